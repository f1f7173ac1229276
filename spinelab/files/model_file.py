"""Models as TOML files."""

import tomllib
import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from spinelab.errors import InputError, InputWarning, brief, located
from spinelab.files.atomic import replacing
from spinelab.files.plain import MODEL_KEYS, as_table, check_keys, model_from, to_plain
from spinelab.files.surface_table import surface_from, surface_table
from spinelab.geometry.anatomy.find import loaded_spine
from spinelab.geometry.shapes import SPINE_SIZES
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.model.expression import parse
from spinelab.model.model import Model
from spinelab.model.timing import is_timed
from spinelab.text import PathLike, existing_file, read_named

# Version 2 added `refine` and [surface.refined], 3 clamps, borders, stimuli and shapes' sizes, and
# 4 the cytosol and pools. A model is written as the first version that can hold it.
FORMAT_VERSION = 4


class Parsed(NamedTuple):
    model: Model
    refine: bool  # whether the file asks for it; that is still to be done


def load_model(path: PathLike, surface: Surface | None = None) -> Model:
    """Read a model from a TOML file, whose keys are the Python arguments.

    With the key `refine = true`, it gives `model.refined()`.

    Args:
        path: The file. A mesh file that it names is looked for from its folder.
        surface: A surface to use instead of the file's.
    """
    model, refine = read_model(path, surface)
    return model.refined() if refine else model


def read_model(path: PathLike, surface: Surface | None = None) -> Parsed:
    file = existing_file(path)
    with located(file.name):
        return parse_model(read_named(file, prose=True), surface, file.parent)


def save_model(model: Model, path: PathLike) -> None:
    """Write a model as a TOML file, which `load_model` reads.

    A ready-made shape is written as its arguments, and a mesh file as a relative path. Any other
    surface is written out in full, and so is a refined one.

    Args:
        model: The model to write.
        path: The file. One that exists is replaced.

    Example:
        >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=50)])
        >>> sl.save_model(model, "model.toml")
        >>> sl.load_model("model.toml") == model
        True
    """
    with replacing(path) as partial:
        partial.write_text(model_text(model, partial.parent), encoding="utf-8")


def check_version(kind: str, version: Any, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {brief(version)}")
    if version > newest:
        raise InputError(
            f"this {kind} has format version {version}, but this spinelab reads up to {newest}; "
            "upgrade spinelab"
        )


def model_table(source: str) -> dict[str, Any]:
    """A file's keys, once its version has been checked and taken out."""
    try:
        table = tomllib.loads(source)
    except (ValueError, RecursionError) as error:
        hint = '; use straight quotes (")' if set(source) & set("“”‘’") else ""
        hint += "; it has no-break spaces, which must be plain ones" * ("\u00a0" in source)
        raise InputError(f"it is not valid TOML: {error}{hint}") from None
    check_version("model", table.pop("format_version", 1), FORMAT_VERSION)
    check_keys(table, keys := [*MODEL_KEYS, "format_version", "refine"])
    parameters = table.get("parameters")
    # A number of another name is a valid parameter, of which the model warns if it is unused.
    for key, value in parameters.items() if isinstance(parameters, dict) else ():
        if key == "dt" or (key in keys and isinstance(value, str | bool | list)):
            raise InputError(f"[parameters] {key}: move this key above the first [table]")
    return table


def parse_model(
    source: str,
    surface: Surface | None = None,
    folder: Path | None = None,
    instead_of_file: Surface | None = None,
) -> Parsed:
    """Mesh files are looked for from `folder`. Without one, no file is ever read."""
    table = model_table(source)
    if not isinstance(refine := table.pop("refine", False), bool):
        raise InputError(f"refine must be true or false, not {brief(refine)}")
    recipe = table.pop("surface", None)
    if surface is None and (recipe is None or (isinstance(recipe, dict) and "file" in recipe)):
        surface = instead_of_file
    if surface is None:
        if recipe is None:
            raise InputError('it has no [surface]; add one, with shape = "spine" for example')
        with located("[surface]"):
            surface = surface_from(dict(as_table(recipe)), folder)
    if isinstance(table.get("regions"), dict):
        table["regions"] = _defined_first(table["regions"], surface)
    try:
        return Parsed(model_from(deepcopy(table), surface), refine)
    except InputError as error:
        if "unknown region 'neck'" not in str(error) or not loaded_spine(surface):
            raise
    return Parsed(model_from(table, _with_neck(surface)), refine)


def _defined_first(regions: dict[str, Any], surface: Surface) -> dict[str, Any]:
    """A text that did not keep its order can have a name before the region that it stands for."""
    early: dict[str, Any] = {}
    late: dict[str, Any] = {}
    for name, rule in regions.items():
        waits = isinstance(rule, str) and rule in regions and rule not in early
        (late if waits and rule not in surface.regions else early)[name] = rule
    return early | late


def _with_neck(surface: Surface) -> Surface:
    """An earlier spinelab found necks on some spines that have none, and models name those."""
    warnings.warn(
        "the model names the region 'neck', but its spine has none, as spines are found now; the "
        "lowest quarter of the head stands in for it. Check that, or define the region yourself",
        InputWarning,
        stacklevel=2,
    )
    head = surface.mask("head")
    heights = mesh_of(surface).distances(np.flatnonzero(surface.mask("base")))
    low = np.quantile(heights[head], 0.25, weights=surface.areas[head], method="inverted_cdf")
    return surface.with_regions({"neck": head & (heights <= low)})


def table_text(table: dict[str, Any], keep_order: bool = True) -> str:
    version = 2 if "refine" in table or "refined" in table.get("surface", ()) else 1
    version = 3 if _needs_three(table) else version
    parts = [*table.get("species", ()), *table.get("reactions", ())]
    version = 4 if any("place" in part for part in parts) else version
    mixed = [key for key in ("parameters", "regions") if keep_order and _is_mixed(table.get(key))]
    rest = {key: value for key, value in table.items() if key not in mixed}
    sections = [f"[{key}]\n" + "".join(map(_line, table[key].items())) for key in mixed]
    return "\n".join([tomli_w.dumps({"format_version": version, **rest}), *sections])


def _is_mixed(section: dict[str, Any] | None) -> bool:
    """Whether a bare value follows a table, which `tomli_w` would write after it."""
    tables = [isinstance(value, dict) for value in (section or {}).values()]
    return tables != sorted(tables)


def _line(entry: tuple[str, Any]) -> str:
    """An entry whose table, if it is one, is written inline."""
    key, value = entry
    if not isinstance(value, dict):
        return tomli_w.dumps({key: value})
    inline = ", ".join(_line(each).rstrip() for each in value.items())
    return tomli_w.dumps({key: 0}).removesuffix("0\n") + f"{{ {inline} }}\n"


def _needs_three(table: dict[str, Any]) -> bool:
    surface = table.get("surface", {})
    recipe = surface.get("refined", {}).get("from", surface)
    names = [*table.get("parameters", ()), *(each["name"] for each in table.get("species", ()))]
    rates = [
        part.get(key)
        for part in [*table.get("reactions", ()), *table.get("sources", ())]
        for key in ("rate", "back_rate", "expression")
    ]
    timed = any(isinstance(rate, str) and is_timed(parse(rate), names) for rate in rates)
    return bool(timed or table.get("clamps") or table.get("borders") or SPINE_SIZES.keys() & recipe)


def model_text(
    model: Model,
    folder: Path | None = None,
    surface: bool = True,
    refine: bool = False,
    keep_order: bool = False,
) -> str:
    """With a `folder`, a mesh file is named relative to it; without, the mesh is written in.

    A text with its surface keeps the order of regions and parameters. One without does so only if
    asked, since a sweep's folder knows its model by that text, letter for letter.
    """
    table = to_plain(model)
    heading = {key: table.pop(key) for key in ("name", "description") if key in table}
    shape = {"surface": surface_table(model, folder)} if surface else {}
    heading |= {"refine": True} if refine else {}
    if (keep_order := keep_order or surface) and model.regions:
        table["regions"] = {name: table["regions"][name] for name in _region_order(model)}
        if "vertices" in shape.get("surface", ()):
            shape["surface"]["regions"] = _with_places_held(model, shape["surface"]["regions"])
    return table_text(heading | shape | table, keep_order)


def _region_order(model: Model) -> list[str]:
    """The surface's order, unless that would change which region a name stands for."""
    given, wanted = list(model.regions), [n for n in model.surface.regions if n in model.regions]
    is_safe = all(
        (given.index(rule) < given.index(name)) == (wanted.index(rule) < wanted.index(name))
        for name, rule in model.regions.items()
        if isinstance(rule, str) and rule in given
    )
    return wanted if is_safe else given


def _with_places_held(model: Model, own: dict[str, Any]) -> dict[str, Any]:
    """A mesh's regions, and those among them that the model has replaced."""
    regions = model.surface.regions
    names = list(regions)[: max(map(list(regions).index, own), default=-1) + 1]
    return {name: own.get(name, np.flatnonzero(regions[name]).tolist()) for name in names}

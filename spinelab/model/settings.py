"""Every number of a model that can be set by name: by a slider, `--set`, a sweep or an event."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from spinelab.errors import located, number, unknown
from spinelab.geometry.shapes import NECK_RANGE, RANGES, SHAPES, SPINE_SIZES
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.geometry.volume.cells import hull_of
from spinelab.geometry.volume.sizing import usual_size
from spinelab.model.confines import Border, Clamp
from spinelab.model.description import Adopted, D, Description, keyed_parts, places_of
from spinelab.model.entries import Part, Quantity, Value, quantities_of
from spinelab.model.expression import names_in, parse
from spinelab.model.parts import CYTOSOL, Phase, Reaction, Source, Species
from spinelab.model.siting import UNITS, siting_of

SHAPE_QUANTITIES = {
    "neck_width": Quantity(
        "Neck width", "µm", "Its diameter at the waist.", NECK_RANGE, *NECK_RANGE, live=False
    ),
    **{
        key: Quantity(label, "µm", meaning, span, *RANGES[key], live=False, main=False)
        for key, label, meaning, span in (
            ("neck_length", "Neck length", "From the dendrite to the head.", (0.3, 3)),
            ("head_radius", "Head radius", "Half the head's height.", (0.2, 1)),
            ("dendrite_length", "Dendrite length", "From end to end.", (2, 20)),
        )
    },
    "area": Quantity("Area", "µm²", "The membrane's size.", (0.25, 4), live=False, main=False),
    "faces": Quantity(
        "Mesh size", "faces", "More is finer and slower.", (5e3, 1e5), live=False, main=False
    ),
}
_DT = Quantity("Time step", "s", "The time one step takes.", (0.001, 1), live=False, main=False)
_CELL_SIZE = Quantity(
    "Cell size", "µm", "The cytosol's largest cells.", (0, 0), 1e-4, live=False, main=False
)
_UNDESCRIBED = Quantity("", "", "A parameter of this model.", (0, 0), low=-1e300)


@dataclass(frozen=True)
class Setting:
    value: float
    meaning: Quantity
    entry: str = ""  # the kind of entry it fills, such as "epsilon"


def shape_settings(model: Description) -> dict[str, Setting]:
    recipe = model.surface.origin.recipe if model.surface.origin else {}
    recipe = SPINE_SIZES | recipe if recipe.get("shape") == "spine" else recipe
    return {
        key: Setting(float(recipe[key]), meaning, key)
        for key, meaning in SHAPE_QUANTITIES.items()
        if key in recipe and not isinstance(recipe[key], list)
    }


def find_settings(model: Description) -> dict[str, Setting]:
    # A parameter of the same name comes later, and takes a size's place.
    found = shape_settings(model)
    if CYTOSOL in places_of(model).values():
        usual = usual_size(hull_of(mesh_of(model.surface)))
        meaning = replace(_CELL_SIZE, span=(float(f"{usual / 3:.1g}"), 2 * usual))
        found["cell_size"] = Setting(model.cell_size or usual, meaning, "cell_size")
    uses = list(_uses(model))
    for key, parameter in model.parameters.items():
        users = [use for use in uses if isinstance(use[1], str) and key in names_in(parse(use[1]))]
        direct = [(path, meaning) for path, value, meaning in users if value == key]
        path, meaning = direct[0] if direct else ("", _UNDESCRIBED)
        low, high = meaning.span
        meaning = replace(
            meaning,
            label=parameter.label or (meaning.label.split(" of ")[0] if direct else key),
            unit=parameter.unit or meaning.unit,
            help=parameter.help or meaning.help,
            span=(
                low if parameter.low is None else parameter.low,
                high if parameter.high is None else parameter.high,
            ),
            live=all(use[2].live for use in users),
        )
        found[key] = Setting(parameter.value, meaning, path.partition(".")[2])
    for path, value, meaning in uses:
        if not isinstance(value, str):
            # Once a model names parameters, those are what its author wants moved.
            meaning = replace(meaning, main=meaning.main and not model.parameters)
            found[path] = Setting(value, meaning, path.partition(".")[2])
    return found | {"dt": Setting(model.dt, _DT, "dt")}


def changed(model: D, values: Mapping[str, float]) -> D:
    settings = find_settings(model)
    parameters, parts, shape, dt = Adopted(model.parameters), dict(keyed_parts(model)), {}, model.dt
    cell_size = model.cell_size
    for key, value in values.items():
        if key not in settings:
            raise unknown("parameter", key, settings)
        owner, _, entry = key.partition(".")
        with located(key):
            if key in parameters:
                parameters[key] = replace(parameters[key], value=value)
            elif entry:
                parts[owner] = _with_entry(parts[owner], entry, number("the value", value))
            elif key == "dt":
                dt = value
            elif key == "cell_size":
                cell_size = cell_size if value == settings[key].value else value
            elif number("the value", value) != settings[key].value:
                shape[key] = value

    def of(kind: type) -> list[Any]:
        return [part for part in parts.values() if isinstance(part, kind)]

    return replace(
        model,
        surface=_reshaped(model.surface, shape),
        species=of(Species),
        reactions=of(Reaction),
        sources=of(Source),
        clamps=of(Clamp),
        borders=of(Border),
        phase=next(iter(of(Phase)), None),
        parameters=parameters,
        dt=dt,
        cell_size=cell_size,
    )


def _reshaped(surface: Surface, changes: Mapping[str, float]) -> Surface:
    if not changes or surface.origin is None:
        return surface
    recipe: dict[str, Any] = {**surface.origin.recipe, **changes}
    return SHAPES[recipe.pop("shape")](**recipe)


def _uses(model: Description) -> Iterator[tuple[str, Value, Quantity]]:
    places = places_of(model)
    for key, part in keyed_parts(model):
        for entry, value, meaning in quantities_of(part):
            if entry != "alpha3" or model.phase is not None:
                yield f"{key}.{entry}", value, _described(part, entry, meaning, places)


def _described(part: Part, entry: str, meaning: Quantity, places: dict[str, str]) -> Quantity:
    """Say whose quantity it is."""
    if isinstance(part, Reaction):
        unit = meaning.unit or siting_of(part, entry.startswith("back"), places).unit
        label = f"{meaning.label} of {part.name or part.equation}"
        return replace(meaning, label=label, unit=unit)
    if isinstance(part, Species | Source | Clamp):
        owner = part.name if isinstance(part, Species) else part.species
        region = entry.partition(".")[2]
        if places.get(owner) == CYTOSOL and isinstance(part, Clamp):
            meaning = replace(meaning, label="Held concentration", unit=UNITS[CYTOSOL])
        elif places.get(owner) == CYTOSOL and meaning.unit == "µm²/s":
            meaning = replace(meaning, span=(0, 0))
        return replace(meaning, label=f"{meaning.label} of {owner}" + (region and f" in {region}"))
    if isinstance(part, Border) and isinstance(part.region, str):
        return replace(meaning, label=f"{meaning.label} of {part.region}")
    return meaning


def _with_entry(part: Part, entry: str, value: float) -> Part:
    name, _, region = entry.partition(".")
    changed = getattr(part, name) | {region: value} if region else value
    return replace(part, **{name: changed})  # type: ignore[type-var]

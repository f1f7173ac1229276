"""The entries of a model, tidied but not yet checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from spinelab.chain.chain import SCHEMES
from spinelab.errors import InputError, brief, located, positive, unknown, whole
from spinelab.geometry.select import as_rule
from spinelab.geometry.surface import Region, Surface, selector_of
from spinelab.model import entries
from spinelab.model.confines import Border, Clamp
from spinelab.model.entries import Part
from spinelab.model.events import Event, Mark
from spinelab.model.parts import Parameter, Phase, Reaction, Source, Species

D = TypeVar("D", bound="Description")


class Adopted(dict[str, Parameter]):
    """Parameters that a model already holds. Its copies do not warn of them again."""


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    surface: Surface
    species: Sequence[Species] = ()
    reactions: Sequence[Reaction] = ()
    _: KW_ONLY
    phase: Phase | None = None
    dt: float = 0.1
    parameters: Mapping[str, Any] = field(default_factory=dict)
    regions: Mapping[str, Region] = field(default_factory=dict)
    sources: Sequence[Source] = ()
    clamps: Sequence[Clamp] = ()
    borders: Sequence[Border] = ()
    obstacles: Sequence[Region] = ()
    events: Sequence[Event] = ()
    substeps: int = 1
    scheme: str = "balanced"
    cutoff: float | None = None
    name: str = "model"
    description: str = ""
    cell_size: float | None = None

    def __post_init__(self) -> None:
        for key, value in self._tidied().items():
            object.__setattr__(self, key, value)
        surface, regions = _before_replacing(self.surface, self.regions)
        object.__setattr__(self, "regions", regions)
        object.__setattr__(self, "surface", surface.with_regions(regions))

    def _tidied(self) -> dict[str, Any]:
        if not isinstance(self.surface, Surface):
            raise InputError("a model needs a Surface, from load_surface or spinelab.shapes")
        if self.scheme not in SCHEMES:
            raise unknown("scheme", self.scheme, SCHEMES)
        if self.cutoff is not None and self.scheme != "published":
            raise InputError('cutoff applies only to scheme="published"')
        if not isinstance(self.parameters, Mapping) or not isinstance(self.regions, Mapping):
            raise InputError("parameters and regions must each be a table from names to values")
        parameters = Adopted()
        for key, given in self.parameters.items():
            with located(f"parameter {brief(key)}"):
                named = given if isinstance(given, Parameter) else Parameter(given)
                parameters[entries.name(key)] = named
        # Regions that were added to the surface by hand become the model's, so they are saved.
        own = self.surface.origin.regions if self.surface.origin else self.surface.regions
        added = {
            key: selector_of(self.surface, key) or mask
            for key, mask in self.surface.regions.items()
            if key not in self.regions and not np.array_equal(own.get(key, ()), mask)
        }
        with located("name and description"):
            entries.text(self.name), entries.text(self.description)
        _all_of("phase", Phase, () if self.phase is None else self.phase)
        return {
            "species": _all_of("species", Species, self.species),
            "reactions": _all_of("reactions", Reaction, self.reactions),
            "sources": _all_of("sources", Source, self.sources),
            "clamps": _all_of("clamps", Clamp, self.clamps),
            "borders": _all_of("borders", Border, self.borders),
            "events": _all_of("events", Event, self.events),
            "obstacles": tuple(map(as_rule, entries.several(self.obstacles))),
            "regions": {key: as_rule(rule) for key, rule in {**added, **self.regions}.items()},
            "parameters": parameters,
            "dt": positive("dt", self.dt),
            "cutoff": None if self.cutoff is None else positive("cutoff", self.cutoff),
            "cell_size": None if self.cell_size is None else positive("cell_size", self.cell_size),
            "substeps": whole("substeps", self.substeps, 1, 100_000),
        }


def keyed_parts(model: Description) -> list[tuple[str, Part]]:
    """Each part, with the name that its settings start with."""
    return [
        *((species.name, species) for species in model.species),
        *((r.name or f"reaction{n}", r) for n, r in enumerate(model.reactions, 1)),
        *((f"source{n}", source) for n, source in enumerate(model.sources, 1)),
        *((f"clamp{n}", clamp) for n, clamp in enumerate(model.clamps, 1)),
        *((f"border{n}", border) for n, border in enumerate(model.borders, 1)),
        *([("phase", model.phase)] if model.phase else []),
    ]


def places_of(model: Description) -> dict[str, str]:
    return {species.name: species.place for species in model.species}


def marked(model: D, mark: Mark) -> D:
    """The mark turns from an event into a region."""
    events = [event for event in model.events if event is not mark]
    return replace(model, regions={**model.regions, mark.name: mark.region}, events=events)


def _before_replacing(
    surface: Surface, regions: Mapping[str, Region]
) -> tuple[Surface, dict[str, Region]]:
    """A name for a region that is then replaced must keep its faces in a model's copies too.

    The shape's own region is put back for it, so that it follows the shape. Any other is pinned.
    """
    own, names = surface.origin.regions if surface.origin else {}, list(regions)
    restored, pinned = {}, dict(regions)
    for place, (name, rule) in enumerate(regions.items()):
        if isinstance(rule, str) and rule in surface.regions and rule in names[place + 1 :]:
            masks = (surface.regions.get(key, ()) for key in (rule, name))
            if rule in own and any(np.array_equal(own[rule], mask) for mask in masks):
                restored[rule] = own[rule]
            else:
                pinned[name] = as_rule(selector_of(surface, rule) or surface.mask(rule))
    return surface.with_regions(restored) if restored else surface, pinned


def _all_of(name: str, kind: Any, items: Any) -> tuple[Any, ...]:
    for item in entries.several(items):
        if not isinstance(item, kind):
            wanted = getattr(kind, "__name__", "Release, Bleach, Paint, Change or Mark")
            raise InputError(f"{name} takes {wanted} values, not {brief(item)}")
    return entries.several(items)

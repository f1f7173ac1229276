"""A model: a surface, what lives on it, and what happens when."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from spinelab.chain.chain import SCHEMES
from spinelab.compute import Array
from spinelab.dynamics import entries
from spinelab.dynamics.channels import Channel, channels_of, rate_unit
from spinelab.dynamics.checks import check_model
from spinelab.dynamics.entries import Part
from spinelab.dynamics.events import Event, Mark
from spinelab.dynamics.expression import evaluate, parse
from spinelab.dynamics.parts import PHASE_FIELD, Parameter, Phase, Reaction, Source, Species
from spinelab.dynamics.settings import Setting, settings_of, with_entry
from spinelab.errors import InputError, brief, located, number, positive, unknown, whole
from spinelab.geometry.select import as_rule
from spinelab.geometry.shapes import SHAPES
from spinelab.geometry.surface import Region, Surface


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked, unchanging description of a run. `with_parameters` gives a changed copy."""

    surface: Surface
    species: Sequence[Species] = ()
    reactions: Sequence[Reaction] = ()
    _: KW_ONLY
    phase: Phase | None = None
    dt: float = 0.1
    parameters: Mapping[str, Any] = field(default_factory=dict)
    regions: Mapping[str, Region] = field(default_factory=dict)
    sources: Sequence[Source] = ()
    obstacles: Sequence[Region] = ()
    events: Sequence[Event] = ()
    substeps: int = 1
    scheme: str = "balanced"
    cutoff: float | None = None
    name: str = "model"
    description: str = ""

    def __post_init__(self) -> None:
        for key, value in self._tidied().items():
            object.__setattr__(self, key, value)
        object.__setattr__(self, "surface", self.surface.with_regions(self.regions))
        check_model(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and np.array_equal(self.surface.vertices, other.surface.vertices)
            and np.array_equal(self.surface.faces, other.surface.faces)
            and all(getattr(self, f.name) == getattr(other, f.name) for f in fields(self)[1:])
        )

    def __repr__(self) -> str:
        lines = [f"Model '{self.name}', dt = {self.dt:g} s, on {self.surface}"]
        lines += [f"  {s.name}: {s.kind}, D = {self._diffusion(s):.4g} µm²/s" for s in self.species]
        for channel in self._channels:
            line = f"  {channel}"
            if channel.expression is None:
                line += f": rate {channel.rate:.4g} {rate_unit(len(channel.reactants))}"
            if channel.probability is not None:
                line += f", probability {channel.probability:.4g} a step"
            lines.append(line)
        return "\n".join(lines)

    @property
    def settings(self) -> dict[str, float]:
        """Every name that `with_parameters` takes, with its present value."""
        return {key: setting.value for key, setting in self._settings.items()}

    @property
    def probabilities(self) -> dict[str, float]:
        """The probability per step of each reaction between particles, however it is given."""
        return {str(c): c.probability for c in self._channels if c.probability is not None}

    def with_parameters(
        self, values: Mapping[str, float] | None = None, /, **more: float
    ) -> "Model":
        parameters, parts, shape, dt = dict(self.parameters), self._parts(), {}, self.dt
        for key, value in {**(values or {}), **more}.items():
            if key not in self._settings:
                raise unknown("parameter", key, self._settings)
            owner, _, entry = key.partition(".")
            with located(key):
                if key in parameters:
                    parameters[key] = replace(parameters[key], value=value)
                elif entry:
                    parts[owner] = with_entry(parts[owner], entry, number("the value", value))
                elif key == "dt":
                    dt = value
                elif number("the value", value) != self._settings[key].value:
                    shape[key] = value

        def of(kind: type) -> list[Any]:
            return [part for part in parts.values() if isinstance(part, kind)]

        return replace(
            self,
            surface=_reshaped(self.surface, shape),
            species=of(Species),
            reactions=of(Reaction),
            sources=of(Source),
            phase=next(iter(of(Phase)), None),
            parameters=parameters,
            dt=dt,
        )

    def continuum(self) -> "Model":
        """The same model with every species as a concentration."""
        return replace(self, species=[replace(s, kind="field") for s in self.species])

    def _tidied(self) -> dict[str, Any]:
        if not isinstance(self.surface, Surface):
            raise InputError("a model needs a Surface, from load_surface or spinelab.shapes")
        if self.scheme not in SCHEMES:
            raise unknown("scheme", self.scheme, SCHEMES)
        if self.cutoff is not None and self.scheme != "published":
            raise InputError('cutoff applies only to scheme="published"')
        if not isinstance(self.parameters, Mapping) or not isinstance(self.regions, Mapping):
            raise InputError("parameters and regions must each be a table from names to values")
        parameters = {}
        for key, given in self.parameters.items():
            with located(f"parameter {brief(key)}"):
                named = given if isinstance(given, Parameter) else Parameter(given)
                parameters[entries.name(key)] = named
        # Regions that were added to the surface by hand become the model's, so they are saved.
        own = self.surface.origin.regions if self.surface.origin else self.surface.regions
        added = {
            key: mask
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
            "events": _all_of("events", Event, self.events),
            "obstacles": tuple(map(as_rule, entries.several(self.obstacles))),
            "regions": {key: as_rule(rule) for key, rule in {**added, **self.regions}.items()},
            "parameters": parameters,
            "dt": positive("dt", self.dt),
            "cutoff": None if self.cutoff is None else positive("cutoff", self.cutoff),
            "substeps": whole("substeps", self.substeps, 1, 100_000),
        }

    def _marked(self, mark: Mark) -> "Model":
        """The mark turns from an event into a region."""
        events = [event for event in self.events if event is not mark]
        return replace(self, regions={**self.regions, mark.name: mark.region}, events=events)

    def _keyed_parts(self) -> list[tuple[str, Part]]:
        return [
            *((species.name, species) for species in self.species),
            *((r.name or f"reaction{n}", r) for n, r in enumerate(self.reactions, 1)),
            *((f"source{n}", source) for n, source in enumerate(self.sources, 1)),
            *([("phase", self.phase)] if self.phase else []),
        ]

    def _parts(self) -> dict[str, Part]:
        return dict(self._keyed_parts())

    def _species(self, name: str) -> Species:
        for species in self.species:
            if species.name == name:
                return species
        raise unknown("species", name, [species.name for species in self.species])

    def _number(self, value: Any) -> float:
        return entries.resolve(value, self._values)

    def _profile(self, name: str, value: Any) -> Array:
        if isinstance(value, str):
            place = dict(zip("xyz", self.surface.centroids.T, strict=True))
            value = evaluate(parse(value), place | self._values)
        return self.surface.per_face(name, value)

    def _diffusion(self, species: Species) -> float:
        if species.diffusion is not None:
            return self._number(species.diffusion)
        return float(np.square(self._number(species.epsilon))) / (4 * self.dt)

    def _open_area(self, region: Region) -> Array:
        """Each face's area, where it is in the region and not under an obstacle."""
        areas = self.surface.areas * (self.surface.mask(region) & ~self._blocked)
        if not areas.any():
            raise InputError(f"obstacles cover all of the region {brief(region)}")
        return areas

    @cached_property
    def _values(self) -> dict[str, float]:
        return {key: parameter.value for key, parameter in self.parameters.items()}

    @cached_property
    def _fields(self) -> tuple[str, ...]:
        species = tuple(s.name for s in self.species if s.kind == "field")
        return species + ((PHASE_FIELD,) if self.phase else ())

    @cached_property
    def _blocked(self) -> Array:
        masks = [self.surface.mask(region) for region in self.obstacles]
        return np.any([np.zeros(len(self.surface.faces), bool), *masks], axis=0)

    @cached_property
    def _settings(self) -> dict[str, Setting]:
        return settings_of(self)

    @cached_property
    def _channels(self) -> list[Channel]:
        supplies = [
            Channel(
                (),
                (s.species,),
                self._number(s.rate) / self._open_area(s.region).sum(),
                region=s.region,
            )
            for s in self.sources
        ]
        return [c for reaction in self.reactions for c in channels_of(self, reaction)] + supplies


def _all_of(name: str, kind: Any, items: Any) -> tuple[Any, ...]:
    for item in entries.several(items):
        if not isinstance(item, kind):
            wanted = getattr(kind, "__name__", "Release, Bleach, Paint, Change or Mark")
            raise InputError(f"{name} takes {wanted} values, not {brief(item)}")
    return entries.several(items)


def _reshaped(surface: Surface, changes: Mapping[str, float]) -> Surface:
    if not changes or surface.origin is None:
        return surface
    recipe: dict[str, Any] = {**surface.origin.recipe, **changes}
    return SHAPES[recipe.pop("shape")](**recipe)

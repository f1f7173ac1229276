"""A model as the engine gets it: plain numbers, masks and channels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinelab.chain.terrain import Terrain
from spinelab.compute import NONE, Array, dot
from spinelab.errors import unknown
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.volume.cells import Cells, cells_in, hull_of
from spinelab.geometry.volume.sizing import across_a_sink
from spinelab.model.channels import Channel
from spinelab.model.constituents import Slot, compositions, routes
from spinelab.model.expression import with_values
from spinelab.model.parts import CYTOSOL, MEMBRANE, PHASE_FIELD, POOL
from spinelab.model.siting import MICROMOLAR

# How many cells a reaction's region gets across its half-width.
_ACROSS_A_GATE = 3


@dataclass(frozen=True, eq=False)
class Molecule:
    """A species. Each per-face array is empty where the species has nothing of the kind."""

    name: str
    is_field: bool
    amount: float  # at the start
    start: Array  # the faces that it starts on
    diffusion: float
    local_diffusion: Array
    energy: Array
    sink: Array
    alpha3: float
    is_tracer: bool
    level: Array  # the density at which the sink is held, if a clamp is part of it
    enclosures: Array  # (borders that it meets, faces)
    permeabilities: Array
    absorbing: Array  # the part of the sink that is no clamp, if it has both
    place: str
    concentration: float  # µM at the start, if that was given instead of an amount

    @cached_property
    def top_speed(self) -> float:
        return float(self.local_diffusion.max()) if len(self.local_diffusion) else self.diffusion

    @property
    def roams_freely(self) -> bool:
        return not (len(self.energy) or len(self.sink) or len(self.enclosures) or self.alpha3)

    @cached_property
    def absorbs(self) -> Array:
        """The faces of the sink that are no clamp."""
        if len(self.absorbing):
            return self.absorbing
        return self.sink.astype(bool) & (not len(self.level))

    def pinned(self, concentration: Array) -> Array:
        """With its sinks emptied, and its clamps at their densities."""
        if not len(self.sink):
            return concentration
        return np.where(self.sink, self.level if len(self.level) else 0.0, concentration)

    def rests_like(self, other: "Molecule") -> bool:
        return self.alpha3 == other.alpha3 and np.array_equal(self.energy, other.energy)

    def moves_like(self, other: "Molecule") -> bool:
        return (
            self.rests_like(other)
            and self.diffusion == other.diffusion
            and np.array_equal(self.local_diffusion, other.local_diffusion)
            and np.array_equal(self.sink, other.sink)
            and np.array_equal(self.enclosures, other.enclosures)
            and np.array_equal(self.permeabilities, other.permeabilities)
        )


@dataclass(frozen=True, eq=False)
class PhaseConstants:
    alpha1: float
    alpha2: float
    a: float
    gain: float
    grip: float
    substeps: int
    initial: Array


@dataclass(frozen=True, eq=False)
class System:
    mesh: Mesh
    blocked: Array
    species: tuple[Molecule, ...]
    channels: tuple[Channel, ...]
    phase: PhaseConstants | None
    parameters: dict[str, float]
    dt: float
    substeps: int
    published: bool
    cutoff: float | None
    zones: Array  # by face, equal within the same borders; empty if there are none
    cell_size: float | None

    @cached_property
    def names(self) -> list[str]:
        return [species.name for species in self.species]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        species = tuple(species.name for species in self.species if species.is_field)
        return species + ((PHASE_FIELD,) if self.phase else ())

    @cached_property
    def layers(self) -> list[str]:
        """What can be shown on the faces: each species' concentration, and the phase."""
        return [
            name for name in dict.fromkeys([*self.names, *self.fields]) if name not in self.pools
        ]

    @cached_property
    def places(self) -> dict[str, str]:
        return {PHASE_FIELD: MEMBRANE} | {each.name: each.place for each in self.species}

    @cached_property
    def cytosolic(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.species if each.place == CYTOSOL)

    @cached_property
    def pools(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.species if each.place == POOL)

    @cached_property
    def pooled(self) -> Array:
        return np.array([each.place == POOL for each in self.species], bool)

    @cached_property
    def inner_fields(self) -> tuple[str, ...]:
        """The fields that are not on the faces."""
        return tuple(name for name in self.fields if self.places[name] != MEMBRANE)

    @cached_property
    def cells(self) -> Cells:
        """The cytosol. Only regions shape it, so no change of a rate does."""
        inside = [each for each in self.species if each.place == CYTOSOL]
        gates = [c for c in self.channels if any(map(c.involves, self.cytosolic))]
        regions = [(c.allowed | self.blocked, float(_ACROSS_A_GATE)) for c in gates]
        sinks, hull = [each.sink for each in inside if len(each.sink)], hull_of(self.mesh)
        regions += [(sink, across_a_sink(self.mesh, hull, sink)) for sink in sinks]
        return cells_in(self.mesh, self.cell_size, regions)

    def measure(self, name: str, region: Array | None = None) -> Array:
        """The molecules that a concentration of 1 stands for on each face, cell or pool."""
        region = np.ones(len(self.blocked), bool) if region is None else region
        if self.places[name] == CYTOSOL:
            return MICROMOLAR * self.cells.within(region)
        return (
            self.mesh.areas * region if self.places[name] == MEMBRANE else np.ones(1) * region.all()
        )

    def amount(self, name: str, values: Array) -> float:
        """The molecules in a field."""
        return dot(self.measure(name), values)

    def extent(self, channel: Channel) -> float:
        """What a channel's turnover is multiplied by, to give events per µm², or µM."""
        if not channel.siting.is_total:
            return channel.siting.scale
        if channel.siting.place == CYTOSOL:
            return 1 / (MICROMOLAR * self.cells.within(channel.allowed).sum())
        return 1 / (self.mesh.areas[channel.allowed].sum() or np.inf)

    @property
    def on_the_membrane(self) -> "System":
        """The same without the cytosol and the pools, for judging the faces."""
        # A system that cached itself would keep its mesh until Python's collector came.
        return self._without_the_interior if self.cytosolic or self.pools else self

    @cached_property
    def _without_the_interior(self) -> "System":
        hidden = self.cytosolic + self.pools
        levels = {each.name: each.concentration or each.amount or 1.0 for each in self.species}
        levels |= {n: self.species[self.index(n)].concentration or 1.0 for n in self.cytosolic}
        channels = []
        for channel in (c for c in self.channels if c.siting.place != CYTOSOL):
            partners = [levels[name] for name in channel.reactants if name in hidden]
            seen, extent = channel.without(hidden), self.extent(channel)
            if channel.expression is not None:
                law = with_values(channel.expression, {name: levels[name] for name in hidden})
                seen = replace(seen, expression=("*", extent, law))
            else:
                seen = replace(seen, rate=channel.rate * extent * float(np.prod(partners)))
            if seen.reactants or seen.products:
                channels.append(seen)
        species = tuple(each for each in self.species if each.name not in hidden)
        return replace(self, species=species, channels=tuple(channels))

    @cached_property
    def processes(self) -> list[str]:
        """What the series counts the events of."""
        names = [channel.label for channel in self.channels]
        for each in self.species:
            clamped, absorbed = bool(len(each.level)), len(each.sink) and not len(each.level)
            names += [f"{each.name}.absorbed"] * bool(absorbed or len(each.absorbing))
            names += [f"{each.name}.clamps"] * clamped
        return names

    def with_rates(self, channels: tuple[Channel, ...]) -> "System":
        """The same with channels that differ in their rates alone, and so share its cells."""
        other = replace(self, channels=channels)
        if self.cytosolic:
            vars(other)["cells"] = self.cells
        return other

    def terrain(self, species: Molecule) -> Terrain:
        """What a species that moves meets on its way."""
        local = species.local_diffusion
        mobility = (local / species.top_speed if len(local) else 1.0) * ~self.blocked
        energy = species.energy if len(species.energy) and np.ptp(species.energy) else NONE
        borders = species.enclosures, species.permeabilities / species.top_speed
        mobility = mobility if mobility.min() < 1 else NONE
        return Terrain(energy, mobility, species.sink, species.level[:1] >= 0, *borders)

    def density(self, species: Molecule) -> float:
        """At the start; for a species that moves, once it has spread."""
        area = self.mesh.areas[species.start | bool(species.top_speed)].sum()
        return max(species.amount / area, species.level.max(initial=0))

    @cached_property
    def is_timed(self) -> bool:
        return any(channel.timing is not None for channel in self.channels)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise unknown("species", name, self.names)
        return self.names.index(name)

    @cached_property
    def made_of(self) -> dict[str, tuple[str, ...]]:
        """Each species' constituents. Only its reactions decide them, so no slider does."""
        return compositions(self.names, self.channels)

    @cached_property
    def width(self) -> int:
        """The most constituents that a particle has."""
        return max((len(self.made_of[s.name]) for s in self.species if not s.is_field), default=1)

    @cached_property
    def units(self) -> Array:
        """(species, width): the species of each of a particle's constituents, and then −1."""
        units = np.full((len(self.species), self.width), -1)
        for row, species in zip(units, self.species, strict=True):
            made_of = () if species.is_field else self.made_of[species.name]
            row[: len(made_of)] = [self.index(name) for name in made_of]
        return units

    @cached_property
    def leads(self) -> Array:
        """For each species, the constituent whose label and brightness it shows: the fastest."""
        ranks = [list(map(self._rank, self.made_of[name])) for name in self.names]
        return np.array([each.index(min(each)) for each in ranks], int)

    def routes(self, channel: Channel) -> dict[Slot, Slot]:
        return routes(channel, self.made_of, self._rank)

    def _rank(self, name: str) -> tuple[bool, float]:
        species = self.species[self.index(name)]
        return species.is_field, -species.diffusion

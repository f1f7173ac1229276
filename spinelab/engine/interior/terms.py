"""Reactions, sinks and clamps as terms: one rate law at many sites, each with a weight."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from spinelab.compute import NONE, Array
from spinelab.engine.guards import guarded
from spinelab.engine.interior.edges import mobility_in
from spinelab.engine.interior.layout import Layout
from spinelab.engine.motion import Motion
from spinelab.engine.programme import Assembler, Programme, run
from spinelab.model.channels import Channel
from spinelab.model.derivatives import derivative
from spinelab.model.expression import Tree, names_in
from spinelab.model.parts import CYTOSOL, MEMBRANE, PHASE_FIELD
from spinelab.model.siting import MICROMOLAR
from spinelab.model.system import Molecule, System


class Sites(NamedTuple):
    faces: Array  # empty within the cytosol
    cells: Array
    weights: Array  # from the rate law to events a second

    def nodes(self, place: str) -> Array:
        """The face or cell that each site meets there. A pool has only one node."""
        by_place = {MEMBRANE: self.faces, CYTOSOL: self.cells}
        return by_place[place] if place in by_place else np.zeros(len(self.weights), int)


class Term:
    def __init__(
        self,
        system: System,
        layout: Layout,
        label: str,
        law: Tree,
        gains: Mapping[str, int],
        sites: Sites,
        phase: int | None = None,
    ) -> None:
        self.label, self.sites, self.phase = label, sites, phase
        self.gains = {name: gain for name, gain in gains.items() if gain}
        self.reads = [name for name in layout.names if name in names_in(law)]
        self.feels_phase = PHASE_FIELD in names_in(law) and system.phase is not None
        self.index = {
            name: layout.index(name, sites.nodes(system.places[name]))
            for name in [*self.reads, *self.gains]
        }
        self._kinds = [layout.names.index(name) for name in self.reads]
        self._inputs = self.reads + [PHASE_FIELD] * self.feels_phase
        law = guarded(law, self.reads, system.parameters)
        bounds = [f"{bound} {name}" for bound in ("least", "trace") for name in self.reads]
        assembler = Assembler(self._inputs + bounds, system.parameters)
        self._law = assembler.programme([law])
        self._partials = assembler.programme([law, *(derivative(law, n) for n in self.reads)])

    def weights(self, q: Array) -> Array:
        """With those outside its phase at 0."""
        weights, faces = self.sites.weights, self.sites.faces
        return weights if self.phase is None else weights * (self.phase * q[faces] > 0)

    def rates(
        self, y: Array, q: Array, bounds: Array | None = None, partials: bool = False
    ) -> Array:
        """The law at each site, and below it its slope along each of `reads` if asked for.

        `bounds` has the least value of each species, and below it a trace more: by default 0.
        """
        inputs = np.empty((len(self._inputs), len(self.sites.weights)))
        for row, name in zip(inputs, self.reads, strict=False):
            y.take(self.index[name], out=row, mode="clip")
        if self.feels_phase:
            inputs[-1] = q[self.sites.faces]
        code, constants, results = self._partials if partials else self._law
        constants, first = constants.copy(), len(inputs)
        own = (
            np.repeat([0.0, 1e-100], len(self.reads)) if bounds is None else bounds[:, self._kinds]
        )
        constants[first : first + 2 * len(self.reads)] = own.ravel()
        return run(Programme(code, constants, results), inputs)


def channel_term(system: System, layout: Layout, channel: Channel) -> Term:
    """Where particles take part, the law is the inner fields' share of it, and only they gain."""
    is_whole = {*channel.reactants, *channel.products} <= {*system.fields}
    names = system.fields if is_whole else system.inner_fields
    gains = {name: channel.gain(name) for name in names}
    about = channel.turnover(names), gains, _sites_of(system, channel), channel.phase
    return Term(system, layout, channel.label, *about)


def _sites_of(system: System, channel: Channel) -> Sites:
    extent = system.extent(channel)
    if channel.siting.place == CYTOSOL:
        volumes = system.cells.within(channel.allowed)
        cells = np.flatnonzero(volumes)
        return Sites(NONE, cells, extent * MICROMOLAR * volumes[cells])
    if any(map(channel.involves, system.cytosolic)):
        contacts = system.cells.contacts
        faces, cells, areas = (each[channel.allowed[contacts.faces]] for each in contacts)
        return Sites(faces, cells, extent * areas)
    faces = np.flatnonzero(channel.allowed)
    return Sites(faces, NONE, extent * system.mesh.areas[faces])


class Leak(NamedTuple):
    """What flows from each face or cell into a sink, for a concentration of 1, or back."""

    label: str
    outward: Array
    inward: Array


def leak_terms(system: System, layout: Layout, motion: Motion, exposure: Array) -> list[Term]:
    species, terms = motion.species, []
    if species.place == CYTOSOL:
        leaks = _leaks_of_cells(system, layout, species)
    else:
        leaks = _leaks_of_faces(motion, exposure)
    for label, outward, inward in leaks:
        nodes, name = np.flatnonzero(outward), species.name
        ways: list[tuple[Tree, int, Array]] = [(name, -1, outward), (1.0, 1, inward)]
        for law, gain, weights in ways[: 1 + bool(len(inward))]:
            sites = Sites(nodes, nodes, weights[nodes])
            terms.append(Term(system, layout, f"{name}.{label}", law, {name: gain}, sites))
    return terms


def _leaks_of_cells(system: System, layout: Layout, species: Molecule) -> Iterator[Leak]:
    speed = MICROMOLAR * species.top_speed * mobility_in(system.cells, species)
    for bank in layout.bounds[species.name].banks:
        leak = speed * bank.leak
        yield (
            Leak("clamps", leak, bank.level * leak)
            if bank.is_clamp
            else Leak("absorbed", leak, NONE)
        )


def _leaks_of_faces(motion: Motion, exposure: Array) -> Iterator[Leak]:
    hops, species = motion.hops, motion.species
    leak, absorbed = motion.speed * hops.leak * ~species.sink, species.absorbs[hops.exits]
    if species.absorbs.any():
        yield Leak("absorbed", leak * absorbed, NONE)
    if len(species.level):
        yield Leak("clamps", leak * ~absorbed, motion.inflow(exposure) * hops.areas)

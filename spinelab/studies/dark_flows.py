"""The linear flows of dark molecules at a steady state, on arrays of (tag, site).

`per_molecule` is 1 over a tag's density where it is followed, and 0 elsewhere.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from spinelab.compute import NONE, Array, dot
from spinelab.engine.implicit.coupled import Coupled
from spinelab.engine.interior.edges import Edges, edges_of
from spinelab.engine.interior.multigrid import Hierarchy, Solver, summed
from spinelab.engine.interior.terms import Term
from spinelab.studies.inner_rest import InnerRest
from spinelab.studies.steady import MembraneRest, Rest
from spinelab.studies.tagging import Tag, passages, sites_of

# From a load and a tolerance to the x of (shift − the flows) x = load.
Solve = Callable[[Array, float], Array]


def held_in(rest: Rest, host: str) -> Array:
    """Where a species is absorbed or clamped."""
    if isinstance(rest, InnerRest):
        return rest.interior.layout.held[rest.interior.layout.spans[host]]
    return rest.continuum.held[rest.state.system.index(host)]


class OnFaces:
    def __init__(self, rest: MembraneRest, tags: list[Tag], per_molecule: Array) -> None:
        system, continuum = rest.state.system, rest.continuum
        self.areas, self.absent = continuum.areas, per_molecule == 0
        peaks = (~self.absent / (per_molecule + self.absent)).max(axis=1)
        self.sizes = np.sqrt(peaks + 1e-10 * peaks.max())
        self.transports = [continuum.transports[system.index(host)] for host, _ in tags]
        self.jacobian = np.zeros((len(tags), *per_molecule.shape))
        turnovers = continuum.turnovers(rest.values)
        for channel, turnover in zip(continuum.kinetics.channels, turnovers, strict=True):
            for _, source, targets in passages(system, channel):
                if source in tags:
                    row = tags.index(source)
                    each = np.maximum(turnover, 0) * per_molecule[row]
                    self.jacobian[row, row] -= system.made_of[source[0]].count(source[1]) * each
                    for target in targets:
                        self.jacobian[tags.index(target), row] += each

    def gain(self, dark: Array) -> Array:
        """Dark molecules a second, at each site."""
        gain = (self.jacobian * dark).sum(axis=1) * self.areas
        for row, way in enumerate(self.transports):
            if way is not None:
                gain[row] -= way.outflow(dark[row])
        return gain

    def solver(self, shift: float) -> Solve:
        about = self.transports, self.areas, self.jacobian
        return Coupled(*about, shift, self.absent, self.sizes).solve


class Throughout:
    """With a cytosol or pools. The unknowns are the tags that are followed, site by site."""

    def __init__(self, rest: InnerRest, tags: list[Tag], per_molecule: Array) -> None:
        self.rest, self.tags, self.sites = rest, tags, sites_of(rest.state.system, tags)
        self.per_molecule = per_molecule
        self.where = np.nonzero(per_molecule.T)[::-1]
        size, equations = len(self.where[0]), rest.interior.equations
        self.numbers = np.full(per_molecule.shape, -1)
        self.numbers[self.where] = own = np.arange(size)
        self.mass, self.density = self.sites.measures[self.where[1]], 1 / per_molecule[self.where]
        flows, self.ties = edges_of(rest.state.system, equations.layout, equations.motions)
        parts = [(own, own, np.zeros(size)), *self._spreading(flows), *self._reacting()]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        rows, columns, values = (x[(rows >= 0) & (columns >= 0)] for x in (rows, columns, values))
        self.outflow = sparse.coo_array((values, (rows, columns)), (size, size))

    @cached_property
    def hierarchy(self) -> Hierarchy:
        ties = Edges(*map(np.concatenate, zip(*self._of_the_tags(self.ties), strict=True)))
        return Hierarchy(self.outflow.row, self.outflow.col, ties, self.where[0])

    def gain(self, dark: Array) -> Array:
        return self._unpacked(-(self.outflow @ dark[self.where]))

    def solver(self, shift: float) -> Solve:
        hierarchy, norm = self.hierarchy, np.sqrt(self.mass / self.density)
        entries = summed(hierarchy.slots, self.outflow.data, len(hierarchy.finest.columns))
        entries[hierarchy.finest.diagonal] += shift * self.mass
        solver = Solver(hierarchy, entries, self.density)

        def solve(load: Array, tolerance: float) -> Array:
            rough = solver.rough(load := self.mass * load[self.where])
            goal = tolerance * np.sqrt(dot(norm * rough, norm * rough))
            return self._unpacked(solver.solve(load, rough, norm, goal))

        return solve

    def _unpacked(self, values: Array) -> Array:
        table = np.zeros(self.numbers.shape)
        table[self.where] = values
        return table

    def _of_the_tags(self, edges: Edges) -> Iterator[Edges]:
        """Each tag's share of the edges of all fields."""
        layout = self.rest.interior.layout
        for numbers, (host, _) in zip(self.numbers, self.tags, strict=True):
            number = np.full(layout.size, -1)
            number[layout.spans[host]] = numbers[self.sites.of(host)]
            ends = number[edges.first], number[edges.second]
            yield Edges(*(each[np.minimum(*ends) >= 0] for each in (*ends, *edges[2:])))

    def _spreading(self, flows: Edges) -> Iterator[tuple[Array, Array, Array]]:
        """The rows, columns and values of the outflow, along edges and into sinks."""
        for first, second, forward, backward in self._of_the_tags(flows):
            yield from [(first, first, forward), (second, first, -forward)]
            yield from [(second, second, backward), (first, second, -backward)]
        equations = self.rest.interior.equations
        for term in equations.under(NONE).terms[len(equations.reactions) :]:
            for tag in (tag for tag in self.tags if term.gains.get(tag[0], 0) < 0):
                leaving = self.numbers[self._met_by(term, tag)]
                yield leaving, leaving, term.weights(NONE)

    def _reacting(self) -> Iterator[tuple[Array, Array, Array]]:
        system, interior = self.rest.state.system, self.rest.interior
        y = interior.layout.packed(self.rest.state.fields)
        for channel, term in zip(interior.channels, interior.equations.reactions, strict=True):
            events = term.weights(NONE) * np.maximum(term.rates(y, NONE)[0], 0)
            for _, source, targets in passages(system, channel):
                if source in self.tags:
                    origin = self._met_by(term, source)
                    leaving, each = self.numbers[origin], events * self.per_molecule[origin]
                    yield leaving, leaving, system.made_of[source[0]].count(source[1]) * each
                    for target in targets:
                        yield self.numbers[self._met_by(term, target)], leaving, -each

    def _met_by(self, term: Term, tag: Tag) -> tuple[int, Array]:
        """The tag's row, and its site at each of the term's."""
        nodes = term.sites.nodes(self.sites.system.places[tag[0]])
        return self.tags.index(tag), self.sites.of(tag[0]).start + nodes

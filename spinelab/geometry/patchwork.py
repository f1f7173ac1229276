"""A surface cut into pieces along some of its edges: how wide they are, and where they narrow."""

import weakref
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spinelab.compute import Array
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.topology import components, facing_sides, graph, side_lengths

# An outline that follows the faces' sides is about this much longer than a smooth one.
_TEETH = 1.2


class Links(NamedTuple):
    """Each pair of faces that share an edge."""

    faces: Array  # (2, links)
    ends: Array  # (2, links): the edge's vertices
    lengths: Array  # of the edge
    steps: Array  # from centroid to centroid


def links_of(mesh: Mesh) -> Links:
    def build() -> Links:
        sides = np.array(facing_sides(mesh.edges))
        faces, ends = sides // 3, mesh.edges.ends[mesh.edges.of_face.ravel()[sides[0]]].T
        lengths = np.linalg.norm(np.subtract(*mesh.vertices.take(ends, axis=0)), axis=1)
        steps = np.linalg.norm(np.subtract(*mesh.centroids.take(faces, axis=0)), axis=1)
        return Links(faces, ends, lengths, steps + 1e-300)

    return mesh.memo("links", None, build)


class Patchwork:
    """`cut` has a boolean for each link. Narrows are measured in each face's own `units`."""

    def __init__(self, mesh: Mesh, cut: Array, units: Array) -> None:
        self.mesh = cast(Mesh, weakref.proxy(mesh))  # it keeps its patchworks
        self.links, self.cut, self.units = links_of(mesh), cut, units
        self.pieces = components(self._graph(~cut))
        self.shores = self.links.faces[:, cut]  # the faces on either side of each cut
        self.areas = np.bincount(self.pieces, mesh.areas)
        self.outlines = self._along_outlines(1.0) / _TEETH
        self._narrows: dict[float, tuple[Array, Array]] = {}

    @cached_property
    def radii(self) -> Array:
        return np.sqrt(self.areas / np.pi)

    @cached_property
    def widths(self) -> Array:
        """A disc's radius, or a band's width."""
        return np.minimum(2 * self.areas / (self.outlines + 1e-300), self.radii)

    @cached_property
    def grains(self) -> Array:
        """The mean unit along each outline; 0 without one."""
        return self._along_outlines(self.units[self.shores]) / (_TEETH * self.outlines + 1e-300)

    @cached_property
    def inner_grains(self) -> Array:
        """The mean unit over each piece."""
        return np.bincount(self.pieces, self.mesh.areas * self.units) / self.areas

    def bends(self, inside: Array) -> Array:
        """For the pieces of a region, the outline's mean radius of curvature.

        It is infinite for a straight rim, and for a ring round a tube, however thin.
        """
        mesh, size = self.mesh, len(self.mesh.vertices)
        owner = np.full(size, -1)
        owner[self.links.ends[:, self.cut]] = self.pieces[
            np.where(inside[self.shores[0]], *self.shores)
        ]
        beside = mesh.faces[(owner[mesh.faces] >= 0).any(axis=1) & ~inside]
        after = side_lengths(mesh.vertices, beside)
        before, facing = np.roll(after, 1, axis=1), np.roll(after, -1, axis=1)
        angles = np.arccos(
            np.clip((after**2 + before**2 - facing**2) / (2 * after * before), -1, 1)
        )
        straight = np.pi / 2 * np.bincount(self.links.ends[:, self.cut].ravel(), minlength=size)
        turns = np.bincount(beside.ravel(), angles.ravel(), size) - straight
        total = np.bincount(owner[owner >= 0], turns[owner >= 0], len(self.areas))
        return self.outlines / np.maximum(total, 1e-100)

    def narrows(self, width: float) -> tuple[Array, Array]:
        """The faces where a piece is under `width` units wide: in passages, and in long spurs."""
        if width not in self._narrows:
            self._narrows[width] = self._find_narrows(width / 2)
        return self._narrows[width]

    def _find_narrows(self, radius: float) -> tuple[Array, Array]:
        (first, second), size = self.links.faces, len(self.pieces)
        steps = self.links.steps / self.units[self.links.faces].mean(axis=0)
        ways = self._graph(~self.cut, steps)
        search = partial(dijkstra, ways, min_only=True)
        # A face on the shore is itself a quarter of a unit from the cut.
        depths, _, nearest = search(
            indices=np.unique(self.shores), limit=radius - 0.25, return_predecessors=True
        )
        # A pore lies where the faces that are near two different outlines meet.
        outline = np.full(size, -1)
        outline[self.shores] = self._chains(self.cut)
        sides = np.where(nearest >= 0, outline[np.maximum(nearest, 0)], -1)[self.links.faces]
        pores = np.zeros(size, bool)
        pores[self.links.faces[:, ~self.cut & (sides.min(axis=0) >= 0) & np.not_equal(*sides)]] = 1
        # Thin is what a disc of this radius cannot reach, as it slides about within a piece.
        core = np.flatnonzero(np.isinf(depths))
        thin = np.isinf(search(indices=core, limit=1.3 * radius)) if len(core) else depths >= 0
        part = components(self._graph(~self.cut & thin[first] & thin[second]))
        # A corner or a tooth opens to one side, and a passage to two.
        opening = ~self.cut & (thin[first] != thin[second])
        owned = np.c_[part[np.where(thin[first], first, second)[opening]], self._chains(opening)]
        mouths = np.bincount(np.unique(owned, axis=0)[:, 0], minlength=size)
        # In its largest unit, or a wedge would grow longer the more that its point is refined.
        np.maximum.at(unit := np.zeros(size), part, self.units)
        long = np.bincount(part, self.mesh.areas, size) > 12 * (radius * unit) ** 2
        return pores | thin & (mouths > 1)[part], thin & (long & (mouths == 1))[part]

    def _chains(self, chosen: Array) -> Array:
        """For each chosen link, a number that it shares with those whose edges join its own."""
        tails, heads = self.links.ends[:, chosen]
        return components(graph(tails, heads, len(self.mesh.vertices)))[tails]

    def _graph(self, kept: Array, weights: Array | None = None) -> sparse.csr_array:
        first, second = self.links.faces[:, kept]
        return graph(
            first, second, len(self.mesh.areas), None if weights is None else weights[kept]
        )

    def _along_outlines(self, values: Array | float) -> Array:
        weights = np.broadcast_to(self.links.lengths[self.cut] * values, self.shores.shape)
        return np.bincount(self.pieces[self.shores].ravel(), weights.ravel(), len(self.areas))

"""A surface's triangles without its regions, and everything that is computed from them."""

from collections.abc import Callable, Hashable
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spinelab.compute import Array
from spinelab.geometry import topology
from spinelab.geometry.halving import halving_order

T = TypeVar("T")


class Mesh:
    """Copies of a surface share one mesh, and so its topology and its matrices."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        self.vertices, self.faces = vertices, faces
        self.areas = topology.face_areas(vertices, faces)
        self.centroids: Array = vertices.take(faces.T, axis=0).mean(axis=0)
        for array in (self.vertices, self.faces, self.areas, self.centroids):
            array.flags.writeable = False
        # What the mesh keeps can hold on to this without holding on to the mesh.
        self.find_order = cache(partial(halving_order, self.centroids))
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """What was computed stays behind when a mesh goes to another process."""
        return Mesh, (self.vertices, self.faces)

    def memo(self, kind: str, key: Hashable, build: Callable[[], T]) -> T:
        """Keep the latest thing of each kind that was computed from the mesh."""
        kept = self._kept.get(kind)
        if kept is None or kept[0] != key:
            kept = self._kept[kind] = (key, build())
        return kept[1]

    def recall(self, kind: str, key: Hashable, build: Callable[[], T], most: int = 32) -> T:
        """As `memo`, but keep the latest few."""
        kept: dict[Hashable, tuple[T]] = self.memo(kind, None, dict)
        kept[key] = found = kept.pop(key, None) or (build(),)
        for old in list(kept)[:-most]:
            kept.pop(old, None)
        return found[0]

    def part(self, inside: Array) -> "Mesh":
        """The faces of a mask, or with these numbers, on the vertices that they use."""
        used, faces = np.unique(self.faces[inside], return_inverse=True)
        return Mesh(self.vertices[used], faces.reshape(-1, 3))

    def piece_of(self, inside: Array, face: int | np.integer) -> Array:
        """The faces of a mask that can be reached from one of them without leaving it."""
        faces = np.flatnonzero(inside)
        piece = topology.components(self.adjacency[faces][:, faces])
        mask = np.zeros(len(inside), bool)
        mask[faces] = piece == piece[np.searchsorted(faces, face)]
        return mask

    def distances(self, origins: int | Array, limit: float = np.inf) -> Array:
        """From centroid to centroid, which is up to a fifth longer than the true way."""
        return dijkstra(self._steps, indices=origins, min_only=True, limit=limit)

    @cached_property
    def edges(self) -> topology.Edges:
        return topology.edges_of(self.faces)

    @cached_property
    def longest_sides(self) -> Array:
        return np.maximum.reduce(list(topology.side_lengths(self.vertices, self.faces).T))

    @property
    def order(self) -> Array:
        """The faces, so that neighbours in the list are neighbours in space."""
        return self.find_order()

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return topology.face_adjacency(self.edges)

    @cached_property
    def pieces(self) -> Array:
        """For each face, the number of its connected piece."""
        return topology.components(self.adjacency)

    @cached_property
    def largest_piece(self) -> Array:
        return self.pieces == np.argmax(np.bincount(self.pieces, self.areas))

    @cached_property
    def _steps(self) -> sparse.csr_array:
        first, second = self.adjacency.nonzero()
        lengths = np.linalg.norm(self.centroids[first] - self.centroids[second], axis=1)
        return topology.graph(first, second, len(self.faces), lengths + 1e-300)

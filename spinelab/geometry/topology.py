"""Which faces share which edges."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spinelab.compute import Array


class Edges(NamedTuple):
    ends: Array  # (edges, 2) vertices, the lower first
    of_face: Array  # (faces, 3): edge k runs from corner k to corner k + 1
    uses: Array  # how many faces meet at each edge


def edges_of(faces: Array) -> Edges:
    tails = faces.astype(np.int64)
    heads = np.roll(tails, -1, axis=1)
    codes = (np.minimum(tails, heads) << 32) | np.maximum(tails, heads)
    unique, index, uses = np.unique(codes.ravel(), return_inverse=True, return_counts=True)
    return Edges(np.column_stack([unique >> 32, unique & 0xFFFFFFFF]), index.reshape(-1, 3), uses)


def graph(first: Array, second: Array, size: int, weights: Array | None = None) -> sparse.csr_array:
    """The undirected graph with an edge from each `first` to its `second`."""
    weights = np.ones(len(first), np.float32) if weights is None else weights
    ends = (first.astype(np.int32), second.astype(np.int32))
    one_way = sparse.csr_array((weights, ends), shape=(size, size))
    return one_way.maximum(one_way.T)


def components(links: sparse.csr_array) -> Array:
    return connected_components(links, directed=False)[1]


def groups(first: Array, second: Array, size: int) -> Array:
    """The `components` of that `graph`, without the cost of making it symmetric."""
    ends = (first.astype(np.int32), second.astype(np.int32))
    return components(sparse.csr_array((np.ones(len(first)), ends), shape=(size, size)))


def facing_sides(edges: Edges) -> tuple[Array, Array]:
    """Pairs of face sides (3 × face + k) that lie on one edge; three or more form a ring."""
    # Each side rides on its edge's number, since sorting is far faster than a stable argsort.
    both = np.sort(edges.of_face.ravel() << 32 | np.arange(edges.of_face.size))
    order, shared = both & 0xFFFFFFFF, np.diff(both >> 32) == 0
    last = np.cumsum(edges.uses)[edges.uses > 2] - 1
    first = last - edges.uses[edges.uses > 2] + 1
    return np.r_[order[:-1][shared], order[first]], np.r_[order[1:][shared], order[last]]


def face_adjacency(edges: Edges) -> sparse.csr_array:
    first, second = facing_sides(edges)
    return graph(first // 3, second // 3, len(edges.of_face))


def boundary_loops(edges: Edges) -> list[Array]:
    """The open edges, grouped by the rim they belong to."""
    rim = np.flatnonzero(edges.uses == 1)
    if not len(rim):
        return []
    first, second = edges.ends[rim].T
    loop = components(graph(first, second, int(edges.ends.max()) + 1))[first]
    order = np.argsort(loop, kind="stable")
    return np.split(rim[order], np.flatnonzero(np.diff(loop[order])) + 1)


def open_sides(faces: Array, edges: Edges | None = None) -> tuple[Array, Array, Array, Array]:
    """For each edge with one face: that face, the edge's tail and head, and the third corner."""
    edges = edges or edges_of(faces)
    owner, side = np.nonzero(edges.uses[edges.of_face] == 1)
    return owner, faces[owner, side], faces[owner, (side + 1) % 3], faces[owner, (side + 2) % 3]


def face_normals(vertices: Array, faces: Array) -> Array:
    """Normals as long as their faces are large."""
    normals = np.empty(faces.shape)
    for part in _batches(len(faces)):
        a, b, c = vertices.take(faces[part].T, axis=0)
        normals[part] = np.cross(b - a, c - a) / 2
    return normals


def face_areas(vertices: Array, faces: Array) -> Array:
    return np.linalg.norm(face_normals(vertices, faces), axis=1)


def side_lengths(vertices: Array, faces: Array) -> Array:
    lengths = np.empty(faces.shape)
    for part in _batches(len(faces)):
        corners = vertices.take(faces[part], axis=0)
        x, y, z = np.square(np.roll(corners, -1, axis=1) - corners).T
        lengths[part] = np.sqrt(x + y + z).T
    return lengths


def _batches(count: int, size: int = 8192) -> list[slice]:
    """Few enough faces at a time to stay in the processor's cache."""
    return [slice(start, start + size) for start in range(0, count, size)]


def curve_order(points: Array) -> Array:
    """An order along a Morton curve, which keeps neighbours near each other in memory."""
    cells = ((points - points.min(axis=0)) * (1023 / np.ptp(points, axis=0).max())).astype(np.int64)
    code = np.zeros(len(points), np.int64)
    for bit in range(10):
        code |= ((cells >> bit) & 1) @ (np.array([1, 2, 4]) << (3 * bit))
    return np.argsort(code, kind="stable")

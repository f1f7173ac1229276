"""Splitting long edges, which leaves the shape as it is."""

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.surface import MAX_FACES
from spinelab.geometry.topology import edges_of, face_areas


def default_max_edge(area: float, faces: int) -> float:
    return 2.5 * float(np.sqrt(area / max(faces, 10_000)))


def refine(vertices: Array, faces: Array, max_edge: float) -> tuple[Array, Array, Array]:
    """Vertices, faces and each new face's parent, once no edge is longer than `max_edge`."""
    _check_size(face_areas(vertices, faces).sum() / (0.2 * max_edge**2), max_edge)
    parents = np.arange(len(faces))
    while True:
        edges = edges_of(faces)
        first, second = vertices[edges.ends.T]
        lengths = np.linalg.norm(first - second, axis=1)
        if lengths.max() <= max_edge:
            order = np.argsort(parents, kind="stable")
            return vertices, faces[order], parents[order]
        # The longest edges go first, so that a sliver is cut across and not along.
        long = lengths > max(max_edge, 0.6 * lengths.max())
        _check_size(len(faces) + edges.uses[long].sum(), max_edge)
        midpoints = np.where(long, len(vertices) + np.cumsum(long) - 1, -1)
        vertices = np.vstack([vertices, (first[long] + second[long]) / 2])
        faces, parents = _bisect(faces, parents, midpoints[edges.of_face], lengths[edges.of_face])


def _bisect(faces: Array, parents: Array, midpoints: Array, lengths: Array) -> tuple[Array, Array]:
    """Cut each face from the midpoint of its longest marked side, until no mark is left."""
    while (marked := (midpoints >= 0).any(axis=1)).any():
        side = np.argmax(np.where(midpoints[marked] >= 0, lengths[marked], -1), axis=1)
        turned = (np.flatnonzero(marked)[:, None], (side[:, None] + np.arange(3)) % 3)
        (a, b, c), (ab, bc, ca) = faces[turned].T, midpoints[turned].T
        none = np.full(len(a), -1)
        faces = np.vstack([faces[~marked], np.c_[a, ab, c], np.c_[ab, b, c]])
        midpoints = np.vstack([midpoints[~marked], np.c_[none, none, ca], np.c_[none, bc, none]])
        lengths = np.ones(faces.shape)
        parents = np.r_[parents[~marked], parents[marked], parents[marked]]
    return faces, parents


def _check_size(faces: float, max_edge: float) -> None:
    if faces > MAX_FACES:
        raise InputError(
            f"refining to edges of {max_edge:.3g} µm would give about {faces:,.0f} faces, more "
            f"than the limit of {MAX_FACES:,}; give a larger max_edge, or use a smaller mesh"
        )

"""The smoothing η̄ = exp(−r²/a²)/(πa²) that couples proteins and phase, along the surface.

A Gaussian is two narrower ones in a row, and needs few points in between. So values pass from
faces to a sparse set of nodes and back, through the same weights B:

    η̄_ij = Σ_n B_in B_jn / m_n,    Σ_n B_in = 1,    m_n = Σ_i A_i B_in

That is symmetric, integrates to one, and has a dozen entries a face on any mesh.
"""

import numpy as np
from scipy import sparse

from spinelab.chain.tiles import column_means, multiply, tiled
from spinelab.compute import Array, kernel, unsigned
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.reach import Flood, Paths, flood, gaussian_weights, new_flood, paths_on

# In widths of the narrower Gaussian: its cut-off, and the least distance between nodes.
_REACH, _SPACING = 2.3, 0.85
_VARIANCE = 1 - _REACH**2 / np.expm1(_REACH**2)


class Smoothing:
    def __init__(self, mesh: Mesh, blocked: Array, a: float) -> None:
        paths, areas, order = paths_on(mesh, blocked), mesh.areas, mesh.order
        width = a / np.sqrt(2 * _VARIANCE)
        nodes = _spaced_faces(paths, order, _SPACING * width, new_flood(paths))
        near = gaussian_weights(paths, nodes, width, _REACH * width).T.tocsr()
        shares = (sparse.diags_array(1 / near.sum(axis=1)) @ near).tocsr()
        self._node_areas = shares.T @ areas
        self._areas = areas
        self._shares = unsigned(shares.indptr), unsigned(shares.indices), shares.data
        self._to_faces = tiled(shares, order, np.arange(len(nodes)))

    def of_field(self, values: Array) -> Array:
        """η̄ ∗ values."""
        means = column_means(self._to_faces, values, self._areas, self._node_areas)
        return multiply(self._to_faces, means)

    def of_points(self, faces: Array, weights: Array) -> Array:
        """Σ_k weight_k η̄(x − X_k)."""
        return multiply(self._to_faces, _deposit(*self._shares, self._node_areas, faces, weights))


@kernel
def _spaced_faces(paths: Paths, order: Array, spacing: float, found: Flood) -> Array:
    covered, chosen = np.zeros(len(order), np.bool_), np.empty(len(order), np.int64)
    count = 0
    for face in order:
        if not covered[face]:
            chosen[count] = face
            count += 1
            for k in range(flood(paths, face, spacing, found)):
                covered[found.faces[k]] = True
    return chosen[:count]


@kernel
def _deposit(
    starts: Array, nodes: Array, shares: Array, node_areas: Array, faces: Array, weights: Array
) -> Array:
    load = np.zeros(len(node_areas))
    for protein, face in enumerate(faces):
        if weights[protein]:
            for k in range(np.uint64(starts[face]), np.uint64(starts[face + 1])):
                load[nodes[k]] += weights[protein] * shares[k]
    for node in range(len(load)):
        load[node] /= node_areas[node]
    return load

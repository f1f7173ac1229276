"""Free diffusion as flows between faces: F_ij ∝ w_i d_i K_ij d_j w_j.

K_ij = exp(−r_ij²/(ℓ_i ℓ_j)) and w = A/ℓ². The scaling d makes every face hop at 4D/ℓ², which
reflects at open edges and holds in tubes and strips narrower than a hop.
"""

import numpy as np
from scipy import sparse

from spinelab.chain.hops import Rows, row_sums, rows_of, scale_both_sides
from spinelab.chain.lengths import hop_lengths
from spinelab.compute import Array, kernel
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.reach import gaussian_weights, paths_on

# Neighbours reach this many hop lengths.
REACH = 2.5
# The mean squared length of a Gaussian hop cut off there, in ℓ².
_VARIANCE = 1 - REACH**2 / np.expm1(REACH**2)


def free_flows(mesh: Mesh) -> sparse.csr_array:
    """For D = 1. The diagonal holds the hops that end on the face where they began."""
    return mesh.memo("flows", None, lambda: _build(mesh))


def _build(mesh: Mesh) -> sparse.csr_array:
    lengths = hop_lengths(mesh)
    gaussian = _mutual(
        gaussian_weights(paths_on(mesh), np.arange(len(lengths)), 1.0, REACH, lengths)
    )
    weights = mesh.areas / lengths**2
    return scale_both_sides(
        gaussian, np.sqrt(4 / _VARIANCE) * weights * _balance(gaussian, weights)
    )


def _mutual(reached: sparse.csr_array) -> sparse.csr_array:
    """The pairs in which each face reaches the other, with the mean of their two r²."""
    starts, columns, weights = reaching = rows_of(reached.T.tocsr())  # which sorts each row
    _keep_mutual(rows_of(reached), reaching)
    kept = weights[: starts[-1]], columns[: starts[-1]].view(np.int32), starts.view(np.int32)
    return sparse.csr_array(kept, shape=reached.shape)


@kernel
def _keep_mutual(reached: Rows, reaching: Rows) -> None:
    starts, columns, weights = reaching
    outward = np.zeros(len(starts), np.float32)
    first, kept = np.uint64(0), np.uint64(0)
    for i in range(len(starts) - 1):
        begin, end = np.uint64(reached.starts[i]), np.uint64(reached.starts[i + 1])
        for k in range(begin, end):
            outward[reached.columns[k]] = reached.flows[k]
        for k in range(first, np.uint64(starts[i + 1])):
            both = outward[columns[k]] * weights[k]
            columns[kept], weights[kept] = columns[k], np.sqrt(both)
            kept += np.uint64(both > 0)
        for k in range(begin, end):
            outward[reached.columns[k]] = 0
        first, starts[i + 1] = np.uint64(starts[i + 1]), kept


def _balance(gaussian: sparse.csr_array, weights: Array) -> Array:
    """d such that d_i Σ_j K_ij w_j d_j is 1."""
    scale = 1 / np.sqrt(row_sums(gaussian, weights))
    for _ in range(500):
        sums = scale * row_sums(gaussian, weights * scale)
        if np.abs(sums - 1).max() < 1e-3:
            break
        scale /= np.sqrt(sums)
    return scale

"""Each face's hop length ℓ: just long enough that the faces around it sample a Gaussian well."""

import numpy as np
from scipy import sparse

from spinelab.compute import Array, kernel
from spinelab.geometry.mesh import Mesh

_PER_ROOT_AREA, _PER_SIDE = 1.4, 0.82
_SMOOTHING_PASSES = 16
# The most that ℓ changes over a distance. The chain's error grows with the square of this.
_SLOPE = 0.2


def hop_lengths(mesh: Mesh) -> Array:
    return mesh.memo("hop lengths", None, lambda: _lengths(mesh))


def _lengths(mesh: Mesh) -> Array:
    longest = mesh.longest_sides
    wanted = np.maximum(_PER_ROOT_AREA * np.sqrt(mesh.areas), _PER_SIDE * longest)
    links = mesh.adjacency + sparse.eye_array(len(wanted))
    blur = sparse.diags_array(1 / links.sum(axis=1)) @ links
    # A mean of fourth powers leans toward the larger faces nearby.
    sums = np.column_stack([mesh.areas * wanted**4, mesh.areas])
    for _ in range(_SMOOTHING_PASSES):
        sums = blur @ sums
    # The second term keeps even a lone large face tied to its neighbours.
    lengths = np.maximum((sums[:, 0] / sums[:, 1]) ** 0.25, 0.35 * longest)
    return _eased(lengths, mesh.adjacency.indptr, mesh.adjacency.indices, mesh.centroids)


@kernel
def _eased(lengths: Array, starts: Array, adjacent: Array, centroids: Array) -> Array:
    """Raise the short lengths beside long ones, until no slope is too steep."""
    waiting = list(np.argsort(lengths))
    while waiting:
        face = waiting.pop()
        for other in adjacent[starts[face] : starts[face + 1]]:
            square = 0.0
            for axis in range(3):
                square += (centroids[face, axis] - centroids[other, axis]) ** 2
            least = lengths[face] - _SLOPE * np.sqrt(square)
            if least > 1.01 * lengths[other]:
                lengths[other] = least
                waiting.append(np.int64(other))
    return lengths

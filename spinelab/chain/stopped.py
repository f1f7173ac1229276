"""The paper's second theorem, (I − H) w = g off the target, as one symmetric positive solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from spinelab.chain.clusters import clusters, coarse_entries
from spinelab.chain.hops import Rows, row_sums, rows_of
from spinelab.compute import Array, dot, in_parallel, kernel
from spinelab.errors import InputError

_TOLERANCE, _ON_A_FACE, _MOST_ITERATIONS = 1e-9, 1e-6, 2000


def stopped_sum(flows: sparse.csr_array, leak: Array, load: Array) -> Array:
    """w with leak_i w_i + Σ_j flows_ij (w_i − w_j) = load_i; NaN where no leak is in reach."""
    flows = flows.copy()
    flows.eliminate_zeros()
    # The flows are symmetric, and asking for strong components spares their transpose.
    pieces = connected_components(flows, connection="strong")[1]
    live = np.isin(pieces, pieces[leak > 0])
    if not live.any():
        return np.full(len(leak), np.nan)
    # Every other face is given an equation whose answer is zero.
    leak = np.where(live, leak, 1.0)
    values = _solve(rows_of(flows), leak + row_sums(flows), leak, np.where(live, load, 0.0))
    return np.where(live, values, np.nan)


def _solve(rows: Rows, diagonal: Array, leak: Array, load: Array) -> Array:
    """Conjugate gradients. A hop damps short waves by itself; clusters of faces take the long.

    SciPy's would round differently on each number of threads, and stall when the cores are busy.
    """
    cluster, count = clusters(rows, diagonal)
    first, second, sums = coarse_entries(rows, leak, cluster, np.argsort(cluster), count)
    coarse = splu(
        sparse.csc_array((sums, (first, second)), shape=(count, count)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    values, direction, image = np.zeros((3, len(leak)))
    # Scaled by the diagonal, the residual weighs wells and barriers more evenly.
    residual, goal, before = load.copy(), _TOLERANCE**2 * dot(load, load / diagonal), 1.0
    unit = abs(load / diagonal).max()

    def product(vector: Array) -> Array:
        in_parallel(_product, len(leak), len(rows.flows) / 2, rows, leak, vector, image)
        return image

    def holds_on_each_face(residual: Array) -> bool:
        """Faces high up a potential weigh too little to show in a sum."""
        return bool((abs(residual) <= _ON_A_FACE * diagonal * (abs(values) + unit)).all())

    for _ in range(_MOST_ITERATIONS):
        step = residual / diagonal
        if dot(residual, step) <= goal and holds_on_each_face(residual):
            if holds_on_each_face((load - product(values)) / 10):
                return values
            break
        step += coarse.solve(np.bincount(cluster, residual))[cluster]
        now = dot(residual, step)
        direction, before = step + now / before * direction, now
        if not min(stiffness := dot(direction, product(direction)), now) > 0:
            break
        length = now / stiffness
        values += length * direction
        residual -= length * image
    raise InputError(
        "the first-passage solve did not converge: part of the surface is almost cut off "
        "from the target, by the mesh or by a very deep potential"
    )


@kernel
def _product(start: int, stop: int, rows: Rows, leak: Array, values: Array, out: Array) -> None:
    starts, columns, flows = rows
    for i in range(start, stop):
        own, outflow = values[i], 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            outflow += flows[k] * (own - values[columns[k]])
        out[i] = leak[i] * own + outflow

"""The paper's second theorem, (I − H) w = g off the target, as one symmetric positive solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from spinelab.chain.absorbing import Edge
from spinelab.chain.hops import Hops, Rows
from spinelab.chain.rules import absorption
from spinelab.compute import Array, in_parallel, kernel
from spinelab.errors import InputError


def stopped_sum(hops: Hops, edge: Edge, at_exit: Array, per_hop: Array, last_hop: float) -> Array:
    """E[at_exit where absorbed + Σ per_hop], NaN where the target is out of reach.

    `last_hop` is the share of the absorbing hop that counts.
    """
    target = edge.gap == 0
    flows, leak, gained = _split_flows(hops.rows, edge.gap, edge.exit, at_exit)
    live = ~target & np.isin(hops.pieces, hops.pieces[leak > 0])
    result = np.where(target, at_exit, np.nan)
    if live.any():
        load = np.where(live, gained + per_hop * (hops.mass - (1 - last_hop) * leak), 0.0)
        # Every other face is cut loose and given an equation whose answer is zero.
        leak = np.where(live, leak, hops.mass)
        result[live] = _solve(hops.rows._replace(flows=flows), leak, load)[live]
    return result


@kernel
def _split_flows(
    rows: Rows, gap: Array, exits: Array, at_exit: Array
) -> tuple[Array, Array, Array]:
    """The flows that survive, each face's flow into the target, and that weighted by at_exit."""
    starts, columns, flows, mass = rows
    surviving, leak, gained = np.zeros_like(flows), np.zeros(len(mass)), np.zeros(len(mass))
    for i in range(len(mass)):
        if gap[i] > 0:
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                j = columns[k]
                lost = flows[k] * absorption(gap, i, j)
                surviving[k] = flows[k] - lost
                if lost > 0:
                    leak[i] += lost
                    gained[i] += lost * at_exit[exits[j if gap[j] < gap[i] else i]]
    return surviving, leak, gained


def _solve(rows: Rows, leak: Array, load: Array) -> Array:
    """Conjugate gradients. A hop damps short waves by itself; clusters of faces take the long."""
    size = len(leak)
    cluster, count = _clusters(rows)
    first, second, values = _coarse_entries(rows, leak, cluster, np.argsort(cluster), count)
    coarse = splu(
        sparse.csc_array((values, (first, second)), shape=(count, count)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    # Scaled by √mass, the residual weighs faces of very different mass more evenly.
    root = np.sqrt(rows.mass)

    def product(scaled: Array) -> Array:
        result = np.empty(size)
        in_parallel(_product, size, len(rows.flows), rows, leak, scaled / root, result)
        return result / root

    def precondition(residual: Array) -> Array:
        return residual + root * coarse.solve(np.bincount(cluster, residual * root))[cluster]

    system, helper = (LinearOperator((size, size), f, dtype=float) for f in (product, precondition))
    scaled, failed = cg(system, load / root, rtol=1e-9, maxiter=2000, M=helper)
    if failed:
        raise InputError(
            "the first-passage solve did not converge: part of the surface is almost cut off "
            "from the target, by the mesh or by a very deep potential"
        )
    return scaled / root


@kernel
def _product(start: int, stop: int, rows: Rows, leak: Array, values: Array, out: Array) -> None:
    starts, columns, flows, _ = rows
    for i in range(start, stop):
        own, outflow = values[i], 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            outflow += flows[k] * (own - values[columns[k]])
        out[i] = leak[i] * own + outflow


@kernel
def _clusters(rows: Rows) -> tuple[Array, int]:
    """Each face without a cluster founds one, and takes the neighbours it is tied to best."""
    starts, columns, flows, mass = rows
    cluster, tie = np.full(len(mass), -1), np.zeros(len(mass))
    count = 0
    for i in range(len(mass)):
        if cluster[i] < 0:
            for k in range(starts[i], starts[i + 1]):
                j, strength = columns[k], flows[k] / (mass[i] * mass[columns[k]])
                if strength > tie[j]:
                    cluster[j], tie[j] = count, strength
            cluster[i], tie[i] = count, np.inf
            count += 1
    return cluster, count


@kernel
def _coarse_entries(
    rows: Rows, leak: Array, cluster: Array, order: Array, count: int
) -> tuple[Array, Array, Array]:
    """The system summed over clusters, as rows, columns and values."""
    starts, columns, flows, _ = rows
    first, second, values = [0], [0], [0.0]
    between, met = np.zeros(count), np.empty(count, np.int64)
    diagonal, others = 0.0, 0
    for place, i in enumerate(order):
        own = cluster[i]
        diagonal += leak[i]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            other = cluster[columns[k]]
            if other != own and flows[k] > 0:
                if between[other] == 0:
                    met[others] = other
                    others += 1
                between[other] -= flows[k]
                diagonal += flows[k]
        if place + 1 == len(order) or cluster[order[place + 1]] != own:
            between[own], met[others] = diagonal, own
            for other in met[: others + 1]:
                first.append(own)
                second.append(other)
                values.append(between[other])
                between[other] = 0
            diagonal, others = 0.0, 0
    return np.array(first), np.array(second), np.array(values)

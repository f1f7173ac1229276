"""The phase without its source, ∂q/∂t = D Δq + ρ q (1 − q²), on faces as wide as its interface.

Such faces pin q, but u = atanh q is nearly linear across the interface (Glasner 2001):

    ∂u/∂t = D Δu + q (ρ − 2 D |∇u|²)

q itself is stepped where the faces resolve it, and where u is much steeper than in an interface,
as in a painted mask. Faces go in blocks, and small ones take several steps to a large one's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spinelab.chain.lanes import LANES, tile_moments
from spinelab.chain.logarithm import logarithm
from spinelab.chain.tiles import tiled
from spinelab.compute import WORK_AT_ONCE, Array, borrowing, inlined, kernel, unsigned
from spinelab.engine.stencil import stencil_on
from spinelab.geometry.mesh import Mesh

_BLOCK = 2 * LANES
# Beyond this, q is set to ±1, and level stretches then cost nothing. That puts a kink in u, which
# must lie several faces from the interface.
_TOP = 1 - 1e-9
_U_TOP = float(np.arctanh(_TOP))
# The largest |∇u|² at which u is stepped, as a multiple of a resting interface's.
_STEEP = 3.0
# Where no face is wider than this share of the interface, q does better than u. The choice is for
# the whole mesh, since q's errors cancel only between faces that all step q.
_RESOLVED = 0.6
# The largest Σ w in 1/µm², so that a knot of faces far below 1 nm cannot stall a run.
_STIFFEST = 5e7


class Blocks(NamedTuple):
    """The stencil, with the faces renumbered so that each block lies together.

    It is stored in tiles. Twins of the last face fill the last block.
    """

    order: Array
    starts: Array
    neighbours: Array
    weights: Array
    spans: Array  # 1/Σ w
    link_starts: Array
    links: Array  # the blocks that each reads or is read by, itself among them
    stiffness: Array  # two rows: the largest Σ w in each block, and among its links
    largest_area: float


class Work(NamedTuple):
    """Values on the faces, and then on the blocks."""

    q: Array
    u: Array
    q_end: Array  # at the end of the block's present step
    u_end: Array
    bends: Array  # Σ w d, where d is the rise to a neighbour
    squares: Array  # Σ w d²
    levels: Array
    moving: Array
    is_awake: Array  # whether it or a link has been uneven, so that it may have to move
    awake: Array  # those blocks, in a list


def blocks_on(mesh: Mesh, blocked: Array) -> Blocks:
    order = np.pad(mesh.order, (0, -len(blocked) % _BLOCK), "edge")
    stencil, places = stencil_on(mesh, blocked)[order][:, mesh.order], np.arange(len(order))
    stencil.resize(len(order), len(order))
    stencil.sum_duplicates()  # a neighbour's mirror image has an entry of its own
    excess = np.maximum(stencil.sum(axis=1) / _STIFFEST, 1)
    stencil.data /= np.repeat(excess, np.diff(stencil.indptr))
    members = sparse.csr_array((np.ones(len(order)), (places, places // _BLOCK)))
    reads = members.T @ (stencil @ members + members)
    links = (reads + reads.T).tocsr()
    own = np.maximum.reduceat(stencil.sum(axis=1), places[::_BLOCK])
    linked = np.maximum.reduceat(own[links.indices], links.indptr[:-1])
    tiles = tiled(stencil, places, places)
    return Blocks(
        unsigned(order),
        tiles.starts,
        tiles.columns,
        tiles.weights,
        1 / np.maximum(stencil.sum(axis=1), 1e-30),
        unsigned(links.indptr),
        unsigned(links.indices),
        np.array([own, linked], float),
        float(mesh.areas.max()),
    )


def evolve(blocks: Blocks, q: Array, diffusion: float, rho: float, time: float) -> Array:
    """q after `time`, which must be well below 1/ρ."""
    # With D Σ w dt ≤ 1, diffusion makes no new extreme.
    halvings = np.maximum(np.frexp(diffusion * time * blocks.stiffness)[1], 0)
    work = _new_work(len(blocks.order))
    awake, ticks = _begin(blocks, work, q), 1 << int(halvings.max())
    at_once = max(1, WORK_AT_ONCE // (len(q) + blocks.weights.size))
    for start in range(0, ticks, at_once):
        stop = min(start + at_once, ticks)
        awake = _march(start, stop, blocks, work, awake, halvings, ticks, diffusion, rho, time)
    return _scattered(work.q[: len(q)], blocks.order)


def _new_work(faces: int) -> Work:
    q, u, q_end, u_end, bends, squares = np.empty((6, faces))
    moving, is_awake = np.zeros((2, faces // _BLOCK), bool)
    levels, awake = np.empty(len(moving)), np.empty(len(moving), np.uint32)
    return Work(q, u, q_end, u_end, bends, squares, levels, moving, is_awake, awake)


@inlined
def _settled(q: float) -> float:
    return np.copysign(_TOP, q) if abs(abs(q) - 1) < 1 - _TOP else q


@inlined
def _atanh(q: float) -> float:
    """Beyond ±1 it is NaN, which counts as steep."""
    beyond = np.copysign(_U_TOP, q) if abs(q) == _TOP else np.nan
    return logarithm((1 + q) / (1 - q)) / 2 if abs(q) < _TOP else beyond


@borrowing
def _begin(blocks: Blocks, work: Work, values: Array) -> int:
    """Take in q, and say how many blocks are awake."""
    q, u, levels, awake = work.q, work.u, work.levels, 0
    for i in range(len(q)):
        q[i] = values[blocks.order[i]]
    for i in range(len(q)):
        q[i] = _settled(q[i])
        u[i] = np.copysign(_U_TOP, q[i])
    for block in range(len(levels)):
        levels[block] = _level(q, block)
        if np.isnan(levels[block]):
            for i in _faces(block):
                u[i] = _atanh(q[i])
    for block in range(len(levels)):
        if _is_uneven(blocks, levels, block):
            awake = _wake(work, awake, block)
    return awake


@kernel
def _scattered(q: Array, order: Array) -> Array:
    scattered = np.empty(len(q))
    for i in range(len(q)):
        scattered[order[i]] = np.copysign(1.0, q[i]) if abs(q[i]) == _TOP else q[i]
    return scattered


@borrowing
def _march(
    start: int,
    stop: int,
    blocks: Blocks,
    work: Work,
    awake: int,
    halvings: Array,
    ticks: int,
    diffusion: float,
    rho: float,
    time: float,
) -> int:
    """Time passes in ticks, and each block's step lasts a power of two of them."""
    q, u, q_end, u_end, _, _, levels, moving, _, _ = work
    for tick in range(start, stop):
        for block in work.awake[:awake]:
            period = ticks >> halvings[0, block]
            if tick & (period - 1) == 0:
                moving[block] = _is_uneven(blocks, levels, block)
                if moving[block]:
                    _step(blocks, work, np.int64(block), diffusion, rho, time * period / ticks)
        # A block glides to its step's end as often as it is read: a stale one would drag a front.
        for block in work.awake[:awake]:
            period, stride = ticks >> halvings[0, block], ticks >> halvings[1, block]
            if moving[block] and (tick + 1) & (stride - 1) == 0:
                left = -(tick + 1) & (period - 1)
                behind = left / (left + stride)
                for i in _faces(block):
                    q[i] = q_end[i] + behind * (q[i] - q_end[i]) if left else q_end[i]
                    u[i] = u_end[i] + behind * (u[i] - u_end[i]) if left else u_end[i]
                before, levels[block] = levels[block], _level(q, block)
                if not (np.isnan(before) or before == levels[block]):
                    for k in _links(blocks, block):
                        awake = _wake(work, awake, blocks.links[k])
    return awake


@inlined
def _wake(work: Work, awake: int, block: int) -> int:
    if work.is_awake[block]:
        return awake
    work.is_awake[block], work.awake[awake] = True, block
    return awake + 1


@inlined
def _is_uneven(blocks: Blocks, levels: Array, block: int) -> bool:
    for k in _links(blocks, block):  # noqa: SIM110 (numba has no generator expressions)
        if levels[blocks.links[k]] != levels[block]:
            return True
    return False


@inlined
def _links(blocks: Blocks, block: int) -> range:
    return range(np.uint64(blocks.link_starts[block]), np.uint64(blocks.link_starts[block + 1]))


@inlined
def _faces(block: int) -> range:
    first = np.uint64(block * _BLOCK)
    return range(first, first + np.uint64(_BLOCK))


@inlined
def _level(q: Array, block: int) -> float:
    """The one settled value of a block, or else NaN."""
    level = np.copysign(_TOP, q[block * _BLOCK])
    for i in _faces(block):
        if q[i] != level:
            return np.nan
    return level


@inlined
def _step(blocks: Blocks, work: Work, block: int, diffusion: float, rho: float, dt: float) -> None:
    """The step in u leaves NaN on the faces that step q."""
    q, _, q_end, u_end, bends, squares = work[:6]
    is_resolved = rho * blocks.largest_area < 2 * diffusion * _RESOLVED**2
    if not (is_resolved or _step_u(blocks, work, block, diffusion, rho, dt)):
        return
    decay = np.exp(-2 * rho * dt)
    _sum_up(blocks, q, block, bends, squares)
    for i in _faces(block):
        spread = q[i] + diffusion * dt * bends[i]
        after = _settled(spread / np.sqrt(decay + (1 - decay) * spread**2))
        in_q = is_resolved | np.isnan(q_end[i])
        q_end[i], u_end[i] = after if in_q else q_end[i], _atanh(after) if in_q else u_end[i]


@inlined
def _step_u(blocks: Blocks, work: Work, block: int, diffusion: float, rho: float, dt: float) -> int:
    """Returns how many faces are too steep. Kept apart from the sums, its loop is vectorised."""
    q, u, q_end, u_end, bends, squares = work[:6]
    spans, steep = blocks.spans, 0
    _sum_up(blocks, u, block, bends, squares)
    for i in _faces(block):
        in_u = diffusion * squares[i] < _STEEP * rho
        # A bend in u swells the squares too. Left in, that would drag a front on coarse faces.
        growth = (rho - diffusion * (squares[i] - spans[i] * bends[i] ** 2 / 2)) * dt
        # The well's share is taken to second order in time.
        change = diffusion * dt * bends[i] + q[i] * growth * (1 + growth * (1 - q[i] ** 2) / 2)
        u_end[i] = min(max(u[i] + change, -_U_TOP), _U_TOP)
        after = _shifted(q[i], change) if abs(u_end[i]) < _U_TOP else np.copysign(_TOP, q[i])
        q_end[i] = after if in_u else np.nan
        steep += np.isnan(q_end[i])
    return steep


@inlined
def _sum_up(blocks: Blocks, f: Array, block: int, bends: Array, squares: Array) -> None:
    for tile in range(2 * block, 2 * block + 2):
        first, last, row = blocks.starts[tile], blocks.starts[tile + 1], tile * LANES
        sums = tile_moments(first, last, blocks.neighbours, blocks.weights, f, row)
        for lane in range(LANES):
            i = np.uint64(row + lane)
            bends[i], squares[i] = sums[lane], sums[LANES + lane]


@inlined
def _shifted(q: float, change: float) -> float:
    """tanh(atanh q + change), by the addition rule and Padé's tanh, for a change below 1."""
    above, below = change * (15 + change**2), 15 + 6 * change**2
    return (q * below + above) / (below + q * above)

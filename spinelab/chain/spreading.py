"""Moving densities: exactly the mean of what `walking` does to walkers.

A density here is amount / mass, which for the balanced scheme without a potential is the
concentration. Each pair's flow leaves one face and enters the other, so nothing is lost.
"""

import numpy as np

from spinelab.chain.hops import Hops, Rows
from spinelab.chain.rules import Rules, absorption, acceptance
from spinelab.chain.tiles import multiply
from spinelab.compute import Array, in_parallel, kernel


def spread(hops: Hops, count: float, rules: Rules, density: Array) -> Array:
    """The density after `count` hops, the last of them damped."""
    if len(rules.gap):
        density = np.where(rules.gap == 0, 0.0, density)
    size, work = len(density), len(hops.rows.flows)
    for hop in range(int(np.ceil(count))):
        share = min(count - hop, 1.0)
        if rules.apply:
            after = np.empty(size)
            in_parallel(_pass_by_rules, size, 4 * work, hops.rows, rules, share, density, after)
        else:
            arriving = multiply(hops.tiles, density)
            after = _exchange(density, arriving, hops.tiles.row_sums, hops.mass, share)
        density = after
    return density


@kernel
def _exchange(density: Array, arriving: Array, row_sums: Array, mass: Array, share: float) -> Array:
    for i in range(len(density)):
        arriving[i] = density[i] + share * (arriving[i] - row_sums[i] * density[i]) / mass[i]
    return arriving


@kernel
def _pass_by_rules(
    start: int, stop: int, rows: Rows, rules: Rules, share: float, density: Array, after: Array
) -> None:
    starts, columns, flows, mass = rows
    energy, mobility, gap = rules
    for i in range(start, stop):
        total = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = columns[k]
            arriving = density[j] * acceptance(energy, mobility, j, i) * (1 - absorption(gap, j, i))
            total += flows[k] * (arriving - density[i] * acceptance(energy, mobility, i, j))
        after[i] = density[i] + share * total / mass[i]

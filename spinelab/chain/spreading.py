"""Moving densities: exactly the mean of what `walking` does to walkers.

A density here is amount / mass, which for the balanced scheme without a potential is the
concentration. Each pair's flow leaves one face and enters the other, so nothing is lost.
"""

import numpy as np

from spinelab.chain.hops import Hops
from spinelab.chain.rules import Rules, absorption, acceptance
from spinelab.chain.tiles import LANES, Tiles, multiply
from spinelab.compute import Array, borrowing, in_parallel, kernel

_FREE = Rules()


class Spreader:
    """The rules are worked into the matrix once, so every hop is then one product."""

    def __init__(self, hops: Hops, rules: Rules = _FREE) -> None:
        self.mass, self.tiles, self.leaving = hops.mass, hops.tiles, hops.tiles.row_sums
        self.target = rules.gap == 0 if len(rules.gap) else None
        if rules.apply:
            free, size = hops.tiles, len(hops.mass)
            self.tiles = free._replace(
                weights=np.zeros(free.weights.shape), row_sums=np.empty(size)
            )
            self.leaving = np.empty(size)
            in_parallel(
                _apply_rules,
                len(free.rows),
                free.weights.size,
                free,
                rules,
                self.tiles,
                self.leaving,
            )

    def spread(self, density: Array, count: float) -> Array:
        """The density after `count` hops, the last of them damped."""
        if self.target is not None:
            density = np.where(self.target, 0.0, density)
        for hop in range(int(np.ceil(count))):
            arriving = multiply(self.tiles, density)
            density = _exchange(density, arriving, self.leaving, self.mass, min(count - hop, 1.0))
        return density


@kernel
def _exchange(density: Array, arriving: Array, leaving: Array, mass: Array, share: float) -> Array:
    for i in range(len(density)):
        arriving[i] = density[i] + share * (arriving[i] - leaving[i] * density[i]) / mass[i]
    return arriving


@borrowing
def _apply_rules(
    start: int, stop: int, free: Tiles, rules: Rules, ruled: Tiles, leaving: Array
) -> None:
    energy, mobility, gap = rules
    rows, starts, columns, flows = free.rows, free.starts, free.columns, free.weights
    weights, row_sums = ruled.weights, ruled.row_sums
    for tile in range(start, stop):
        for lane in range(LANES):
            i, inward, outward = rows[tile, lane], 0.0, 0.0
            for k in range(np.uint64(starts[tile]), np.uint64(starts[tile + 1])):
                if flows[k, lane]:
                    j = columns[k]
                    weights[k, lane] = (
                        flows[k, lane]
                        * acceptance(energy, mobility, j, i)
                        * (1 - absorption(gap, j, i))
                    )
                    inward += weights[k, lane]
                    outward += flows[k, lane] * acceptance(energy, mobility, i, j)
            row_sums[i], leaving[i] = inward, outward

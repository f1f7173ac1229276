"""Moving concentrations: the mean of what `walking` does to walkers.

Each flow leaves one face and enters another, so nothing is lost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spinelab.chain.chebyshev import growth_series, mean_series
from spinelab.chain.hops import Hops
from spinelab.chain.lanes import LANES
from spinelab.chain.tiles import Tiles, multiply, multiply_each
from spinelab.chain.walking import tilt
from spinelab.compute import NONE, Array, borrowing, in_parallel, kernel

_TOLERANCE, _ROUNDING = 1e-4, 1e-14
# One sharp step in energy magnifies a series' error no more than a step of this many kT.
_SHARP = 3.0


class Task(NamedTuple):
    """A field to spread."""

    values: Array
    time: float
    source: Array | None = None


class Spreader:
    """Solves dc/dt = L c + source. Times are given as D t, in µm², and sources per unit of that.

    `pull` is a further, smooth energy. A `backward` spreader moves expected values instead.
    """

    def __init__(self, hops: Hops, pull: Array = NONE, backward: bool = False) -> None:
        self.areas, self.target, self.leaving = hops.areas, hops.target, hops.leaving
        self.tiles = hops.outward if backward else hops.inward
        self.depth = float(np.minimum(np.diff(np.unique(hops.energy)), _SHARP).sum())
        if len(pull):
            self.tiles = _pulled(hops.inward, pull, 1.0)
            leak = hops.leak if len(hops.leak) else 0
            self.leaving = _pulled(hops.outward, pull, -1.0).row_sums + leak
            self.depth += float(np.ptp(pull))
        self.fastest = float((self.leaving / self.areas).max())
        # The eigenvalues of 1 + L/pace lie between −1 and 1.
        self.pace = self.fastest if len(pull) else hops.fading / 2

    def spread(
        self, values: Array, time: float, source: Array | None = None, tolerance: float = _TOLERANCE
    ) -> Array:
        """Errors are within `tolerance` of the largest value, and so can be slightly negative."""
        return self._solved([Task(values, time, source)], tolerance, mean=False)[0]

    def spread_each(self, tasks: Sequence[Task]) -> list[Array]:
        """The same to the bit as one by one, in fewer passes over the matrix."""
        return self._solved(tasks, _TOLERANCE, mean=False)

    def mean(self, values: Array, time: float, source: Array | None = None) -> Array:
        """The mean of what `spread` passes through."""
        return self._solved([Task(values, time, source)], _TOLERANCE, mean=True)[0]

    def slope(self, values: Array, source: Array | None = None) -> Array:
        return self._slope(multiply(self.tiles, values), values, source)

    def _slope(self, arriving: Array, values: Array, source: Array | None) -> Array:
        slope = _net(arriving, values, self.leaving, self.areas)
        if source is not None:
            slope += source
        return slope

    def _solved(self, tasks: Sequence[Task], tolerance: float, mean: bool) -> list[Array]:
        tasks = [self._off_target(task) for task in tasks]
        arrivals = multiply_each(self.tiles, [task.values for task in tasks])
        slopes, series = [], []
        for (values, time, source), arriving in zip(tasks, arrivals, strict=True):
            slopes.append(self._slope(arriving, values, source))
            series.append(self._series(values, time, slopes[-1], tolerance, mean))
        totals = self._summed(series, slopes)
        for n, (values, time, source) in enumerate(tasks):
            if len(series[n]):
                totals[n] *= time
                totals[n] += values
            else:
                totals[n] = self._hop_by_hop(values, self.fastest * time, source, mean)
        return totals

    def _off_target(self, task: Task) -> Task:
        if not len(self.target):
            return task
        source = None if task.source is None else np.where(self.target, 0.0, task.source)
        return Task(np.where(self.target, 0.0, task.values), task.time, source)

    def _series(
        self, values: Array, time: float, slope: Array, tolerance: float, mean: bool
    ) -> Array:
        """Empty where rounding would spoil it."""
        hops, change = self.pace * time, time * _largest(slope)
        if not (hops and 0 < change < math.inf):
            return np.array([0.5 if mean else 1.0])
        # Down a long slope the operator is far from symmetric, which magnifies errors.
        accuracy = min(tolerance * max(_largest(values) / change, 0.01), 0.01)
        accuracy *= math.exp(-min(self.depth, 600) / 2)
        if accuracy < _ROUNDING:
            return NONE
        return (mean_series if mean else growth_series)(hops, math.floor(math.log10(accuracy)))

    def _summed(self, series: list[Array], slopes: list[Array]) -> list[Array]:
        """Σ series_k T_k(1 + L/pace) slope, for each."""
        totals = [each[:1].sum() * slope for each, slope in zip(series, slopes, strict=True)]
        befores, terms = list(slopes), list(slopes)
        for k in range(1, max(map(len, series))):
            going = [n for n, each in enumerate(series) if k < len(each)]
            arrivals = multiply_each(self.tiles, [terms[n] for n in going])
            for n, arriving in zip(going, arrivals, strict=True):
                scales = 1.0 if k == 1 else 2.0, 1 / self.pace, series[n][k]
                _recur(arriving, terms[n], befores[n], self.leaving, self.areas, *scales, totals[n])
                befores[n], terms[n] = terms[n], arriving
        return totals

    def _hop_by_hop(self, values: Array, hops: float, source: Array | None, mean: bool) -> Array:
        """The mean over a Poisson number of hops: slower, but every term is positive."""
        counts = np.arange(math.ceil(hops + 6 * math.sqrt(hops)) + 6)
        logarithms = counts * math.log(hops) - [math.lgamma(count + 1) for count in counts]
        weights = np.exp(logarithms - logarithms.max())
        if mean:  # the time spent after k hops goes with the chance of more than k
            weights = np.cumsum(weights[:0:-1])[::-1]
        total = np.zeros(len(values))
        for weight in weights / weights.sum():
            total += weight * values
            values = values + self.slope(values, source) / self.fastest
        return total


def without_ripples(values: Array, areas: Array) -> Array:
    """Negative values set to 0, with the total kept."""
    if values.min() >= 0:
        return values
    clipped = np.maximum(values, 0)
    total, kept = (values * areas).sum(), (clipped * areas).sum()
    return clipped * (max(total, 0) / kept) if kept else clipped


def _largest(values: Array) -> float:
    return float(max(values.max(), -values.min()))


@kernel
def _net(arriving: Array, values: Array, leaving: Array, areas: Array) -> Array:
    for i in range(len(values)):
        arriving[i] = (arriving[i] - leaving[i] * values[i]) / areas[i]
    return arriving


@borrowing
def _recur(
    arriving: Array,
    term: Array,
    before: Array,
    leaving: Array,
    areas: Array,
    factor: float,
    wait: float,
    weight: float,
    total: Array,
) -> None:
    """Turn `arriving` into the next Chebyshev term, and add that to the total."""
    for i in range(len(term)):
        moved = term[i] + wait * (arriving[i] - leaving[i] * term[i]) / areas[i]
        arriving[i] = factor * moved - (factor - 1) * before[i]
        total[i] += weight * arriving[i]


def _pulled(tiles: Tiles, pull: Array, sign: float) -> Tiles:
    """The tiles with each hop tilted. `sign` is 1 for hops into the row."""
    tilted = tiles._replace(weights=np.zeros(tiles.weights.shape), row_sums=np.empty(len(pull)))
    in_parallel(_tilt_all, len(tiles.rows), tiles.weights.size, tiles, pull, sign, tilted)
    return tilted


@borrowing
def _tilt_all(start: int, stop: int, tiles: Tiles, pull: Array, sign: float, out: Tiles) -> None:
    rows, starts, columns, flows = tiles.rows, tiles.starts, tiles.columns, tiles.weights
    for tile in range(start, stop):
        for lane in range(LANES):
            i, total = rows[tile, lane], 0.0
            for k in range(np.uint64(starts[tile]), np.uint64(starts[tile + 1])):
                if flows[k, lane]:
                    out.weights[k, lane] = flows[k, lane] * tilt(
                        sign * (pull[i] - pull[columns[k]])
                    )
                    total += out.weights[k, lane]
            out.row_sums[i] = total

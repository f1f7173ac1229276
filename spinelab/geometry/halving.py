"""An order of points in which each run of 8, and of 16, is a compact cluster.

The points are halved across their widest extent, again and again. Tiles of faces in this order
have a sixth fewer columns than along a Morton curve.
"""

import numpy as np

from spinelab.compute import Array, kernel

_CLUSTER = 8


def halving_order(points: Array) -> Array:
    span = np.ptp(points, axis=0).max() or 1.0
    places = np.ascontiguousarray((points - points.min(axis=0)).T / span * 2**30, np.int64)
    # Each point's number rides on its place, which settles ties alike on every machine.
    lists = np.sort(places << 32 | np.arange(len(points)), axis=1)
    _halve(lists)
    return lists[0] & 0xFFFFFFFF


@kernel
def _halve(lists: Array) -> None:
    """`lists` has the points along each axis, and each part stays sorted in all three."""
    size = lists.shape[1]
    is_lower, upper = np.empty(size, np.bool_), np.empty(size, np.int64)
    parts = [(0, size)]
    while parts:
        start, stop = parts.pop()
        if stop - start <= _CLUSTER:
            continue
        unit = _CLUSTER if stop - start <= 2 * _CLUSTER else 2 * _CLUSTER
        middle, widest, width = start + (stop - start + unit) // (2 * unit) * unit, 0, 0
        for axis in range(3):
            if lists[axis, stop - 1] - lists[axis, start] > width:
                widest, width = axis, lists[axis, stop - 1] - lists[axis, start]
        for k in range(start, stop):
            is_lower[lists[widest, k] & 0xFFFFFFFF] = k < middle
        for axis in range(3):
            entries, lowers, uppers = lists[axis, start:stop], 0, 0
            for entry in entries:
                entries[lowers] = upper[uppers] = entry
                lowers += is_lower[entry & 0xFFFFFFFF]
                uppers += not is_lower[entry & 0xFFFFFFFF]
            for k in range(uppers):
                entries[lowers + k] = upper[k]
        parts.append((start, middle))
        parts.append((middle, stop))

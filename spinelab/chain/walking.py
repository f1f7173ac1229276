"""Moving walkers. A step is a number of hops; its fraction is taken with that probability."""

import numpy as np

from spinelab.chain.alias import propose
from spinelab.chain.draws import draw, uniform
from spinelab.chain.hops import Hops
from spinelab.chain.rules import Rules, absorption, acceptance
from spinelab.compute import Array, in_parallel, kernel

# This many walkers hop in turn, so that their cache misses overlap.
_BATCH = 256


def walk(
    hops: Hops, count: float, rules: Rules, faces: Array, labels: Array, key: np.uint64
) -> Array:
    """Move `faces` (uint32) in place by one step, and return which walkers were absorbed."""
    absorbed = np.zeros(len(faces), bool)
    arguments = hops.rows.starts, hops.alias, count, rules, faces, labels, key, absorbed
    in_parallel(_walk, len(faces), 4 * len(faces) * count, *arguments)
    return absorbed


@kernel
def _walk(
    start: int,
    stop: int,
    starts: Array,
    table: Array,
    count: float,
    rules: Rules,
    faces: Array,
    labels: Array,
    key: np.uint64,
    absorbed: Array,
) -> None:
    energy, mobility, gap = rules
    free = len(energy) + len(mobility) + len(gap) == 0
    keys, proposed = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint32)
    work = np.empty((2, _BATCH), np.uint64)
    for first in range(start, stop, _BATCH):
        last = min(first + _BATCH, stop)
        batch, names, gone = faces[first:last], labels[first:last], absorbed[first:last]
        for k in range(len(batch)):
            keys[k] = draw(key, names[k])
            gone[k] = len(gap) > 0 and gap[batch[k]] == 0
        for hop in range(int(np.ceil(count))):
            share = min(count - hop, 1.0)
            certain = free and share == 1
            propose(starts, table, batch, keys, 2 * hop + 1, work, batch if certain else proposed)
            if certain:
                continue
            if free:
                for k in range(len(batch)):
                    batch[k] = proposed[k] if uniform(keys[k], 2 * hop) < share else batch[k]
                continue
            for k in range(len(batch)):
                here, there = batch[k], proposed[k]
                chance = share * acceptance(energy, mobility, here, there)
                luck = uniform(keys[k], 2 * hop)
                if luck < chance and not gone[k]:
                    batch[k] = there
                    gone[k] = luck < chance * absorption(gap, here, there)

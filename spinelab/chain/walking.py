"""Moving walkers. A step is a number of hops; its fraction is taken with that probability."""

import numpy as np

from spinelab.chain.alias import destination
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
    table = hops.rows.starts, hops.alias
    work = 2 * len(faces) * count
    if rules.apply:
        arguments = *table, count, rules, faces, labels, key, absorbed
        in_parallel(_walk_by_rules, len(faces), work, *arguments)
    else:
        in_parallel(_walk_freely, len(faces), work, *table, count, faces, labels, key)
    return absorbed


@kernel
def _walk_freely(
    start: int,
    stop: int,
    starts: Array,
    table: Array,
    count: float,
    faces: Array,
    labels: Array,
    key: np.uint64,
) -> None:
    keys = np.empty(_BATCH, np.uint64)
    whole = int(count)
    for first in range(start, stop, _BATCH):
        batch = faces[first : min(first + _BATCH, stop)]
        for k in range(len(batch)):
            keys[k] = draw(key, labels[first + k])
        for hop in range(whole):
            for k in range(len(batch)):
                batch[k] = destination(starts, table, batch[k], draw(keys[k], hop + 1))
        for k in range(len(batch)):
            there = destination(starts, table, batch[k], draw(keys[k], whole + 1))
            batch[k] = there if uniform(keys[k], 0) < count - whole else batch[k]


@kernel
def _walk_by_rules(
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
    keys, proposed = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint32)
    for first in range(start, stop, _BATCH):
        batch = faces[first : min(first + _BATCH, stop)]
        for k in range(len(batch)):
            keys[k] = draw(key, labels[first + k])
            absorbed[first + k] = len(gap) > 0 and gap[batch[k]] == 0
        for hop in range(int(np.ceil(count))):
            for k in range(len(batch)):
                proposed[k] = destination(starts, table, batch[k], draw(keys[k], 2 * hop + 1))
            for k in range(len(batch)):
                here, there = batch[k], proposed[k]
                chance = min(count - hop, 1.0) * acceptance(energy, mobility, here, there)
                luck = uniform(keys[k], 2 * hop)
                if luck < chance and not absorbed[first + k]:
                    batch[k] = there
                    absorbed[first + k] = luck < chance * absorption(gap, here, there)

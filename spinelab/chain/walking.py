"""Moving walkers. Each waits an exponential time on its face, and then hops."""

from typing import Any

import numpy as np

from spinelab.chain.alias import propose
from spinelab.chain.draws import draw, exponential, uniform
from spinelab.chain.hops import Hops
from spinelab.compute import NONE, Array, in_parallel, inlined, inner, kernel

# This many walkers hop in turn, so that their cache misses overlap.
_BATCH = 1024


def walk(
    hops: Hops, time: float, faces: Array, labels: Array, key: np.uint64, pull: Array = NONE
) -> Array:
    """Move `faces` (uint32) in place for a `time` given as D t, under a smooth energy `pull`.

    Returns when each walker was absorbed, or infinity. One that was stays where it left from.
    """
    arrivals = np.full(len(faces), np.inf)
    if len(hops.target):
        arrivals[hops.target[faces]] = 0
    chain = hops.flows.indptr.view(np.uint32), hops.alias, hops.waits, hops.leak
    lowest = pull.min() if len(pull) else 0.0
    arguments = *chain, pull, lowest, time, faces, labels, key, arrivals
    in_parallel(_walk, len(faces), 6 * len(faces) * time * hops.mean_rate, *arguments)
    return arrivals


@inlined
def tilt(rise: float) -> float:
    """How a rise in energy, spread evenly along a hop, changes its rate: 1/mean(e^U)."""
    return 1 - rise / 2 + rise * rise / 12 if abs(rise) < 1e-3 else rise / np.expm1(rise)


@inlined
def _most_tilt(height: float) -> float:
    """More than `tilt` gives for any drop from this height. Hops are tried so much more often."""
    return height / 2 + np.sqrt(1 + height * height / 4)


@kernel
def _walk(
    start: int,
    stop: int,
    starts: Array,
    table: Array,
    waits: Array,
    leak: Array,
    pull: Array,
    lowest: float,
    time: float,
    faces: Array,
    labels: Array,
    key: np.uint64,
    arrivals: Array,
) -> None:
    # The walkers that still have time left are packed at the front of these.
    keys, clocks = np.empty(_BATCH, np.uint64), np.empty(_BATCH)
    who, here, there = (
        np.empty(_BATCH, np.uint32),
        np.empty(_BATCH, np.uint32),
        np.empty(_BATCH, np.uint32),
    )
    work, spare = np.empty((2, _BATCH), np.uint64), np.empty((2, _BATCH))
    delays = spare[0]
    for first in range(start, stop, _BATCH):
        count: Any = min(_BATCH, stop - first)
        for k in range(count):
            i = np.uint64(first + k)
            who[k], here[k], keys[k] = i, faces[i], draw(key, labels[i])
            clocks[k] = time if arrivals[i] == 0 else 0.0
        hop = 0
        while count:
            for k in range(count):
                delays[k] = exponential(keys[k], hop)
            if len(pull):
                _hasten(pull, lowest, here[:count], spare)
            going = np.uint64(0)
            for k in range(count):
                face, walker = here[k], who[k]
                faces[walker], clock = face, clocks[k] + waits[face] * delays[k]
                who[going], keys[going], here[going], clocks[going] = walker, keys[k], face, clock
                going += np.uint64(clock < time)
            count = np.int64(going)
            propose(starts, table, here[:count], keys, hop + 1, work, there)
            for k in range(count if len(leak) else 0):
                i = here[k]
                if i == there[k] and leak[i] and _goes(pull, lowest, i, keys[k], hop + 2):
                    arrivals[who[k]], clocks[k] = clocks[k], time
            if len(pull):
                _refuse(pull, lowest, here[:count], keys, hop + 2, spare, there)
            here, there, hop = there, here, hop + 3


@inlined
def _goes(pull: Array, lowest: float, face: int, key: np.uint64, counter: int) -> bool:
    """Whether a level hop is taken."""
    return not len(pull) or uniform(key, counter) * _most_tilt(pull[face] - lowest) < 1


@inner
def _hasten(pull: Array, lowest: float, here: Array, spare: Array) -> None:
    """Shorten the delays, in the first row of `spare`."""
    delays, heights = spare[0], spare[1]
    for k in range(len(here)):
        heights[k] = pull[here[k]] - lowest
    for k in range(len(here)):
        delays[k] /= _most_tilt(heights[k])


@inner
def _refuse(
    pull: Array, lowest: float, here: Array, keys: Array, counter: int, spare: Array, there: Array
) -> None:
    """Take back the share of the hops that brings their rates down to the tilted ones."""
    lucks, rises = spare[0], spare[1]
    for k in range(len(here)):
        lucks[k], rises[k] = pull[here[k]] - lowest, pull[there[k]] - pull[here[k]]
    for k in range(len(here)):
        lucks[k] = uniform(keys[k], counter) * _most_tilt(lucks[k])
    for k in range(len(here)):
        luck, rise = lucks[k], rises[k]
        # The tilt's series brackets it, and settles nearly all of them without an exponential.
        limit, slack = 1 - rise / 2 + rise * rise / 12, (rise * rise) ** 2 / 720
        if abs(luck - limit) <= slack:
            limit = tilt(rise)
        there[k] = there[k] if luck < limit else here[k]

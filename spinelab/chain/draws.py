"""Random numbers from counters (SplitMix64).

A draw depends on the seed and on what it is for (step, purpose, protein), never on the order
in which work is done. So threads, pauses and saves cannot change a run.
"""

import numpy as np

from spinelab.chain.logarithm import logarithm
from spinelab.compute import Array, inlined, kernel
from spinelab.errors import whole

MAX_SEED = 2**63 - 1

_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = 2**64 - 1


def checked_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that is short enough to write down."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole("seed", seed, 0, MAX_SEED)


def stream(*counters: int) -> np.uint64:
    """The key for one purpose, such as (seed, step, moving)."""
    key = 0
    for counter in counters:
        key = (key + (counter + 1) * _GOLDEN) & _WORD
        key = ((key ^ (key >> 30)) * _FIRST) & _WORD
        key = ((key ^ (key >> 27)) * _SECOND) & _WORD
        key ^= key >> 31
    return np.uint64(key)


@inlined
def draw(key: np.uint64, counter: int) -> np.uint64:
    """64 random bits, which also serve as the key of a further stream."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(_GOLDEN)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(_FIRST)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(_SECOND)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    return np.int64(draw(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def exponential(key: np.uint64, counter: int) -> float:
    return -logarithm(uniform(key, counter) + 2.0**-54)


@kernel
def uniforms(key: np.uint64, counters: Array) -> Array:
    values = np.empty(len(counters))
    for k, counter in enumerate(counters):
        values[k] = uniform(key, counter)
    return values


@kernel
def poisson(key: np.uint64, mean: float) -> int:
    count, waited = 0, -np.log1p(-uniform(key, 0))
    while waited < mean:
        count += 1
        waited -= np.log1p(-uniform(key, count))
    return count


def choose(key: np.uint64, weights: Array, count: int) -> Array:
    """`count` indices, each drawn in proportion to `weights`."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, uniforms(key, np.arange(count)) * totals[-1], side="right")

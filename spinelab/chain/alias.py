"""Walker's alias method: a hop costs one random number and one 8-byte look-up."""

import numpy as np

from spinelab.chain.draws import draw
from spinelab.compute import Array, borrowing, in_parallel, inlined, kernel

# An entry packs two destinations and the share of draws that take the first.
_FACE_BITS, _SHARE_BITS = 22, 20
_FACE_MASK, _SHARE_MASK = 2**_FACE_BITS - 1, 2**_SHARE_BITS - 1


def alias_table(starts: Array, columns: Array, flows: Array, mass: Array) -> Array:
    table = np.empty(len(columns), np.uint64)
    longest = int(np.diff(starts).max())
    in_parallel(_fill, len(mass), len(table), starts, columns, flows, mass, longest, table)
    return table


@borrowing
def propose(
    starts: Array, table: Array, faces: Array, keys: Array, counter: int, work: Array, out: Array
) -> None:
    """A hop from each of `faces`. The look-ups get their own loop, so their misses overlap."""
    bits, entries = work[0], work[1]
    for k in range(len(faces)):
        bits[k] = draw(keys[k], counter)
    for k in range(len(faces)):
        first = np.uint64(starts[faces[k]])
        length = np.uint64(starts[np.uint32(faces[k] + 1)]) - first
        entries[k] = first + (((bits[k] >> np.uint64(32)) * length) >> np.uint64(32))
    for k in range(len(faces)):
        entries[k] = table[entries[k]]
    for k in range(len(faces)):
        takes_alias = (bits[k] & np.uint64(_SHARE_MASK)) >= entries[k] >> np.uint64(2 * _FACE_BITS)
        shift = np.uint64(takes_alias) * np.uint64(_FACE_BITS)
        out[k] = (entries[k] >> shift) & np.uint64(_FACE_MASK)


@inlined
def _entry(own: int, alias: int, share: float) -> np.uint64:
    threshold = np.uint64(min(max(share, 0.0) * 2**_SHARE_BITS + 0.5, _SHARE_MASK))
    faces = np.uint64(own) | np.uint64(alias) << np.uint64(_FACE_BITS)
    return faces | threshold << np.uint64(2 * _FACE_BITS)


@kernel
def _fill(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    flows: Array,
    mass: Array,
    longest: int,
    table: Array,
) -> None:
    share, stack = np.empty(longest), np.empty(longest, np.int64)
    for face in range(start, stop):
        first = np.int64(starts[face])
        length = starts[face + 1] - first
        own, total = 0, 0.0
        for k in range(length):
            share[k] = flows[first + k] * length / mass[face]
            total += share[k]
            if columns[first + k] == face:
                own = k
        share[own] += length - total
        # Short slots pile up from the front of the stack and overfull ones from its back.
        short, full = 0, length
        for k in range(length):
            table[first + k] = _entry(columns[first + k], columns[first + k], 1.0)
            if share[k] < 1:
                stack[short] = k
                short += 1
            else:
                full -= 1
                stack[full] = k
        while short > 0 and full < length:
            taker, giver = stack[short - 1], stack[full]
            table[first + taker] = _entry(
                columns[first + taker], columns[first + giver], share[taker]
            )
            share[giver] -= 1 - share[taker]
            if share[giver] < 1:
                stack[short - 1] = giver
                full += 1
            else:
                short -= 1

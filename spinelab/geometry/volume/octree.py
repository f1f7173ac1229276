"""Cubes that fill a solid, and are halved toward the places that ask for smaller ones."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from spinelab.compute import Array, check_memory
from spinelab.errors import InputError
from spinelab.geometry.volume.solid import Solid, contains

_BITS = 19
_STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
_OCTANTS = np.array(list(product((0, 1), repeat=3)))
AROUND = np.array(list(product((-1, 0, 1), repeat=3))) @ _STRIDES
_CURE = "give a larger cell_size, or cut out the part you need"
_BYTES_PER_CUBE = 6000
_CRUMB = 0.6  # of a cube's side


class Wishes(NamedTuple):
    """Points, each with the largest cube that it wants near it."""

    points: Array
    sizes: Array


class Octree:
    """Only the leaves that hold some of the solid are kept. Neighbours differ twofold at most."""

    def __init__(self, solid: Solid, size: float, wishes: Wishes) -> None:
        pieces, self.largest = solid.triangles, size
        self.origin = pieces.min(axis=(0, 1)) - 2.37 * size
        side = size * 2.0 ** np.ceil(np.log2((pieces - self.origin).max() / size + 1))
        if side / wishes.sizes.min(initial=size) > 2 ** (_BITS - 2):
            raise InputError(f"the surface is too large for cells of {size:g} µm; {_CURE}")
        self.levels: list[tuple[float, Array]] = []
        keys, cuts = np.zeros(1, np.int64), []
        while len(keys):
            check_memory(len(keys) * _BYTES_PER_CUBE, f"a cytosol of {len(keys):,} cells", _CURE)
            pieces = halved(pieces, lambda _, side=side: _CRUMB * side)[0]  # type: ignore[misc]
            cut = np.isin(keys, self._touched(pieces, side))
            kept = cut.copy()
            kept[~cut] = contains(solid, self.origin + (_unpacked(keys[~cut]) + 0.5) * side)
            split = kept.copy()
            if side < 1.01 * size:
                needy = wishes.points[wishes.sizes < 0.99 * side] - self.origin
                split &= np.isin(keys, dilated(keys_at(needy, side)))
                homes = keys_at(pieces.mean(axis=1) - self.origin, side)
                pieces = pieces[np.isin(homes, dilated(keys[split]))]
            if (leaves := kept & ~split).any():
                self.levels.append((side, keys[leaves]))
                cuts.append(cut[leaves])
            children = (2 * _unpacked(keys[split])[:, None] + _OCTANTS) @ _STRIDES
            keys, side = np.sort(children.ravel()), side / 2
        self.cut = np.concatenate(cuts)
        self.sizes = np.concatenate([np.full(len(keys), side) for side, keys in self.levels])
        corners = np.concatenate([_unpacked(keys) * side for side, keys in self.levels])
        self.corners = self.origin + corners

    def leaf_at(self, points: Array) -> Array:
        """−1 where there is none."""
        leaves, first = np.full(len(points), -1), 0
        for side, keys in self.levels:
            wanted = keys_at(points - self.origin, side)
            places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            leaves = np.where(keys[places] == wanted, first + places, leaves)
            first += len(keys)
        return leaves

    def crumbs(self, triangles: Array) -> tuple[Array, Array]:
        """The triangles in pieces that are small beside their leaves, and the parent of each."""
        sizes = np.r_[self.sizes, self.largest]
        return halved(triangles, lambda centres: _CRUMB * sizes[self.leaf_at(centres)])

    def _touched(self, pieces: Array, side: float) -> Array:
        ends = (pieces.min(axis=1), pieces.max(axis=1))
        low, high = (((end - self.origin) // side).astype(np.int64) for end in ends)
        boxes = np.unique(8 * (low @ _STRIDES) + (high - low) @ [4, 2, 1])
        return (boxes[:, None] >> 3) + (_OCTANTS[boxes & 7, None] * _OCTANTS) @ _STRIDES


def keys_at(points: Array, side: float) -> Array:
    """One number for each cube of a grid that starts at 0."""
    return (points // side).clip(0, 2**_BITS - 1).astype(np.int64) @ _STRIDES


def dilated(keys: Array) -> Array:
    return np.unique(np.unique(keys)[:, None] + AROUND)


def halved(triangles: Array, limit: Callable[[Array], Array | float]) -> tuple[Array, Array]:
    """Longest sides are halved until they are within the limit at their triangle's centre."""
    parents, done = np.arange(len(triangles)), []
    while True:
        lengths = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        long = lengths.max(axis=1) > limit(triangles.mean(axis=1))
        done.append((triangles[~long], parents[~long]))
        if not long.any():
            return np.concatenate([each[0] for each in done]), np.concatenate([p for _, p in done])
        order = (lengths[long].argmax(axis=1) + np.arange(3)[:, None]) % 3
        a, b, c = triangles[np.flatnonzero(long), order]
        halves = np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)
        triangles, parents = np.concatenate(halves), np.tile(parents[long], 2)


def _unpacked(keys: Array) -> Array:
    return keys[:, None] // _STRIDES % (1 << _BITS)

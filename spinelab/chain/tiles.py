"""A sparse matrix stored for SIMD: eight nearby rows share one list of columns.

Nearby faces have nearly the same neighbours, so a tile is half full and takes no more memory
than CSR, while one load of x serves eight rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spinelab.chain.lanes import LANES, tile_deposit, tile_product
from spinelab.compute import Array, borrowing, in_parallel, inlined, kernel, unsigned

_PATCH = 16
Vectors = tuple[Array, ...]


class Tiles(NamedTuple):
    rows: Array  # (tiles, LANES); the last row is repeated to fill the last tile
    starts: Array
    columns: Array
    weights: Array  # (len(columns), LANES)
    row_sums: Array
    # Columns are grouped in patches. Where x is level on all of a tile's patches, it is skipped.
    column_order: Array
    patch_starts: Array
    patches: Array


def tiled(matrix: sparse.csr_array, row_order: Array, column_order: Array) -> Tiles:
    """The orders list rows and columns so that neighbours in the list are neighbours in space."""
    rows = unsigned(np.pad(row_order, (0, -len(row_order) % LANES), "edge")).reshape(-1, LANES)
    layout = unsigned(matrix.indptr), unsigned(matrix.indices)
    starts, columns = _unions(rows, *layout, np.arange(matrix.shape[1]))
    weights = np.zeros((len(columns), LANES), matrix.dtype)
    sums = _fill(rows, *layout, matrix.data, starts, columns, weights, matrix.shape[1])
    patches = _unions(rows, *layout, np.argsort(column_order) // _PATCH)
    return Tiles(
        rows, starts, columns, weights, sums[: matrix.shape[0]], unsigned(column_order), *patches
    )


def multiply(tiles: Tiles, x: Array) -> Array:
    return multiply_each(tiles, [x])[0]


def multiply_each(tiles: Tiles, vectors: Sequence[Array]) -> list[Array]:
    """Two at a time, since reading the matrix takes longer than the arithmetic."""
    products = [np.empty(len(tiles.row_sums)) for _ in vectors]
    for first in range(0, len(vectors), 2):
        xs, outs = tuple(vectors[first : first + 2]), tuple(products[first : first + 2])
        levels = tuple(_levels(tiles.column_order, x) for x in xs)
        in_parallel(_multiply, len(tiles.rows), len(tiles.columns), tiles, xs, levels, outs)
    return products


@kernel
def column_means(tiles: Tiles, x: Array, scales: Array, totals: Array) -> Array:
    """Each column's mean of x, by its weights times `scales`, which add up to `totals`.

    It spares a second matrix, but runs on one core. Where x is level, so are the means.
    """
    rows, starts, columns, weights, _, order, patch_starts, patches = tiles
    levels, lanes, shares = _levels_read(tiles, x), np.zeros((len(order), LANES)), np.empty(LANES)
    for tile in range(len(rows)):
        varies = False
        for k in range(np.uint64(patch_starts[tile]), np.uint64(patch_starts[tile + 1])):
            varies |= np.isnan(levels[patches[k]])
        filled = 0
        for lane in range(LANES if varies else 0):
            row = rows[tile, lane]
            shares[lane] = scales[row] * x[row] if tile * LANES + lane < len(x) else 0.0
            filled += shares[lane] != 0
        if filled:
            tile_deposit(starts[tile], starts[tile + 1], columns, weights, shares, lanes)
    means = np.empty(len(order))
    for place, column in enumerate(order):
        total, level = 0.0, levels[place // _PATCH]
        for lane in range(LANES):
            total += lanes[column, lane]
        means[column] = total / totals[column] if np.isnan(level) else level
    return means


@inlined
def _levels_read(tiles: Tiles, x: Array) -> Array:
    """For each patch of columns, the value of x on all of its rows, or NaN where that varies."""
    count = (len(tiles.column_order) + _PATCH - 1) // _PATCH
    levels, met = np.empty(count), np.zeros(count, np.bool_)
    for tile in range(len(tiles.rows)):
        level, same = x[tiles.rows[tile, 0]], True
        for lane in range(1, LANES):
            same &= x[tiles.rows[tile, lane]] == level
        level = level if same else np.nan
        for k in range(
            np.uint64(tiles.patch_starts[tile]), np.uint64(tiles.patch_starts[tile + 1])
        ):
            patch = tiles.patches[k]
            levels[patch] = np.nan if met[patch] and levels[patch] != level else level
            met[patch] = True
    return levels


@kernel
def _levels(order: Array, x: Array) -> Array:
    """The value of x on each patch, or NaN where it varies."""
    levels = np.empty((len(order) + _PATCH - 1) // _PATCH)
    for patch in range(len(levels)):
        levels[patch] = x[order[patch * _PATCH]]
        for k in range(patch * _PATCH + 1, min(len(order), (patch + 1) * _PATCH)):
            if x[order[np.uint64(k)]] != levels[patch]:
                levels[patch] = np.nan
                break
    return levels


@borrowing
def _multiply(
    start: int, stop: int, tiles: Tiles, xs: Vectors, levels: Vectors, outs: Vectors
) -> None:
    rows, starts, columns, weights, row_sums, _, patch_starts, patches = tiles
    for tile in range(start, stop):
        reach = np.uint64(patch_starts[tile]), np.uint64(patch_starts[tile + 1])
        level_ones = 0
        for n in range(len(xs)):
            level_ones += _is_level(levels[n], patches, reach[0], reach[1]) << n
        if level_ones + 1 < 1 << len(xs):
            sums = tile_product(starts[tile], starts[tile + 1], columns, weights, xs)
            for n in range(len(xs)):
                for lane in range(LANES):
                    outs[n][rows[tile, lane]] = sums[n * LANES + lane]
        for n in range(len(xs)):
            if level_ones >> n & 1:
                level = levels[n][patches[reach[0]]]
                for lane in range(LANES):
                    outs[n][rows[tile, lane]] = level * row_sums[rows[tile, lane]]


@inlined
def _is_level(levels: Array, patches: Array, first: int, last: int) -> bool:
    level = levels[patches[first]]
    for k in range(first, last):  # noqa: SIM110 (numba has no generator expressions)
        if levels[patches[k]] != level:
            return False
    return True


@kernel
def _unions(rows: Array, indptr: Array, indices: Array, group: Array) -> tuple[Array, Array]:
    """The distinct groups of columns in each tile, padded to an even number and at least two."""
    starts = np.zeros(len(rows) + 1, np.uint32)
    found = np.zeros(len(indices) + 2 * len(rows), np.uint32)
    last_tile = np.full(len(group), -1)
    count = 0
    for tile in range(len(rows)):
        for row in rows[tile]:
            for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                if last_tile[group[indices[k]]] != tile:
                    last_tile[group[indices[k]]] = tile
                    found[count] = group[indices[k]]
                    count += 1
        while count % 2 or count == starts[tile]:
            found[count] = found[max(count - 1, 0)]
            count += 1
        starts[tile + 1] = count
    return starts, found[:count].copy()


@kernel
def _fill(
    rows: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    starts: Array,
    columns: Array,
    weights: Array,
    width: int,
) -> Array:
    slot, sums = np.empty(width, np.uint32), np.zeros(rows.size)
    for tile in range(len(rows)):
        for k in range(starts[tile], starts[tile + 1]):
            slot[columns[k]] = k
        for lane, row in enumerate(rows[tile]):
            sums[row] = 0
            for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                weights[slot[indices[k]], lane] = data[k]
                sums[row] += data[k]
    return sums

"""A walk between faces in continuous time: from i to j at the rate D flows_ij / A_i."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spinelab.chain.alias import alias_table
from spinelab.chain.spectrum import fastest_fading
from spinelab.chain.tiles import Tiles, tiled
from spinelab.compute import NONE, Array, borrowing, in_parallel, unsigned
from spinelab.geometry.mesh import Mesh


class Rows(NamedTuple):
    """A matrix in the form the kernels take."""

    starts: Array
    columns: Array
    flows: Array


def rows_of(matrix: sparse.csr_array) -> Rows:
    return Rows(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


class Hops:
    """`flows` has a place on its diagonal, which is emptied: a hop that stays put is no hop.

    The walk is reversible, with concentrations exp(−`energy`) in balance. `leak` is each face's
    flow into the `target`, where a walker lands on the face `exits`.
    """

    def __init__(
        self,
        mesh: Mesh,
        flows: sparse.csr_array,
        energy: Array = NONE,
        target: Array = NONE,
        leak: Array = NONE,
        exits: Array = NONE,
    ) -> None:
        moving = flows.data * (flows.indices != row_numbers(flows))
        # Not the mesh itself: it keeps its hops, and the two would wait for Python's collector.
        self.areas, self._order = mesh.areas, mesh.find_order
        self.flows = with_values(flows, moving)
        self.energy, self.target, self.leak, self.exits = energy, target, leak, exits
        self.leaving = row_sums(self.flows) + (leak if len(leak) else 0)

    @cached_property
    def waits(self) -> Array:
        """The mean time on each face, for D = 1."""
        return self.areas / (self.leaving + 1e-300)

    @cached_property
    def mean_rate(self) -> float:
        return float(self.leaving.sum() / self.areas.sum())

    @cached_property
    def fading(self) -> float:
        """No pattern fades faster than this, for D = 1."""
        if len(self.energy):
            return 2 * float((self.leaving / self.areas).max())
        return fastest_fading(self.outward, self.leaving, self.areas)

    @cached_property
    def alias(self) -> Array:
        """A face's own entry stands for its leak."""
        return alias_table(*rows_of(self.flows), self.leaving + 1e-300)

    @cached_property
    def outward(self) -> Tiles:
        return tiled(self.flows, self._order(), self._order())

    @cached_property
    def inward(self) -> Tiles:
        if not len(self.energy):
            return self.outward
        return tiled(self.flows.T.tocsr(), self._order(), self._order())


def row_numbers(matrix: sparse.csr_array) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def row_sums(matrix: sparse.csr_array, weights: Array | None = None) -> Array:
    """Added one by one in double precision, as the tiles add them. `weights` go by column."""
    sums = np.empty(matrix.shape[0])
    weights = np.ones(matrix.shape[1]) if weights is None else weights
    in_parallel(_add_up, len(sums), matrix.nnz / 2, rows_of(matrix), weights, sums)
    return sums


@borrowing
def _add_up(start: int, stop: int, rows: Rows, weights: Array, sums: Array) -> None:
    starts, columns, values = rows
    for i in range(start, stop):
        total = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += values[k] * weights[columns[k]]
        sums[i] = total


def with_values(matrix: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale_both_sides(matrix: sparse.csr_array, factors: Array) -> sparse.csr_array:
    """factor_i × matrix_ij × factor_j, in the precision that the factors' spread needs."""
    kind = np.float32 if factors.min() > 1e-12 else np.float64
    factors = factors.astype(kind)
    # The factors are multiplied first, so that rounding leaves the result symmetric.
    data = np.repeat(factors, np.diff(matrix.indptr))
    data *= factors[matrix.indices]
    data *= matrix.data
    return with_values(matrix, data)

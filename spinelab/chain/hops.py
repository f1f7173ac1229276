"""A reversible hop matrix, held as symmetric flows: H_ij = flow_ij / mass_i."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spinelab.chain.alias import alias_table
from spinelab.chain.tiles import Tiles, tiled
from spinelab.compute import Array, unsigned
from spinelab.geometry.topology import components


class Rows(NamedTuple):
    """The matrix in the form the kernels take."""

    starts: Array
    columns: Array
    flows: Array
    mass: Array


class Hops:
    """Whatever a row's flows leave of its mass stays put, so mass holds however they round.

    `variance` is the mean squared length of a hop, in µm². `order` runs along the surface.
    """

    def __init__(self, flows: sparse.csr_array, mass: Array, variance: float, order: Array) -> None:
        self.flows, self.mass, self.variance, self.order = flows, mass, variance, order
        self.rows = Rows(unsigned(flows.indptr), unsigned(flows.indices), flows.data, mass)

    @cached_property
    def alias(self) -> Array:
        return alias_table(*self.rows)

    @cached_property
    def tiles(self) -> Tiles:
        return tiled(self.flows, self.order, self.order)

    @cached_property
    def pieces(self) -> Array:
        """A label for each face; no walker leaves the faces of its label."""
        return components(self.flows)


def scale_both_sides(matrix: sparse.csr_array, factors: Array) -> sparse.csr_array:
    """factor_i × matrix_ij × factor_j, in the precision that the factors' spread needs."""
    lengths = np.diff(matrix.indptr)
    kind = np.float32 if factors.min() > 1e-12 else np.float64
    factors = factors.astype(kind)
    # The factors are multiplied first, so that rounding leaves the result symmetric.
    data = np.repeat(factors, lengths)
    data *= factors[matrix.indices]
    data *= matrix.data
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

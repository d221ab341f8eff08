"""Polynomials of the reference element by their monomials, which NumPy evaluates fastest."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..band.simplex import simplex_lattice
from ..common.arrays import Floats, Ints


@cache
def exponents(dim: int, order: int) -> Ints:
    """As (monomial, axis): 1, then x, y and z, then those of ever higher degree."""
    return np.concatenate([simplex_lattice(dim - 1, degree)[::-1] for degree in range(order + 1)])


def monomials(coordinates: Floats, order: int) -> Iterator[Floats]:
    """The values of each monomial in turn, for coordinates as (axis, ...)."""
    dim = len(coordinates)
    known = {(0,) * dim: np.ones(coordinates.shape[1:])}
    yield known[(0,) * dim]
    for power in exponents(dim, order)[1:]:
        axis = power.argmax()
        known[tuple(power)] = known[tuple(power - (np.arange(dim) == axis))] * coordinates[axis]
        yield known[tuple(power)]

"""Polynomials on simplices in the Bernstein basis, whose coefficients enclose their values."""

import math
from functools import cache

import numpy as np

from ..band.simplex import simplex_lattice
from ..common.arrays import Floats, Ints
from .reference import reference_basis


class Bernstein:
    """The basis of one order on a simplex of dimension `dim`. Its coefficients are a *net*."""

    def __init__(self, dim: int, order: int) -> None:
        self._powers = simplex_lattice(dim, order)
        self._counts = multinomials(self._powers)
        #: Barycentric, as (node, vertex).
        self.nodes: Floats = self._powers / order
        #: Takes a column of values at the nodes to the net.
        self.from_nodal = np.linalg.inv(self.shapes(self.nodes))
        #: The entries of a net that are the values at the vertices.
        self.vertices = self._powers.argmax(axis=0)

    def shapes(self, coordinates: Floats) -> Floats:
        """The value of every shape function at barycentric points."""
        return self._counts * np.prod(coordinates[..., None, :] ** self._powers, axis=-1)

    def restriction(self, corners: Floats) -> Floats:
        """The matrices that take a net to those on simplices with these barycentric corners."""
        return self.from_nodal @ self.shapes(self.nodes @ corners)


bernstein = cache(Bernstein)


@cache
def in_bernstein(dim: int, order: int) -> Floats:
    """The nets of NGSolve's shape functions, as (coefficient, shape function)."""
    basis = bernstein(dim, order)
    return basis.from_nodal @ reference_basis(dim, order).shapes(basis.nodes)


def multinomials(powers: Ints) -> Floats:
    """For each row of powers, the factor of its Bernstein polynomial."""
    return np.array([math.factorial(sum(p)) / math.prod(map(math.factorial, p)) for p in powers])


def halves(dim: int) -> Floats:
    """A segment in two parts or a triangle in four, as barycentric (part, corner, vertex)."""
    vertices = np.eye(dim + 1)
    parts = (vertices[:, None] + vertices) / 2
    return parts if dim == 1 else np.concatenate([parts, [(1 - vertices) / 2]])

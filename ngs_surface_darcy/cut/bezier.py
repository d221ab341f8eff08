"""Polynomials on simplices in the Bernstein basis, whose coefficients enclose their values."""

import math
from functools import cache

import numpy as np

from ..arrays import Floats
from ..band.simplex import simplex_lattice


class Bernstein:
    """The basis of one order on a simplex of dimension `dim`. Its coefficients are a *net*."""

    def __init__(self, dim: int, order: int) -> None:
        self._powers = simplex_lattice(dim, order)
        self._counts = math.factorial(order) / np.vectorize(math.factorial)(self._powers).prod(1)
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


def halves(dim: int) -> Floats:
    """A segment in two parts or a triangle in four, as barycentric (part, corner, vertex)."""
    vertices = np.eye(dim + 1)
    parts = (vertices[:, None] + vertices) / 2
    return parts if dim == 1 else np.concatenate([parts, [(1 - vertices) / 2]])

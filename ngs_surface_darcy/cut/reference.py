"""The reference simplex: NGSolve's basis on it, and how a linear level set cuts it.

Points in an element are barycentric throughout. NGSolve's reference coordinates are all of
them but the last. Band elements list their vertices in ascending order, which gives every
element the same shape functions.
"""

import itertools
from functools import cache

import netgen.meshing
import numpy as np
from ngsolve import H1, SEGM, TRIG, VOL, ElementId, IntegrationRule, Mesh

from ..arrays import Floats, Ints


def reference_vertices(dim: int) -> Floats:
    """The vertices in NGSolve's order: the unit vectors, then the origin."""
    return np.eye(dim + 1, dim)


@cache
def reference_mesh(dim: int) -> Mesh:
    """A mesh of one element, whose reference coordinates are the physical ones."""
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(reference_vertices(dim))
    mesh.AddElements(dim, mesh.AddRegion("default", dim=dim), np.arange(dim + 1)[None], base=0)
    return Mesh(mesh)


def facet_vertices(dim: int) -> Ints:
    """Row i holds the vertices of the facet opposite vertex i."""
    return np.array([[j for j in range(dim + 1) if j != i] for i in range(dim + 1)])


def simplex_lattice(dim: int, steps: int) -> Ints:
    """The barycentric multi-indices that add up to `steps`, in lexicographic order."""
    candidates = itertools.product(range(steps + 1), repeat=dim + 1)
    return np.array([index for index in candidates if sum(index) == steps])


@cache
def quadrature_rule(dim: int, order: int) -> tuple[Floats, Floats]:
    """Barycentric points and weights on a point, a segment or a triangle."""
    if dim == 0:
        return np.ones((1, 1)), np.ones(1)
    rule = IntegrationRule((SEGM, TRIG)[dim - 1], order)
    points = np.array(rule.points)[:, :dim]
    return np.column_stack([points, 1 - points.sum(axis=1)]), np.array(rule.weights)


class ReferenceBasis:
    """NGSolve's hierarchical H1 basis, with one Lagrange node paired to each shape function."""

    def __init__(self, dim: int, order: int) -> None:
        self._powers = simplex_lattice(dim, order)
        nodes = self._powers / order
        element = H1(reference_mesh(dim), order=order).GetFE(ElementId(VOL, 0))
        values = np.array([element.CalcShape(*node[:dim]).NumPy().copy() for node in nodes])
        self._shapes = np.linalg.solve(self._monomials(nodes), values)

        # A shape function belongs to the vertex, edge, face or cell that all its support shares.
        support = nodes > 0
        home = np.array([support[abs(column) > 1e-12].all(axis=0) for column in values.T])
        paired = np.empty(len(nodes), dtype=int)
        paired[np.lexsort(home.T)] = np.lexsort(support.T)
        self.nodes: Floats = nodes[paired]
        #: Takes values at the nodes, in rows, to coefficients.
        self.from_nodal: Floats = np.linalg.inv(values[paired]).T

    def _monomials(self, coordinates: Floats) -> Floats:
        return np.prod(coordinates[..., None, :] ** self._powers, axis=-1)

    def shapes(self, coordinates: Floats) -> Floats:
        """The value of every shape function at barycentric points."""
        return self._monomials(coordinates) @ self._shapes


reference_basis = cache(ReferenceBasis)


@cache
def cut_table(dim: int) -> Ints:
    """Marching simplices: how a linear function's zero set crosses a simplex of dimension `dim`.

    Entry ``[case, part, corner]`` is the (negative, positive) pair of vertices between which
    that corner lies. Bit i of `case` is set if vertex i is positive. A quadrilateral has two
    parts; unused parts hold -1. In the reference element, a triangle's right-hand normal and
    a segment's right-hand side point to the positive vertices.
    """
    table = np.full((2 ** (dim + 1), 2, dim, 2), -1)
    vertices = reference_vertices(dim)
    for case in range(1, len(table) - 1):
        above = [i for i in range(dim + 1) if case >> i & 1]
        pairs = np.array([(i, j) for i in range(dim + 1) if i not in above for j in above])
        for number, part in enumerate([pairs] if len(pairs) == dim else [pairs[:3], pairs[1:]]):
            corners = vertices[part].mean(axis=1)
            frame = np.vstack([vertices[above[0]], corners[1:]]) - corners[0]
            flipped = dim > 1 and np.linalg.det(frame) < 0
            table[case, number] = part[::-1] if flipped else part
    return table

"""NGSolve's basis and rules on the reference simplex.

Band elements list their vertices in ascending order, which gives every element the same shape
functions.
"""

from functools import cache

import netgen.meshing
import numpy as np
from ngsolve import H1, SEGM, TET, TRIG, VOL, ElementId, IntegrationRule, Mesh

from ..band.band import APEX
from ..band.simplex import reference_vertices, simplex_lattice
from ..common.arrays import Floats
from .current_mesh import unselected_mesh
from .monomials import monomials
from .unthreaded import unthreaded


@cache
def reference_mesh(dim: int) -> Mesh:
    """A mesh of one element, whose reference coordinates are the physical ones."""
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(reference_vertices(dim))
    mesh.AddElements(dim, mesh.AddRegion("default", dim=dim), np.arange(dim + 1)[None], base=0)
    return unselected_mesh(mesh)


@cache
def quadrature_rule(dim: int, order: int) -> tuple[Floats, Floats]:
    """Barycentric points and weights on a simplex."""
    if dim == 0:
        return np.ones((1, 1)), np.ones(1)
    rule = IntegrationRule((SEGM, TRIG, TET)[dim - 1], order)
    points = np.array(rule.points)[:, :dim]
    return np.column_stack([points, 1 - points.sum(axis=1)]), np.array(rule.weights)


class ReferenceBasis:
    """NGSolve's hierarchical H1 basis, with one Lagrange node paired to each shape function."""

    def __init__(self, dim: int, order: int) -> None:
        nodes = simplex_lattice(dim, order) / order
        self._order, self._count = order, len(nodes)
        mesh = reference_mesh(dim)
        space = unthreaded(mesh, lambda: H1(mesh, order=order))
        element = space.GetFE(ElementId(VOL, 0))
        values = np.array([element.CalcShape(*node[:dim]).NumPy().copy() for node in nodes])
        self._shapes = np.linalg.solve(self._monomials(nodes), values)
        slopes = [element.CalcDShape(*node[:dim]).NumPy().T.flatten() for node in nodes]
        self._slopes = np.linalg.solve(self._monomials(nodes), slopes)

        # A shape function belongs to the vertex, edge, face or cell that all its support shares.
        support = nodes > 0
        owners = np.array([support[abs(column) > 1e-12].all(axis=0) for column in values.T])
        paired = np.empty(len(nodes), dtype=int)
        paired[np.lexsort(owners.T)] = np.lexsort(support.T)
        self.nodes: Floats = nodes[paired]
        #: The nodes, moved from the apex of a flat sheet's element to its base.
        self.feet = self.nodes.copy()
        self.feet[:, 0], self.feet[:, APEX] = self.nodes[:, 0] + self.nodes[:, APEX], 0
        #: Takes values at the nodes, in rows, to coefficients.
        self.from_nodal: Floats = np.linalg.inv(values[paired]).T

    def _monomials(self, coordinates: Floats) -> Floats:
        """Those of the highest degree in the barycentric coordinates, in a new last axis."""
        table = list(monomials(np.moveaxis(coordinates, -1, 0), self._order))
        return np.stack(table[-self._count :], axis=-1)

    def shapes(self, coordinates: Floats) -> Floats:
        """The value of every shape function at barycentric points, in a new last axis."""
        return self._monomials(coordinates) @ self._shapes

    def slopes(self, coordinates: Floats) -> Floats:
        """Their derivatives by the reference coordinates, as (..., axis, shape function)."""
        slopes = self._monomials(coordinates) @ self._slopes
        return slopes.reshape(*coordinates.shape[:-1], self.nodes.shape[1] - 1, len(self.nodes))


reference_basis = cache(ReferenceBasis)


@cache
def in_monomials(dim: int, order: int) -> Floats:
    """The coefficients of NGSolve's shape functions, as (monomial, shape function)."""
    basis = reference_basis(dim, order)
    at_nodes = np.array(list(monomials(basis.nodes.T[:dim], order))).T
    return np.asarray(np.linalg.solve(at_nodes, basis.shapes(basis.nodes)), dtype=float)

"""A scalar H1 space on the band, seen through arrays."""

from functools import cached_property

import numpy as np
from ngsolve import H1, Discontinuous, GridFunction, Mesh
from scipy.sparse import csr_array

from ..band.elements import Elements
from ..common.arrays import Floats, Ints, chunks, narrowed, runs
from .evaluation import Evaluator
from .reference import reference_basis
from .unthreaded import unthreaded


class Basis:
    """Piecewise polynomials of one order. If continuous, the first dofs are the vertex values."""

    def __init__(self, mesh: Mesh, band: Elements, order: int, is_continuous: bool = True) -> None:
        self.order, self._is_continuous = order, is_continuous
        self.space = unthreaded(mesh, lambda: H1(mesh, order=order))
        if not is_continuous:
            self.space = unthreaded(mesh, lambda: Discontinuous(self.space))
        self.reference = reference_basis(band.dim, order)
        self._band = band

    @cached_property
    def dofs(self) -> Ints:
        """The degrees of freedom of each element."""
        if not self._is_continuous:
            return np.arange(self.space.ndof, dtype=np.int32).reshape(-1, len(self.reference.nodes))
        if self.order == 1:
            return self._band.elements
        # NGSolve has no such array. Read it off the function whose coefficients are 0, 1, 2, ...
        counter = GridFunction(self.space)
        counter.vec.FV().NumPy()[:] = np.arange(self.space.ndof)
        evaluate = Evaluator(self.space.mesh)
        elements = np.arange(len(self._band.elements))
        dofs = np.empty((len(elements), len(self.reference.nodes)), dtype=np.int32)
        for part in chunks(*dofs.shape):
            nodal = evaluate(counter, elements[part], self.reference.nodes)[..., 0]
            dofs[part] = np.rint(self.coefficients(nodal))
        return dofs

    def coefficients(self, nodal: Floats) -> Floats:
        """Each element's coefficients, from its values at the Lagrange nodes."""
        # Not `@`: BLAS threads would fight with those of NGSolve's TaskManager.
        return np.einsum("ni,ij->nj", nodal, self.reference.from_nodal)

    def nodes(self) -> tuple[Floats, Ints]:
        """The Lagrange node of each dof on the straight mesh, and a vertex next to it."""
        places = np.empty((self.space.ndof, self._band.dim))
        owner = np.empty(self.space.ndof, dtype=np.int64)
        owner[self.dofs.ravel()] = np.arange(self.dofs.size)
        element, local = np.divmod(owner, self.dofs.shape[1])
        neighbours = self._band.elements[element, 0]
        for node, rows in runs(local.astype(np.int8)):
            weights = self.reference.nodes[node]
            ends = self._band.points.take(self._band.elements[element[rows]].T[weights > 0], axis=0)
            weights = weights[weights > 0]
            # Steps from a vertex of the node's edge or face keep it exactly on a face of the box.
            start = ends[weights.argmax()]
            places[rows] = start + np.einsum("v,vni->ni", weights, ends - start)
        return places, neighbours

    def interpolate(self, nodal: Floats) -> Floats:
        """The coefficients of the function with the given values at `nodes`."""
        by_dof = np.zeros(self.space.ndof)
        for part in chunks(*self.dofs.shape):
            by_dof[self.dofs[part]] = self.coefficients(nodal[self.dofs[part]])
        return by_dof

    def values_at(self, elements: Ints, coordinates: Floats) -> csr_array:
        """The matrix that takes coefficients to values at barycentric points in elements."""
        if not len(elements):
            return csr_array((0, self.space.ndof))
        parts = []
        for part in chunks(len(elements)):
            shapes = self.reference.shapes(coordinates[part])
            shapes[abs(shapes) < 1e-13] = 0  # on a facet, most vanish but for rounding
            is_kept = shapes != 0
            parts.append((shapes[is_kept], self.dofs[elements[part]][is_kept], is_kept.sum(axis=1)))
        values, dofs, counts = map(np.concatenate, zip(*parts, strict=True))
        entries = values, dofs, np.append(0, counts.cumsum())
        return narrowed(csr_array(entries, shape=(len(elements), self.space.ndof)))

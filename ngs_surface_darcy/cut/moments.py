"""The integral of each shape function over the curved surface.

It gives what ngsxfem would, at a fraction of the cost of another pass over the cut elements. On a
patch, the position and the shape functions are polynomials, so values at its nodes define them.
Arrays end with the axes (node or point, patch).
"""

from functools import cache

import numpy as np

from ..band.simplex import simplex_lattice
from ..common.arrays import Floats, Ints, chunks, cross_rows
from ..common.threads import one_blas_thread
from .basis import Basis
from .cutmesh import CutMesh
from .monomials import exponents, monomials
from .reference import in_monomials, quadrature_rule


def shape_integrals(cut: CutMesh, basis: Basis, order: int) -> Floats:
    """(1, q) by the rule of this order, for each dof of this rank."""
    dim, patches, degree = cut.dim, cut.patches, max(cut.order, basis.order)
    nodes, values, slopes = _patch_tables(dim - 1, degree, order)
    weights = quadrature_rule(dim - 1, order)[1][:, None]
    integrals = np.empty((len(basis.reference.nodes), len(patches)))
    with one_blas_thread():
        for part in chunks(len(patches), 8 * len(nodes)):
            corners = np.ascontiguousarray(patches[part].corners()[..., :dim].T)
            table = np.array(list(monomials(nodes @ corners, degree)))
            position = _position(cut, patches.elements[part])
            at_nodes = np.einsum("imp,mnp->inp", position, table[: position.shape[1]])
            tangents = [slope @ at_nodes for slope in slopes]
            normals = cross_rows(*tangents) if dim == 3 else tangents[0]
            by_node = values.T @ (weights * np.sqrt(np.einsum("iqp,iqp->qp", normals, normals)))
            moments = np.einsum("mnp,np->mp", table[: len(integrals)], by_node)
            integrals[:, part] = in_monomials(dim, basis.order).T @ moments
    dofs = basis.dofs[patches.elements].T
    return np.bincount(dofs.ravel(), integrals.ravel(), basis.space.ndof).astype(float)


def _position(cut: CutMesh, elements: Ints) -> Floats:
    """The curved elements' maps less their last vertex, as (axis, monomial, element)."""
    position = np.zeros((cut.dim, cut.dim + 1, len(elements)))
    if cut.deformation is not None:
        shifts = cut.shift.take(cut.basis(cut.order).dofs[elements].T, axis=0)
        position = np.moveaxis(
            np.tensordot(in_monomials(cut.dim, cut.order), shifts, 1), 2, 0
        ).copy()
    corners = np.moveaxis(cut.band.points.take(cut.band.elements[elements].T, axis=0), 2, 0)
    position[:, 1 : cut.dim + 1] += corners[:, :-1] - corners[:, -1:]
    return position


@cache
def _patch_tables(dim: int, degree: int, order: int) -> tuple[Floats, Floats, list[Floats]]:
    """A patch's barycentric nodes; and (point, node) matrices for values and derivatives."""
    nodes, points = simplex_lattice(dim, degree) / degree, quadrature_rule(dim, order)[0][:, :dim]
    powers = exponents(dim, degree)
    from_nodal = np.linalg.inv(np.prod(nodes[:, None, :dim] ** powers, axis=-1))
    values = np.prod(points[:, None] ** powers, axis=-1)
    slopes = [values * powers[:, axis] / points[:, axis, None] for axis in range(dim)]
    return nodes, values @ from_nodal, [slope @ from_nodal for slope in slopes]

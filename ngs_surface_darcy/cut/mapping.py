"""The isoparametric map Θ = id + d, which carries the flat zero set onto the curved one.

With φ_h the level set's interpolant and φ_lin the linear one, it solves φ_h ∘ Θ = φ_lin.
"""

import numpy as np
from ngsolve import CoefficientFunction, grad
from xfem import ProjectShift

from ..arrays import Flags, Floats, Ints, bit_array, dot, max_by, sum_by, unit
from ..band.band import Band
from ..band.levelset import LevelSet
from .basis import Basis
from .cutmesh import CutMesh

#: ngsxfem clips a shift to this fraction of the element.
LARGEST_SHIFT = 0.5


def curve(cut: CutMesh, levelset: LevelSet) -> None:
    """Compute the deformation d of a whole, undistributed band of order 2 or more."""
    band, basis, linear, shift = cut.band, cut.basis(cut.order), cut.linear, cut.deformation
    curved = basis.interpolate(_nodal_values(levelset, band, basis))
    no_blending = CoefficientFunction(0)
    # At order 2 only edges move, and fewer than half of the elements reach them all.
    active = bit_array(_cover(basis.dofs[:, band.dim + 1 :])) if basis.order == 2 else None
    ProjectShift(curved, linear, shift, grad(curved), active, no_blending, 0, 0, LARGEST_SHIFT)
    if len(band.exits):
        _keep_edges_on_boundary(cut.shift, curved.vec.FV().NumPy(), band, basis)


def _nodal_values(levelset: LevelSet, band: Band, basis: Basis) -> Floats:
    points, neighbours = basis.nodes()
    inner = slice(len(band.points), None)
    values = np.concatenate([band.values, levelset(points[inner]) * band.gains[neighbours[inner]]])
    for point in points[np.isnan(values)][:1]:
        raise levelset.wording.undefined_near(point)
    return values


def _cover(dofs: Ints) -> Flags:
    """Few rows that hold every dof between them, chosen greedily."""
    is_chosen = np.zeros(len(dofs), dtype=bool)
    is_open = np.ones(dofs.max(initial=0) + 1, dtype=bool)
    rows, tie_breaks = np.arange(len(dofs)), np.random.default_rng(0).uniform(size=len(dofs))
    while len(rows):
        held = dofs[rows].T
        is_new = is_open[held]
        bids = is_new.sum(axis=0) + tie_breaks[rows]
        wins = ((max_by(held, bids, len(is_open))[held] == bids) | ~is_new).all(axis=0)
        is_chosen[rows[wins & (bids >= 1)]] = True
        is_open[held[:, wins]] = False
        rows = rows[~wins]
    return is_chosen


def _keep_edges_on_boundary(shift: Floats, curved: Floats, band: Band, basis: Basis) -> None:
    """Make the shift tangential where the surface leaves the mesh, at full order.

    The part of the shift across the boundary is dropped. In the elements that this affects,
    quasi-Newton steps on φ_h ∘ Θ = φ_lin then win the accuracy back, one order a step. They act
    on hierarchical coefficients, so the derivatives of Θ stay bounded.
    """
    across = _boundary_normal_products(band, basis)
    is_held = np.trace(across, axis1=1, axis2=2) > 0
    strengths, axes = np.linalg.eigh(across[is_held])
    # Facets that meet at a shallow angle stand for one smooth wall, not for a corner.
    is_free = strengths < 0.05 * strengths[:, -1:]
    along = np.einsum("nik,nk,njk->nij", axes, is_free, axes)
    shift[is_held] = np.einsum("nij,nj->ni", along, shift[is_held])

    elements = np.flatnonzero(is_held[basis.dofs].any(axis=1))
    dofs, values = basis.dofs[elements], band.values[band.elements[elements]]

    def total(by_element: Floats) -> Floats:
        rows = np.broadcast_to(by_element, (*dofs.shape, by_element.shape[-1]))
        return sum_by(dofs.ravel(), rows.reshape(dofs.size, -1), len(shift))

    count = np.maximum(total(np.ones(1)), 1)
    hats = band.barycentric_gradients(elements)
    gradient = total(np.einsum("ev,evi->ei", values, hats)[:, None]) / count
    direction = gradient.copy()
    direction[is_held] = np.einsum("nij,nj->ni", along, gradient[is_held])
    # The floor bounds the step where the surface grazes the boundary.
    slope = np.maximum(dot(direction, gradient), 0.02 * dot(gradient, gradient))
    direction /= np.where(slope > 0, slope, np.inf)[:, None]
    direction[: len(band.points)] = 0

    nodes = basis.reference.nodes
    for _ in range(2 * basis.order):
        at_nodes = np.einsum("nj,eji->eni", basis.reference.shapes(nodes), shift[dofs])
        moved = nodes + np.clip(np.einsum("evi,eni->env", hats, at_nodes), -1, 1)
        moved /= np.maximum(moved.sum(axis=-1, keepdims=True), 0.5)
        reached = dot(basis.reference.shapes(moved), curved[dofs][:, None])
        defect = basis.coefficients(dot(values[:, None], nodes) - reached)
        shift += total(defect[..., None]) / count * direction


def _boundary_normal_products(band: Band, basis: Basis) -> Floats:
    """For each dof, the sum of ν ⊗ ν over the exit facets that it lies on."""
    elements, opposite, _ = band.exits.T
    normals = unit(band.barycentric_gradients(elements)[np.arange(len(elements)), opposite])
    facet, local = np.nonzero(basis.reference.nodes.T[opposite] == 0)
    products = normals[facet, :, None] * normals[facet, None, :]
    return sum_by(basis.dofs[elements[facet], local], products, basis.space.ndof)

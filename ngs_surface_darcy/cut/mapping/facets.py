"""Correct the map on marked facets, at full order: flat ones stay in their planes, and those
of a rim or a zone's border curve onto its wall.

Quasi-Newton steps on φ ∘ Θ = φ_lin and ψ ∘ Θ = 0 win one order each. They act on hierarchical
coefficients, so the derivatives of Θ stay bounded.
"""

from collections.abc import Mapping

import numpy as np

from ...band.band import Band
from ...band.cells import JOINT, UNMARKED
from ...band.sliding import Aim, Steps, free_directions
from ...band.walls import Upright, values_on
from ...common.arrays import Floats, Ints, dot, length, max_by, sum_by, unit
from ..basis import Basis

#: A joint whose normal has a larger cosine with the surface's runs along it, and is left free.
GRAZING = 0.95


def hold_facets(
    shift: Floats, curved: Floats, band: Band, basis: Basis, walls: Mapping[int, Upright]
) -> None:
    """Change the (dof, d) coefficients `shift`. `curved` are those of φ_h."""
    facets = _Facets(band, basis)
    is_flat = ~np.isin(facets.marks, list(walls))
    layer = _Layer(band, basis, facets.dofs)
    rows = layer.rows[facets.dofs]
    along = free_directions(rows[is_flat], facets.normals[is_flat], len(layer.dofs), shallow=0.05)
    along[layer.dofs < len(band.points)] = 0
    shift[layer.dofs] = dot(along, shift[layer.dofs, None])

    marks = [mark for mark in walls if mark in facets.marks]
    on_walls = {mark: np.unique(rows[facets.marks == mark]) for mark in marks}
    aims = [Aim(np.arange(len(layer.dofs)), layer.level_set_gradients())]
    for mark, on in on_walls.items():
        blend, slopes = _blend(layer, walls[mark], on)
        blend[rows], blend[layer.is_outer] = 0, 0
        shift[layer.dofs] += dot(along, blend[:, None])
        aims.append(Aim(on, slopes[on]))

    # The floor bounds the step where the surface grazes the boundary.
    steps = Steps(aims, along, floor=0.02)
    for _ in range(2 * basis.order):
        shift[layer.dofs] += steps(_defects(layer, layer.at_nodes(shift), curved, walls, on_walls))


def _defects(
    layer: "_Layer",
    shifts: Floats,
    curved: Floats,
    walls: Mapping[int, Upright],
    on_walls: dict[int, Ints],
) -> list[Floats]:
    """The coefficients of φ ∘ Θ − φ_lin, and of each ψ ∘ Θ on its rows, for these nodal shifts."""
    points = layer.nodes + layer.by_dof(shifts)
    reached = layer.interpolant(curved, shifts)
    if walls:
        # Fitting leaves thin elements, beyond which their polynomials cannot be trusted.
        exact = (next(iter(walls.values())).surface(points) * layer.gains)[layer.local]
        reached = np.where(np.isnan(exact), reached, exact)
    defects = [layer.coefficients(reached - layer.linear)]
    parts = [(walls[mark], on) for mark, on in on_walls.items()]
    for (_, on), values in zip(parts, values_on(parts, points), strict=True):
        misses = np.zeros(len(points))
        misses[on] = np.nan_to_num(values)
        defects.append(layer.coefficients(misses[layer.local])[on])
    return defects


def _blend(layer: "_Layer", wall: Upright, on_wall: Ints) -> tuple[Floats, Floats]:
    """Shifts by dof that bend the elements beside a wall, lest it fold them; and its gradients."""
    is_on = np.zeros(len(layer.dofs), dtype=bool)
    is_on[on_wall] = True
    beside = np.flatnonzero(is_on[layer.local].any(axis=1))
    near, heights = np.unique(layer.local[beside]), np.zeros(len(is_on))
    heights[near] = np.nan_to_num(wall(layer.nodes[near]))
    slopes = layer.slopes(heights, beside)
    # The hierarchical coefficients beyond the vertices' are those of ψ less its linear part.
    bulges = layer.coefficients(heights[layer.local])
    # Where ψ has a kink, as inside a corner, no more than the wall itself.
    limits = max_by(layer.local, abs(bulges * is_on)[layer.local].max(axis=1)[:, None], len(is_on))
    steps = np.clip(bulges, -limits, limits) / np.where(slopes.any(axis=1), length(slopes), np.inf)
    return -steps[:, None] * unit(slopes), slopes


class _Facets:
    """One row for each dof on each marked facet."""

    def __init__(self, band: Band, basis: Basis) -> None:
        elements, opposite = np.nonzero(band.marks != UNMARKED)
        marks = band.marks[elements, opposite]
        normals, cosines = band.facet_normals(elements, opposite)
        is_held = (marks != JOINT) | (cosines < GRAZING)
        facet, local = np.nonzero((basis.reference.nodes.T[opposite] == 0) & is_held[:, None])
        self.dofs: Ints = basis.dofs[elements[facet], local]
        self.marks, self.normals = marks[facet], normals[facet]


class _Layer:
    """The elements that hold some dofs. Nodal arrays start with the axes (element, node)."""

    def __init__(self, band: Band, basis: Basis, held: Ints) -> None:
        is_held = np.zeros(basis.space.ndof, dtype=bool)
        is_held[held] = True
        elements = np.flatnonzero(is_held[basis.dofs].any(axis=1))
        self._basis, self._global = basis, basis.dofs[elements]
        #: All dofs of these elements, each one's row among them, and the rows in each element.
        self.dofs, self.rows = np.unique(self._global), np.zeros(len(is_held), dtype=np.int64)
        self.rows[self.dofs] = np.arange(len(self.dofs))
        self.local = self.rows[self._global]
        self._counts = np.bincount(self.local.ravel())
        #: Whether each dof belongs to other elements too, which no step here corrects.
        self.is_outer = np.bincount(basis.dofs.ravel())[self.dofs] > self._counts

        vertices, nodes = band.elements[elements], basis.reference.nodes
        self._hats, self._values = band.barycentric_gradients(elements), band.values[vertices]
        #: φ_lin at the nodes; and for each dof, its node and the factor between φ and φ_lin.
        self.linear = dot(self._values[:, None], nodes)
        self.nodes = self.by_dof(np.einsum("nv,evi->eni", nodes, band.points[vertices]))
        self.gains = self.by_dof(band.gains[vertices[:, :1]])

    def by_dof(self, nodal: Floats) -> Floats:
        """The mean over the elements that share each dof."""
        values = np.broadcast_to(nodal, self.local.shape + nodal.shape[2:])
        totals = sum_by(self.local.ravel(), values.reshape(-1, *nodal.shape[2:]), len(self.dofs))
        return (totals.T / self._counts).T

    def coefficients(self, nodal: Floats) -> Floats:
        """For each dof, its coefficient in the function with these nodal values."""
        return self.by_dof(self._basis.coefficients(nodal))

    def level_set_gradients(self) -> Floats:
        """∇φ_lin, for each dof."""
        return self.by_dof(np.einsum("ev,evi->ei", self._values, self._hats)[:, None])

    def slopes(self, by_dof: Floats, elements: Ints) -> Floats:
        """For each dof, the mean gradient of a function's linear part in some of the elements."""
        local = self.local[elements]
        own = np.einsum("ev,evi->ei", by_dof[local[:, : self._hats.shape[1]]], self._hats[elements])
        totals = sum_by(local.ravel(), own.repeat(local.shape[1], axis=0), len(self.dofs))
        return totals / np.bincount(local.ravel(), minlength=len(self.dofs)).clip(1)[:, None]

    def at_nodes(self, shift: Floats) -> Floats:
        """The shift's nodal values, from all its coefficients."""
        reference = self._basis.reference
        return np.einsum("nj,eji->eni", reference.shapes(reference.nodes), shift[self._global])

    def interpolant(self, curved: Floats, shifts: Floats) -> Floats:
        """Each element's polynomial φ_h at its shifted nodes, which may lie a little outside it."""
        reference = self._basis.reference
        moved = reference.nodes + np.clip(np.einsum("evi,eni->env", self._hats, shifts), -1, 1)
        moved /= np.maximum(moved.sum(axis=-1, keepdims=True), 0.5)
        return dot(reference.shapes(moved), curved[self._global][:, None])

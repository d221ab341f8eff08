"""The grids of all flat sheets with the curves that they follow: how they are refined and bent."""

from dataclasses import dataclass, replace

import numpy as np

from ...band.arcs import NearestArc
from ...band.band import APEX, Band
from ...band.cells import TRACE
from ...band.simplex import facet_vertices
from ...common.arrays import Flags, Floats, Ints, unit
from ...cut.cutmesh import CutMesh
from ...cut.halving import halved
from ...cut.mapping.unfolding import unfold
from ...cut.numbering import Numbering
from ...cut.recipe import Demand
from .planes import Planes
from .simplices import CURVED, LEAST_AREA, Simplices, measures


@dataclass(frozen=True)
class Grids:
    simplices: Simplices
    planes: Planes
    box: Floats
    gap: float
    curves: NearestArc | None = None  #: the curved traces, in local coordinates and by member

    def band(self, names: tuple[str, ...], sides: tuple[str, ...]) -> Band:
        return self.simplices.band(self.planes, self.box, self.gap, names, sides)

    def refined(self, demand: Demand) -> "Grids":
        """With smaller cells where asked; else these very grids."""
        grids, old = self, self.simplices
        centres = self._centres()
        levels = np.maximum(
            demand.levels_by_origin(len(centres)), demand.is_near(centres, old.sizes)
        )
        while True:
            is_marked = (levels > 0) | demand.is_too_coarse(grids._centres(), old.sizes)
            is_marked &= old.sizes > 1e-9 * abs(self.box).max()
            if not is_marked.any():
                return grids
            points, cells, parents = halved(old.points, old.cells, is_marked)
            shares = measures(points, cells) / measures(old.points, old.cells)[parents]
            sizes = old.sizes[parents] * abs(shares) ** (1 / points.shape[1])
            kinds = _inherited(old, points[cells], parents)
            grids = replace(
                self,
                simplices=Simplices(points, cells, old.members[parents], sizes, kinds, old.welds),
            )
            grids._settle(len(old.points))
            levels, old = levels[parents] - 1, grids.simplices

    def bend(self, cut: CutMesh, elements: Ints) -> None:
        """Set the map on the cells' `elements`, so that their sides follow circles and traces."""
        band, basis = cut.band, cut.basis(cut.order)
        is_round, is_curved = (np.insert(flags, APEX, False, 1) for flags in self._bent_facets())
        rows, opposite = np.nonzero(is_round | is_curved)
        if not len(rows):
            return
        is_on = basis.reference.nodes.T == 0
        facet, node = np.nonzero(is_on[opposite] & is_on[APEX])
        own, members = elements[rows], self.simplices.members[rows[facet]]
        points = np.einsum(
            "nv,nvi->ni", basis.reference.nodes[node], band.points[band.elements[own[facet]]]
        )
        local = self.planes.local(members, points)
        moves = self._onto_curves(members, local, is_round[rows, opposite][facet]) - local
        shifts = np.zeros((len(rows), len(basis.reference.nodes), cut.dim))
        shifts[facet, node] = np.einsum("nk,nki->ni", moves, self.planes.axes[members, :-1])

        # The coefficients of a facet's dofs depend on that facet's nodes alone. Vertices stay.
        facet, node = facet[node > cut.dim], node[node > cut.dim]
        for axis in range(cut.dim):
            coefficients = basis.coefficients(shifts[..., axis])
            cut.shift[basis.dofs[own[facet], node], axis] = coefficients[facet, node]
        # The map too is constant towards the apex.
        numbering = Numbering.of(basis, band.vertex_nodes[band.elements])
        values, is_kept = np.zeros((len(numbering.keys), cut.dim)), numbering.by_element >= 0
        values[numbering.by_element[is_kept]] = cut.shift[basis.dofs[is_kept]]
        cut.shift[:] = numbering.embedding @ values
        unfold(cut, elements[cut.shift[basis.dofs[elements]].any(axis=(1, 2))])

    def _centres(self) -> Floats:
        grid = self.simplices
        return self.planes.in_space(grid.members, grid.points[grid.cells].mean(axis=1))

    def _bent_facets(self) -> tuple[Flags, Flags]:
        """As (cell, corner): those on the rims of discs, and those on curved traces."""
        grid, marks = self.simplices, self.simplices.marks(self.planes, self.box, self.gap)
        is_disc = self.planes.disc_radii[grid.members, None] > 0
        return is_disc & (marks == self.box.size), (grid.kinds == CURVED) & (marks == TRACE)

    def _onto_curves(self, members: Ints, local: Floats, is_round: Flags) -> Floats:
        feet = unit(local) * self.planes.radii[members, None]
        if self.curves and not is_round.all():
            feet[~is_round] = self.curves.feet(local[~is_round], members[~is_round])
        return feet

    def _settle(self, first: int) -> None:
        """Move the points from `first` on onto the curves whose chords they halve."""
        grid = self.simplices
        if grid.points.shape[1] == 1:
            return
        is_round, is_curved = (
            np.isin(np.arange(len(grid.points)), grid.cells[:, facet_vertices(2)][flags])
            for flags in self._bent_facets()
        )
        rows = first + np.flatnonzero((is_round | is_curved)[first:])
        before, areas = grid.points.copy(), measures(grid.points, grid.cells)
        grid.points[rows] = self._onto_curves(
            grid.point_members[rows], before[rows], is_round[rows]
        )
        while len(crushed := grid.cells[measures(grid.points, grid.cells) / areas < LEAST_AREA]):
            grid.points[crushed] = before[crushed]


def _inherited(old: Simplices, corners: Floats, parents: Ints) -> Ints:
    """The kinds of the facets of cells with these corners, from their parents' that they lie in."""
    kinds = np.zeros(corners.shape[:2], dtype=int)
    rows = np.flatnonzero(old.kinds[parents].any(axis=1))
    frames = old.points[old.cells[parents[rows]]]
    edges, arms = (points - frames[:, -1:] for points in (frames[:, :-1], corners[rows]))
    shares = arms @ np.linalg.inv(edges)
    is_on = np.concatenate([shares, 1 - shares.sum(axis=2, keepdims=True)], axis=2) < 1e-3
    # As (cell, facet, parent's facet).
    lies_in = is_on[:, facet_vertices(corners.shape[2])].all(axis=2)
    kinds[rows] = (lies_in * old.kinds[parents[rows], None]).max(axis=2)
    return kinds

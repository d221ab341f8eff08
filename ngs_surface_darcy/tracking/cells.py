"""This rank's triangles or segments of the surface, finer round each well and with a corner at it.

The facet i of a cell is opposite its corner i. A corner is named by two numbers on which all ranks
agree. Cells that a nudged vertex has shrunk to nothing are kept, so that all facets pair up.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..band.patches import Patches, facet_patches, oriented
from ..common.arrays import Floats, Ints, best_by, enumerated, find_rows, length, matches
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..darcy.wells.placement import PlacedWells
from . import shapes

#: A well moves this share of the way to its cell's centre, off the lines of the grid.
INWARDS = 1e-6
#: The flow turns fast near a well. Within each of these numbers of cells, triangles are quartered.
REACHES = 10, 2.5


@dataclass(frozen=True)
class Cells:
    """In the order of their elements. Each faces where the level set grows."""

    cut: CutMesh
    well_count: int
    patches: Ints  #: of `cut.patches`
    shares: Floats  #: of that patch
    corners: Floats  #: barycentric in the element, as (cell, corner, vertex)
    names: Ints  #: (cell, corner, 2)

    @classmethod
    def of(cls, cut: CutMesh, wells: PlacedWells) -> tuple["Cells", Ints]:
        """Also the first well in each well's cell, whose number names their corner. Collective."""
        patches, count = oriented(cut.band, cut.patches), len(wells.places)
        rows: Ints = np.arange(len(patches))
        names = _names(cut, patches, count)
        cells = cls(cut, count, rows, np.ones(len(rows)), patches.corners(), names)
        for reach in REACHES if count and cut.dim == 3 else ():
            cells = cells._finer_round(wells.places, reach)
        holders, weights = cells.holding(wells.located.points)
        split, firsts, which = np.unique(holders, return_index=True, return_inverse=True)
        numbers = np.flatnonzero(wells.located.is_mine)[firsts]
        weights = (1 - INWARDS) * weights[firsts] + INWARDS / cut.dim
        return cells._split_at(split, weights, numbers), wells.located.everywhere(numbers[which])

    @cached_property
    def elements(self) -> Ints:
        return self.cut.patches.elements[self.patches]

    def points(self, local: Floats, rows: slice = slice(None)) -> Points:
        """The points with the barycentric coordinates `local` in each of some cells."""
        return Points(self.cut, self.elements[rows], local @ self.corners[rows])

    def holding(self, points: Points) -> tuple[Ints, Floats]:
        """For one point to an element: the cell of each, and its (n, corner) coordinates there."""
        rows, cells = matches(points.elements, self.elements)
        aims = points.coordinates[rows]
        weights = (aims @ np.linalg.pinv(self.corners[cells])).clip(1e-300)
        weights /= weights.sum(axis=2, keepdims=True)
        best = best_by(rows, -length((weights @ self.corners[cells] - aims)[:, 0]))
        return cells[best], weights[best, 0]

    def on_facets(self, elements: Ints, opposite: Ints) -> tuple[Ints, Floats]:
        """The names and the barycentric corners of the cells' facets in these of the band."""
        patches = facet_patches(self.cut.band, elements, opposite)
        return _names(self.cut, patches, self.well_count), patches.corners()

    def _split_at(self, split: Ints, weights: Floats, numbers: Ints) -> "Cells":
        """With a corner of each of the `numbers` at these (n, corner) coordinates in some cells."""
        dim, is_split = self.cut.dim, np.isin(np.arange(len(self.patches)), split)
        rows, parts = enumerated(np.where(is_split, dim, 1))
        cells, new = self._copies(rows), np.flatnonzero(is_split[rows])
        centres = np.einsum("nc,ncv->nv", weights, self.corners[split])
        cells.corners[new, parts[new]] = centres.repeat(dim, axis=0)
        cells.names[new, parts[new]] = numbers.repeat(dim)[:, None]
        cells.shares[new] *= weights.ravel()
        return cells

    def _finer_round(self, places: Floats, reach: float) -> "Cells":
        """Halve the edges near the (n, 3) places, but for those at sides and traces. Collective."""
        marks = self._marks(places, reach)
        first = max(self.cut.team.collect(int(self.names.max(initial=0)))) + 1
        ends = np.sort(np.stack([np.roll(marks, i, axis=1) for i in (1, 2)], axis=2), axis=2)
        is_halved = ends[..., 0] >= 0
        rows, parts = enumerated(1 + is_halved.sum(axis=1))
        cells, counts = self._copies(rows), is_halved.sum(axis=1)[rows]
        new, rows, parts = np.flatnonzero(counts), rows[counts > 0], parts[counts > 0]
        # An edge is halved if both its ends are marked, so a triangle has one such edge or three.
        halves = np.array(shapes.HALVES)[is_halved[rows].argmax(axis=1), parts % 2]
        nodes = np.where(counts[new, None] == 3, np.array(shapes.QUARTERS)[parts], halves)
        cells.corners[new] = shapes.node_coordinates(3)[nodes] @ self.corners[rows]
        cells.names[new] = np.concatenate([self.names, first + ends], axis=1)[rows[:, None], nodes]
        cells.shares[new] /= 1 + counts[new]
        return cells

    def _marks(self, places: Floats, reach: float) -> Ints:
        """By (cell, corner): its number among the corners of all ranks that are near, or −1."""
        band, team = self.cut.band, self.cut.team
        corners = self.corners @ band.points[band.elements[self.elements]]
        distances = KDTree(places).query(corners)[0]
        near = self.names[distances < reach * band.sizes[self.elements, None]]
        fixed = [self.on_facets(*band.exits.T[:2])[0]]
        if band.traces:
            fixed.append(self.on_facets(band.traces.elements, band.traces.opposite)[0])
        near, kept = (
            np.unique(np.concatenate(team.collect(names.reshape(-1, 2))), axis=0)
            for names in (near, np.concatenate(fixed))
        )
        return find_rows(self.names.reshape(-1, 2), near[find_rows(near, kept) < 0]).reshape(-1, 3)

    def _copies(self, rows: Ints) -> "Cells":
        arrays = ("patches", "shares", "corners", "names")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})


def _names(cut: CutMesh, patches: Patches, well_count: int) -> Ints:
    """The nodes of the band's edge that each corner lies on, counted after the wells."""
    vertices = cut.band.elements[patches.elements[:, None, None], patches.ends]
    return np.sort(cut.band.vertex_nodes[vertices], axis=2).astype(np.int64) + well_count

"""This rank's triangles or segments of the surface, with a corner at each well.

The facet i of a cell is opposite its corner i. A corner is named by two numbers on which all ranks
agree. Cells that a nudged vertex has shrunk to nothing are kept, so that all facets pair up.
"""

from dataclasses import dataclass

import numpy as np

from ..band.patches import Patches, facet_patches, oriented
from ..common.arrays import Floats, Ints, best_by, enumerated, length, matches
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..geometry.located import Located

#: A well moves this share of the way to its cell's centre, off the lines of the grid.
INWARDS = 1e-9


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
    def of(cls, cut: CutMesh, wells: Located) -> tuple["Cells", Ints]:
        """Also the first well in each well's cell, whose number names their corner. Collective."""
        patches, count = oriented(cut.band, cut.patches), len(wells.given)
        rows: Ints = np.arange(len(patches))
        names = _names(cut, patches, count)
        whole = cls(cut, count, rows, np.ones(len(rows)), patches.corners(), names)
        holders, weights = whole.holding(wells.points)
        split, firsts, which = np.unique(holders, return_index=True, return_inverse=True)
        numbers = np.flatnonzero(wells.is_mine)[firsts]
        weights = (1 - INWARDS) * weights[firsts] + INWARDS / cut.dim

        rows, parts = enumerated(np.where(np.isin(rows, split), cut.dim, 1))
        corners, names, shares = whole.corners[rows], names[rows], np.ones(len(rows))
        new = np.flatnonzero(np.isin(rows, split))
        centres = np.einsum("nc,ncv->nv", weights, whole.corners[split])
        corners[new, parts[new]] = centres.repeat(cut.dim, axis=0)
        names[new, parts[new]] = numbers.repeat(cut.dim)[:, None]
        shares[new] = weights.ravel()
        return cls(cut, count, rows, shares, corners, names), wells.everywhere(numbers[which])

    @property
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


def _names(cut: CutMesh, patches: Patches, well_count: int) -> Ints:
    """The nodes of the band's edge that each corner lies on, counted after the wells."""
    vertices = cut.band.elements[patches.elements[:, None, None], patches.ends]
    return np.sort(cut.band.vertex_nodes[vertices], axis=2).astype(np.int64) + well_count

"""This rank's triangles or segments of the surface, finer round each well and with a corner at it.

The facet i of a cell is opposite its corner i. A corner is named by two numbers on which all ranks
agree. Tiles that a nudged vertex has shrunk to nothing are kept, so that all facets pair up.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..band.patches import Patches, corner_nodes, facet_patches, oriented
from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    best_by,
    chunks,
    enumerated,
    find_rows,
    length,
    matches,
    max_by,
)
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..darcy.wells.placement import PlacedWells
from . import shapes

#: A well moves this share of the way to its cell's centre, off the lines of the grid.
INWARDS = 1e-6
#: The flow turns fast near a well, so triangles are quartered again and again: first within this
#: many cells of it, then within so many of their present size.
FIRST_REACH, REACH = 10, 4
#: An edge below this share of that size stays whole, or slivers would multiply in every round.
SHORT = 0.3183
#: The rounds end at this share of the bore's radius; or for a point source, of a cell.
FINEST, FINEST_AT_POINT = 0.05, 1e-3
#: Beyond the second round, the wells share about so many rounds, of some 800 triangles each.
ROUNDS = 600
ARRAYS = "patches", "shares", "corners", "names"


@dataclass(frozen=True)
class Tiles:
    """In the order of their elements. Each faces where the level set grows."""

    cut: CutMesh
    well_count: int
    patches: Ints  #: of `cut.patches`
    shares: Floats  #: of that patch
    corners: Floats  #: barycentric in the element, as (cell, corner, vertex)
    names: Ints  #: (cell, corner, 2)

    @classmethod
    def of(cls, cut: CutMesh, wells: PlacedWells, is_flowing: Flags) -> tuple["Tiles", Ints]:
        """Also the first well in each well's cell, whose number names their corner. Collective."""
        patches, count = oriented(cut.band, cut.patches), len(wells.places)
        rows: Ints = np.arange(len(patches))
        names = _names(cut, patches, count)
        cells = cls(cut, count, rows, np.ones(len(rows)), patches.corners(), names)
        if cut.dim == 3 and cut.team.any(cut.band.is_flat):
            cells = cells._quartered_if_flat()
        if is_flowing.any() and cut.dim == 3:
            cells = cells._graded(wells, is_flowing)
        holders, weights = cells.holding(wells.located.points)
        split, firsts, which = np.unique(holders, return_index=True, return_inverse=True)
        numbers = np.flatnonzero(wells.located.is_mine)[firsts]
        weights = (1 - INWARDS) * weights[firsts] + INWARDS / cut.dim
        return cells._split_at(split, weights, numbers), wells.located.everywhere(numbers[which])

    @cached_property
    def elements(self) -> Ints:
        return self.cut.patches.elements[self.patches]

    def points(self, local: Floats, rows: Ints | slice = slice(None)) -> Points:
        """The points with the barycentric coordinates `local` in each of some cells."""
        return Points(self.cut, self.elements[rows], local @ self.corners[rows])

    def holding(self, points: Points) -> tuple[Ints, Floats]:
        """For one point to an element: the cell of each, and its (n, corner) coordinates there."""
        widest = np.bincount(self.elements, minlength=self.cut.mesh.ne)[points.elements].max(
            initial=1
        )
        some = np.flatnonzero(np.isin(self.elements, points.elements))
        frames, found = np.linalg.pinv(self.corners[some]), []
        for part in chunks(len(points.elements), max(widest // 20, 1)):
            rows, cells = matches(points.elements[part], self.elements[some])
            aims = points.coordinates[part][rows]
            weights = (aims @ frames[cells]).clip(1e-300)
            weights /= weights.sum(axis=2, keepdims=True)
            best = best_by(rows, -length((weights @ self.corners[some[cells]] - aims)[:, 0]))
            found.append((some[cells[best]], weights[best, 0]))
        cells, weights = map(np.concatenate, zip(*found, strict=True))
        return cells, weights

    def on_facets(self, elements: Ints, opposite: Ints) -> tuple[Ints, Floats]:
        """The names and the barycentric corners of the cells' facets in these of the band."""
        patches = facet_patches(self.cut.band, elements, opposite)
        return _names(self.cut, patches, self.well_count), patches.corners()

    def _split_at(self, split: Ints, weights: Floats, numbers: Ints) -> "Tiles":
        """With a corner of each of the `numbers` at these (n, corner) coordinates in some cells."""
        dim, is_split = self.cut.dim, np.isin(np.arange(len(self.patches)), split)
        rows, parts = enumerated(np.where(is_split, dim, 1))
        cells, new = self._copies(rows), np.flatnonzero(is_split[rows])
        centres = np.einsum("nc,ncv->nv", weights, self.corners[split])
        cells.corners[new, parts[new]] = centres.repeat(dim, axis=0)
        cells.names[new, parts[new]] = numbers.repeat(dim)[:, None]
        cells.shares[new] *= weights.ravel()
        return cells

    def _quartered_if_flat(self) -> "Tiles":
        """The triangles of flat sheets are larger than a curved one's patches. Collective."""
        ends = _edges(np.where(self.cut.band.is_flat[self.elements, None], self.names[..., 0], -1))
        fixed = np.concatenate(self.cut.team.collect(np.sort(self._fixed_facets()[..., 0])))
        is_fixed = find_rows(ends.reshape(-1, 2).clip(0), fixed).reshape(-1, 3) >= 0
        return self._halved(np.where(is_fixed[..., None], -1, ends), self._next_name())

    def _graded(self, wells: PlacedWells, is_flowing: Flags) -> "Tiles":
        """Finer towards the contacts. Each round works only on what the last one has split."""
        band, points = self.cut.band, wells.located.points
        own = points.coordinates @ band.points[band.elements[points.elements]]
        places, sizes = wells.located.everywhere(own[:, 0]), wells.at_centres(band.sizes)
        finest = np.where(wells.radii > 0, FINEST * wells.radii, FINEST_AT_POINT * sizes)
        depths = np.ceil(np.log2(sizes / finest)).clip(2, min(2 + ROUNDS // is_flowing.sum(), 24))
        fixed = np.unique(
            np.concatenate(self.cut.team.collect(self._fixed_facets().reshape(-1, 2))), axis=0
        )
        cells, done, first = self, [], 0
        for depth in range(int(depths[is_flowing].max())):
            first = max(first, cells._next_name())
            marks, ends = cells._marks(places[is_flowing & (depths > depth)], depth, fixed)
            is_near = (marks >= 0).any(axis=1)
            done.append(cells._copies(np.flatnonzero(~is_near)))
            cells = cells._copies(np.flatnonzero(is_near))._halved(ends[is_near], first)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(c, name) for c in [*done, cells]]) for name in ARRAYS
        }
        return replace(self, **joined)._copies(np.argsort(joined["patches"], stable=True))

    def _next_name(self) -> int:
        """The least number that no corner's name holds. Collective."""
        return max(self.cut.team.collect(int(self.names.max(initial=0)))) + 1

    def _halved(self, ends: Ints, first: int) -> "Tiles":
        """With the (cell, facet, 2) edges halved whose ends have numbers, named from `first`."""
        patterns = (ends[..., 0] >= 0) @ (1, 2, 4)
        rows, parts = enumerated(1 + np.bitwise_count(patterns).astype(int))
        cells, new = self._copies(rows), np.flatnonzero(patterns[rows])
        rows, nodes = rows[new], shapes.SPLITS[patterns[rows[new]], parts[new]]
        corners = shapes.node_coordinates(3)[nodes]
        cells.corners[new] = corners @ self.corners[rows]
        cells.names[new] = np.concatenate([self.names, first + ends], axis=1)[rows[:, None], nodes]
        cells.shares[new] *= np.linalg.det(corners)
        return cells

    def _fixed_facets(self) -> Ints:
        """The names of the corners of those on sides and traces, which stay whole."""
        band = self.cut.band
        fixed = [self.on_facets(*band.exits.T[:2])[0]]
        if band.traces:
            fixed.append(self.on_facets(band.traces.elements, band.traces.opposite)[0])
        return np.concatenate(fixed)

    def _marks(self, places: Floats, depth: int, fixed: Ints) -> tuple[Ints, Ints]:
        """By (cell, corner), its number among all ranks' near ones or −1; and what to halve."""
        band, team = self.cut.band, self.cut.team
        corners = self.corners @ band.points[band.elements[self.elements]]
        sizes = band.sizes[self.elements, None].repeat(3, axis=1) / 2**depth
        is_near = KDTree(places).query(corners)[0] < (REACH if depth else FIRST_REACH) * sizes
        own = self.names[is_near], corners[is_near], sizes[is_near]
        names, corners, sizes = map(np.concatenate, zip(*team.collect(own), strict=True))
        names, firsts, labels = np.unique(names, True, True, axis=0)
        corners, sizes = corners[firsts], max_by(labels.ravel(), sizes, len(names))
        marks = find_rows(self.names.reshape(-1, 2), names).reshape(-1, 3)
        marks = np.where(np.append(find_rows(names, fixed) < 0, False)[marks], marks, -1)
        ends = _edges(marks)
        pairs = ends[is_marked := ends[..., 0] >= 0]
        is_long = length(np.diff(corners[pairs], axis=1))[:, 0] > SHORT * sizes[pairs].max(axis=1)
        ends[is_marked] = np.where(is_long[:, None], pairs, -1)
        return marks, ends

    def _copies(self, rows: Ints) -> "Tiles":
        return replace(self, **{name: getattr(self, name)[rows] for name in ARRAYS})


def _edges(corners: Ints) -> Ints:
    """As (cell, facet, 2), the ascending numbers of each facet's ends, from those by corner."""
    return np.sort(np.stack([np.roll(corners, i, axis=1) for i in (1, 2)], axis=2), axis=2)


def _names(cut: CutMesh, patches: Patches, well_count: int) -> Ints:
    """The nodes that each corner lies between, counted after the wells."""
    return corner_nodes(cut.band, patches).astype(np.int64) + well_count

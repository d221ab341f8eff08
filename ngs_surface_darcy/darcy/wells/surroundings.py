"""What the error estimate leaves out round each well, where the true energy is infinite."""

import numpy as np
from scipy.spatial import KDTree

from ...band.cells import TRACE, UNMARKED
from ...common.arrays import Flags, Ints, enumerated, length, runs, sum_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, element_areas, sample_points
from .clearance import distances_to, trace_points
from .discs import is_joined
from .placement import PlacedWells

#: A well's surroundings are a disc of this share of its sheet's area.
SHARE = 0.01
#: They end halfway to the next trace or border of a zone, but keep this share of that radius.
LEAST = 1 / 30


class Surroundings:
    """Their size does not depend on the grid, so that the estimate converges. Collective."""

    def __init__(self, wells: PlacedWells) -> None:
        self._wells, cut = wells, wells.cut
        self._rows = self._elements = np.zeros(0, dtype=int)
        if cut.dim == 2 or not wells.wells:  # on a curve a well is only a kink
            return
        band = cut.band
        areas = cut.team.sum(sum_by(band.parts, element_areas(cut, 0), band.part_count))
        # Many wells share the room, so that most of the surface always counts.
        crowds = np.maximum(np.bincount(wells.parts)[wells.parts] / 20, 1)
        widest = np.sqrt(SHARE * areas[wells.parts] / crowds / np.pi)
        clear = np.minimum(*(distances_to(wells, f(cut)) for f in (trace_points, _border_points)))
        self._radii, self._least = np.clip(clear / 2, LEAST * widest, widest), LEAST * widest

        rows, elements = self._within_reach()
        self._is_own = is_joined(cut, rows, elements, wells.seeds)
        # A well on a trace draws on the other sheet too.
        self._is_beside = (clear < self._least)[rows]
        self._is_beside &= band.element_pieces[elements] == wells.pieces[rows]
        self._rows, self._elements = rows, elements

    def hold(self, points: Points) -> Flags:
        """Which of the points are left out, as (patch, point). Their elements must ascend."""
        is_held = np.zeros(points.coordinates.shape[:2], dtype=bool)
        if not len(self._rows):
            return is_held
        first, last = (
            np.searchsorted(points.elements, self._elements, s) for s in ("left", "right")
        )
        pairs, within = enumerated(last - first)
        patches, wells = first[pairs] + within, self._rows[pairs]
        distances = length(points.positions[patches] - self._wells.places[wells, None])
        radii = np.where(
            self._is_own[pairs], self._radii[wells], self._is_beside[pairs] * self._least[wells]
        )
        np.logical_or.at(is_held, patches, distances < radii[:, None])
        return is_held

    def _within_reach(self) -> tuple[Ints, Ints]:
        """The pairs of a well and an element of this rank that may reach into its disc."""
        band, places = self._wells.cut.band, self._wells.places
        corners = band.points[band.elements]
        centres = corners.mean(axis=1)
        spans = length(corners - centres[:, None]).max(axis=1, initial=0)
        found = [np.zeros((2, 0), dtype=int)]
        for _, some in runs(np.floor(np.log2(spans)).astype(int)):
            reaches = self._radii + 1.1 * spans[some].max()
            near = KDTree(centres[some]).query_ball_point(places, reaches)
            rows = np.repeat(np.arange(len(places)), [*map(len, near)])
            elements = some[np.concatenate(near).astype(int)]
            gaps = length(centres[elements] - places[rows]) - 1.1 * spans[elements]
            found.append(np.array([rows, elements])[:, gaps < self._radii[rows]])
        rows, elements = np.concatenate(found, axis=1)
        return rows, elements


def _border_points(cut: CutMesh) -> Points:
    """A point in each element that has a facet on the border of a zone or a material."""
    is_inner = ~np.isin(cut.band.marks, [UNMARKED, TRACE])
    is_inner[*cut.band.exits[:, :2].T] = False
    return sample_points(cut, np.flatnonzero(is_inner.any(axis=1)))

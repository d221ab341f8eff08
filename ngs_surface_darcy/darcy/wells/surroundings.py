"""What the error estimate leaves out round each well, where the true energy is infinite."""

import numpy as np

from ...band.cells import TRACE, UNMARKED
from ...common.arrays import Flags, Floats, enumerated, length, max_by, sum_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, element_areas, sample_points
from .clearance import distances_to, spacings, trace_points
from .discs import elements_within, is_joined
from .spread import Spread

#: A well's surroundings take no more than this share of its sheet's area.
SHARE = 0.01
#: However near something else is, the surroundings keep this share of their well's disc.
LEAST = 1 / 30


def disc_sizes(spread: Spread) -> Floats:
    """For each well, how far the widest disc of its contacts reaches, or would reach."""
    sizes = np.maximum(spread.extents, spread.placed.narrowest)
    return max_by(spread.placed.owners, sizes, len(spread.placed.wells))


class Surroundings:
    """Each well's disc, but well short of other wells, traces and borders. Collective."""

    def __init__(self, spread: Spread, sizes: Floats | None) -> None:
        """Refinement gives the `disc_sizes` of its first grid, so that the estimate converges."""
        self._wells, cut = (wells := spread.placed), spread.cut
        self._rows = self._elements = np.zeros(0, dtype=int)
        if cut.dim == 2 or not len(wells.owners):  # on a curve a well is only a kink
            return
        own = np.maximum(spread.extents, wells.narrowest)
        areas = cut.team.sum(sum_by(cut.band.parts, element_areas(cut, 0), cut.band.part_count))
        # Many wells share that room, so that most of the surface always counts.
        room = (
            SHARE * areas[wells.parts] / np.maximum(np.bincount(wells.parts)[wells.parts] / 20, 1)
        )
        widest = np.minimum(own if sizes is None else sizes[wells.owners], np.sqrt(room / np.pi))
        clear = np.minimum(*(distances_to(wells, f(cut)) for f in (trace_points, _border_points)))
        self._least = LEAST * widest
        self._radii = np.clip(np.minimum(clear / 2, spacings(wells) / 4), self._least, widest)

        rows, elements = elements_within(cut, wells.places, self._radii)
        self._is_own = is_joined(cut, rows, elements, wells.seeds)
        # A well on a trace draws on the other sheet too.
        self._is_beside = (clear < self._least)[rows]
        self._is_beside &= cut.band.element_pieces[elements] == wells.pieces[rows]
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


def _border_points(cut: CutMesh) -> Points:
    """A point in each element that has a facet on the border of a zone or a material."""
    is_inner = ~np.isin(cut.band.marks, [UNMARKED, TRACE])
    is_inner[*cut.band.exits[:, :2].T] = False
    return sample_points(cut, np.flatnonzero(is_inner.any(axis=1)))

"""Which sheets may meet, and the exact traces of flat ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Flags, Floats, Ints, dot, enumerated, length, runs, unit
from .curved import outside
from .flat import Flat
from .planes import Planes


@dataclass(frozen=True)
class Stretches:
    """Short, straight parts of traces. In the plane they are points, of the length one."""

    pairs: Ints  #: (n, 2): the sheets
    middles: Floats  #: (n, d)
    steps: Floats  #: (n, d): from one end to the other; zero for what is never cut shorter
    lengths: Floats

    @classmethod
    def joined(cls, parts: Sequence["Stretches"]) -> "Stretches":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )

    def __getitem__(self, which: Flags | Ints) -> "Stretches":
        return Stretches(*(values[which] for values in vars(self).values()))

    def divided(self, counts: Ints) -> "Stretches":
        """Each in so many equal parts."""
        rows, places = enumerated(counts)
        shares = (places + 0.5) / counts[rows]
        middles = self.middles[rows] + (shares[:, None] - 0.5) * self.steps[rows]
        steps, lengths = self.steps[rows] / counts[rows, None], self.lengths[rows] / counts[rows]
        return Stretches(self.pairs[rows], middles, steps, lengths)


def close_pairs(bounds: Floats) -> Ints:
    """The (n, 2) pairs of (sheet, 2, d) boxes that overlap. Each looks only for smaller ones."""
    centres, radii = bounds.mean(axis=1), length(bounds[:, 1] - bounds[:, 0]) / 2
    found = KDTree(centres).query_ball_point(centres, 2 * radii)
    first, second = np.repeat(np.arange(len(found)), [*map(len, found)]), np.concatenate(found)
    is_kept = (radii[second] < radii[first]) | ((radii[second] == radii[first]) & (second > first))
    pairs = np.sort(np.column_stack([first, second])[is_kept], axis=1)
    return pairs[(bounds[pairs, 0].max(axis=1) <= bounds[pairs, 1].min(axis=1)).all(axis=1)]


class FlatPairs:
    """Pairs of flat sheets. Arrays start with the axes (pair, sheet of the two)."""

    def __init__(
        self, pairs: Ints, flats: Sequence[Flat | None], planes: Planes, gap: float
    ) -> None:
        self._pairs, self._flats, self._planes, self._gap = pairs, flats, planes, gap
        self._tolerances = planes.tolerances[pairs].sum(axis=1) - gap
        self._origins, self._normals = planes.origins[pairs], planes.axes[pairs, -1]
        self._radii = radii = np.array([flat.radius if flat else 0 for flat in flats])[pairs]
        cosines = dot(self._normals[:, 0], self._normals[:, 1])
        sines = length(self._normals[:, 0] - cosines[:, None] * self._normals[:, 1])
        heights = abs(dot(self._origins - self._origins[:, ::-1], self._normals[:, ::-1]))
        #: Whether one of the two lies in the other's plane, so that they have no line in common.
        self.is_coplanar = (heights + sines[:, None] * radii).min(axis=1) <= self._tolerances
        reaches = (heights - sines[:, None] * radii).max(axis=1) <= self._tolerances
        self._crossing = np.flatnonzero(reaches & ~self.is_coplanar & (sines > 1e-14))

    def traces(self, box: Floats) -> Stretches:
        """One stretch for each pair that meets. A concave polygon may have gaps along it."""
        return self._junctions(box) if box.shape[1] == 2 else self._lines(box)

    def _lines(self, box: Floats) -> Stretches:
        """What both sheets and the box leave of the line in which the two planes meet."""
        rows = self._crossing
        starts, directions = _common_lines(self._origins[rows], self._normals[rows])
        spans = [self._spans(rows, side, starts, directions) for side in (0, 1)]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (box[:, None] + [[[-self._gap]], [[self._gap]]] - starts) / directions
        low = np.max([spans[0][:, 0], spans[1][:, 0], *np.fmin(*ends).T], axis=0)
        high = np.min([spans[0][:, 1], spans[1][:, 1], *np.fmax(*ends).T], axis=0)
        # Sheets that touch in a point exchange nothing.
        kept = np.flatnonzero(high > low + 2 * self._tolerances[rows])
        low, high, directions = low[kept, None], high[kept, None], directions[kept]
        middles = starts[kept] + (low + high) / 2 * directions
        return Stretches(
            self._pairs[rows[kept]], middles, (high - low) * directions, (high - low)[:, 0]
        )

    def _spans(self, rows: Ints, side: int, starts: Floats, directions: Floats) -> Floats:
        """From where to where along its pair's line one sheet reaches the other's plane."""
        sheets, spans = self._pairs[rows, side], np.empty((len(rows), 2))
        offsets, radii = self._planes.origins[sheets] - starts, self._planes.disc_radii[sheets]
        middles = dot(offsets, directions)
        squares = radii**2 - length(offsets - middles[:, None] * directions) ** 2
        spans[:] = middles[:, None] + np.sqrt(np.maximum(squares, 0))[:, None] * [-1, 1]
        polygons = np.flatnonzero(radii == 0)
        for sheet, some in runs(sheets[polygons]):
            flat, own = self._flats[sheet], polygons[some]
            assert flat
            offsets = flat.in_space(flat.corners) - starts[own, None]  # (pair, corner, axis)
            heights = dot(offsets, self._normals[rows[own], 1 - side, None])
            heights[abs(heights) <= self._tolerances[rows[own], None]] = 0
            spans[own] = _outermost_zeros(dot(offsets, directions[own, None]), heights)
        return spans

    def _junctions(self, box: Floats) -> Stretches:
        """Each segment's point that is nearest the other's line must be close to the other."""
        rows = self._crossing
        pairs, origins, normals = self._pairs[rows], self._origins[rows], self._normals[rows, ::-1]
        tangents, radii = self._planes.axes[pairs, 0], self._radii[rows]
        places = dot(origins[:, ::-1] - origins, normals) / dot(tangents, normals)
        points = origins + np.clip(places, -radii, radii)[..., None] * tangents
        offsets = points[:, ::-1] - origins
        misses = length(
            offsets - np.clip(dot(offsets, tangents), -radii, radii)[..., None] * tangents
        )
        middles = points[np.arange(len(rows)), 1 - misses.argmin(axis=1)]
        is_met = (misses.min(axis=1) <= self._tolerances[rows]) & (
            outside(box, middles) <= self._gap
        )
        return Stretches(pairs, middles, np.zeros_like(middles), np.ones(len(rows)))[is_met]


def _common_lines(origins: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """For pairs of planes as (n, 2, 3), a point and the unit direction of each line."""
    first, second = normals.swapaxes(0, 1)
    directions = unit(np.cross(first, second))
    inward = np.cross(first, directions)
    shares = dot(origins[:, 1] - origins[:, 0], second) / dot(inward, second)
    return origins[:, 0] + shares[:, None] * inward, directions


def _outermost_zeros(places: Floats, heights: Floats) -> Floats:
    """For closed lines given as (n, corner), the least and the greatest place at height zero."""
    next_heights, next_places = np.roll(heights, -1, axis=1), np.roll(places, -1, axis=1)
    is_met = (heights == 0) | (heights * next_heights < 0)
    shares = heights / np.where(heights == next_heights, 1, heights - next_heights)
    zeros = places + shares * (next_places - places)
    low = zeros.min(axis=1, where=is_met, initial=np.inf)
    return np.column_stack([low, zeros.max(axis=1, where=is_met, initial=-np.inf)])

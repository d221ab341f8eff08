"""The traces of two sheets of any shape: where they cross, and where a rim lies on the other.

Candidates come from the discrete sheets, but the true ones decide. So sheets that do not meet
exchange nothing, even where their bands overlap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Flags, Floats, Ints, components, length, unit
from ..band.patches import Patches, march
from ..band.sliding import newton
from ..band.walls import STEP, Field
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..errors import SurfaceDarcyError, place
from .curved import outside
from .meetings import Stretches

#: A discrete sheet may be this many cells off the true one.
SLACK = 0.1
#: The points on each segment of a trace or a rim.
SAMPLES = 2
#: A segment on which a contact may begin or end is cut into so many parts, again and again.
PARTS = 8
#: Sheets touch in a point if this many times the tolerance makes their contact half as long again.
WIDER = 4

#: From points and their cells' sizes to the true trace beside them, and by how much the sheets
#: miss each other there.
Placing = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Shape(Protocol):
    def height(self, points: Floats) -> Floats:
        """The signed distance of (n, d) points from the untrimmed sheet."""

    def beyond(self, points: Floats) -> Floats:
        """Their distance past its rim; negative inside."""


@dataclass(frozen=True)
class Member:
    """One sheet of the joined bands."""

    number: int
    shape: Shape
    cut: CutMesh

    @property
    def name(self) -> str:
        return self.cut.band.material_names[self.number]

    @cached_property
    def simplices(self) -> tuple[Floats, Floats]:
        """Its patches as (patch, corner, axis), and the mesh size at each."""
        return self._corners(self.cut.patches, np.ones(1, dtype=bool))

    @cached_property
    def rim(self) -> tuple[Floats, Floats]:
        """The same for its edge, but for that on the box."""
        return self._corners(self.cut.edge_patches, self.cut.band.exits[:, 2] >= 2 * self.cut.dim)

    def is_near(self, corners: Floats, sizes: Floats) -> Flags:
        """Whether simplices of another sheet come within about a cell of this one."""
        distances, nearest = self._tree.query(corners.mean(axis=1))
        return distances < 1.5 * (sizes + self.simplices[1][nearest])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.simplices[0].mean(axis=1))

    def _corners(self, patches: Patches, is_wanted: Flags) -> tuple[Floats, Floats]:
        band = self.cut.band
        elements = np.searchsorted(band.materials, [self.number, self.number + 1])
        rows = np.arange(*np.searchsorted(patches.elements, elements))
        own = patches[rows[is_wanted[rows] if len(is_wanted) > 1 else slice(None)]]
        return Points(self.cut, own.elements, own.corners()).positions, band.sizes[own.elements]


def contacts(first: Member, second: Member, box: Floats, tolerance: float) -> Stretches:
    """The trace of two sheets. Both look for it alike, so their order does not matter."""
    views = _View(first, second, box, tolerance), _View(second, first, box, tolerance)
    points, lengths, sizes = _trace(views, tolerance)
    if len(points) and box.shape[1] == 3:
        tree = KDTree(points)
        near = tree.query(points, 16, distance_upper_bound=sizes.max())[1]
        rows, columns = np.nonzero(near < len(points))
        runs = components(rows, near[rows, columns], len(points))
        totals = np.bincount(runs, lengths)[runs]
        is_kept = totals > np.minimum(WIDER * tolerance, sizes)
        if (is_short := is_kept & (totals < sizes)).any():
            around, widened, _ = _trace(views, WIDER * tolerance)
            distances, nearest = tree.query(around)
            wider = np.bincount(runs[nearest], widened * (distances < sizes[nearest]), len(runs))
            is_kept &= ~is_short | (wider[runs] < 1.5 * totals)
        points, lengths = points[is_kept], lengths[is_kept]
    pairs = np.tile([first.number, second.number], (len(points), 1))
    return Stretches(pairs, points, np.zeros_like(points), lengths)


def _trace(views: tuple["_View", "_View"], reach: float) -> tuple[Floats, Floats, Floats]:
    """Where the sheets are within `reach`. What has been found several times counts once."""
    found = [part for view in views for part in (view.crossing(reach), view.abutment(reach))]
    points, lengths, sizes = map(np.concatenate, zip(*found, strict=True))
    counts = np.zeros(len(points))
    for own, own_lengths, own_sizes in found:
        if len(own):
            radii = np.minimum(0.55 * own_lengths + reach, 0.3 * own_sizes)
            distances, nearest = KDTree(own).query(points, [*range(1, min(len(own), 4) + 1)])
            counts += (distances <= radii[nearest]).any(axis=1)
    return points, lengths / counts, sizes


class _View:
    """What one sheet sees of another. Results are points, their lengths, and their cells' sizes."""

    def __init__(self, own: Member, other: Member, box: Floats, tolerance: float) -> None:
        self._own, self._other, self._box, self._tolerance = own, other, box, tolerance

    def crossing(self, reach: float) -> tuple[Floats, Floats, Floats]:
        """Where the other's height changes sign."""
        own, other = self._own.shape, self._other.shape

        def placed(points: Floats, sizes: Floats) -> tuple[Floats, Floats]:
            points = _onto([own.height, other.height], points, sizes)
            is_found = abs(other.height(points)) < SLACK * sizes
            return points, np.where(is_found, self._past(points), np.nan)

        return _sampled(*self._cuts, placed, reach)

    def abutment(self, reach: float) -> tuple[Floats, Floats, Floats]:
        """Where its rim lies on the other, or has only just passed through it."""
        own, other = self._own.shape, self._other.shape

        def placed(points: Floats, sizes: Floats) -> tuple[Floats, Floats]:
            points, misses = points.copy(), abs(other.height(points))
            if (is_close := misses < SLACK * sizes + reach).any():
                close, sizes = points[is_close], sizes[is_close]
                close = _onto([own.height, own.beyond], close, sizes)
                apart = np.flatnonzero(abs(other.height(close)) > reach)
                close[apart] = _onto([own.height, other.height], close[apart], sizes[apart])
                gaps = abs(own.height(close)), abs(other.height(close)), self._past(close)
                points[is_close], misses[is_close] = close, np.max(gaps, axis=0)
            return points, misses

        return _sampled(*self._near(*self._own.rim), placed, reach)

    @cached_property
    def _cuts(self) -> tuple[Floats, Floats]:
        """The segments, or points, in which the other cuts its patches; and the sizes there."""
        own, other = self._own.shape, self._other.shape
        corners, sizes = self._near(*self._own.simplices)
        dim = corners.shape[1]
        feet = _onto([own.height], corners.reshape(-1, dim), np.repeat(sizes, dim))
        corners, heights = feet.reshape(corners.shape), other.height(feet).reshape(-1, dim)
        is_level = abs(heights).max(axis=1) <= self._tolerance
        self._refuse_overlap(corners[is_level], sizes[is_level])

        rows = np.flatnonzero(~is_level & np.isfinite(heights).all(axis=1))
        owner, ends = march(heights[rows])
        owner = rows[owner, None, None]
        low, high = np.moveaxis(heights[owner, ends], 2, 0)
        start, end = np.moveaxis(corners[owner, ends], 2, 0)
        cuts = start + (low / (low - high))[..., None] * (end - start), sizes[owner.ravel()]
        return _drawn_out(*cuts) if dim == 3 else cuts

    def _near(self, corners: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        is_near = self._other.is_near(corners, sizes)
        return corners[is_near], sizes[is_near]

    def _past(self, points: Floats) -> Floats:
        """How far points are past either rim, or outside the box."""
        past = [member.shape.beyond(points) for member in (self._own, self._other)]
        return np.max([*past, outside(self._box, points)], axis=0)

    def _refuse_overlap(self, corners: Floats, sizes: Floats) -> None:
        """`corners` are those of patches that lie in the other's untrimmed sheet."""
        points = _onto([self._own.shape.height], corners.mean(axis=1), sizes)
        # Where sheets cross at a tiny angle, a patch can be that close without being parallel.
        spans = length(corners - points[:, None]).max(axis=1, initial=0)
        depths = np.maximum(self._own.shape.beyond(points), self._other.shape.beyond(points))
        for point in points[(depths < -10 * self._tolerance) & (spans > 0.3 * sizes)][:1]:
            names = sorted([self._own.name, self._other.name])
            raise SurfaceDarcyError(
                f"The sheets {names[0]!r} and {names[1]!r} overlap near {place(point)}: they lie "
                f"in one surface there, to within {self._tolerance:.2g}. Merge them, cut one back "
                "to the other's rim, or give a smaller gap if they are apart."
            )


def _drawn_out(segments: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Chains of (n, 2, 3) segments, longer at their ends: a true rim bulges past its chords."""
    is_kept = length(segments[:, 1] - segments[:, 0]) > 1e-6 * sizes
    segments, sizes = segments[is_kept], sizes[is_kept]
    ends = segments.reshape(-1, 3)
    is_free = KDTree(ends).query(ends, [2])[0].reshape(-1, 2) > 3e-6 * sizes[:, None]
    steps = 2 * SLACK * sizes[:, None] * is_free
    return segments + steps[..., None] * unit(segments - segments[:, ::-1]), sizes


def _sampled(
    corners: Floats, sizes: Floats, placed: Placing, reach: float
) -> tuple[Floats, Floats, Floats]:
    """Points on what is in contact of (n, 2, d) segments or (n, 1, d) points; lengths; sizes."""
    if not len(corners):
        return corners[:, 0], sizes, sizes
    if corners.shape[1] == 1:
        points, misses = placed(corners[:, 0], sizes)
        return points[misses <= reach], np.ones(len(sizes))[misses <= reach], sizes[misses <= reach]

    def along(rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        starts, ends = corners[rows, :1], corners[rows, 1:]
        points = (starts + shares[..., None] * (ends - starts)).reshape(-1, 3)
        points, misses = placed(points, np.repeat(sizes[rows], shares.shape[1]))
        return points.reshape(*shares.shape, 3), misses.reshape(shares.shape)

    finest = np.maximum(reach, 1e-6 * sizes) / sizes
    rows, low, high = _clipped(lambda *where: along(*where)[1] - reach, finest)
    if not len(rows):
        return corners[:0, 0], low, low
    # Each point has one on either side, halfway to the ends of what it stands for.
    shares = ((np.arange(SAMPLES)[:, None] + [0.25, 0.5, 0.75]) / SAMPLES).ravel()
    points, misses = along(rows, low[:, None] + (high - low)[:, None] * shares)
    lengths = 2 * length(points[:, 2::3] - points[:, ::3])
    is_kept = (misses <= reach).reshape(*lengths.shape, 3).all(axis=2)
    # A rim that passes steeply through the other sheet is no part of the trace.
    spans = length(corners[rows, 1] - corners[rows, 0]) * (high - low) / SAMPLES
    is_kept &= lengths > spans[:, None] / 2
    return points[:, 1::3][is_kept], lengths[is_kept], sizes[rows[np.nonzero(is_kept)[0]]]


def _clipped(
    excess: Callable[[Ints, Floats], Floats], finest: Floats
) -> tuple[Ints, Floats, Floats]:
    """The parts of segments where a function is at most zero: which, and from and to what share.

    It takes n segments and (n, m) shares along them. Each is resolved to its `finest` share.
    """
    rows, low, width = np.arange(len(finest)), np.zeros(len(finest)), 1.0
    found = []
    while len(rows):
        values = excess(rows, low[:, None] + width * np.array([0, 0.5, 1]))
        least, most = np.fmin.reduce(values, axis=1), values.max(axis=1)
        # Between the points, it may dip by about as much as it varies among them.
        is_open = ~(most <= 0) & ~(least > 2 * (most - least)) & ~np.isnan(least)
        is_open &= width > finest[rows]
        if is_open.sum() > 16 * len(finest):  # it is zero but for noise
            is_open[:] = False
        is_met = ~is_open & (values[:, 1] <= 0)
        found.append((rows[is_met], low[is_met], low[is_met] + width))
        width /= PARTS
        rows = np.repeat(rows[is_open], PARTS)
        low = (low[is_open, None] + width * np.arange(PARTS)).ravel()
    rows, low, high = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort([low, rows])
    rows, low, high = rows[order], low[order], high[order]
    is_first = (np.diff(rows, prepend=-1) > 0) | (low > np.roll(high, 1))
    return rows[is_first], low[is_first], high[np.roll(is_first, -1)]


def _onto(functions: list[Field], points: Floats, sizes: Floats) -> Floats:
    """The nearest points at which all the functions vanish."""
    if not len(points):
        return points
    rows, dim = np.arange(len(points)), points.shape[1]
    conditions = [(function, rows, np.zeros(len(rows))) for function in functions]
    along = np.tile(np.eye(dim), (len(points), 1, 1))
    return newton(points, conditions, along, sizes, STEP * sizes.min())[0]

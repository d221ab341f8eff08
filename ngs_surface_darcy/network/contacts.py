"""The traces of two sheets of any shape: where they cross, and where a rim lies on the other.

Candidates come from the discrete sheets, but the true ones decide. So sheets that do not meet
exchange nothing, even where their bands overlap.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..band.patches import march
from ..band.sliding import onto
from ..common.arrays import Flags, Floats, Ints, components, length, unit
from ..common.errors import SurfaceDarcyError, place
from .curved import outside
from .meetings import Stretches
from .member import Member
from .sampling import Samples, sampled

#: A discrete sheet may be this many cells off the true one.
SLACK = 0.1
#: Sheets touch in a point if this many times the tolerance makes their contact half as long again.
WIDER = 4


def contacts(first: Member, second: Member, box: Floats, tolerance: float) -> Stretches:
    """The trace of two sheets. Both look for it alike, so their order does not matter."""
    views = _View(first, second, box, tolerance), _View(second, first, box, tolerance)
    points, lengths, _ = trace = _trace(views, tolerance)
    if len(points) and box.shape[1] == 3:
        is_kept = _is_on_a_line(trace, views, tolerance)
        points, lengths = points[is_kept], lengths[is_kept]
    pairs = np.tile([first.number, second.number], (len(points), 1))
    return Stretches(pairs, points, np.zeros_like(points), lengths)


def _is_on_a_line(trace: Samples, views: tuple["_View", "_View"], tolerance: float) -> Flags:
    """False where the sheets only touch in a point, which the tolerance has made a short run."""
    (points, lengths, sizes), tree = trace, KDTree(trace.points)
    near = tree.query(points, 16, distance_upper_bound=sizes.max())[1]
    rows, columns = np.nonzero(near < len(points))
    runs = components(rows, near[rows, columns], len(points))
    totals = np.bincount(runs, lengths)[runs]
    is_kept = totals > np.minimum(WIDER * tolerance, sizes)
    if (is_short := is_kept & (totals < sizes)).any():
        wide = _trace(views, WIDER * tolerance)
        distances, nearest = tree.query(wide.points)
        wider = np.bincount(runs[nearest], wide.lengths * (distances < sizes[nearest]), len(runs))
        is_kept &= ~is_short | (wider[runs] < 1.5 * totals)
    return is_kept


def _trace(views: tuple["_View", "_View"], reach: float) -> Samples:
    """Where the sheets are within `reach`. What has been found several times counts once."""
    found = [part for view in views for part in (view.crossing(reach), view.abutment(reach))]
    points, lengths, sizes = map(np.concatenate, zip(*found, strict=True))
    counts = np.zeros(len(points))
    for part in found:
        if count := len(part.points):
            radii = np.minimum(0.55 * part.lengths + reach, 0.3 * part.sizes)
            distances, nearest = KDTree(part.points).query(points, [*range(1, min(count, 4) + 1)])
            counts += (distances <= radii[nearest]).any(axis=1)
    return Samples(points, lengths / counts, sizes)


class _View:
    """What one sheet sees of another."""

    def __init__(self, own: Member, other: Member, box: Floats, tolerance: float) -> None:
        self._own, self._other, self._box, self._tolerance = own, other, box, tolerance

    def crossing(self, reach: float) -> Samples:
        """Where the other's height changes sign."""
        own, other = self._own.shape, self._other.shape

        def placed(points: Floats, sizes: Floats) -> tuple[Floats, Floats]:
            points = onto([own.height, other.height], points, sizes)
            is_found = abs(other.height(points)) < SLACK * sizes
            return points, np.where(is_found, self._past(points), np.nan)

        return sampled(*self._cuts, placed, reach)

    def abutment(self, reach: float) -> Samples:
        """Where its rim lies on the other, or has only just passed through it."""
        own, other = self._own.shape, self._other.shape

        def placed(points: Floats, sizes: Floats) -> tuple[Floats, Floats]:
            points, misses = points.copy(), abs(other.height(points))
            if (is_close := misses < SLACK * sizes + reach).any():
                close, sizes = points[is_close], sizes[is_close]
                close = onto([own.height, own.beyond], close, sizes)
                apart = np.flatnonzero(abs(other.height(close)) > reach)
                close[apart] = onto([own.height, other.height], close[apart], sizes[apart])
                gaps = abs(own.height(close)), abs(other.height(close)), self._past(close)
                points[is_close], misses[is_close] = close, np.max(gaps, axis=0)
            return points, misses

        return sampled(*self._near(*self._own.rim), placed, reach)

    @cached_property
    def _cuts(self) -> tuple[Floats, Floats]:
        """The segments, or points, in which the other cuts its patches; and the sizes there."""
        own, other = self._own.shape, self._other.shape
        corners, sizes = self._near(*self._own.simplices)
        dim = corners.shape[1]
        feet = onto([own.height], corners.reshape(-1, dim), np.repeat(sizes, dim))
        corners, heights = feet.reshape(corners.shape), other.height(feet).reshape(-1, dim)
        is_level = abs(heights).max(axis=1) <= self._tolerance
        self._refuse_overlap(corners[is_level], sizes[is_level])

        rows = np.flatnonzero(~is_level & np.isfinite(heights).all(axis=1))
        owners, zeros = _zero_set(corners[rows], heights[rows])
        cuts = zeros, sizes[rows[owners]]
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
        points = onto([self._own.shape.height], corners.mean(axis=1), sizes)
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


def _zero_set(corners: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Of a linear function on (n, d, d) simplices: the cut ones, and (m, d − 1, d) corners."""
    owners, ends = march(values)
    low, high = np.moveaxis(values[owners[:, None, None], ends], 2, 0)
    start, end = np.moveaxis(corners[owners[:, None, None], ends], 2, 0)
    return owners, start + (low / (low - high))[..., None] * (end - start)


def _drawn_out(segments: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Chains of (n, 2, 3) segments, longer at their ends: a true rim bulges past its chords."""
    is_kept = length(segments[:, 1] - segments[:, 0]) > 1e-6 * sizes
    segments, sizes = segments[is_kept], sizes[is_kept]
    ends = segments.reshape(-1, 3)
    is_free = KDTree(ends).query(ends, [2])[0].reshape(-1, 2) > 3e-6 * sizes[:, None]
    steps = 2 * SLACK * sizes[:, None] * is_free
    return segments + steps[..., None] * unit(segments - segments[:, ::-1]), sizes

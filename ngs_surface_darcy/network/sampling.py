"""Put points on those parts of candidate segments along which two sheets are in contact."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Flags, Floats, Ints, length

#: The points on each segment of a trace or a rim.
SAMPLES = 2
#: A segment on which a contact may begin or end is cut into so many parts, again and again.
PARTS = 8

#: From points and their cells' sizes to the true trace beside them, and by how much the sheets
#: miss each other there.
Placing = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Samples(NamedTuple):
    """Points of a trace."""

    points: Floats  #: (n, d)
    lengths: Floats  #: how much of it each stands for; one, in the plane
    sizes: Floats  #: of the cells there


def sampled(corners: Floats, sizes: Floats, placed: Placing, reach: float) -> Samples:
    """What misses by no more than `reach`, of (n, 2, 3) segments or (n, 1, 2) points."""
    if not len(corners):
        return Samples(corners[:, 0], sizes, sizes)
    if corners.shape[1] == 2:
        return _on_segments(corners, sizes, placed, reach)
    points, misses = placed(corners[:, 0], sizes)
    is_met = misses <= reach
    return Samples(points[is_met], np.ones(is_met.sum()), sizes[is_met])


def _on_segments(corners: Floats, sizes: Floats, placed: Placing, reach: float) -> Samples:
    def along(rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The true points and their misses, at (n, m) shares of n segments."""
        starts, ends = corners[rows, :1], corners[rows, 1:]
        points = (starts + shares[..., None] * (ends - starts)).reshape(-1, 3)
        points, misses = placed(points, np.repeat(sizes[rows], shares.shape[1]))
        return points.reshape(*shares.shape, 3), misses.reshape(shares.shape)

    finest = np.maximum(reach, 1e-6 * sizes) / sizes
    rows, low, high = _clipped(lambda *where: along(*where)[1] - reach, finest)
    if not len(rows):
        return Samples(corners[:0, 0], low, low)
    # Each point has one on either side, halfway to the ends of what it stands for.
    shares = ((np.arange(SAMPLES)[:, None] + [0.25, 0.5, 0.75]) / SAMPLES).ravel()
    points, misses = along(rows, low[:, None] + (high - low)[:, None] * shares)
    lengths = 2 * length(points[:, 2::3] - points[:, ::3])
    is_kept = (misses <= reach).reshape(*lengths.shape, 3).all(axis=2)
    # A rim that passes steeply through the other sheet is no part of the trace.
    spans = length(corners[rows, 1] - corners[rows, 0]) * (high - low) / SAMPLES
    is_kept &= lengths > spans[:, None] / 2
    return Samples(points[:, 1::3][is_kept], lengths[is_kept], sizes[rows[np.nonzero(is_kept)[0]]])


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
        is_open = _may_change_sign(values) & (width > finest[rows])
        if is_open.sum() > 16 * len(finest):  # it is zero but for noise
            is_open[:] = False
        is_met = ~is_open & (values[:, 1] <= 0)
        found.append((rows[is_met], low[is_met], low[is_met] + width))
        width /= PARTS
        rows = np.repeat(rows[is_open], PARTS)
        low = (low[is_open, None] + width * np.arange(PARTS)).ravel()
    return _merged(*map(np.concatenate, zip(*found, strict=True)))


def _may_change_sign(values: Floats) -> Flags:
    """From (n, m) samples. Between them it may dip by about as much as it varies among them."""
    least, most = np.fmin.reduce(values, axis=1), values.max(axis=1)
    return ~(most <= 0) & ~(least > 2 * (most - least)) & ~np.isnan(least)


def _merged(rows: Ints, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats]:
    """Join the intervals of each row that follow on from each other."""
    order = np.lexsort([low, rows])
    rows, low, high = rows[order], low[order], high[order]
    is_first = (np.diff(rows, prepend=-1) > 0) | (low > np.roll(high, 1))
    return rows[is_first], low[is_first], high[np.roll(is_first, -1)]

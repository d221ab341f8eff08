"""How large a flat sheet's cells are, and points that are so far apart."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints, chunks, enumerated, length, matches, row_labels
from .planes import MOST_PAIRS

#: Cells grow by this share of their distance from a tip.
GROWTH = 0.8
#: The steps of an equilateral lattice.
STEPS = np.array([(1, 0), (0.5, 0.75**0.5)])
_ROUND_A_TIP = np.indices((6, 6)).reshape(2, -1).T - 2


@dataclass(frozen=True)
class Grading:
    """The size h, but smaller round the tips of traces, where the pressure is singular."""

    h: float
    tips: Floats  #: (n, 2)
    sizes: Floats  #: there

    def __call__(self, points: Floats) -> Floats:
        """The size at (n, 2) points."""
        sizes = np.empty(len(points))
        for part in chunks(len(points), len(self.tips) + 1):
            grown = self.sizes + GROWTH * length(points[part, None] - self.tips)
            sizes[part] = grown.min(axis=1, initial=self.h)
        return sizes


class Gradings:
    """Those of all flat members, for points on many of them at once."""

    def __init__(self, gradings: list[Grading]) -> None:
        self.h = np.array([grading.h for grading in gradings])
        self._tips = np.concatenate([grading.tips for grading in gradings])
        self._sizes = np.concatenate([grading.sizes for grading in gradings])
        self._counts = np.array([len(grading.tips) for grading in gradings])
        self._members = enumerated(self._counts)[0]

    def __call__(self, members: Ints, points: Floats) -> Floats:
        """The size at (n, 2) points."""
        sizes, portions = self.h[members], np.cumsum(self._counts[members]) // MOST_PAIRS
        for some in np.split(np.arange(len(points)), np.flatnonzero(np.diff(portions)) + 1):
            rows, tips = matches(members[some], self._members)
            gaps = points.take(some[rows], axis=0) - self._tips.take(tips, axis=0)
            np.minimum.at(sizes, some[rows], self._sizes[tips] + GROWTH * length(gaps))
        return sizes

    def lattice(self, members: Ints, sides: Floats) -> tuple[Ints, Floats]:
        """Points within these (n, 2, 2) sides and some outside near tips, after their members."""
        inverse = np.linalg.inv(STEPS)
        found, level = [_within(members, sides @ inverse / self.h[members, None, None])], 1
        h = self.h[self._members]
        while (is_finer := self._sizes < 2**0.5 * h / 2**level).any():
            corners = np.floor(2**level * (self._tips / h[:, None])[is_finer] @ inverse).astype(int)
            near = (corners[:, None] + _ROUND_A_TIP).reshape(-1, 2)
            owners = self._members[is_finer].repeat(len(_ROUND_A_TIP))
            rows = row_labels(np.column_stack([owners, near - near.min()]))[1]
            rows = rows[(near[rows] % 2).any(axis=1)]
            owners, near = owners[rows], near[rows] / 2**level
            sizes = self(owners, near @ STEPS * self.h[owners, None])
            is_kept = sizes < 2**0.5 * self.h[owners] / 2**level
            found.append((owners[is_kept], near[is_kept]))
            level += 1
        members, points = map(np.concatenate, zip(*found, strict=True))
        return members, points @ STEPS * self.h[members, None]


def _within(members: Ints, sides: Floats) -> tuple[Ints, Floats]:
    """The (n, 2) whole points within each member's closed lines, row by row."""
    low, high = np.ceil(np.sort(sides[..., 1], axis=1)).astype(int).T
    side, steps = enumerated(high - low)
    rows, ((x0, y0), (x1, y1)) = low[side] + steps, sides[side].transpose(1, 2, 0)
    passes = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).astype(int)
    order = np.lexsort([passes, rows, members[side]])
    starts, ends = order[::2], order[1::2]
    span, steps = enumerated(passes[ends] - passes[starts])
    starts = starts[span]
    return members[side[starts]], np.column_stack([passes[starts] + steps, rows[starts]]) * 1.0

"""How large a flat sheet's cells are, and points that are so far apart."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, chunks, enumerated, length, row_labels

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

    def lattice(self, sides: Floats) -> Floats:
        """(n, 2) points within these sides, and perhaps some outside near the tips."""
        inverse = np.linalg.inv(self.h * STEPS)
        found, level = [_within(sides @ inverse)], 1
        while (is_finer := self.sizes < 2**0.5 * self.h / 2**level).any():
            corners = np.floor(2**level * self.tips[is_finer] @ inverse).astype(int)
            near = (corners[:, None] + _ROUND_A_TIP).reshape(-1, 2)
            near = near[row_labels(near - near.min())[1]]
            near = near[(near % 2).any(axis=1)] / 2**level
            found.append(near[self(near @ (self.h * STEPS)) < 2**0.5 * self.h / 2**level])
            level += 1
        return np.concatenate(found) @ (self.h * STEPS)


def _within(sides: Floats) -> Floats:
    """The (n, 2) whole points within closed lines, row by row."""
    low, high = np.ceil(np.sort(sides[..., 1], axis=1)).astype(int).T
    side, steps = enumerated(high - low)
    rows, ((x0, y0), (x1, y1)) = low[side] + steps, sides[side].transpose(1, 2, 0)
    passes = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).astype(int)
    order = np.lexsort([passes, rows])
    rows, passes = rows[order][1::2], passes[order]
    span, steps = enumerated(passes[1::2] - passes[::2][: len(rows)])
    return np.column_stack([passes[::2][span] + steps, rows[span]]).astype(float)

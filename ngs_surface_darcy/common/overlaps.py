"""Which boxes of one set overlap which of another, at a cost near the number of such pairs."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from .arrays import Flags, Floats, Ints

#: So many pairs are simply all tried, and no more than the second number at a time.
FEW, MANY = 20_000, 2**20


def boxes_round(points: Floats, margins: Floats | float = 0.0) -> Floats:
    """The (n, 2, d) corners of boxes round (n, m, d) points."""
    margins = np.reshape(margins, (-1, 1))
    return np.stack([points.min(axis=1) - margins, points.max(axis=1) + margins], axis=1)


def in_groups(boxes: Floats, groups: Ints) -> Floats:
    """The boxes with a further axis, along which those of different groups lie apart."""
    return np.concatenate([boxes, np.broadcast_to(groups[:, None, None], (len(boxes), 2, 1))], 2)


def overlapping(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """The rows of all pairs of (n, 2, d) boxes that overlap or touch."""
    rows, columns = np.concatenate([np.zeros((2, 0), dtype=int), *overlaps(first, second)], axis=1)
    return rows, columns


def overlaps(first: Floats, second: Floats) -> Iterator[Ints]:
    """The same in (2, n) portions."""
    if len(first) * len(second) <= FEW:
        yield np.array(np.nonzero(_do_overlap(first[:, None], second)))
        return
    (first_order, firsts), (second_order, seconds) = _tree(first), _tree(second)
    pending = [(len(firsts) - 1, len(seconds) - 1, np.zeros((2, 1), dtype=int))]
    while pending:
        i, j, pairs = pending.pop()
        pairs = pairs[:, _do_overlap(firsts[i][pairs[0]], seconds[j][pairs[1]])]
        if i == j == 0:
            yield np.array([first_order[pairs[0]], second_order[pairs[1]]])
            continue
        side = int(j > i)
        pairs = np.repeat(pairs, 2, axis=1)
        pairs[side] = 2 * pairs[side] + np.arange(pairs.shape[1]) % 2
        for start in range(0, pairs.shape[1], MANY):
            pending.append((i - (1 - side), j - side, pairs[:, start : start + MANY]))


def _do_overlap(a: Floats, b: Floats) -> Flags:
    return np.asarray(
        ((a[..., 0, :] <= b[..., 1, :]) & (b[..., 0, :] <= a[..., 1, :])).all(axis=-1)
    )


def _tree(boxes: Floats) -> tuple[Ints, list[Floats]]:
    """An order in which neighbours follow each other, and the boxes round 1, 2, 4, … of them."""
    centres, widths = boxes.mean(axis=1), np.ptp(boxes, axis=1).mean(axis=0)
    # An axis along which the boxes have no width, as that of groups, parts them best.
    order = KDTree(centres / np.maximum(widths, 1e-9 * widths.max() or 1), leafsize=2).indices
    levels, empty = [boxes[order]], np.full_like(boxes[:1], np.inf) * [[1], [-1]]
    while len(levels[-1]) > 1:
        levels[-1] = level = np.concatenate([levels[-1], empty[: len(levels[-1]) % 2]])
        lower, upper = (
            np.minimum(level[::2, 0], level[1::2, 0]),
            np.maximum(level[::2, 1], level[1::2, 1]),
        )
        levels.append(np.stack([lower, upper], axis=1))
    return order, levels

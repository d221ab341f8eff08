"""The marks and the numbers of wells in a figure."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..common.arrays import Flags, Floats, Ints, unit
from .colours import BOREHOLE
from .labels import Label, beside, collide, room_of
from .ticks import text_size

#: In points: the labels' font, the margin round their text, and the width of a mark.
FONT, PAD, MARK = 7, 1.5, 5
#: If there are more wells than this, their labels are bare numbers.
NAMED = 12
#: Where a label is tried, in turn: how far from its well, and in which direction.
GAPS = 6, 13, 24, 38
WAYS = unit(np.array([(1, 1), (-1, 1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (0, -1.0)]))


def draw_flat_wells(axes: Axes, segments: Floats, owners: Ints) -> None:
    """Numbered lines for (n, 2, 2) segments, and dots for those whose ends are equal."""
    is_point = (segments[:, 0] == segments[:, 1]).all(axis=1)
    if not is_point.all():
        lines = list(segments[~is_point])
        axes.add_collection(LineCollection(lines, colors=BOREHOLE, capstyle="round", zorder=3.5))
    mark_wells(axes, segments[is_point, 0])
    axes.autoscale_view()
    number_wells(axes, segments, owners)


def mark_wells(axes: Axes, points: Floats, is_seen: Flags | bool = True) -> None:
    """A dot at each of the (n, 2) points, and a ring if it is hidden."""
    is_seen = np.broadcast_to(is_seen, len(points))
    for some, face, rim in [(is_seen, BOREHOLE, "white"), (~is_seen, "none", BOREHOLE)]:
        if some.any():
            style: dict[str, Any] = {"markerfacecolor": face, "markeredgecolor": rim, "zorder": 4}
            axes.plot(*points[some].T, "o", ms=MARK, mew=0.7, clip_on=False, gid="wells", **style)


def number_wells(axes: Axes, segments: Floats, owners: Ints, others: Sequence[Label] = ()) -> None:
    """Label each well where the first of its (n, 2, 2) segments starts, clear of other labels.

    The axes must have their final limits. A label that finds no room is left out.
    """
    numbers, firsts = np.unique(owners, return_index=True)
    if not len(numbers):
        return
    limits = np.array([axes.get_xlim(), axes.get_ylim()]).T
    scale, anchors = room_of(axes) / np.ptp(limits, axis=0), segments[firsts, 0]
    taken = (anchors * scale)[:, None] + np.array([[-0.5], [0.5]]) * MARK
    taken = np.concatenate([taken, *([other.bounds(scale)] for other in others)])
    look = {"boxstyle": f"round,pad={PAD / FONT}", "fc": "white", "ec": BOREHOLE, "lw": 0.5}
    leader = {"arrowstyle": "-", "color": BOREHOLE, "lw": 0.5, "shrinkA": 0, "shrinkB": MARK / 2}
    courses = unit((segments[firsts, 1] - anchors) * scale)
    for number, anchor, course in zip(numbers, anchors, courses, strict=True):
        text = f"well {number}" if len(numbers) <= NAMED else str(number)
        ways = WAYS[WAYS @ course < 0.75]  # not over its own borehole
        if label := _placed(text, anchor, ways, scale, taken, limits * scale):
            taken = np.concatenate([taken, [label.bounds(scale)]])
            label.draw(axes, fontsize=FONT, bbox=look, arrowprops=leader, zorder=5, gid="well")


def _placed(
    text: str, anchor: Floats, ways: Floats, scale: Floats, taken: Floats, frame: Floats
) -> Label | None:
    """In the first free place within the frame, or else in the first beyond it."""
    size, beyond = text_size(text, FONT) + 2 * PAD, None
    for gap, way in product(GAPS, ways):
        label = beside(text, size, anchor, way, gap)
        if not collide(bounds := label.bounds(scale), taken, 1.5).any():
            if (bounds[0] >= frame[0]).all() and (bounds[1] <= frame[1]).all():
                return label
            beyond = beyond or label
    return beyond

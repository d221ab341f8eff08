"""The box round a picture in space, with ticks in the user's coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..common.arrays import Floats, length, unit
from .labels import Label, beside, collide, room_of
from .ticks import NAMES, power_of, round_values, text_size, written

#: In points: the fonts of numbers and of names, a tick's length, and the least gap between labels.
FONT, NAME_FONT, TICK, GAP = 8, 10, 3, 2.5
#: The least gaps across and up between the numbers of two edges that meet.
CORNER = np.array([2 * GAP, 0.8])
#: The layout may give the axes this share less room than it did at first.
SPARE = 0.03


@dataclass
class _Scale:
    """The ticks along one edge."""

    axis: int
    outward: Floats  #: in the picture
    values: Floats
    numbers: list[Label] = field(default_factory=list)
    name: Label | None = None


def box_points(bounds: Floats) -> Floats:
    """The (8, 3) corners."""
    return np.array([*product(*bounds.T)])


def draw_box(
    axes: Axes, bounds: Floats, project: Callable[[Floats], Floats], towards: Floats
) -> list[Label]:
    """Draw it, and widen the axes' limits to hold its labels, which it returns.

    `project` gives the axes' data and the depth of points, and `towards` points to the camera.
    """
    limits = np.array([axes.get_xlim(), axes.get_ylim()]).T
    axes.set_aspect("auto")
    room = (1 - SPARE) * room_of(axes)
    scale = (room / np.ptp(limits, axis=0)).min()
    # The labels take room from the box, and a smaller box may get other labels.
    for _ in range(20):
        scales = _scales(bounds, project, scale)
        labels = [label for one in scales for label in (*one.numbers, one.name) if label]
        corners = np.concatenate([limits * scale, *(label.bounds(scale) for label in labels)])
        if (share := (room / np.ptp(corners, axis=0)).min()) >= 1:
            break
        scale *= 0.99 * share
    xlim, ylim = np.array([corners.min(axis=0), corners.max(axis=0)]).T / scale
    axes.set(aspect="equal", xlim=xlim, ylim=ylim)

    far = np.where(towards > 0, bounds[0], bounds[1])
    edges = np.concatenate([_edges(bounds, axis) for axis in range(3)])
    is_far = (edges == far).all(axis=1).any(axis=1)
    _draw_lines(axes, project(_grid(bounds, far, scales)), "0.88", 0.4, -2)
    _draw_lines(axes, project(edges[is_far]), "0.45", 0.6, -1)
    _draw_lines(axes, project(edges[~is_far]), (0.45, 0.45, 0.45, 0.45), 0.4, 2.5)
    for one in scales:
        marks = [n.anchor + np.outer([0, TICK / scale], one.outward) for n in one.numbers]
        _draw_lines(axes, np.reshape(marks, (-1, 2, 2)), "0.2", 0.6, 2.5)
        for number in one.numbers:
            number.draw(axes, fontsize=FONT, gid=f"tick {'xyz'[one.axis]}")
        if one.name:
            one.name.draw(axes, fontsize=NAME_FONT)
    return labels


def _draw_lines(axes: Axes, lines: Floats, colour: object, width: float, layer: float) -> None:
    style: dict[str, Any] = {
        "colors": [colour],
        "linewidths": width,
        "zorder": layer,
        "clip_on": False,
    }
    axes.add_collection(LineCollection(list(lines[..., :2]), **style), autolim=False)


def _edges(bounds: Floats, axis: int) -> Floats:
    """The (4, 2, 3) edges along an axis."""
    return np.moveaxis(box_points(bounds).reshape(2, 2, 2, 3), axis, 2).reshape(4, 2, 3)


def _grid(bounds: Floats, far: Floats, scales: list[_Scale]) -> Floats:
    """The (n, 2, 3) lines that continue the ticks over the three far sides."""
    lines = []
    for one in scales:
        for value, along in product(one.values, {0, 1, 2} - {one.axis}):
            line = np.array([far, far])
            line[:, one.axis], line[:, along] = value, bounds[:, along]
            lines.append(line)
    return np.reshape(lines, (-1, 2, 3))


def _scales(bounds: Floats, project: Callable[[Floats], Floats], scale: float) -> list[_Scale]:
    """For each axis that is not seen end on. The shortest chooses first, as it has few ticks."""
    edges = [project(_edges(bounds, axis)) for axis in range(3)]
    lengths = [scale * length(four[0, 1, :2] - four[0, 0, :2]) for four in edges]
    scales, taken = [], list[Floats]()
    for axis in np.argsort(lengths).tolist():
        if lengths[axis] < TICK:
            continue
        edge, outward = _outer(edges[axis])
        one = _ticked(axis, bounds[:, axis], edge, outward, scale)
        one.numbers = [n for n in one.numbers if not collide(n.bounds(scale), taken, CORNER).any()]
        taken += [number.bounds(scale) for number in one.numbers]
        scales.append((one, edge.mean(axis=0)))
    for one, middle in scales:
        power = power_of(bounds[:, one.axis])
        text = NAMES[one.axis] + f" / $10^{{{power}}}$" * (power != 0)
        size = text_size(text, NAME_FONT)
        ends = [n.offset @ one.outward + n.size @ abs(one.outward) / 2 for n in one.numbers]
        reach = float(np.max(ends, initial=0))
        for gap in 0.7 * reach + GAP + 3 * np.arange(70):
            one.name = beside(text, size, middle, one.outward, gap)
            if not collide(one.name.bounds(scale), taken, GAP).any():
                taken.append(one.name.bounds(scale))
                break
    return [one for one, _ in scales]


def _outer(edges: Floats) -> tuple[Floats, Floats]:
    """Of four projected edges the lowest, or the left one; and the way from it out of the box."""
    across, up = unit(edges[0, 1, :2] - edges[0, 0, :2])
    outward = np.array([up, -across]) * np.sign(across if abs(across) > 1e-6 else -up)
    middles = edges.mean(axis=1)
    return edges[(middles @ np.append(outward, 1e-6)).argmax(), :, :2], outward


def _ticked(axis: int, ends: Floats, edge: Floats, outward: Floats, scale: float) -> _Scale:
    """With as many ticks as have room. `ends` are the coordinates at the two ends of the edge."""
    for values in round_values(ends[0], ends[1], 6):
        places = edge[0] + np.outer((values - ends[0]) / np.ptp(ends), edge[1] - edge[0])
        texts = written(values / 10.0 ** power_of(ends))
        numbers = [
            beside(text, text_size(text, FONT), place, outward, TICK + 2)
            for text, place in zip(texts, places, strict=True)
        ]
        boxes = [number.bounds(scale) for number in numbers]
        if all(collide(box, boxes, 1.6 * GAP).sum() == 1 for box in boxes):
            break
    return _Scale(axis, outward, values, numbers)

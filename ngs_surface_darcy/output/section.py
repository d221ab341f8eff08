"""A picture of a plane through the rock, with the sheets and the wells that meet it."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation as Triangles

from ..common.arrays import Floats, Ints, length, unit
from ..cut.triangulation import Triangulation
from .colours import TRACE, Colouring, Colours
from .figure import new_figure
from .ticks import NAMES, show_coordinates
from .wells import draw_flat_wells

#: About so many lines of equal pressure are drawn.
CONTOURS = 16
#: A well lies in the plane if it is no farther from it than this share of the picture's size.
NEAR = 2e-3


def plot_section(
    plane: Triangulation, colouring: Colouring, point: Floats, normal: Floats
) -> Figure:
    """In the colours of its paint, its pressure or its speed, with lines of equal pressure."""
    colours, (directions, origin, labels) = Colours(plane, colouring), _frame(point, normal)
    if normal.any():
        near = NEAR * np.ptp(plane.points, axis=0).max()
        segments, owners = _meeting(plane, (plane.boreholes - point) @ normal, near)
        plane = replace(plane, boreholes=segments, owners=owners)
    flat = plane.moved(
        lambda points: (points - origin) @ directions.T if points.size else points[..., :2]
    )
    width, height = np.ptp(flat.points, axis=0)
    figure = new_figure((6.4, float(np.clip(5 * height / width, 2, 5.5)) + 0.6))
    axes = figure.add_subplot(aspect="equal", xlabel=labels[0], ylabel=labels[1])
    colours.add_bar(axes)
    values = np.empty(len(flat.points))
    values[flat.cells] = colours.values.clip(*colours.scale.get_clim())
    look: Any = {"norm": colours.scale.norm, "cmap": colours.scale.cmap, "rasterized": True}
    axes.tripcolor(
        Triangles(flat.points[:, 0], flat.points[:, 1], flat.cells),
        values,
        shading="gouraud",
        **look,
    )
    pressure = flat.fields["pressure"]
    if np.ptp(pressure) > 1e-9 * abs(pressure).max():
        lines = _contours(flat, np.linspace(pressure.min(), pressure.max(), CONTOURS + 2)[1:-1])
        axes.add_collection(LineCollection(list(lines), colors="white", linewidths=0.4, alpha=0.7))
    thickness = float(np.clip(30 / (len(flat.traces) + 1) ** 0.4, 0.6, 1.8))
    axes.add_collection(
        LineCollection(list(flat.traces), colors=TRACE, linewidths=thickness, capstyle="round")
    )
    axes.margins(0)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    show_coordinates(axes)
    draw_flat_wells(axes, flat.boreholes, flat.owners)
    return figure


def _meeting(plane: Triangulation, heights: Floats, near: float) -> tuple[Floats, Ints]:
    """The wells' segments that lie in the plane, the points where others cross it, and whose.

    `heights` are those of the segments' ends above it.
    """
    segments, owners = plane.boreholes, plane.owners
    steps, rises = segments[:, 1] - segments[:, 0], heights[:, 1] - heights[:, 0]
    lies = (abs(heights) <= near).all(axis=1) & (abs(rises) <= 0.2 * length(steps))
    crosses = ~lies & (heights.min(axis=1) <= 1e-4 * near) & (heights.max(axis=1) >= -1e-4 * near)
    # Where a borehole bends into the plane or out of it, its line says all.
    follows = np.diff(owners) == 0
    crosses[1:] &= ~(follows & lies[:-1] & (abs(heights[1:, 0]) <= near))
    crosses[:-1] &= ~(follows & lies[1:] & (abs(heights[:-1, 1]) <= near))
    shares = (-heights[:, 0] / np.where(crosses, rises, 1)).clip(0, 1)
    points = (segments[:, 0] + shares[:, None] * steps)[:, None]
    return np.where(lies[:, None, None], segments, points)[lies | crosses], owners[lies | crosses]


def _contours(flat: Triangulation, levels: Floats) -> Floats:
    """As (n, 2, 2) segments. Matplotlib's own would refuse triangles that share no vertex."""
    values, corners, found = flat.fields["pressure"][flat.cells], flat.points[flat.cells], []
    for level in levels:
        is_above = values > level
        rows, first = np.nonzero(is_above != np.roll(is_above, -1, axis=1))
        last = (first + 1) % 3
        shares = (level - values[rows, first]) / (values[rows, last] - values[rows, first])
        found.append(
            corners[rows, first] + shares[:, None] * (corners[rows, last] - corners[rows, first])
        )
    return np.concatenate(found).reshape(-1, 2, 2)


def _frame(point: Floats, normal: Floats) -> tuple[Floats, Floats, list[str]]:
    """The picture's axes as rows, its origin, and their labels. Upwards stays upwards."""
    if len(point) == 2 or np.count_nonzero(normal) == 1:
        axes = np.flatnonzero(normal == 0)
        return np.eye(len(point))[axes], 0 * point, [NAMES[axis] for axis in axes]
    level = unit(np.cross((0, 0, 1), normal))
    level *= np.sign(level[abs(level).argmax()])
    upward = np.cross(normal, level)
    is_upright = normal[2] == 0
    labels = ["distance along the section", NAMES[2] if is_upright else "distance up the section"]
    return np.array([level, upward * np.sign(upward[2])]), point * (1, 1, not is_upright), labels

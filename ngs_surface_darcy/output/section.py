"""A picture of a plane through the rock, with the sheets that cross it."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation as Triangles

from ..common.arrays import Floats, unit
from ..cut.triangulation import Triangulation
from .colours import TRACE, Colouring, Colours
from .figure import new_figure

#: About so many lines of equal pressure are drawn.
CONTOURS = 16


def plot_section(
    plane: Triangulation, colouring: Colouring, point: Floats, normal: Floats
) -> Figure:
    """In the colours of its paint, its pressure or its speed, with lines of equal pressure."""
    colours, (directions, origin, labels) = Colours(plane, colouring), _frame(point, normal)
    flat = plane.moved(
        lambda points: (points - origin) @ directions.T if points.size else points[..., :2]
    )
    width, height = np.ptp(flat.points, axis=0)
    figure = new_figure((6.4, float(np.clip(5 * height / width, 2, 5.5)) + 0.6))
    axes = figure.add_subplot(aspect="equal", xlabel=labels[0], ylabel=labels[1])
    figure.colorbar(
        colours.scale, ax=axes, label=colouring.label, shrink=0.8, extend=colours.extend
    )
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
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.locator_params(axis="x", nbins=5)
    return figure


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
    names = ["$x$", "$y$", "$z$"]
    if len(point) == 2 or np.count_nonzero(normal) == 1:
        axes = np.flatnonzero(normal == 0)
        return np.eye(len(point))[axes], 0 * point, [names[axis] for axis in axes]
    level = unit(np.cross((0, 0, 1), normal))
    level *= np.sign(level[abs(level).argmax()])
    upward = np.cross(normal, level)
    is_upright = normal[2] == 0
    labels = ["distance along the section", names[2] if is_upright else "distance up the section"]
    return np.array([level, upward * np.sign(upward[2])]), point * (1, 1, not is_upright), labels

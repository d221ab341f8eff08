"""Figures of curves against time."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.arrays import Floats
from .figure import new_figure
from .ticks import show_times

#: A legend of more breakthrough curves than this stands beside the axes.
INSIDE = 3


class Panel(NamedTuple):
    """One flow period of a well test. The dicts are by the wells' names."""

    start: float
    elapsed: Floats
    pressures: dict[str, tuple[Floats, Floats]]  #: the size of the change, and its derivative
    rates: dict[str, Floats]
    measured: dict[str, tuple[Floats, Floats]]  #: as `pressures`, with NaN where nothing was read


def plot_well_test(panels: list[Panel]) -> Figure:
    """Log-log panels side by side: one row for pressures, and one for rates."""
    kinds = [kind for kind in ("pressures", "rates") if getattr(panels[0], kind)]
    figure = new_figure((1.4 + 3.6 * len(panels), 0.4 + 3.2 * len(kinds)))
    scales = {"xscale": "log", "yscale": "log", "autoscale_on": False}
    grid = figure.subplots(len(kinds), len(panels), sharey="row", squeeze=False, subplot_kw=scales)
    for kind, row in zip(kinds, grid, strict=True):
        for axes, panel in zip(row, panels, strict=True):
            label = f"time since {panel.start:g}" if panel.start else "time"
            span = panel.elapsed[0] / 1.5, panel.elapsed[-1] * 1.5
            axes.set(xlabel=label, xlim=span)
            axes.grid(alpha=0.3)
            (_plot_pressures if kind == "pressures" else _plot_rates)(axes, panel)
        _limit_range(row[0], [line.get_ydata() for axes in row for line in axes.lines])
        row[0].set(ylabel="change of pressure, and derivative" if kind == "pressures" else "rate")
        row[0].legend(frameon=False, fontsize="small")
    return figure


def _plot_pressures(axes: Axes, panel: Panel) -> None:
    marker = "." if len(panel.elapsed) < 20 else ""
    for name, (changes, slopes) in panel.pressures.items():
        (line,) = axes.plot(panel.elapsed, changes, marker=marker, label=name)
        style: dict[str, Any] = {
            "marker": marker,
            "color": line.get_color(),
            "label": f"{name}, derivative",
        }
        axes.plot(panel.elapsed, slopes, "--", **style)
        _plot_measured(axes, panel, name, line.get_color(), "o^")


def _plot_rates(axes: Axes, panel: Panel) -> None:
    for name, rates in panel.rates.items():
        (line,) = axes.plot(panel.elapsed, rates, marker="." if len(rates) < 20 else "", label=name)
        _plot_measured(axes, panel, name, line.get_color(), "o")


def _plot_measured(axes: Axes, panel: Panel, name: str, colour: Any, markers: str) -> None:
    """The readings, and with a second marker their derivative."""
    labels = f"{name}, measured", "_derivative"
    for values, marker, label in zip(panel.measured.get(name, ()), markers, labels, strict=False):
        style: dict[str, Any] = {"markersize": 4, "fillstyle": "none", "markeredgewidth": 0.7}
        axes.plot(panel.elapsed, values, marker, color=colour, label=label, **style)


def _limit_range(axes: Axes, curves: list[Any]) -> None:
    """Leave out what is too small to be resolved, as before a change arrives."""
    values = np.concatenate(curves)
    values = values[values > 0]
    top = values.max() if len(values) else 1
    axes.set_ylim(max(values.min(initial=top), 1e-4 * top) / 2, 2 * top)


def plot_arrivals(times: Floats, shares: dict[str | None, Floats]) -> Figure:
    """One breakthrough curve for each exit. None stands for all of them."""
    is_beside = len(shares) > INSIDE
    figure = new_figure((5.2 + 1.1 * is_beside, 3.6))
    axes = figure.add_subplot(xscale="log", xlabel="time", ylabel="share that has arrived")
    # The sum lies under the others, so that an exit that takes nearly all still shows.
    total: dict[str, Any] = {"color": "black", "linewidth": 2.4, "zorder": 1.9}
    lines = [
        axes.plot(times, values, **(total if name is None else {}))[0]
        for name, values in shares.items()
    ]
    top = max((values.max() for values in shares.values()), default=0)
    axes.set(xlim=times[[0, -1]], ylim=(0, 1.04 * (top or 1)))
    show_times(axes)
    axes.grid(alpha=0.3)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_beside else {}
    # The names come afterwards, as an older matplotlib drops one that starts with an underscore.
    legend = axes.legend(lines, ["exit"] * len(lines), frameon=False, **place)
    for text, name in zip(legend.get_texts(), shares, strict=True):
        text.set(text="all exits" if name is None else name, parse_math=False)
    return figure

"""Figures of curves against time."""

from matplotlib.figure import Figure

from ..common.arrays import Floats
from .figure import new_figure


def plot_arrivals(times: Floats, shares: dict[str | None, Floats]) -> Figure:
    """One breakthrough curve for each exit. None stands for all of them."""
    figure = new_figure((5.2, 3.6))
    axes = figure.add_subplot(xscale="log", xlabel="time", ylabel="share that has arrived")
    lines = [
        axes.plot(times, values, color="black" if name is None else None)[0]
        for name, values in shares.items()
    ]
    axes.set(xlim=times[[0, -1]], ylim=(0, None))
    axes.grid(alpha=0.3)
    labels = ["all exits" if name is None else name for name in shares]
    for text in axes.legend(lines, labels, frameon=False, loc="upper left").get_texts():
        text.set_parse_math(False)
    return figure

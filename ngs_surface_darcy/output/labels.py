"""Texts beside points of a picture, which keep clear of each other. Lengths are in points."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..common.arrays import Flags, Floats


class Label(NamedTuple):
    text: str
    anchor: Floats  #: in the axes' data
    offset: Floats  #: from there to its middle
    size: Floats  #: its width and its height

    def bounds(self, scale: Floats | float) -> Floats:
        """Its lower and its upper corner, if a unit of the data is `scale` long."""
        return self.anchor * scale + self.offset + np.outer([-0.5, 0.5], self.size)

    def draw(self, axes: Axes, **style: Any) -> None:
        axes.annotate(
            self.text,
            tuple(self.anchor),
            tuple(self.offset),
            textcoords="offset points",
            ha="center",
            va="center",
            annotation_clip=False,
            **style,
        )


def beside(text: str, size: Floats, anchor: Floats, direction: Floats, gap: float) -> Label:
    """A label that begins `gap` from its anchor, in a direction of length one."""
    return Label(text, anchor, gap * direction + size / 2 * (2.5 * direction).clip(-1, 1), size)


def collide(bounds: Floats, others: Floats | list[Floats], gap: Floats | float) -> Flags:
    """Which of the other (2, 2) rectangles come nearer to one than `gap`."""
    lower, upper = np.reshape(others, (-1, 2, 2)).transpose(1, 0, 2)
    return np.asarray(((bounds[0] < upper + gap) & (lower < bounds[1] + gap)).all(axis=1))


def room_of(axes: Axes) -> Floats:
    """The width and the height that the layout now gives to the axes."""
    figure: Any = axes.figure
    figure.get_layout_engine().execute(figure)
    return np.asarray(axes.get_position().size * figure.get_size_inches() * 72)

"""Ticks that show whole numbers, and keep clear of each other."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter

from ..common.arrays import Floats

#: The names of the coordinates.
NAMES = "$x$", "$y$", "$z$"
#: Coordinates between these powers of ten are written out.
PLAIN = -4, 8
#: The width of a digit, over the size of its font.
DIGIT = 0.64
#: For logarithmic axes whose ends differ by less than these factors, the ticks of a decade.
FACTORS: dict[int, list[float]] = {20: [1, 1.5, 2, 3, 5, 7], 300: [1, 2, 5], 1000: [1, 3]}


def text_size(text: str, size: float) -> Floats:
    """The width and the height of one line, in points."""
    font = FontProperties(size=size)
    width = text_to_path.get_text_width_height_descent(text, font, text.count("$") > 1)[0]
    return np.array([width, size])


def round_values(low: float, high: float, most: int) -> Iterator[Floats]:
    """Ever fewer round numbers within a range, at even steps. The last is a single one."""
    slack, values = 1e-9 * (high - low), np.array([low])
    for count in range(most, 0, -1):
        found = np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        found = found[(found >= low - slack) & (found <= high + slack)]
        if len(found):
            yield (values := found)
    yield values[[len(values) // 2]]


def power_of(values: Floats) -> int:
    """The power of ten that is taken out of numbers too small or too large to write out."""
    power = math.floor(math.log10(abs(values).max() or 1))
    return 0 if PLAIN[0] < power < PLAIN[1] else power


def written(values: Floats) -> list[str]:
    """With as many decimals as they need."""
    slack = 1e-4 * (np.diff(values).min() if len(values) > 1 else 1e-6 * abs(values[0]))
    decimals = next((n for n in range(15) if abs(values.round(n) - values).max() <= slack), 15)
    texts = (f"{value + 0.0:.{decimals}f}" for value in values.round(decimals))
    return [text.replace("-", "\N{MINUS SIGN}") for text in texts]


def show_coordinates(axes: Axes) -> None:
    """Give a flat picture ticks without an offset."""
    axes.ticklabel_format(useOffset=False, scilimits=PLAIN)
    axes.xaxis.set_major_locator(_Coordinates())
    axes.yaxis.set_major_locator(_Coordinates())


def show_times(axes: Axes) -> None:
    """Give a logarithmic x axis some labelled ticks, whether it spans an hour or twenty decades."""
    axes.xaxis.set_major_locator(_Times())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: _time(value, *sorted(axes.get_xlim())))
    )
    axes.xaxis.set_minor_formatter(NullFormatter())


class _Fitting(Locator):
    """It chooses when the figure is drawn, so the user may still change the size and the limits."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        room = axis.axes.bbox.size[int(axis.axis_name == "y")] * 72 / axis.figure.dpi
        low, high = sorted(axis.get_view_interval())
        return list(self._chosen(low, high, room, axis.majorTicks[0].label1.get_size()))

    def _chosen(self, low: float, high: float, room: float, font: float) -> Floats:
        """`room` is the axis' length and `font` the labels' size, in points."""
        raise NotImplementedError


class _Coordinates(_Fitting):
    def _chosen(self, low: float, high: float, room: float, font: float) -> Floats:
        axis: Any = self.axis
        for values in round_values(low, high, 7):
            digits = max(map(len, written(values / 10.0 ** power_of(values))))
            needed = font * (1.3 + (DIGIT * digits if axis.axis_name == "x" else 0.5))
            if (np.diff(values) * room / (high - low) >= needed).all():
                break
        return values


class _Times(_Fitting):
    def _chosen(self, low: float, high: float, room: float, font: float) -> Floats:
        for values in _round_times(low, high):
            widths = np.array([text_size(_time(value, low, high), font)[0] for value in values])
            gaps = np.diff(np.log(values)) * room / math.log(high / low)
            if (gaps >= (widths[1:] + widths[:-1]) / 2 + font).all():
                break
        return values


def _round_times(low: float, high: float) -> Iterator[Floats]:
    """Sets of ticks for a logarithmic axis, the best first."""
    if high < 4 * low:
        yield from round_values(low, high, 6)
        return
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    sets = [
        np.outer(10.0**powers, row).ravel() for span, row in FACTORS.items() if high < span * low
    ]
    sets += [10.0 ** powers[powers % stride == 0] for stride in (1, 2, 3, 5, 10, 20, 50, 100)]
    for values in sets:
        yield values[(values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))]


def _time(value: float, low: float, high: float) -> str:
    """All on an axis from `low` to `high` are written alike."""
    if low > 1e-4 and high < 1e6:
        return f"{value:.10g}"
    digits, power = f"{value:.9e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):.10g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"

"""Which values a picture shows, and over what range."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import ScalarFormatter

from ..common import checks
from ..common.arrays import Flags, Floats, length
from ..common.errors import SurfaceDarcyError
from ..cut.triangulation import Triangulation

#: The colour of a cluster at rest whose values lie outside the range.
IDLE = 0.8, 0.8, 0.8, 1.0
#: That of traces.
TRACE = "#e8453c"
#: That of pathlines, which is in none of the usual colour maps either.
PATH = "#202020"
#: That of wells and boreholes.
BOREHOLE = "#d81bd0"
#: Speeds and errors fall to rounding in dead ends. A logarithmic range leaves out this share.
TAIL = 0.02
#: A range below this share of its values is rounding, and is shown in one colour.
LEVEL = 1e-12
#: The texts of colour bars that are not the names of their fields.
LABELS = {"excess": "pressure above hydrostatic"}


@dataclass(frozen=True)
class Colouring:
    """The user's choices."""

    field: str  #: as the user names it; empty for a datum
    label: str
    cmap: str
    limits: tuple[float | None, float | None]
    log: bool | None

    @classmethod
    def checked(cls, field: str, label: Any, cmap: Any, limits: Any, log: Any) -> "Colouring":
        if not isinstance(label, str | None):
            raise SurfaceDarcyError(
                f'label must be the text of the colour bar, such as "head in m", not {label!r}.'
            )
        if not isinstance(cmap, str) or cmap not in colormaps:
            raise SurfaceDarcyError(f"Unknown cmap {cmap!r}. Use a name from matplotlib.colormaps.")
        pair = (None, None) if limits is None else limits
        pair = tuple(pair) if isinstance(pair, tuple | list) or np.ndim(pair) == 1 else ()
        if len(pair) != 2 or not all(end is None or checks.is_number(end) for end in pair):
            raise SurfaceDarcyError(
                f"limits must be (least, greatest), each a finite number or None, not {limits!r}."
            )
        label = LABELS.get(field, field) if label is None else label
        return cls(field, label, cmap, pair, None if log is None else checks.flag("log", log))


class Colours:
    """A colouring, applied to one surface."""

    def __init__(self, surface: Triangulation, colouring: Colouring) -> None:
        self._colouring, field = colouring, colouring.field
        #: As (cell, corner).
        self.values = _values(surface, field)
        is_of_flow = field in ("pressure", "excess", "speed", "error")
        is_shown = surface.is_flowing() if is_of_flow else np.ones(len(self.values), dtype=bool)
        self._range, log = self._scale(self.values[is_shown], surface.paint is not None)
        (low, high), middles = self._range, self.values.mean(axis=1)
        self.scale = ScalarMappable((LogNorm if log else Normalize)(low, high), colouring.cmap)
        is_below, is_above = self.values.min(axis=1) < low, self.values.max(axis=1) > high
        self._is_grey: Flags = ~is_shown & (
            abs(middles - middles.clip(low, high)) > (high - low) / 100
        )
        #: Which ends of the colour bar stand for values beyond them too.
        self.extend = ["neither", "min", "max", "both"][
            (is_below[is_shown].any() + 2 * is_above[is_shown].any()) * (low < high)
        ]

    def add_bar(self, axes: Axes) -> None:
        """Its numbers have no offset, unless they would need too many digits."""
        bar = axes.figure.colorbar(self.scale, ax=axes, shrink=0.8, extend=self.extend)
        bar.set_label(self._colouring.label, parse_math=False)
        low, high = self._range
        if isinstance(bar.formatter, ScalarFormatter) and high - low > 1e-6 * abs(high):
            bar.formatter.set_useOffset(False)

    def rgba(self, values: Floats, cells: Any) -> Floats:
        """The colours of values in these cells."""
        colours = self.scale.to_rgba(values.clip(*self._range))
        colours[self._is_grey[cells]] = IDLE
        return colours

    def _scale(self, values: Floats, is_painted: bool) -> tuple[tuple[float, float], bool]:
        """The range; and whether it is logarithmic, as is paint that would have few colours."""
        (least, greatest), log = self._colouring.limits, self._colouring.log
        low = values.min() if least is None else least
        high = values.max() if greatest is None else greatest
        if (least, greatest) == (None, None) and high - low < LEVEL * abs(high):
            low = high
        if log is None:
            log = is_painted and bool(low > 0 and self._spans_decades(values, high))
        elif log and least is None and high > 0 and self._colouring.field in ("speed", "error"):
            low = np.quantile(values[values > 0], TAIL) if (values > 0).any() else 0
        if log and low <= 0:
            raise SurfaceDarcyError(
                f"log=True needs a range above zero, but this one starts at {low:.3g}. Give "
                "limits that are positive, or leave log out."
            )
        if low >= high and (least, greatest) != (None, None):
            raise SurfaceDarcyError(
                f"limits: the colour range from {low:.6g} to {high:.6g} is empty. Give (least, "
                f"greatest); the values run from {values.min():.6g} to {values.max():.6g}."
            )
        return (low, high), log

    def _spans_decades(self, values: Floats, high: float) -> bool:
        """Other fields than a permeability may just fall to zero, so their least says nothing."""
        if self._colouring.field == "permeability":
            return 10 * values.min() < high
        quarter, hundredth = np.quantile(values, [0.25, 0.01])
        return 10 * quarter < high or 1000 * hundredth < high


def _values(surface: Triangulation, field: str) -> Floats:
    """For "excess", the surface has that as its pressure."""
    if surface.paint is not None:
        return surface.paint
    fields = surface.fields
    return (length(fields["velocity"]) if field == "speed" else fields["pressure"])[surface.cells]

"""Which values a picture shows, and over what range."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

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
#: That of boreholes.
BOREHOLE = "#d81bd0"
#: Speeds and errors fall to rounding in dead ends. A logarithmic range leaves out this share.
TAIL = 0.02


@dataclass(frozen=True)
class Colouring:
    """The user's choices."""

    label: str
    cmap: str
    limits: tuple[float | None, float | None]
    log: bool | None

    @classmethod
    def checked(cls, label: str, cmap: Any, limits: Any, log: Any) -> "Colouring":
        if not isinstance(cmap, str) or cmap not in colormaps:
            raise SurfaceDarcyError(f"Unknown cmap {cmap!r}. Use a name from matplotlib.colormaps.")
        pair = (None, None) if limits is None else limits
        pair = tuple(pair) if isinstance(pair, tuple | list) or np.ndim(pair) == 1 else ()
        if len(pair) != 2 or not all(end is None or checks.is_number(end) for end in pair):
            raise SurfaceDarcyError(
                f"limits must be (least, greatest), each a finite number or None, not {limits!r}."
            )
        return cls(label, cmap, pair, None if log is None else checks.flag("log", log))


class Colours:
    """A colouring, applied to one surface."""

    def __init__(self, surface: Triangulation, colouring: Colouring) -> None:
        self._colouring, label = colouring, colouring.label
        #: As (cell, corner).
        self.values = _values(surface, label)
        is_of_flow = label in ("pressure", "speed", "error")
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
            is_below[is_shown].any() + 2 * is_above[is_shown].any()
        ]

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
        if log is None:
            log = is_painted and bool(low > 0 and self._spans_decades(values, high))
        elif log and least is None and high > 0 and self._colouring.label in ("speed", "error"):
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
        if self._colouring.label == "permeability":
            return 10 * values.min() < high
        quarter, hundredth = np.quantile(values, [0.25, 0.01])
        return 10 * quarter < high or 1000 * hundredth < high


def _values(surface: Triangulation, label: str) -> Floats:
    if surface.paint is not None:
        return surface.paint
    fields = surface.fields
    return (length(fields["velocity"]) if label == "speed" else fields[label])[surface.cells]

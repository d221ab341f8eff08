"""The times that the user asks for, and those at which rates change."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..darcy.wells.well import AnyWell, history

#: Times that differ by less than this share are the same but for rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Schedule:
    """A *period* lasts from one change of any rate up to and including the time of the next."""

    times: Floats
    changes: Floats  #: the times at which periods begin; the first is zero
    rates: Floats  #: (period, well)

    @classmethod
    def of(cls, times: Any, wells: tuple[AnyWell, ...]) -> "Schedule":
        times, tables = _checked(times), [np.array(history(well)) for well in wells]
        changes = np.unique(np.concatenate([[0], *(table[:, 0] for table in tables)]))
        changes = changes[changes < times[-1] * (1 - ROUNDING)]
        rates = np.zeros((len(changes), len(wells)))
        for column, table in zip(rates.T, tables, strict=True):
            column[:] = np.append(0, table[:, 1])[np.searchsorted(table[:, 0], changes, "right")]
        is_new = np.append(True, np.diff(rates, axis=0).any(axis=1))
        return cls(times, changes[is_new], rates[is_new])

    @property
    def jumps(self) -> Floats:
        """By how much each rate changes, as (period, well)."""
        return np.diff(self.rates, axis=0, prepend=0)

    def periods(self, times: Any) -> Any:
        """The period of one time or several; −1 for the time zero."""
        return np.searchsorted(self.changes, times * (1 - ROUNDING)) - 1

    @property
    def lags(self) -> Floats:
        """For each period, how long after its beginning the next time of interest comes."""
        following = np.searchsorted(self.times * (1 - ROUNDING), self.changes, "right")
        return self.times[following] - self.changes

    @property
    def well_lags(self) -> Floats:
        """For each well, the shortest of those after a change of its own, or after the start."""
        is_own = (self.jumps != 0) | (self.changes == 0)[:, None]
        return np.where(is_own, self.lags[:, None], np.inf).min(axis=0)

    def patterns(self) -> tuple[Floats, Floats]:
        """The jumps as a product (period, pattern) · (pattern, well), with few patterns.

        Wells whose rates keep in proportion share one. The first is a jump of one at the start.
        """
        jumps = np.column_stack([self.changes == 0, self.jumps])
        scales = jumps[abs(jumps).argmax(axis=0), np.arange(jumps.shape[1])]
        shapes = np.where(scales != 0, jumps / np.where(scales != 0, scales, 1), jumps[:, :1])
        _, firsts, labels = np.unique(shapes.round(12) + 0.0, True, True, axis=1)
        order = np.argsort(firsts)
        return shapes[:, firsts[order]], ((labels.ravel() == order[:, None]) * scales)[:, 1:]


def _checked(times: Any) -> Floats:
    array = np.atleast_1d(checks.real_array("times", times))
    if array.ndim != 1 or not len(array) or array[0] < 0 or array[-1] <= 0:
        raise SurfaceDarcyError(
            "times must be a list of times that rise from zero or later and end after zero, such "
            "as numpy.geomspace(1, 1e5, 50). They count from the start of this run."
        )
    for row in np.flatnonzero(np.diff(array) <= 0)[:1]:
        raise SurfaceDarcyError(
            f"times must rise, but {array[row + 1]:g} follows {array[row]:g}. Sort them, and give "
            "each once."
        )
    return array

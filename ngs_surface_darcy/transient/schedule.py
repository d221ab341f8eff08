"""The times that the user asks for, and those at which rates and pressures change."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Floats
from ..common.errors import SurfaceDarcyError
from ..darcy.statement import Statement
from ..darcy.wells.well import history

#: Times that differ by less than this share are the same but for rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Schedule:
    """A *period* lasts from one change up to and including the time of the next.

    The *inputs* are the wells, and after them the `Pressure`s that have a history.
    """

    times: Floats
    changes: Floats  #: the times at which periods begin; the first is zero
    values: Floats  #: (period, input)
    is_rate: Flags  #: by input; the others are pressures

    @classmethod
    def of(cls, times: Any, statement: Statement) -> "Schedule":
        histories = [*map(history, statement.wells), *statement.histories.values()]
        times, tables = _checked(times), [*map(np.array, histories)]
        changes = np.unique(np.concatenate([[0.0], *(table[:, 0] for table in tables)]))
        changes = changes[changes < times[-1] * (1 - ROUNDING)]
        values, is_rate = np.zeros((len(changes), len(tables))), np.zeros(len(tables), dtype=bool)
        for column, table in zip(values.T, tables, strict=True):
            column[:] = np.append(0, table[:, 1])[np.searchsorted(table[:, 0], changes, "right")]
        is_rate[: len(statement.wells)] = [well.rate is not None for well in statement.wells]
        is_new = np.append(True, np.diff(values, axis=0).any(axis=1))
        return cls(times, changes[is_new], values[is_new], is_rate)

    @cached_property
    def jumps(self) -> Floats:
        """By how much each input changes, as (period, input). Rates start from zero."""
        return np.diff(self.values, axis=0, prepend=self.values[:1] * ~self.is_rate)

    def periods(self, times: Any) -> Any:
        """The period of one time or several; −1 for the time zero."""
        return np.searchsorted(self.changes, times * (1 - ROUNDING)) - 1

    @property
    def lags(self) -> Floats:
        """For each period, how long after its beginning the next time of interest comes."""
        following = np.searchsorted(self.times * (1 - ROUNDING), self.changes, "right")
        return self.times[following] - self.changes

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """The times of interest and of changes after zero, and how long each is into its period."""
        times = np.append(self.times[self.times > 0], self.changes[1:])
        return times, times - self.changes[self.periods(times)]

    @property
    def own_lags(self) -> Floats:
        """For each input, the shortest lag after a change of its own, or after the start."""
        is_own = (self.jumps != 0) | (self.changes == 0)[:, None]
        return np.where(is_own, self.lags[:, None], np.inf).min(axis=0)

    @cached_property
    def patterns(self) -> tuple[Floats, Floats]:
        """The jumps as a product (period, pattern) · (pattern, input), with few patterns.

        Inputs that keep in proportion share one. The first is a jump of one at the start.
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

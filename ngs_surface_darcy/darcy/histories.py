"""Values that change in time, as lists of (time, value). Each holds from its time on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import checks
from ..common.errors import SurfaceDarcyError

#: One value for all times, or pairs of a time and the value that holds from then on.
History = float | Sequence[tuple[float, float]]


def is_history(value: Any) -> bool:
    """Whether it is a list of lists, as no scalar datum is."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    return isinstance(rows, list | tuple) and any(isinstance(row, list | tuple) for row in rows)


def checked_history(name: str, given: Any, what: str) -> History:
    """A copy of a "rate" or a "pressure". Only a rate is known before its first time."""
    if not isinstance(given, list | tuple | np.ndarray):
        return checks.number(name, given)
    table = checks.real_array(name, given)
    if table.shape[1:] != (2,) or not len(table):
        raise SurfaceDarcyError(
            f"{name} must be a finite number, or a list of (time, {what}) such as "
            f"[(0, -1e-3), (3600, 0)], not {given!r}."
        )
    if table[0, 0] < 0 or (np.diff(table[:, 0]) <= 0).any():
        raise SurfaceDarcyError(
            f"{name}: its times must rise, from zero or later. Sort them, and give each once."
        )
    if what == "pressure" and table[0, 0] > 0:
        raise SurfaceDarcyError(
            f"{name}: its list begins at the time {table[0, 0]:g}, so the pressure before that is "
            "not known. Begin it with (0, pressure)."
        )
    return tuple(map(tuple, table.tolist()))


def steps(history: Any) -> tuple[tuple[float, float], ...]:
    """The pairs of a checked history, or the one pair of a number."""
    return history if isinstance(history, tuple) else ((0.0, history),)


def refuse_history(name: str, value: Any, what: str) -> None:
    """For a steady solve."""
    if isinstance(value, tuple):
        raise SurfaceDarcyError(
            f"{name} has a history of {what}s, but solve finds a steady flow. Use "
            f"problem.evolve(times, storage=...), or give it a single {what}."
        )

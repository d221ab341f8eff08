"""The names of the places where particles start and end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Ints
from ..common.errors import SurfaceDarcyError
from ..darcy.wells.well import Well, WellResult


@dataclass(frozen=True)
class Names:
    """Labels count the sides and then the wells. From the end come "stagnant" and "source"."""

    sides: tuple[str, ...]
    wells: tuple[Well, ...]
    results: tuple[WellResult, ...]
    is_backward: bool

    @property
    def all(self) -> list[str]:
        return [*self.sides, *(f"well {n}" for n in range(len(self.wells))), "source", "stagnant"]

    def of(self, labels: Ints) -> np.ndarray:
        """An array of strings."""
        return np.array(self.all)[labels]

    def labels(self, argument: str, given: Any) -> Ints:
        """Of one of the problem's wells, or of names as in ``"xmin|well 0"``."""
        if isinstance(given, Well | WellResult):
            known = self.wells if isinstance(given, Well) else self.results
            rows = [n for n, well in enumerate(known) if well is given]
            if not (rows := rows or [n for n, well in enumerate(known) if well == given]):
                raise SurfaceDarcyError(
                    f"{argument}: {given!r} is not among the wells of this solution. Give one that "
                    "was in `wells`, or its name, such as 'well 0'."
                )
            return len(self.sides) + np.array(rows)
        wanted = [name.strip() for name in given.split("|")] if isinstance(given, str) else [given]
        for name in wanted:
            if not isinstance(name, str) or name not in self.all:
                raise SurfaceDarcyError(
                    f"{argument}: unknown place {name!r}. Give a Well of the problem, or one of "
                    f"{checks.listing(list(dict.fromkeys(self.all)))}."
                )
        found = np.flatnonzero(np.isin(self.all, wanted))
        return np.where(found < len(self.all) - 2, found, found - len(self.all))

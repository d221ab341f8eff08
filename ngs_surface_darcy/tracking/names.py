"""The names of the places where particles start and end."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Ints
from ..common.errors import SurfaceDarcyError
from ..darcy.wells.well import AnyWell, WellResult


@dataclass(frozen=True)
class Names:
    """Labels count the sides, then the wells' contacts, then the wells in the rock.

    From the end they count the other exits.
    """

    sides: tuple[str, ...]
    touched: list[str]  #: of those
    faces: tuple[str, ...]  #: the kinds of flow through these
    wells: tuple[AnyWell, ...]
    owners: Ints  #: the well of each of those
    results: tuple[WellResult, ...]
    is_backward: bool

    @cached_property
    def all(self) -> list[str]:
        """A name that the user has given to a side stands for that alone. Ours gets brackets."""
        ours = [*(f"well {n}" for n in self.owners), *self.faces[::-1], "time", "stagnant"]
        while not set(ours).isdisjoint(self.touched):
            ours = [f"[{name}]" if name in self.touched else name for name in ours]
        return [*self.sides, *ours]

    def of(self, labels: Ints) -> np.ndarray:
        """An array of strings."""
        return np.array(self.all)[labels]

    def listed(self, labels: Ints) -> str:
        """As they read in a message."""
        return checks.listing(list(dict.fromkeys(self.of(labels).tolist())))

    def labels(self, argument: str, given: Any) -> Ints:
        """Of one of the problem's wells, of names as in ``"xmin|well 0"``, or of a list of such."""
        if isinstance(given, list | tuple) and is_named(given):
            return np.concatenate([self.labels(argument, one) for one in given])
        if isinstance(given, AnyWell | WellResult):
            known = self.wells if isinstance(given, AnyWell) else self.results
            rows = [n for n, well in enumerate(known) if well is given]
            if not (rows := rows or [n for n, well in enumerate(known) if well == given]):
                raise SurfaceDarcyError(
                    f"{argument}: {given!r} is not among the wells of this solution. Give one that "
                    "was in `wells`, or its name, such as 'well 0'."
                )
            return len(self.sides) + np.flatnonzero(np.isin(self.owners, rows))
        wanted = [name.strip() for name in given.split("|")] if isinstance(given, str) else [given]
        for name in wanted:
            if not isinstance(name, str) or name not in self.all:
                raise SurfaceDarcyError(
                    f"{argument}: unknown place {name!r}. Give a well of the problem, or one of "
                    f"{checks.listing(list(dict.fromkeys(self.all)))}."
                )
        found = np.flatnonzero(np.isin(self.all, wanted))
        return np.where(found < len(self.sides) + len(self.owners), found, found - len(self.all))


def is_named(given: Any) -> bool:
    """Whether it is a name, a well, or a list of those."""
    several = given if isinstance(given, list | tuple) and given else [given]
    return all(isinstance(one, str | AnyWell | WellResult) for one in several)

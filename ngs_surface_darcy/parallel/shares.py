"""Rows of an array that the ranks share out, and copies of other ranks' rows. All is collective."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Flags, Floats, Ints, sum_by
from ..common.team import Team


@dataclass(frozen=True)
class Share:
    """The rows that this rank has. Each row of the whole belongs to just one rank."""

    team: Team
    numbers: Ints  #: in the whole, ascending
    is_own: Flags

    def whole(self, values: Any) -> Any:
        """On every rank, from the values of this one's rows."""
        if not self.team.is_parallel:
            return values
        parts = self.team.collect((self.numbers[self.is_own], values[self.is_own]))
        numbers, found = map(np.concatenate, zip(*parts, strict=True))
        return found[np.argsort(numbers)]

    def find(self, numbers: Ints) -> tuple[Flags, Ints]:
        """Which of these rows of the whole are this rank's own, and where it has those."""
        rows = np.searchsorted(self.numbers, numbers).clip(0, len(self.numbers) - 1)
        is_own = (self.numbers[rows] == numbers) & self.is_own[rows]
        return is_own, rows[is_own]


class Copies:
    """Each stands for one row of one rank."""

    def __init__(self, team: Team, ranks: Ints, rows: Ints, count: int) -> None:
        """`count` is the number of this rank's own rows."""
        self._team, self._count, self._order = team, count, np.argsort(ranks, stable=True)
        self._ends = np.searchsorted(ranks[self._order], np.arange(1, team.size))
        self._asked = team.exchange(np.split(rows[self._order], self._ends))
        starts = np.cumsum([0, *team.collect(count)])
        #: If the rows of all ranks are counted through: theirs, this rank's first, and how many.
        self.numbers: Ints = starts[ranks] + rows
        self.first, self.total = int(starts[team.rank]), int(starts[-1])

    def fetched(self, by_row: Any) -> Any:
        """By copy."""
        found = np.concatenate(self._team.exchange([by_row[rows] for rows in self._asked]))
        by_copy = np.empty_like(found)
        by_copy[self._order] = found
        return by_copy

    def returned(self, by_copy: Floats) -> Floats:
        """By row, the sum over its copies on all ranks."""
        parts = self._team.exchange(np.split(by_copy[self._order], self._ends))
        return sum_by(np.concatenate(self._asked), np.concatenate(parts), self._count)

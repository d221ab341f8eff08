"""The numbers, names and data in the rows under a header."""

import re
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ..formats.refusals import Refused
from .fracture import Fracture, numbers, whole, wrong_width
from .header import Header
from .names import sheet_names
from .table import Row, column_values, is_number

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.I)


class Entries:
    """A table by its columns, of which those in `geometry` give the shapes."""

    def __init__(self, header: Header, rows: list[Row], geometry: list[int], least: int) -> None:
        """A row may stop after `least` cells."""
        self.header, self.lines = header, [row.line for row in rows]
        self.rows = [_filled(row, header, least) for row in rows]
        self.others = sorted(set(range(len(header.names))).difference(geometry))
        for i in {0, *self.ids("id", "owner")}:
            if _TOTAL.fullmatch(cell := self.rows[-1][i]):
                raise Refused(
                    f"line {rows[-1].line} is called {cell!r}, and so seems to sum up the others. "
                    "Delete it, or rename it if it is a fracture"
                )

    def numbers(self, columns: list[int]) -> Floats:
        """(rows, columns), all finite."""
        rows = zip(self.lines, self.rows, strict=True)
        return np.array([numbers(line, [cells[i] for i in columns]) for line, cells in rows])

    def ids(self, *roles: str) -> list[int]:
        """The columns with these roles that have an entry in every row."""
        called = [i for i in self.others if self.header.roles[i] in roles]
        return [i for i in called if all(cells[i] for cells in self.rows)]

    def names(self, i: int) -> list[str]:
        """A column as ids. Scripts that save arrays write 3 as 3.0."""
        return [str(whole(0, row[i])) if _is_whole(row[i]) else row[i] for row in self.rows]

    def data(self, ids: list[int]) -> list[dict[str, Any]]:
        """For each row the values of the further columns, but for these."""
        further = [i for i in self.others if i not in ids]
        keys = sheet_names([self.header.names[i] or f"column {i}" for i in further])
        columns = [column_values([cells[i] for cells in self.rows]) for i in further]
        return [
            {key: own[row] for key, own in zip(keys, columns, strict=True) if own[row] is not None}
            for row in range(len(self.rows))
        ]

    def fractures(self, shapes: list[Any]) -> dict[str, Fracture]:
        """From a shape for each row, by their ids or else counted from 0."""
        ids, names = self.ids("id")[:1], [str(row) for row in range(len(self.rows))]
        leads = 0 in self.others and 1 not in self.others
        is_numbered = leads and all(_is_whole(cells[0]) for cells in self.rows)
        if ids or (is_numbered and self.header.roles[0] == "owner"):
            ids = ids or [0]
            names = self.names(ids[0])
        elif is_numbered and len(set(self.names(0))) == len(names):
            # A first column that counts the rows names them, whatever else it may be.
            names = self.names(0)
        fractures = map(Fracture, shapes, self.data(ids), self.lines)
        return dict(zip(sheet_names(names), fractures, strict=True))


def _filled(row: Row, header: Header, least: int) -> list[str]:
    """A cell for each column."""
    line, cells, uncut, _ = row
    width = len(header.names)
    if cells != uncut and len(uncut) <= width and not _ends_at_number(uncut):
        cells = uncut
    if not least <= len(cells) <= width:
        cause = f"line {line} has {len(cells)} numbers, but line {header.line} names {width}"
        raise wrong_width(line, len(cells), least, cause)
    return cells + [""] * (width - len(cells))


def _ends_at_number(cells: list[str]) -> bool:
    """Whether the first "#" follows a number in its cell, and so starts a comment."""
    return is_number(next(cell for cell in cells if "#" in cell).partition("#")[0])


def _is_whole(cell: str) -> bool:
    return is_number(cell) and float(cell.replace("\u2212", "-")).is_integer()

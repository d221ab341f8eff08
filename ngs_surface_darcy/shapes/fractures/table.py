"""Split a table into cells, however a program or a spreadsheet has saved it."""

import csv
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..formats.parsing import as_floats
from ..formats.refusals import Damaged
from .fracture import check_count

#: A spreadsheet's #N/A or #REF! is no comment: the rest of its row must not vanish.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_GAPS = ("", "nan", "null", "na", "n/a", "#n/a")
#: How Python writes a coordinate that it holds as an array, as PorePy holds an ellipse's centre.
_ARRAY_OF_ONE = re.compile(r"^\[ *([-+\d.eE]+) *\]$")
_DECIMAL_COMMA = re.compile(r"[-+\u2212\d.]*,[-+\u2212\d.,eE]*")
_QUOTED_TEXT = re.compile(r'"(?=[^"]*[A-DF-Za-df-z])[^"]*"(?=[,;\t]|$)')


class Label(NamedTuple):
    """A header, or a comment on a line of its own."""

    line: int
    names: list[str]
    is_comment: bool


class Row(NamedTuple):
    """A line with numbers."""

    line: int
    cells: list[str]
    uncut: list[str]  #: the cells, if a "#" is part of a text and starts no comment
    labels: list[Label]  #: those since the row before


class Table(NamedTuple):
    """The rows of a file."""

    rows: list[Row]
    separator: str
    open_line: int  #: the number of the last line, which holds a row only if no line break ends it


def read_table(text: str) -> Table:
    """The cells of each row, without the quotes and the padding that spreadsheets add."""
    lines = _lines(text)
    bare = (_QUOTED_TEXT.sub("a", _COMMENT.sub("", line)) for line in reversed(lines))
    last = next((line for line in bare if re.search(r"\d", line)), "").replace('"', "").strip()
    if ";" in last:
        separator = ";"
    elif "\t" in last and not re.search(r",\s|\s,", last):
        separator = "\t"
    else:
        separator = "," if "," in last else " "
    # A table of points takes several rows for a fracture.
    check_count(sum(map(bool, lines)) // (4 if len(_cells(0, last, separator)) == 3 else 1))

    rows, labels = list[Row](), list[Label]()
    for number, line in enumerate(lines, 1):
        cells = uncut = _cells(number, line, separator)
        if "#" in line:
            cells = _cells(number, _COMMENT.sub("", line), separator)
        if not cells and uncut:
            names = _cells(number, line.replace("#", " ", 1), separator)
            # PorePy puts a comma after each letter of its comments.
            if len(names) > 4 and max(map(len, names)) == 1:
                names = ["".join(names).replace(",", "")]
            labels.append(Label(number, names, True))
        elif cells and not any(map(is_number, cells)):
            labels.append(Label(number, cells, False))
        elif cells:
            rows.append(Row(number, cells, uncut, labels))
            labels = []
    # Words between the rows may be numbers that are written wrongly. Only a box has a header of
    # its own.
    refuse_headers(rows[2:])
    _refuse_words(labels if rows else [])
    return Table(rows, separator, len(lines))


def refuse_headers(rows: list[Row]) -> None:
    """For rows above which no header belongs."""
    _refuse_words([label for row in rows for label in row.labels])


def _refuse_words(labels: list[Label]) -> None:
    for label in (label for label in labels if not label.is_comment):
        raise Damaged(
            f"line {label.line} has {label.names[0][:40]!r} in place of a number such as 1.5"
        )


def is_number(cell: str) -> bool:
    """Whether a cell spells a number other than NaN."""
    try:
        return not np.isnan(float(cell.replace("\u2212", "-")))
    except ValueError:
        return False


def is_gap(cell: str) -> bool:
    """Whether a cell is empty, or says that its value is missing."""
    return cell.lower() in _GAPS


def column_values(cells: Sequence[str]) -> list[Any]:
    """Numbers if all cells are, with NaN for a gap; or else texts, with None for a gap."""
    if all(is_number(cell) or is_gap(cell) for cell in cells):
        return as_floats([cell.replace("\u2212", "-") for cell in cells]).tolist()
    return [cell or None for cell in cells]


def _lines(text: str) -> list[str]:
    """A quoted text may hold line breaks. Its row takes it all, and leaves those lines empty."""
    lines, end = text.split("\n"), 0
    for start, line in enumerate(lines):
        if line.count('"') % 2 and start >= end and re.match(r'[^#]*\d[^#]*[,;\t]"[^"\d]', line):
            near = range(start + 1, min(start + 20, len(lines)))
            end = next((i + 1 for i in near if '"' in lines[i]), start + 1)
            if lines[end - 1].count('"') % 2 and re.match(r'[^"]*"($|[,;\t])', lines[end - 1]):
                lines[start:end] = [" ".join(lines[start:end])] + [""] * (end - start - 1)
    return lines


def _cells(number: int, line: str, separator: str) -> list[str]:
    line = line.strip(" ")
    cells = line.split() if separator == " " else line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise Damaged(f"line {number} does not split into cells ({error})") from None
        # A spreadsheet that expects another separator quotes the whole row.
        if not any(cells[1:]) or separator == " ":
            return _cells(number, line.replace('"', ""), separator)
    cells = [cell.replace('"', "").strip() for cell in cells]
    if "[" in line:
        cells = [_ARRAY_OF_ONE.sub(r"\1", cell) for cell in cells]
    if separator in ";\t" and "," in line:
        cells = [c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells

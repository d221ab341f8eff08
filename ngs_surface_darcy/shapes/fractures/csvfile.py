"""Read a table: by its header if it has one, or else as PorePy's or FracPaQ's."""

import re
from pathlib import Path

from .fracpaq import is_fracpaq, read_fracpaq
from .fracture import Fracture, numbers
from .header import Header, find_header
from .named import read_named
from .porepycsv import is_exported, read_points, read_segments, read_space
from .table import Label, Table, read_table


def read_csv(text: str, path: Path) -> dict[str, Fracture]:
    """The fractures by their ids, or else counted from 0."""
    table = read_table(text)
    if not table.rows:
        return {}
    above = table.rows[0].labels
    box = len(table.rows[0].cells) if _is_labelled_box(table) else 0
    table = table._replace(rows=table.rows[bool(box) :])
    if not table.rows:
        return {}
    first = table.rows[0]
    header = _header(table, first.labels) or _header(table, [x for x in above if not _limits(x)])
    if header and not _is_remark(header, table, above):
        dim, count, widths = header.run(), len(header.names), _widths(table)
        if dim == 3 and max(widths) > 3:
            return read_space(table, above, bool(box), has_vertices=not header.is_comment)
        if dim == 2 and (count > 4 or "…" in header.roles or _has_lines(table, count)):
            return read_fracpaq(table, path, is_named=True)
        return read_named(header, table.rows, path)

    if box != 6 and all(len(row.cells) == 3 for row in table.rows[:2]):
        return read_points(table, path)
    if not box and is_fracpaq(table, path):
        return read_fracpaq(table, path, is_named=False)
    if box != 6 and len(first.cells) in (4, 5):
        return read_segments(table, path, bool(box))
    return read_space(table, above, bool(box), has_vertices=False)


def _widths(table: Table) -> set[int]:
    return {len(row.cells) for row in table.rows}


def _has_lines(table: Table, count: int) -> bool:
    """Whether rows run past a header of so many coordinates with points, and not with data."""
    widths = _widths(table)
    return max(widths) > count and (len(widths) > 1 or widths == {4})


def _is_remark(header: Header, table: Table, above: list[Label]) -> bool:
    """Whether it is one of PorePy's comments in 3D, or names a segment's ends but not its id."""
    if not header.is_comment:
        return False
    if is_exported(above) and max(_widths(table)) > 5:
        return True
    return len(header.names) == 4 and _widths(table) == {5} and header.run() == 2


def _header(table: Table, labels: list[Label], row: int = 0) -> Header | None:
    return find_header(labels, len(table.rows[row].cells), table.separator)


def _limits(label: Label) -> list[str]:
    """The words min and max in turn, if it names the limits of a box."""
    words = re.findall("min(?!or)|max", " ".join(label.names).lower())
    return words if sorted(words) in (["max"] * n + ["min"] * n for n in (2, 3)) else []


def _is_labelled_box(table: Table) -> bool:
    """Whether the words round the first row show that it is the box."""
    first, below = table.rows[0], table.rows[1].labels if len(table.rows) > 1 else []
    width = len(first.cells)
    limits = next((words for words in map(_limits, first.labels) if len(words) == width), [])
    if width == 6:
        header = _header(table, below, 1) if below and not _header(table, first.labels) else None
        return bool(limits or (header and header.run() != 2))
    if width != 4 or not first.labels:
        return False
    # A title may stand between the names of the columns and their row.
    label = [first.labels[-1], *filter(_limits, first.labels)][-1]
    is_called_so = re.search("domain|box|bounds|extent", " ".join(label.names), re.I) is not None
    if is_called_so + bool(limits) + bool(below) < 2:
        return False
    corners = numbers(first.line, first.cells)
    low, high = corners.reshape(2, 2).T if limits[:2] == ["min", "max"] else corners.reshape(2, 2)
    return bool((low < high).all())

"""Read FracPaQ's text files, in which each row is a line: x and y of its points in turn."""

from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.refusals import Lacking, Refused
from .fracture import Fracture, numbers, without_repeats
from .table import Row, Table, is_number, refuse_headers

#: Numbers are a polygon in 3D if that is thinner than this share of its width.
THIN = 0.15


def is_fracpaq(table: Table, path: Path) -> bool:
    """Whether the rows are such lines. Nothing but their numbers tells them from PorePy's."""
    rows = [_unpadded(row) for row in table.rows]
    widths = [len(row.cells) for row in rows]
    # A row of one point is a degenerate line.
    if max(widths) <= 4:
        return set(widths) == {2, 4} and path.suffix.lower() != ".csv"
    is_even = not any(width % 2 for width in widths)
    if path.suffix.lower() == ".csv":
        # Only in 2D is a whole row as short as four numbers.
        return is_even and any(len(r.cells) == 4 and r.line != table.open_line for r in rows)
    if not is_even:
        # One faulty row among many is reported as that of a line.
        others = sum(width % 2 == 0 and width % 3 > 0 and width != 8 for width in widths)
        return 2 * others >= len(widths)
    rows = rows[widths[0] == 6 :]
    return not rows or not all(_may_be_in_space(row, table.separator) for row in rows)


def read_fracpaq(table: Table, path: Path, is_named: bool) -> dict[str, Fracture]:
    """The lines, counted from 0. `is_named` if a header says that all columns are coordinates."""
    refuse_headers(table.rows[1:2])
    rows = [(line, numbers(line, cells)) for line, cells, *_ in map(_unpadded, table.rows)]
    for line, values in rows:
        if len(values) % 2 or (len(values) < 4 and line == table.open_line):
            raise Lacking(
                line,
                f"line {line} has {len(values)} numbers where x, y of two or more points belong",
            )
    lines = [values.reshape(-1, 2) for _, values in rows]
    if len(rows) > 1 and len(set(map(len, lines))) == 1 and not is_named:
        firsts = np.array([points[0, 0] for points in lines])
        if firsts[0] in (0, 1) and (np.diff(firsts) == 1).all():
            raise Refused(
                "its first column may hold ids, or the x of each line's first point. Put a header "
                "above it, such as id, x0, y0, x1, y1, tag or x0, y0, x1, y1, x2, y2"
            )
    return {
        str(name): Fracture(without_repeats(points), {}, rows[name][0])
        for name, points in enumerate(without_zeros(lines, path))
    }


def without_zeros(lines: list[Floats], path: Path) -> list[Floats]:
    """The (n, 2) points of each row, less the zeros that fill the rows up to one length."""
    if len(lines) < 2 or len(set(map(len, lines))) > 1 or len(lines[0]) < 3:
        return lines
    cut = [points[: np.flatnonzero(points.any(axis=1)).max(initial=0) + 1] for points in lines]
    zeros = sum(map(len, lines)) - len(others := np.concatenate(cut))
    if zeros == 1 and (others.min(axis=0) <= 0).all() and (others.max(axis=0) >= 0).all():
        warn(
            f"A row of '{path}' ends in 0, 0, which lies within the map and is read as a point. If "
            "these zeros only fill the row up, delete them; if not, reverse that line."
        )
        return lines
    if zeros:
        warn(
            f"The rows of '{path}' seem to be filled up with zeros, which are left out. If a line "
            "does end at (0, 0), reverse it."
        )
    return cut


def _unpadded(row: Row) -> Row:
    """MATLAB fills the shorter rows of a matrix with NaN."""
    end = len(row.cells)
    while row.cells[end - 1].lower() == "nan":
        end -= 1
    return row._replace(cells=row.cells[:end]) if (len(row.cells) - end) % 2 == 0 else row


def _may_be_in_space(row: Row, separator: str) -> bool:
    """Whether the row is a flat polygon, or an ellipse as PorePy writes it."""
    if len(row.cells) == 8:
        return separator == ","
    if len(row.cells) % 3 or len(row.cells) < 9 or not all(map(is_number, row.cells)):
        return False
    points = numbers(row.line, row.cells).reshape(-1, 3)
    _, width, thickness = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(thickness <= THIN * width)

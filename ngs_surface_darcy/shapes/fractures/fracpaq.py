"""Read FracPaQ's text files, in which each row is a line: x and y of its points in turn."""

from pathlib import Path

import numpy as np

from ...common.errors import warn
from ..formats.refusals import Lacking, Refused
from .fracture import Fracture, numbers, polyline
from .table import Row, Table, is_number, refuse_headers

#: Numbers are a polygon in 3D if that is thinner than this share of its width.
THIN = 0.15


def is_fracpaq(table: Table, path: Path) -> bool:
    """Whether the rows are such lines. Nothing but their numbers tells them from PorePy's."""
    rows = [_unpadded(row) for row in table.rows]
    widths = [len(row.cells) for row in rows]
    axes = [label.axes for label in rows[0].labels]
    if max(widths) <= 4 or any("z" in found for found in axes):
        return False
    if any(found.startswith("xyxyxy") for found in axes):
        return True
    if any("xy" in found and found.strip("xy") for found in axes):
        return False
    is_even = not any(width % 2 or width < 4 for width in widths)
    if path.suffix.lower() == ".csv":
        # Only in 2D is a whole row as short as four numbers.
        return is_even and any(len(r.cells) == 4 and r.line != table.open_line for r in rows)
    if not is_even:
        # One faulty row among many is reported as that of a line.
        others = sum(width % 2 == 0 and width % 3 > 0 and width != 8 for width in widths)
        return 2 * others >= len(widths)
    rows = rows[widths[0] == 6 :]
    return not rows or not all(_may_be_in_space(row, table.separator) for row in rows)


def read_fracpaq(table: Table, path: Path) -> dict[str, Fracture]:
    """The lines, counted from 0."""
    refuse_headers(table.rows[1:2])
    rows = [(line, numbers(line, cells)) for line, cells, *_ in map(_unpadded, table.rows)]
    for line, values in rows:
        if len(values) % 2 or len(values) < 4:
            raise Lacking(
                line,
                f"line {line} has {len(values)} numbers where x, y of two or more points belong",
            )
    lines = [values.reshape(-1, 2) for _, values in rows]
    if len(rows) > 1 and len({len(points) for points in lines}) == 1:
        firsts = np.array([points[0, 0] for points in lines])
        if firsts[0] in (0, 1) and (np.diff(firsts) == 1).all() and not table.rows[0].labels:
            raise Refused(
                "its first column may hold ids, or the x of each line's first point. Put a header "
                "above it, such as id, x0, y0, x1, y1, tag or x0, y0, x1, y1, x2, y2"
            )
        if any(not points[-2:].any() for points in lines):
            warn(f"The rows of '{path}' seem to be filled up with zeros, which are left out.")
            lines = [p[: np.flatnonzero(p.any(axis=1)).max(initial=0) + 1] for p in lines]
    return {
        str(name): Fracture(polyline(line, points), {}, line)
        for name, ((line, _), points) in enumerate(zip(rows, lines, strict=True))
    }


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

"""Read PorePy's tables, in which the count of a row's numbers says what they are."""

import re
from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.refusals import Lacking, Refused
from .discs import ellipse
from .fracture import Fracture, in_turn, numbers, whole, wrong_width
from .header import Header
from .named import read_named
from .table import Label, Table, refuse_headers


def is_exported(labels: list[Label]) -> bool:
    """Whether PorePy itself wrote the table."""
    return "exportedfromporepy" in _letters(labels)


def read_points(table: Table, path: Path) -> dict[str, Fracture]:
    """Rows of an id, x and y."""
    for row in table.rows:
        whole(row.line, row.cells[0])
    if len({row.cells[0] for row in table.rows}) == len(table.rows):
        raise Refused("its rows of three numbers share no id. Give each point of a line as id,x,y")
    return _as_if_named(table, ["id", "x", "y"], path)


def read_segments(table: Table, path: Path, has_box: bool) -> dict[str, Fracture]:
    """Rows of x0, y0, x1, y1, with or without an id before. `has_box` if that is taken off."""
    width = len(table.rows[0].cells)
    for line, cells, *_ in table.rows:
        if len(cells) != width:
            cause = (
                f"line {line} has {len(cells)} numbers, but each row must be x0, y0, x1, y1, or "
                "each an id and those. Further columns need a header"
            )
            raise wrong_width(line, len(cells), width, cause)
        if width == 5:
            whole(line, cells[0])
    fractures = _as_if_named(table, ["id", "x0", "y0", "x1", "y1"][-width:], path)
    if width == 4 and not has_box:
        _doubt_box(table, path)
    return fractures


def read_space(
    table: Table, labels: list[Label], has_box: bool, has_vertices: bool
) -> dict[str, Fracture]:
    """Polygons, and ellipses unless a header says that all rows have vertices."""
    if "wellnetwork" in _letters(labels):
        raise Refused("it holds PorePy's wells, and no fractures. Give the file of the fractures")
    # Two points make no polygon, so six numbers can only be the box.
    start = not has_box and len(table.rows[0].cells) == 6
    refuse_headers(table.rows[1 + start : 2])
    rows = [(row.line, numbers(row.line, row.cells)) for row in table.rows][start:]
    if not (has_vertices or is_exported(labels)):
        _refuse_counted_ellipses(rows)
    # Among polygons, a whole row of one or two vertices is a degenerate one.
    has_polygons = 2 * sum(len(values) >= 8 for _, values in rows) >= len(rows)

    fractures = {}
    for name, (line, values) in enumerate(rows):
        is_open = line == table.open_line
        if len(values) == 8 and not has_vertices:
            vertices = ellipse(line, values, is_exported(labels))
            if is_open:
                raise Refused(
                    f"line {line} may be an ellipse or the start of a polygon. If it is whole, add "
                    "a line break"
                )
        elif len(values) % 3 or (len(values) < 9 and (is_open or not has_polygons)):
            raise Lacking(
                line,
                f"line {line} has {len(values)} numbers where x, y, z of three or more vertices "
                f"belong{', or the 8 of an ellipse' * (not has_vertices)}. Discs and lines need a "
                "header, such as x,y,z,dip,dip_direction,radius or id,x0,y0,x1,y1,tag or "
                "x0,y0,x1,y1,x2,y2",
            )
        else:
            vertices = in_turn(values.reshape(-1, 3))
        fractures[str(name)] = Fracture(vertices, {}, line)
    return fractures


def _letters(labels: list[Label]) -> str:
    return re.sub(r"\W", "", "".join(name for label in labels for name in label.names)).lower()


def _as_if_named(table: Table, names: list[str], path: Path) -> dict[str, Fracture]:
    return read_named(Header(Label(table.rows[0].line, names, False)), table.rows, path)


def _refuse_counted_ellipses(rows: list[tuple[int, Floats]]) -> None:
    """Older tables give an ellipse a ninth number, its count of points. So it is for a triangle."""

    def fits(row: Floats) -> bool:
        return bool(len(row) == 9 and row[8] >= 3 and row[8] % 1 == 0 and row[3:5].min() > 0)

    if rows and all(fits(values) for _, values in rows):
        raise Refused(
            f"its rows from line {rows[0][0]} on may be triangles, or PorePy's ellipses with their "
            "number of points. For ellipses, delete that last column. For triangles, put the "
            "header x0,y0,z0,x1,… above them"
        )


def _doubt_box(table: Table, path: Path) -> None:
    """In 2D a box has as many numbers as a segment."""
    rows = np.array([numbers(row.line, row.cells) for row in table.rows]).reshape(-1, 2, 2)
    (low, high), ends = rows[0], rows[1:]
    if not len(ends) or not (low < high).all():
        return
    is_inside = ((low <= ends.mean(axis=1)) & (ends.mean(axis=1) <= high)).all(axis=1)
    doubt = f"line {table.rows[0].line} may be the box or a fracture"
    cure = "If it is the box, put a # before it; if not, put the header x0,y0,x1,y1 above it"
    if is_inside.all():
        raise Refused(f"{doubt}. {cure}")
    # Fractures may reach far out of their box, but few lie outside it altogether.
    if ((low <= ends.max(axis=1)) & (ends.min(axis=1) <= high)).all(axis=1).mean() > 0.75:
        warn(f"In '{path}', {doubt}, and is read as a fracture. {cure}.")

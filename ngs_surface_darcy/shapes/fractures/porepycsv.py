"""Read PorePy's tables of polygons in 3D and of segments in 2D.

No mark tells these from each other or from its tables of ellipses, so the rows' lengths must.
"""

import re

import numpy as np

from ...common.arrays import Floats
from ..formats.parsing import Damaged, Line, as_floats
from .fracture import Fracture, Refused, add, numbers, outline, whole

Row = tuple[int, Floats]
#: A spreadsheet's #N/A or #REF! is no comment: the rest of its row must not vanish.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")


def read_csv(text: str) -> dict[str, Fracture]:
    """The fractures by their ids, or else counted from 0."""
    lines = _cells(text)
    header: Line = (0, [])
    while lines and np.isnan(as_floats(lines[0][1])).all():
        header = lines.pop(0)
    rows = [(line, numbers(line, cells)) for line, cells in lines]
    if not rows:
        return {}
    width = len(rows[0][1])
    if width in (4, 5):
        _check_header(header, "xy", has_ids=width == 5)
        return _segments(rows, may_have_box=width == 4 and len(header[1]) != 4)
    _check_header(header, "xyz", has_ids=False)
    # Two points make no polygon, so six numbers can only be the box.
    return _polygons(rows[1:] if width == 6 else rows)


def _cells(text: str) -> list[Line]:
    """The cells of each row, without the quotes and the padding that spreadsheets add."""
    rows = [row.strip(" ") for row in _COMMENT.sub("", text).replace('"', "").split("\n")]
    last = next((row for row in reversed(rows) if re.search(r"\d", row)), "").strip()
    if ";" in last:
        separator = ";"
    elif "\t" in last and not re.search(r",\s|\s,", last):
        separator = "\t"
    else:
        separator = "," if "," in last else r"\s+"
    if separator in (";", "\t"):
        rows = [row.replace(",", ".") for row in rows]

    lines = []
    for line, row in enumerate(rows, 1):
        cells = [cell.strip() for cell in re.split(separator, row)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append((line, cells))
    return lines


def _check_header(header: Line, axes: str, has_ids: bool) -> None:
    """Refuse a table whose header shows other columns than are about to be read."""
    line, names = header
    words = [re.sub("min|max", "", name.lower()) for name in names if name.strip(".…")]
    letters = [re.findall(r"(?<![a-z])[xyz]|[xyz](?![a-z])", word) for word in words]
    columns = "".join(found[0] if len(found) == 1 else "." for found in letters)
    fits = columns[1:] == "xyxy" if has_ids else (axes * len(columns)).startswith(columns)
    if not fits and sum(map(columns.count, "xyz")) > 1:
        raise Refused(
            f"line {line} names the columns {', '.join(names[:9])}. Give each fracture a row of "
            "x0, y0, z0, x1, … in 3D, or of id, x0, y0, x1, y1 in 2D, and no other columns"
        )


def _polygons(rows: list[Row]) -> dict[str, Fracture]:
    _refuse_ellipses(rows)
    fractures = {}
    for name, (line, values) in enumerate(rows):
        if len(values) % 3 or len(values) < 9:
            raise Damaged(
                f"line {line} has {len(values)} numbers where x, y, z of three or more vertices "
                "belong"
            )
        fractures[str(name)] = Fracture(outline(line, values.reshape(-1, 3)), {}, line)
    return fractures


def _refuse_ellipses(rows: list[Row]) -> None:
    """An ellipse is a centre, two axes, three angles and, as a ninth, its number of points."""

    def fits(row: Floats) -> bool:
        counted = len(row) == 9 and row[8] >= 3 and row[8] % 1 == 0
        return bool((counted or len(row) == 8) and row[3:5].min() > 0)

    if rows and all(fits(values) for _, values in rows):
        raise Refused(
            f"its rows from line {rows[0][0]} on look like PorePy's ellipses. Give the vertices of "
            "each, or use Sheet.disc. If they are triangles, repeat the first vertex at the end "
            "of one row"
        )


def _segments(rows: list[Row], may_have_box: bool) -> dict[str, Fracture]:
    fractures: dict[str, Fracture] = {}
    width = len(rows[0][1])
    for position, (line, values) in enumerate(rows):
        if len(values) != width:
            raise Damaged(f"line {line} has {len(values)} numbers, but line {rows[0][0]} {width}")
        name = whole(line, str(values[0])) if width == 5 else position
        add(fractures, str(name), Fracture(outline(line, values[-4:].reshape(2, 2)), {}, line))
    if may_have_box:
        _refuse_box(*fractures.values())
    return fractures


def _refuse_box(first: Fracture, *others: Fracture) -> None:
    """In 2D a box has as many numbers as a segment."""
    low, high = first.vertices
    middles = np.array([other.vertices.mean(axis=0) for other in others])
    if others and (low < high).all() and ((low <= middles) & (middles <= high)).all():
        raise Refused(
            f"line {first.line} may be the box or a fracture. If it is the box, put a # before "
            "it; if not, put the header x0,y0,x1,y1 above it"
        )

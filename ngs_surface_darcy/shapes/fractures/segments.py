"""Read PorePy's tables in 2D: a row for each segment, or for each point of a line."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.refusals import Refused
from .fracture import Fracture, numbers, polyline, whole, wrong_width
from .names import sheet_names
from .table import Label, Row, Table, column_values, is_number, refuse_headers

_SEGMENT = re.compile(r"\.*xyxy\.*")
_POINT = re.compile(r"\.+xy\.*")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.I)
_ID = re.compile(r"(f|frac|fracture|line|trace|object)?[ _]?(id|no|nr|number|index|name)|", re.I)


def is_planar_table(table: Table) -> bool:
    """Whether the first row is a box or a segment in 2D."""
    first = table.rows[0]
    return len(first.cells) in (4, 5) or _header(first) is not None


def read_segments(table: Table, path: Path) -> dict[str, Fracture]:
    """The segments by their ids, or else counted from 0."""
    has_box = _is_labelled_box(table.rows)
    rows = table.rows[has_box:]
    if not rows:
        return {}
    refuse_headers(rows[1:2])
    if header := _header(rows[0]):
        names, ends, data = _named_columns(rows, header)
        fractures = [
            Fracture(polyline(row.line, points), values, row.line)
            for row, points, values in zip(rows, ends, data, strict=True)
        ]
        return dict(zip(sheet_names(names), fractures, strict=True))

    first, width = rows[0], len(rows[0].cells)
    check_header(first.labels, "xy", has_ids=width == 5)
    names, fractures = [], []
    for position, (line, cells, *_) in enumerate(rows):
        if len(cells) != width or width not in (4, 5):
            cause = (
                f"line {line} has {len(cells)} numbers, but each row must be x0, y0, x1, y1, or "
                "each an id and those. Further columns need a header"
            )
            raise wrong_width(line, len(cells), width, cause)
        names.append(str(whole(line, cells[0]) if width == 5 else position))
        fractures.append(
            Fracture(polyline(line, numbers(line, cells[-4:]).reshape(2, 2)), {}, line)
        )
    has_header = any(len(label.names) == 4 and not label.is_comment for label in first.labels)
    if width == 4 and not has_box and not has_header:
        _doubt_box(fractures, path)
    return dict(zip(sheet_names(names), fractures, strict=True))


def is_point_table(table: Table) -> bool:
    """Whether each row is a point, after the id of its line."""
    first = table.rows[0]
    return _header(first, _POINT) is not None or all(len(r.cells) == 3 for r in table.rows[:2])


def read_points(table: Table) -> dict[str, Fracture]:
    """The lines by their ids, with the values that are the same at all their points."""
    rows = table.rows
    refuse_headers(rows[1:2])
    header = _header(rows[0], _POINT)
    if header is None:
        check_header(rows[0].labels, "", has_ids=False)
        header = Label(rows[0].line, ["", "x", "y"], False)
        for row in rows:
            whole(row.line, row.cells[0])
    names, points, data = _named_columns(rows, header, needs_ids=True)
    lines: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        lines.setdefault(name, []).append(position)
    fractures = []
    for own in lines.values():
        line, values = rows[own[0]].line, data[own[0]]
        # As texts, so that NaN equals itself.
        kept = [key for key in values if len({str(data[i].get(key)) for i in own}) == 1]
        vertices = polyline(line, np.concatenate([points[i] for i in own]))
        fractures.append(Fracture(vertices, {key: values[key] for key in kept}, line))
    return dict(zip(sheet_names(list(lines)), fractures, strict=True))


def check_header(labels: list[Label], axes: str, has_ids: bool) -> None:
    """Refuse a table whose header shows other columns than are about to be read."""
    for line, names, _ in [label for label in labels if not label.is_comment][-1:]:
        words = [re.sub("min|max", "", name.lower()) for name in names if name.strip(".…")]
        letters = [re.findall(r"(?<![a-z])[xyz]|[xyz](?![a-z])", word) for word in words]
        columns = "".join(found[0] if len(found) == 1 else "." for found in letters)
        fits = columns[1:] == "xyxy" if has_ids else (axes * len(columns)).startswith(columns)
        if not fits and sum(map(columns.count, "xyz")) > 1:
            raise Refused(
                f"line {line} names the columns {', '.join(names[:9])}. Give each fracture a row "
                "of x0, y0, z0, x1, … in 3D, or of id, x0, y0, x1, y1 and any tags in 2D"
            )


def _header(row: Row, axes: re.Pattern[str] = _SEGMENT) -> Label | None:
    """The label that names the columns of this row, if its coordinates are these."""
    for label in reversed(row.labels):
        # A comment's first cell may be a title, which stands over no column.
        is_titled = label.is_comment and not (
            label.names[:1] and _ID.fullmatch(label.names[0] or "?")
        )
        if is_titled and label.axes == ".xyxy" and len(row.cells) == 4:
            label = label._replace(names=label.names[1:])
        is_wide = len(label.names) >= len(row.cells) or not label.is_comment
        if axes.fullmatch(label.axes) and is_wide:
            return label
    return None


def _is_labelled_box(rows: list[Row]) -> bool:
    """Whether the words round the first row show that it is the box."""
    first, is_set_apart = rows[0], len(rows) > 1 and bool(rows[1].labels)
    if len(first.cells) != 4 or not first.labels:
        return False
    # A title may stand between the names of the columns and their row.
    label = [first.labels[-1], *(one for one in first.labels if "xyxy" in one.axes)][-1]
    text = " ".join(label.names).lower()
    is_box = re.search(r"domain|box|bounds|extent", text) is not None
    has_limits = label.axes.strip(".") == "xyxy" and text.count("min") == text.count("max") == 2
    if is_box + has_limits + is_set_apart < 2:
        return False
    corners = numbers(first.line, first.cells)
    return bool((corners[:2] < corners[2:]).all())


def _named_columns(
    rows: list[Row], header: Label, needs_ids: bool = False
) -> tuple[list[str], list[Floats], list[dict[str, Any]]]:
    """For each row its id or its position, its (n, 2) points, and its other values by name."""
    width, start, end = len(header.names), header.axes.index("x"), header.axes.rindex("y") + 1
    for cell in filter(_TOTAL.fullmatch, rows[-1].cells[:start]):
        raise Refused(
            f"line {rows[-1].line} is called {cell!r}, and so seems to sum up the others. Delete "
            "it, or rename it if it is a fracture"
        )
    table, points = [], []
    for line, cells, uncut, _ in rows:
        if cells != uncut and len(uncut) <= width and not _ends_at_number(uncut):
            cells = uncut
        if not end <= len(cells) <= width:
            cause = f"line {line} has {len(cells)} numbers, but line {header.line} names {width}"
            raise wrong_width(line, len(cells), end, cause)
        points.append(numbers(line, cells[start:end]).reshape(-1, 2))
        table.append(cells + [""] * (width - len(cells)))

    names = [str(position) for position in range(len(rows))]
    others = {i: [cells[i] for cells in table] for i in range(width) if not start <= i < end}
    named = [i for i in others if _ID.fullmatch(header.names[i]) and all(others[i])]
    if start == 1 and all(others[0] if needs_ids else map(_is_whole, others[0])):
        named.append(0)
    if needs_ids and not named:
        raise Refused(
            f"line {header.line} names no column with an id for every point. Give one, called FID"
        )
    for i in named[:1]:
        names = [str(whole(0, cell)) if _is_whole(cell) else cell for cell in others.pop(i)]
    keys = sheet_names([header.names[i] or f"column {i}" for i in others])
    columns = dict(zip(keys, map(column_values, others.values()), strict=True))
    data = [
        {key: column[row] for key, column in columns.items() if column[row] is not None}
        for row in range(len(rows))
    ]
    return names, points, data


def _ends_at_number(cells: list[str]) -> bool:
    """Whether the first "#" follows a number in its cell, and so starts a comment."""
    return is_number(next(cell for cell in cells if "#" in cell).partition("#")[0])


def _is_whole(cell: str) -> bool:
    """Scripts that save arrays write 3 as 3.0."""
    return is_number(cell) and float(cell.replace("\u2212", "-")).is_integer()


def _doubt_box(fractures: list[Fracture], path: Path) -> None:
    """In 2D a box has as many numbers as a segment."""
    first, *others = fractures
    low, high = first.vertices
    if not others or not (low < high).all():
        return
    ends = np.array([other.vertices for other in others])
    is_inside = ((low <= ends.mean(axis=1)) & (ends.mean(axis=1) <= high)).all(axis=1)
    doubt = f"line {first.line} may be the box or a fracture"
    cure = "If it is the box, put a # before it; if not, put the header x0,y0,x1,y1 above it"
    if is_inside.all():
        raise Refused(f"{doubt}. {cure}")
    # Fractures may reach far out of their box, but few lie outside it altogether.
    if ((low <= ends.max(axis=1)) & (ends.min(axis=1) <= high)).all(axis=1).mean() > 0.75:
        warn(f"In '{path}', {doubt}, and is read as a fracture. {cure}.")

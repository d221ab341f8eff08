"""Read a table by the names of its columns."""

from itertools import groupby
from pathlib import Path

from ...common.errors import warn
from .discs import SIZES, read_discs, read_ellipses
from .entries import Entries
from .fracpaq import without_zeros
from .fracture import Fracture, in_turn, numbers, without_repeats
from .header import Header
from .names import sheet_names
from .table import Row, is_gap, refuse_headers


def read_named(header: Header, rows: list[Row], path: Path) -> dict[str, Fracture]:
    """Each row is a disc, an ellipse, a polygon, a line, or one point of a line."""
    refuse_headers(rows[1:2])
    if "…" in header.roles:
        raise header.refusal("but only coordinates in turn may be continued by an ellipsis")
    points = header.points()
    heights = [header.roles[point[2]] for point in points if len(point) == 3]
    if len(points) == 1 and heights and header.find(*SIZES):
        read = read_ellipses if header.find("major") else read_discs
        return read(header, rows, points[0])
    if len(points) > 2 and heights:
        if len(heights) < len(points):
            raise header.refusal("in which a point lacks its z")
        return _read_shapes(header, rows, points, path)
    if "z" in heights:
        raise header.refusal(
            "which make no fracture in space",
            "A disc needs a radius or a diameter, and a polygon one row of x0,y0,z0,x1,… For lines "
            "on a map, delete z or call it elevation",
        )
    if len(points) > 1:
        return _read_shapes(header, rows, [point[:2] for point in points], path)
    return _read_points(header, rows, points[0], path)


def _read_shapes(
    header: Header, rows: list[Row], points: list[list[int]], path: Path
) -> dict[str, Fracture]:
    """A polygon or a line in each row. One with fewer points leaves the last ones empty."""
    dim, columns = len(points[0]), [i for point in points for i in point]
    header.check_lengths(columns)
    cells = Entries(header, rows, columns, max(columns[: dim * dim]) + 1)
    shapes = []
    for line, row in zip(cells.lines, cells.rows, strict=True):
        words = [row[i] for i in columns]
        while len(words) > dim * dim and all(map(is_gap, words[-dim:])):
            del words[-dim:]
        shapes.append(numbers(line, words).reshape(-1, dim))
    if dim == 3:
        return cells.fractures(list(map(in_turn, shapes)))
    return cells.fractures(list(map(without_repeats, without_zeros(shapes, path))))


def _read_points(
    header: Header, rows: list[Row], point: list[int], path: Path
) -> dict[str, Fracture]:
    """The lines by their ids, with the values that are the same at all their points."""
    header.check_lengths(columns := point[:2])
    cells = Entries(header, rows, columns, max(columns) + 1)
    points, ids = cells.numbers(columns), _line_ids(cells, path)
    lines: dict[str, list[int]] = {}
    for position, name in enumerate(cells.names(ids)):
        lines.setdefault(name, []).append(position)
    if point[2:] and min(map(len, lines.values())) > 2:
        warn(
            f"The points in '{path}' are read as lines on a map, without their heights. If they "
            "are the corners of polygons, give each polygon one row of x0,y0,z0,x1,… If not, "
            f"delete or rename the column {header.names[point[2]]} to end this warning."
        )
    data, fractures = cells.data([ids]), []
    for own in lines.values():
        # As texts, so that NaN equals itself.
        kept = [key for key in data[own[0]] if len({str(data[i].get(key)) for i in own}) == 1]
        values = {key: data[own[0]][key] for key in kept}
        fractures.append(Fracture(without_repeats(points[own]), values, cells.lines[own[0]]))
    return dict(zip(sheet_names(list(lines)), fractures, strict=True))


def _line_ids(cells: Entries, path: Path) -> int:
    """The column that tells the lines apart, among ids that may also count the points."""
    header, called = cells.header, cells.ids("id") + cells.ids("owner")
    only = cells.others if len(cells.others) == 1 else []
    ids = {i: cells.names(i) for i in called or only}
    shared = [i for i, own in ids.items() if all(own) and len(set(own)) < len(own)]
    if not shared:
        raise header.refusal("but no id that every point has, and shares with others of its line")
    if not called:
        warn(
            f"In '{path}', the column {header.names[only[0]]} is taken for the id of each point's "
            "line. If it is that, call it id to end this warning."
        )
    in_runs = [i for i in shared if len(list(groupby(ids[i]))) == len(set(ids[i]))]
    return (in_runs or shared)[0]

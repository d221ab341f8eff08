"""Read PorePy's tables, and tell those of polygons and ellipses in 3D from those of 2D."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...common.arrays import Floats
from ..formats.refusals import Lacking, Refused
from .fracpaq import is_fracpaq, read_fracpaq
from .fracture import Fracture, numbers, outline
from .segments import check_header, is_planar_table, is_point_table, read_points, read_segments
from .table import Table, read_table, refuse_headers

#: An ellipse becomes a polygon of the same area, with so many corners.
ELLIPSE_CORNERS = 64


def read_csv(text: str, path: Path) -> dict[str, Fracture]:
    """The fractures by their ids, or else counted from 0."""
    table = read_table(text)
    if not table.rows:
        return {}
    if is_point_table(table):
        return read_points(table)
    if is_fracpaq(table, path):
        return read_fracpaq(table, path)
    if is_planar_table(table):
        return read_segments(table, path)
    return _polygons(table)


def _polygons(table: Table) -> dict[str, Fracture]:
    labels = table.rows[0].labels
    # Two points make no polygon, so six numbers can only be the box.
    has_box = len(numbers(*table.rows[0][:2])) == 6
    if not has_box:
        refuse_headers(table.rows[1:2])
    rows = [(row.line, numbers(row.line, row.cells)) for row in table.rows[has_box:]]
    if not all(len(values) == 8 for _, values in rows):
        check_header(labels, "xyz", has_ids=False)
    # PorePy puts a comma after each letter of its comments.
    comments = re.sub(r"\W", "", "".join(name for label in labels for name in label.names)).lower()
    if "wellnetwork" in comments:
        raise Refused("it holds PorePy's wells, and no fractures. Give the file of the fractures")
    is_exported = "exportedfromporepy" in comments
    if not is_exported:
        _refuse_counted_ellipses(rows)

    fractures = {}
    for name, (line, values) in enumerate(rows):
        if len(values) == 8:
            vertices = _ellipse(line, values, line == table.open_line, is_exported)
        elif len(values) % 3 or len(values) < 9:
            raise Lacking(
                line,
                f"line {line} has {len(values)} numbers where x, y, z of three or more vertices "
                "belong, or the 8 of an ellipse. Lines in 2D need a header, such as "
                "id,x0,y0,x1,y1,tag or x0,y0,x1,y1,x2,y2",
            )
        else:
            vertices = outline(line, values.reshape(-1, 3))
        fractures[str(name)] = Fracture(vertices, {}, line)
    return fractures


def _ellipse(line: int, values: Floats, is_open: bool, is_in_radians: bool) -> Floats:
    """The corners, from the centre, the two half axes, and three angles in radians.

    The ellipse starts level, with its major axis at the first angle from x. It is then tilted by
    the dip, about the level line at the strike angle from x.
    """
    major, minor, turn, strike, dip = values[3:]
    if not 0 < minor <= major:
        raise Lacking(
            line,
            f"line {line} has 8 numbers, which are neither vertices nor an ellipse's centre, major "
            "axis, minor axis and angles",
        )
    if not is_in_radians and abs(values[5:]).max() > 2 * np.pi + 0.01:
        raise Refused(f"the ellipse on line {line} has an angle beyond 2π. Give them in radians")
    if is_open:
        raise Refused(
            f"line {line} may be an ellipse or the start of a polygon. If it is whole, add a line "
            "break"
        )
    step = 2 * np.pi / ELLIPSE_CORNERS
    angles, stretch = step * np.arange(ELLIPSE_CORNERS), np.sqrt(step / np.sin(step))
    level = stretch * np.column_stack([major * np.cos(angles), minor * np.sin(angles), 0 * angles])
    tilt = Rotation.from_rotvec(dip * np.array([np.cos(strike), np.sin(strike), 0]))
    return values[:3] + (tilt * Rotation.from_rotvec([0, 0, turn])).apply(level)


def _refuse_counted_ellipses(rows: list[tuple[int, Floats]]) -> None:
    """Older tables give an ellipse a ninth number, its count of points. So it is for a triangle."""

    def fits(row: Floats) -> bool:
        return bool(len(row) == 9 and row[8] >= 3 and row[8] % 1 == 0 and row[3:5].min() > 0)

    if rows and all(fits(values) for _, values in rows):
        raise Refused(
            f"its rows from line {rows[0][0]} on may be triangles, or PorePy's ellipses with their "
            "number of points. For ellipses, delete that last column. For triangles, repeat the "
            "first vertex at the end of one row"
        )

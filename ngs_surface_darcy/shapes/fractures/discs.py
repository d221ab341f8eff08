"""Read tables of discs, as geologists give them, and of ellipses, as PorePy does."""

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import cosdg, sindg

from ...common.arrays import Floats
from ..formats.refusals import Lacking, Refused
from .entries import Entries
from .fracture import Disc, Fracture
from .header import ELLIPSE, Header
from .table import Row

SIZES = ("radius", "diameter", "major")
#: An ellipse becomes a polygon of the same area, with so many corners.
ELLIPSE_CORNERS = 64


def read_discs(header: Header, rows: list[Row], centre: list[int]) -> dict[str, Fracture]:
    """Each has a radius or a diameter, and two angles or a normal."""
    size = header.find("radius", "diameter")
    angles = header.find("dip") + header.find("direction", "strike")
    normal = [i for axis in "xyz" for i in header.find(axis, point="n")]
    if len(angles) < 2 and len(normal) < 3:
        cure = "Give dip and dip_direction, dip and strike, or the normal as nx, ny, nz"
        raise header.refusal("which do not say how the discs lie", cure)
    header.check_lengths(centre + size)
    columns = centre + size + (angles if len(angles) == 2 else normal)
    cells = Entries(header, rows, columns, max(columns) + 1)
    radii = cells.numbers(size)[:, 0] / (2 if header.roles[size[0]] == "diameter" else 1)
    _require(radii >= 0, cells, size[0], "is negative")
    normals = _upward_normals(cells, *angles) if len(angles) == 2 else cells.numbers(normal)
    return cells.fractures(list(map(Disc, cells.numbers(centre), normals, radii.tolist())))


def _upward_normals(cells: Entries, dip: int, bearing: int) -> Floats:
    """Bearings run clockwise from north, which is y. A plane dips to the right of its strike."""
    header, angles = cells.header, cells.numbers([dip, bearing])
    units = {header.columns[i].unit for i in (dip, bearing)}
    may_be_radians = (abs(angles) < (1.575, 6.29)).all() and (angles % 1).any()
    if units not in ({"deg"}, {"rad"}) and (may_be_radians or units - {"", "deg"}):
        cure = "Give both in one unit, and write (deg) or (rad) after their names"
        raise header.refusal("whose angles may be degrees or radians", cure)
    dips, bearings = (np.degrees(angles) if units == {"rad"} else angles).T
    # A right angle in radians may have been rounded up.
    most = 90.3 if units == {"rad"} else 90
    _require((dips >= 0) & (dips <= most), cells, dip, "is not between 0° and 90°")
    _require(abs(bearings) <= 4 * most, cells, bearing, "is beyond 360°")
    downhill = bearings + (90 if header.roles[bearing] == "strike" else 0)
    lean = sindg(dips)
    return np.column_stack([lean * sindg(downhill), lean * cosdg(downhill), cosdg(dips)])


def _require(is_right: np.ndarray, cells: Entries, column: int, fault: str) -> None:
    for row in np.flatnonzero(~is_right)[:1]:
        raise Refused(
            f"line {cells.lines[row]} has {cells.rows[row][column]} for "
            f"{cells.header.names[column]}, which {fault}. Correct it, or delete that row"
        )


def read_ellipses(header: Header, rows: list[Row], centre: list[int]) -> dict[str, Fracture]:
    """Only under PorePy's names, as their angles are not those of geologists."""
    found = [i for role in ELLIPSE for i in header.find(role)]
    if len(found) < len(ELLIPSE) or any(header.columns[i].unit == "deg" for i in found):
        raise header.refusal(
            "which are not those of PorePy's ellipses",
            "These have major_axis and minor_axis, and major_axis_angle, strike_angle and "
            "dip_angle in radians",
        )
    header.check_lengths(centre + found[:2])
    cells = Entries(header, rows, centre + found, max(centre + found) + 1)
    return cells.fractures(list(map(ellipse, cells.lines, cells.numbers(centre + found))))


def ellipse(line: int, values: Floats, is_in_radians: bool = False) -> Floats:
    """The corners, from the centre, the two half axes, and three angles in radians.

    The ellipse starts level, with its major axis at the first angle from x. It is then tilted by
    the dip, about the level line at the strike angle from x.
    """
    major, minor, turn, strike, dip = values[3:]
    if not 0 <= minor <= major:
        raise Lacking(
            line,
            f"line {line} has 8 numbers, which are neither vertices nor an ellipse's centre, major "
            "axis, minor axis and angles",
        )
    if not is_in_radians and abs(values[5:]).max() > 2 * np.pi + 0.01:
        raise Refused(
            f"the ellipse on line {line} has an angle over 2 pi. Give them in radians. For discs, "
            "give a header such as x,y,z,dip,dip_direction,radius"
        )
    step = 2 * np.pi / ELLIPSE_CORNERS
    angles, stretch = step * np.arange(ELLIPSE_CORNERS), np.sqrt(step / np.sin(step))
    level = stretch * np.column_stack([major * np.cos(angles), minor * np.sin(angles), 0 * angles])
    tilt = Rotation.from_rotvec(dip * np.array([np.cos(strike), np.sin(strike), 0]))
    return values[:3] + (tilt * Rotation.from_rotvec([0, 0, turn])).apply(level)

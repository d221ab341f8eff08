"""Check rims and zones on the finished surface: the fitting sees them only at vertices."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...band.walls import Upright, gradients
from ...common.arrays import Flags, Floats, length, tangential, unit
from ...common.errors import place
from ..cutmesh import CutMesh
from ..quadrature import sample_points
from .defect import Defect

#: A level set is tangent to the surface if the sine of the angle between them is below this.
TANGENT = 0.1
#: A sample may lie this many cells deep on the wrong side, as in a corner that is cut off.
DEEPEST = 0.35
#: What is thin only within this many cells of a wider part is the tip of a corner.
TIP = 1.5


def unresolved_walls(cut: CutMesh, walls: list[Upright]) -> Iterator[Defect]:
    """A defect for each rim or zone of a whole band that the grid misses in part."""
    if not walls:
        return
    band, centres = cut.band, sample_points(cut)
    points, normals = centres.positions[:, 0], centres.values(cut.normal)[:, 0]
    zone = first = len(band.material_names) - sum(not upright.wall.is_rim for upright in walls)
    for upright in walls:
        wall = upright.wall
        # A zone matters only where no earlier one holds.
        rows = np.flatnonzero((band.materials < first) | (band.materials >= zone))
        is_inside = wall.is_rim | (band.materials[rows] == zone)
        zone += not wall.is_rim
        samples = points[rows], normals[rows], band.sizes[rows], is_inside
        if wall.is_checked and (defect := _defect(upright, *samples)):
            yield Defect(f"{wall.argument} {defect.message}", defect.places, "wall")
        elif not is_inside.any():
            yield Defect(
                f"{wall.argument} is empty: it holds no part of the surface that an earlier zone "
                "does not, or less than a cell. Make it negative inside, or use a smaller h.",
                points[:0],
            )


def _defect(
    wall: Upright, points: Floats, normals: Floats, sizes: Floats, is_inside: Flags
) -> Defect | None:
    """What is wrong with one wall, judged from (n, d) points of the surface."""
    values = wall.given(points)
    slopes = gradients(wall.given, points, wall.step)
    along = length(tangential(slopes, normals))
    is_misplaced = ((values < 0) != is_inside) & (abs(values) > DEEPEST * sizes * along)
    is_near = (abs(values) <= sizes * along) & (along > 0)
    line, normals, sizes = _onto_line(wall, points[is_near], normals[is_near], sizes[is_near])

    slopes = gradients(wall.given, line, wall.step)
    across = tangential(slopes, normals)
    for point in line[length(across) < TANGENT * length(slopes)][:1]:
        return Defect(
            f"is nearly tangent to the surface at {place(point)}, so a small error of the "
            "geometry moves its line a long way. Give a level set that crosses it steeply.",
            points[:0],
        )
    # A cell away on either side, the signs differ unless the part between is thinner.
    ahead, behind = (wall(line + sign * sizes[:, None] * unit(across)) for sign in (1, -1))
    is_thin = (np.sign(ahead) == np.sign(behind)) & (
        np.minimum(abs(ahead), abs(behind)) > 1e-3 * sizes * length(across)
    )
    if is_thin.any() and not is_thin.all():
        is_thin &= KDTree(line[~is_thin]).query(line)[0] > TIP * sizes
    places = np.concatenate([line[is_thin], points[is_misplaced]])
    for point in places[:1]:
        return Defect(
            f"has a part or a gap that is thinner than a cell near {place(point)}. The grid may "
            "miss or break it, and the flow be wrong. Use an h of half its width or less.",
            places,
        )
    return None


def _onto_line(
    wall: Upright, points: Floats, normals: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Those of the points that Newton's method brings to ψ = 0 within their tangent planes."""
    line, moving = points.copy(), np.arange(len(points))
    for _ in range(12):
        slopes = tangential(gradients(wall.given, line[moving], wall.step), normals[moving])
        with np.errstate(all="ignore"):
            steps = unit(slopes) * (wall.given(line[moving]) / length(slopes))[:, None]
        line[moving] -= np.clip(np.nan_to_num(steps), -sizes[moving, None], sizes[moving, None])
        moving = moving[~(length(steps) < 1e-3 * sizes[moving])]
    is_found = length(line - points) <= sizes
    is_found[moving] = False
    return line[is_found], normals[is_found], sizes[is_found]

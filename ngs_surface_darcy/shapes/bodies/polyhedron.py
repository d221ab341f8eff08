"""A level set from a mesh file: the signed distance to the outer surface of its bodies."""

from dataclasses import replace
from pathlib import Path

from ...band.levelset import Checkpoints, LevelSet
from ...band.messages import Wording
from ...common.arrays import Floats
from ...common.errors import SurfaceDarcyError, place, warn
from ..meshes.scale import checked_scale
from ..meshes.soup import SEAM
from ..meshes.trianglemesh import TriangleMesh
from ..meshes.triangles import TooIntricate, spread_checkpoints
from .repair import OpenSheet, closed_bodies
from .solid import Solid

#: However few digits a file has, faces that are more cells apart than this do not touch.
WIDEST_JOINT = 0.02


def polyhedron_levelset(mesh: TriangleMesh, path: Path, h: float) -> LevelSet:
    """The signed distance, negative inside."""
    scale = checked_scale(mesh.vertices, mesh.triangles, f"'{path}'", h)
    centre, extent = scale.centre, scale.extent
    try:
        bodies = closed_bodies((mesh.vertices - centre) / extent, mesh.triangles)
    except OpenSheet as sheet:
        cause = "it is a sheet, or has large holes"
        if mesh.may_be_cut_off:
            cause = "the file seems to be cut off, as it stops within a line with vertices unused"
        raise SurfaceDarcyError(
            f"The mesh in '{path}' is open, with a rim at {place(centre + extent * sheet.args[0])}:"
            f" {cause}. Pass sheet=True to take it as it is, with its edge as the side 'rim', or "
            f"close it. For sheets that meet, use read_fractures. {scale.remark}".strip()
        ) from None
    except TooIntricate as error:
        raise error.in_file(path) from None
    tolerance = max(SEAM, min(2 * scale.rounding, WIDEST_JOINT * h) / extent)
    solid = Solid(bodies, h / extent, tolerance)

    if scale.remark:
        warn(scale.remark)
    for points, what in [
        (bodies.holes, "small hole(s), which were closed"),
        (bodies.scraps, "loose scrap(s) of surface, which were left out"),
        (bodies.filled, "space(s) taken for solid that may be cavities: close each body to tell"),
        (solid.overlaps, "bodies that overlap others, of which the outer surface is used"),
    ]:
        if len(points):
            where = place(centre + extent * points[0])
            warn(f"The mesh in '{path}' has {len(points)} {what}; one is at {where}.")

    return LevelSet(
        lambda points: extent * solid.signed_distance((points - centre) / extent),
        wording=Wording.of_file(path),
        checkpoints=_checkpoints(solid, centre, extent),
    )


def _checkpoints(solid: Solid, centre: Floats, extent: float) -> Checkpoints:
    found = spread_checkpoints(solid.faces, solid.face_body)
    areas = found.areas / solid.layers(found.points, found.normals)
    return replace(found, points=centre + extent * found.points, areas=extent**2 * areas)

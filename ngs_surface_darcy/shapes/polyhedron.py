"""A level set from a mesh file: the signed distance to the outer surface of its bodies."""

from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints, length, sum_by, unit
from ..band.levelset import LevelSet, Witnesses
from ..band.wording import Wording
from ..errors import SurfaceDarcyError, optional_module, place, warn
from .meshfile import read_mesh
from .polygons import triangulate
from .repair import SEAM, OpenSheet, closed_bodies
from .rounding import Rounding, find_rounding, is_drawn
from .solid import Solid

#: Coordinates may be rounded by this many cells without a warning.
HARMLESS_ROUNDING = 0.05
#: However few digits a file has, faces that are more cells apart than this do not touch.
WIDEST_JOINT = 0.02
WITNESSES = 20_000
LEAST_WITNESSES_OF_A_BODY = 8


def polyhedron_levelset(path: Path, h: float) -> tuple[LevelSet, Floats]:
    """The signed distance, negative inside, and a box of cubes of side `h` round the mesh."""
    igl = optional_module("igl", "files", "Surface.from_file")
    vertices, triangles = _read_triangles(path)
    lower, upper = vertices.min(axis=0), vertices.max(axis=0)
    centre, extent = (lower + upper) / 2, float((upper - lower).max()) or 1.0
    rounding = find_rounding(vertices)
    matters = rounding.step / 2 > HARMLESS_ROUNDING * min(h, extent)
    is_rounded = matters and not is_drawn(vertices, triangles, rounding)
    # Rounding can flatten a mesh, so an error has to name it too.
    remark = f" {_rounding_message(path, rounding, h)}" if is_rounded else ""
    if h > extent / 2:
        raise SurfaceDarcyError(
            f"h={h:g} is too large for the mesh in '{path}', which is {extent:g} across. Give h "
            f"in the file's unit of length, such as h={extent / 50:.2g}.{remark}"
        )

    try:
        bodies = closed_bodies((vertices - centre) / extent, triangles)
    except OpenSheet as sheet:
        raise SurfaceDarcyError(
            f"The mesh in '{path}' is open, with a rim at {place(centre + extent * sheet.args[0])}:"
            " it is a sheet, has large holes, or the file is cut off. Close it, or give an open "
            f"surface as a level set that leaves its box.{remark}"
        ) from None
    tolerance = max(SEAM, min(2 * rounding.step, WIDEST_JOINT * h) / extent)
    solid = Solid(igl, bodies, h / extent, tolerance)

    if is_rounded:
        warn(_rounding_message(path, rounding, h))
    for points, what in [
        (bodies.holes, "small hole(s), which were closed"),
        (bodies.scraps, "loose scrap(s) of surface, which were left out"),
        (bodies.filled, "space(s) taken for solid that may be cavities: close each body to tell"),
        (solid.overlaps, "bodies that overlap others, of which the outer surface is used"),
    ]:
        if len(points):
            where = place(centre + extent * points[0])
            warn(f"The mesh in '{path}' has {len(points)} {what}; one is at {where}.")

    levelset = LevelSet(
        lambda points: extent * solid.signed_distance((points - centre) / extent),
        wording=Wording.of_file(path),
        witnesses=_witnesses(solid, centre, extent),
    )
    # The odd margins keep the flat faces of a model off the planes of the grid.
    start = lower - 1.618 * h
    cells = np.ceil((upper - start) / h + 1.3)
    return levelset, np.array([start, start + cells * h])


def _read_triangles(path: Path) -> tuple[Floats, Ints]:
    """The (n, 3) vertices that faces use, and the (m, 3) triangles of the faces."""
    mesh = read_mesh(path)
    triangles = triangulate(mesh.vertices, mesh.corners, mesh.sizes)[0]
    is_used = np.zeros(len(mesh.vertices), dtype=bool)
    is_used[triangles] = True
    return mesh.vertices[is_used], (np.cumsum(is_used) - 1)[triangles]


def _rounding_message(path: Path, rounding: Rounding, h: float) -> str:
    cause, cure = "too few digits, unless they are exact as written", "with more digits"
    if rounding.is_single:
        cause, cure = (
            "single precision",
            "in double precision, as OBJ or PLY (binary STL is single)",
        )
    return (
        f"The coordinates in '{path}' are rounded by up to {rounding.step / 2:.2g}, which is "
        f"{rounding.step / 2 / h:.2g} times h: they were stored with {cause}. The surface is that "
        f"much off, and rougher. Export it from its source {cure}, or moved close to the origin."
    )


def _witnesses(solid: Solid, centre: Floats, extent: float) -> Witnesses:
    """Points spread by area over the outer surface, and a few on every body."""
    faces, body = solid.faces, solid.face_body
    vectors = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]) / 2
    order, areas = np.argsort(body, kind="stable"), length(vectors)
    body_areas = sum_by(body, areas, int(body.max()) + 1)
    counts = np.maximum(WITNESSES * body_areas / areas.sum(), LEAST_WITNESSES_OF_A_BODY)
    counts = np.where(body_areas > 0, counts, 0).astype(np.int64)

    # Lay the faces end to end, body by body, and give each witness a stretch of that area.
    owner = np.repeat(np.arange(len(counts)), counts)
    shares = body_areas[owner] / counts[owner]
    ends = np.cumsum(areas[order])
    chosen = order[np.searchsorted(ends[:-1], np.cumsum(shares) - shares / 2)]
    weights = np.random.default_rng(0).dirichlet((1, 1, 1), len(chosen))
    points = np.einsum("nc,nci->ni", weights, faces[chosen])
    normals = unit(vectors[chosen])
    shares /= solid.layers(points, normals)
    return Witnesses(centre + extent * points, extent**2 * shares, normals, owner)

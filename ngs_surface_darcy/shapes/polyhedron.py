"""A level set from a mesh file: the signed distance to its triangles."""

from pathlib import Path
from types import ModuleType

import numpy as np

from ..arrays import Floats, Ints, max_by, unit
from ..band.levelset import LevelSet
from ..errors import SurfaceDarcyError, optional_module, place, warn
from .meshfile import read_triangles
from .repair import Bodies, OpenSheet, area_vectors, closed_bodies


def polyhedron_levelset(path: Path, h: float) -> tuple[LevelSet, Floats]:
    """The signed distance, negative inside, and a box of cubes of side `h` round the mesh."""
    igl = optional_module("igl", "files", "Surface.from_file")
    vertices, triangles = read_triangles(path)
    is_used = np.zeros(len(vertices), dtype=bool)
    is_used[triangles] = True
    lower, upper = vertices[is_used].min(axis=0), vertices[is_used].max(axis=0)
    centre, extent = (lower + upper) / 2, float((upper - lower).max()) or 1.0
    if h > extent / 2:
        raise SurfaceDarcyError(
            f"h={h:g} is too large for the mesh in '{path}', which is {extent:g} across. Give h "
            f"in the file's unit of length, such as h={extent / 50:.2g}."
        )

    # libigl's winding numbers are in single precision, so it sees the mesh in a unit box.
    try:
        bodies = closed_bodies(
            np.where(is_used[:, None], (vertices - centre) / extent, 0), triangles
        )
    except OpenSheet as sheet:
        raise SurfaceDarcyError(
            f"The mesh in '{path}' is open, with a rim at {place(centre + extent * sheet.args[0])}:"
            " it is a sheet, has large holes, or the file is cut off. Close it, or give an open "
            "surface as a level set that leaves its box."
        ) from None
    vertices = bodies.vertices
    triangles, overlaps = _turn_cavities_inward(igl, bodies)
    for points, what in [
        (bodies.holes, "small hole(s), which were closed"),
        (bodies.scraps, "loose scrap(s) of surface, which were left out"),
        (overlaps, "bodies that overlap others, of which the outer surface is used"),
    ]:
        if len(points):
            where = place(centre + extent * points[0])
            warn(f"The mesh in '{path}' has {len(points)} {what}; one is at {where}.")

    tree, winding = igl.AABB(), igl.FastWindingNumberBVH()
    tree.init(vertices, triangles)
    winding.init(vertices, triangles)

    def signed_distance(points: Floats) -> Floats:
        scaled = (points - centre) / extent
        distances = np.sqrt(tree.squared_distance(vertices, triangles, scaled)[0])
        return np.where(winding.winding_number(scaled) > 0.5, -distances, distances)

    # The odd margins keep the flat faces of a model off the planes of the grid.
    start = lower - 1.618 * h
    cells = np.ceil((upper - start) / h + 1.3)
    return LevelSet(signed_distance), np.array([start, start + cells * h])


def _turn_cavities_inward(igl: ModuleType, bodies: Bodies) -> tuple[Ints, Floats]:
    """Reverse each body that lies inside an odd number of others. Also finds those that overlap."""
    vertices, triangles, body = bodies.vertices, bodies.triangles.astype(np.int64), bodies.body
    if body.min() == body.max():
        return triangles, np.empty((0, 3))
    normals = area_vectors(vertices, triangles)
    sound = np.flatnonzero(abs(normals).max(axis=1) > 1e-12)
    outside = vertices[triangles[sound]].mean(axis=1) + 1e-5 * unit(normals[sound])
    depths = np.rint(igl.fast_winding_number(vertices, triangles, outside))
    count = body.max() + 1
    deepest = max_by(body[sound], depths, count)
    shallowest = deepest - max_by(body[sound], deepest[body[sound]] - depths, count)
    is_cavity = shallowest[body] % 2 == 1
    buried = np.flatnonzero(depths > shallowest[body[sound]])
    overlaps = outside[buried[np.unique(body[sound][buried], return_index=True)[1]]]
    return np.where(is_cavity[:, None], triangles[:, ::-1], triangles), overlaps

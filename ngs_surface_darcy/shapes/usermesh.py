"""The user's own mesh as a background."""

from typing import Any

import numpy as np
from ngsolve import L2, Mesh

from ..arrays import Floats, Ints, find_rows
from ..band.background import Background
from ..band.levelset import LevelSet
from ..band.search import is_crossed
from ..cut.meshing import element_table
from ..cut.spaces import unthreaded
from ..errors import SurfaceDarcyError, warn


def check_mesh(mesh: Any) -> Mesh:
    """The user's mesh, if it can serve as a background."""
    if not isinstance(mesh, Mesh):
        raise SurfaceDarcyError(
            f"mesh must be an ngsolve.Mesh, not {type(mesh).__name__}. Wrap a Netgen mesh as "
            "ngsolve.Mesh(mesh)."
        )
    if mesh.comm.size > 1:
        raise SurfaceDarcyError(
            "mesh is distributed already. Give every rank the whole mesh and pass comm, so that "
            "the band is what gets partitioned."
        )
    if mesh.dim not in (2, 3) or mesh.ne == 0:
        raise SurfaceDarcyError(
            "mesh must be a volume mesh of triangles in 2D or tetrahedra in 3D."
        )
    if unthreaded(mesh, lambda: L2(mesh, order=1)).ndof != (mesh.dim + 1) * mesh.ne:
        raise SurfaceDarcyError(
            "mesh has elements other than simplices. Use triangles in 2D and tetrahedra "
            "in 3D, or give box and h instead."
        )
    if mesh.deformation is not None:
        raise SurfaceDarcyError("mesh is deformed. Call mesh.UnsetDeformation() first.")
    return mesh


def mesh_corners(mesh: Mesh) -> Floats:
    """The lower and the upper corner of the box round the mesh's vertices."""
    points = mesh.ngmesh.Coordinates()
    return np.array([points.min(axis=0), points.max(axis=0)])


def mesh_background(levelset: LevelSet, mesh: Mesh) -> Background:
    """A copy of the elements of the user's mesh that the surface cuts or touches."""
    points = np.array(mesh.ngmesh.Coordinates())
    values = levelset(points)
    elements, materials = element_table(mesh.ngmesh, mesh.dim)
    by_material = np.argsort(materials, kind="stable")
    elements, materials = np.sort(elements[by_material], axis=1), materials[by_material]
    near = is_crossed(values[elements.T])
    suspects = elements[near] if near.any() else elements
    for vertex in suspects[np.isnan(values[suspects])][:1]:
        raise levelset.wording.undefined_near(points[vertex])

    def sides_of(facets: Ints) -> Ints:
        if len(facets) and mesh.GetCurveOrder() > 1:
            warn(
                "The surface leaves a curved mesh, whose boundary is taken as straight facets. "
                "Where that boundary bends, the surface's edge is of second order only."
            )
        named, sides = element_table(mesh.ngmesh, mesh.dim - 1)
        return np.append(sides, -1)[find_rows(facets, np.sort(named, axis=1))]

    return Background(
        points,
        values,
        elements[near],
        materials=materials[near],
        material_names=tuple(mesh.GetMaterials()),
        side_names=tuple(mesh.GetBoundaries()),
        sides_of=sides_of,
        bounds=mesh_corners(mesh),
    )

"""The two kinds of background, a box and a user's mesh, reduced to their elements near φ = 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import L2, Mesh

from ..arrays import Floats, Ints, find_rows
from ..errors import SurfaceDarcyError, warn
from .grid import SIDES, Grid, kuhn_simplices, lattice
from .levelset import LevelSet, undefined_near
from .search import crossed_cells, is_crossed


@dataclass(frozen=True)
class Background:
    """Simplices that the surface cuts or touches, and perhaps a few more."""

    points: Floats
    values: Floats
    elements: Ints  #: the vertices of each, ascending
    materials: Ints  #: each element's position in `material_names`, ascending
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    sides_of: Callable[[Ints], Ints]  #: from facets to positions in `side_names`, or -1


def box_background(levelset: LevelSet, grid: Grid, max_elements: int) -> Background:
    """The simplices of the grid cells that the surface crosses."""
    cells, corner_values = crossed_cells(levelset, grid, max_elements)
    corner_keys = cells[:, None] + lattice(2, grid.dim) @ grid.strides
    keys, corners = np.unique(corner_keys, return_inverse=True)
    corners = corners.reshape(corner_keys.shape).astype(np.int32)
    values = np.empty(len(keys))
    values[corners] = corner_values.T
    points = grid.points(grid.indices(keys))
    elements = corners[:, kuhn_simplices(grid.dim)].reshape(-1, grid.dim + 1)
    return Background(
        points,
        values,
        elements,
        materials=np.zeros(len(elements), dtype=np.int32),
        material_names=("default",),
        side_names=SIDES[: 2 * grid.dim],
        sides_of=lambda facets: grid.sides_of(points[facets]),
    )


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
    if L2(mesh, order=1).ndof != (mesh.dim + 1) * mesh.ne:
        raise SurfaceDarcyError(
            "mesh has elements other than simplices. Use triangles in 2D and tetrahedra "
            "in 3D, or give box and h instead."
        )
    if mesh.deformation is not None:
        raise SurfaceDarcyError("mesh is deformed. Call mesh.UnsetDeformation() first.")
    return mesh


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
        raise undefined_near(points[vertex])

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
    )


def element_table(mesh: Any, dim: int) -> tuple[Ints, Ints]:
    """The vertices and the region of each simplex of a Netgen mesh, counted from zero."""
    records = getattr(mesh, f"Elements{dim}D")().NumPy()
    return records["nodes"][:, : dim + 1] - 1, records["index"] - 1

"""The user's own mesh as a background."""

from dataclasses import replace
from typing import Any

import numpy as np
from ngsolve import L2, Mesh
from scipy.spatial import KDTree

from ..band.background import Background
from ..band.cells import OPEN, UNNAMED, mesh_sizes
from ..band.levelset import LevelSet
from ..band.search import is_crossed
from ..band.simplex import facet_vertices
from ..common.arrays import Flags, Floats, Ints, find_rows
from ..common.errors import SurfaceDarcyError, warn
from ..cut.meshing import element_table
from ..cut.unthreaded import unthreaded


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
        if len(facets) and is_curved:
            warn(
                "The surface leaves a curved mesh, whose boundary is taken as straight facets. "
                "Where that boundary bends, the surface's edge is of second order only."
            )
        marks = np.append(sides, UNNAMED)[find_rows(facets, np.sort(named, axis=1))]
        # Netgen names the facets between materials too, and need not name the boundary.
        return np.where(_is_inner(facets, elements, len(points)), OPEN, marks)

    def of(is_kept: Flags, core: Ints) -> Background:
        def widened(places: Floats) -> Background:
            nearest = KDTree(points).query(places, min(8, len(points)))[1] if len(places) else []
            inner = np.union1d(core, np.ravel(nearest).astype(int))
            return replace(of(_touch(elements, inner, len(points)), inner), is_pruned=True)

        return Background(
            points,
            values,
            elements[is_kept],
            sizes=mesh_sizes(points, elements[is_kept]),
            materials=materials[is_kept],
            material_names=names[0],
            side_names=names[1],
            sides_of=sides_of,
            bounds=np.array([points.min(axis=0), points.max(axis=0)]),
            widened=widened,
        )

    # These are copies, as the user may go on to refine the mesh.
    named, sides = element_table(mesh.ngmesh, mesh.dim - 1)
    names, is_curved = (mesh.GetMaterials(), mesh.GetBoundaries()), mesh.GetCurveOrder() > 1
    return of(near, np.unique(elements[near]))


def _is_inner(facets: Ints, elements: Ints, vertex_count: int) -> Flags:
    """Which of the (n, d) facets belong to two elements. All rows must be ascending."""
    around, dim = elements[_touch(elements, facets, vertex_count)], facets.shape[1]
    all_facets = around[:, facet_vertices(dim)].reshape(-1, dim)
    uses = np.bincount(find_rows(all_facets, facets) + 1, minlength=len(facets) + 1)[1:]
    return uses[find_rows(facets, facets)] > 1


def _touch(elements: Ints, vertices: Ints, count: int) -> Flags:
    """Which elements have one of some of the `count` vertices."""
    is_chosen = np.zeros(count, dtype=bool)
    is_chosen[vertices] = True
    return is_chosen[elements.T].sum(axis=0) > 0

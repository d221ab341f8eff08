"""The rival of the rock's benchmark: tetrahedra by gmsh that conform to every disc, graded towards
the rims, and H¹ elements on them. The pressure is 1 on xmin and 0 on xmax.
"""

from collections.abc import Sequence
from typing import Any

import ngsolve as ngs
import numpy as np
from conforming import GRADING, Box, Disc, MeshingFailed, gmsh_clipped, gmsh_nodes, gmsh_ramp
from ngsolve.krylovspace import CGSolver

from ngs_surface_darcy.common.arrays import Floats


def conforming_rock(
    discs: Sequence[Disc],
    of_discs: Floats,
    of_rock: float,
    box: Box,
    sizes: tuple[float, float],
    order: int,
    tol: float,
) -> tuple[int, float]:
    """The unknowns and the flow. `sizes` are those of the largest elements and of those at rims."""
    mesh, owners = _meshed(discs, box, *sizes)
    space = ngs.H1(mesh, order=order, dirichlet="xmin|xmax")
    p, q = space.TnT()
    k = ngs.CoefficientFunction([0, 0, *of_discs[owners]])
    form = ngs.BilinearForm(space, symmetric=True)
    form += of_rock * ngs.grad(p) * ngs.grad(q) * ngs.dx
    form += k * ngs.grad(p).Trace() * ngs.grad(q).Trace() * ngs.ds("disc")
    matrix = form.Assemble().mat
    pressure, free = ngs.GridFunction(space), space.FreeDofs()
    pressure.Set(1, definedon=mesh.Boundaries("xmin"))
    # Gauss–Seidel, and an exact solve on the vertices.
    vertices = ngs.BitArray(free)
    vertices[mesh.nv :] = False
    inverse = matrix.CreateSmoother(free, GS=True) + matrix.Inverse(vertices, "sparsecholesky")
    pressure.vec.data -= CGSolver(matrix, inverse, tol=tol, maxiter=2000) * (matrix * pressure.vec)
    return sum(free), ngs.InnerProduct(matrix * pressure.vec, pressure.vec)


def _meshed(discs: Sequence[Disc], box: Box, h: float, rim: float) -> tuple[ngs.Mesh, list[int]]:
    """With the boundaries "xmin", "xmax" and a "disc" for each face; and the disc of each face."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {
            "General.Verbosity": 0,
            "General.NumThreads": ngs.GetNumThreads(),
            "Geometry.OCCParallel": ngs.GetNumThreads() > 1,
            "Mesh.Algorithm3D": 10,
            "Mesh.MeshSizeMax": h,
            "Mesh.MeshSizeFromPoints": 0,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.LcIntegrationPrecision": 1e-3,
        }
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        model, (low, high) = gmsh.model, np.array(box, float)
        clipped = gmsh_clipped(model.occ, discs, box)
        solid = model.occ.addBox(*low, *(high - low))
        parts = model.occ.fragment([(3, solid)], list(clipped))[1][1:]
        model.occ.synchronize()
        pairs = zip(clipped.values(), parts, strict=True)
        owners = {tag: disc for disc, faces in pairs for _, tag in faces}
        arcs = [tag for _, tag in model.getEntities(1) if model.getType(1, tag) != "Line"]
        gmsh_ramp(model, "CurvesList", arcs, (rim, h), (h - rim) / GRADING + 1e-9)
        try:
            model.mesh.generate(3)
        except Exception as error:  # gmsh raises no narrower kind
            raise MeshingFailed(1, len(owners)) from error
        return _handed_over(model, list(owners), box), list(owners.values())
    finally:
        gmsh.finalize()


def _handed_over(model: Any, faces: list[int], box: Box) -> ngs.Mesh:
    mesh, points, rows = gmsh_nodes(model)
    if not len(tetrahedra := rows[model.mesh.getElementsByType(4)[1]].reshape(-1, 4)):
        raise MeshingFailed(1, len(faces))
    mesh.AddElements(3, mesh.AddRegion("rock", dim=3), tetrahedra)
    triangles = rows[model.mesh.getElementsByType(2)[1]].reshape(-1, 3)
    for name, x in ("xmin", box[0][0]), ("xmax", box[1][0]):
        is_on = (abs(points[triangles, 0] - x) < 1e-7).all(axis=1)
        mesh.AddElements(2, mesh.AddRegion(name, dim=2), triangles[is_on])
    for face in faces:
        own = rows[model.mesh.getElementsByType(2, face)[1]].reshape(-1, 3)
        mesh.AddElements(2, mesh.AddRegion("disc", dim=2), own)
    return ngs.Mesh(mesh)

"""The meshes that the user's GridFunctions live on, and where given points lie in them."""

from functools import cache

import netgen.meshing
import numpy as np
from ngsolve import CoefficientFunction, GridFunction, Mesh

from ..band.simplex import reference_vertices
from ..common.arrays import Floats, Ints, chunks
from ..common.errors import SurfaceDarcyError
from ..cut.current_mesh import unselected_mesh
from ..cut.evaluation import Evaluator, values_anywhere
from .nodes import Contents


def meshes_of(name: str, contents: Contents, dim: int, band: Mesh | None = None) -> list[Mesh]:
    """The distinct meshes of the GridFunctions, each fit to give values in `dim` dimensions."""
    meshes: list[Mesh] = []
    for function in contents.grid_functions:
        mesh = function.space.mesh
        if mesh is not band:
            check_searchable(name, mesh, dim)
        _check_values(name, function, is_whole=mesh.comm.size == 1)
        meshes += [] if any(mesh is known for known in meshes) else [mesh]
    return meshes


def check_searchable(name: str, mesh: Mesh, dim: int) -> None:
    """Refuse a mesh in which NGSolve's search would find no points, or the wrong ones."""
    for is_unfit, cause, cure in [
        (mesh.comm.size > 1, "is distributed", "Give every rank the whole mesh"),
        (mesh.dim > dim, f"is not in {dim}D", "Give both the same dimension"),
        (mesh.ne == 0, "has only boundary elements", "Use a volume mesh, or a function of points"),
        (
            mesh.deformation is not None,
            "is deformed, which NGSolve's point search ignores",
            "Call mesh.UnsetDeformation() and set the function again, or give a function of points",
        ),
    ]:
        if is_unfit:
            raise SurfaceDarcyError(f"{name} lives on a mesh that {cause}. {cure}.")


def _check_values(name: str, function: GridFunction, is_whole: bool) -> None:
    """Refuse a GridFunction that NGSolve takes for zero in all elements although it is not."""
    if function.space.type.startswith("irspace"):
        raise SurfaceDarcyError(
            f"{name} holds a GridFunction of an IntegrationRuleSpace, which has values only at the "
            "points of its rule. Set a GridFunction of an L2 space from it."
        )
    if not is_whole or not function.vec.FV().NumPy().any():
        return
    evaluate = Evaluator(function.space.mesh)
    elements, inside = np.arange(function.space.mesh.ne), np.array([[0.17, 0.23, 0.29]])
    size = CoefficientFunction(function).Norm()
    if not any(evaluate(size, elements[part], inside).any() for part in chunks(len(elements), 64)):
        raise SurfaceDarcyError(
            f"{name} holds a GridFunction that has no values inside the elements of its mesh: it "
            "lives on a boundary only, or the mesh was refined without it. Use a volume space "
            "such as H1, and set the function after refining."
        )


def search(mesh: Mesh, targets: Floats) -> tuple[Ints, Floats]:
    """For (n, d) points, their elements, or −1, and their (n, 3) reference coordinates."""
    found = mesh(*np.ascontiguousarray(targets.T[: mesh.dim]))
    return found["nr"].astype(int), np.column_stack([found[axis] for axis in "xyz"])


def depends_on_mesh(node: CoefficientFunction, points: Floats) -> bool:
    """Whether values at (n, d) points change with the number, region or size of the element."""
    there = Evaluator(_other_mesh(points.shape[1]))
    size = CoefficientFunction(node).Norm() if node.is_complex else node
    changed = there(size, np.ones(len(points), dtype=int), points[:, None] / 2)[:, 0]
    return not np.allclose(changed, values_anywhere(size, points), 1e-9, 0, equal_nan=True)


@cache
def _other_mesh(dim: int) -> Mesh:
    """Two elements in two regions. The second is the reference element, doubled."""
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.vstack([reference_vertices(dim) - 2, 2 * reference_vertices(dim)]))
    for name, vertices in zip("ab", np.arange(2 * dim + 2).reshape(2, 1, -1), strict=True):
        mesh.AddElements(dim, mesh.AddRegion(name, dim=dim), vertices, base=0)
    return unselected_mesh(mesh)

"""Evaluate and differentiate CoefficientFunctions, with no point search."""

from contextlib import suppress

import numpy as np
from netgen.meshing import NgException
from ngsolve import VOL, CoefficientFunction, GridFunction, IntegrationRule, Mesh, grad, x, y, z

from ..arrays import Floats, Ints, chunks
from ..errors import SurfaceDarcyError


class Evaluator:
    """Evaluates on one mesh, under whatever deformation is set on it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._template = mesh.MapToAllElements(IntegrationRule([(0, 0, 0)], [1]), VOL)[:1].copy()

    def __call__(self, function: CoefficientFunction, elements: Ints, where: Floats) -> Floats:
        """Values of shape (elements, points, components).

        `where` holds reference or barycentric coordinates: (elements, points, coordinates),
        or (points, coordinates) for the same points in all elements.
        """
        count = where.shape[-2]
        where = np.broadcast_to(where, (len(elements), *where.shape[-2:]))
        values = np.empty((len(elements), count, function.dim))
        for part in chunks(len(elements), count) if len(elements) else ():
            points = np.repeat(self._template, len(elements[part]) * count).reshape(-1, count)
            points["nr"] = elements[part, None]
            for axis, name in enumerate("xyz"[: self._mesh.dim]):
                points[name] = where[part, :, axis]
            values[part] = function(points.ravel()).reshape(-1, count, function.dim)
        return values


def home_meshes(function: CoefficientFunction) -> list[Mesh]:
    """The meshes of the GridFunctions in an expression. Outside them NGSolve gives zero."""
    nodes = [function] if "gridfunction" in _steps(function) else []
    for node in nodes:
        if not isinstance(node, GridFunction):
            with suppress(NgException, RuntimeError):  # not every kind of node tells its inputs
                inputs = (n for n in node.data["childs"] if isinstance(n, CoefficientFunction))
                nodes += [n for n in inputs if not any(n is known for known in nodes)]
    meshes = (node.space.mesh for node in nodes if isinstance(node, GridFunction))
    return list({id(mesh): mesh for mesh in meshes}.values())


def depends_on_material(function: CoefficientFunction) -> bool:
    """Whether a value by material is part of the expression."""
    return "domainwise" in _steps(function)


def can_change(function: CoefficientFunction) -> bool:
    """Whether a Parameter or a GridFunction is part of the expression."""
    return any(kind in _steps(function) for kind in ("gridfunction", "parameter"))


def gradient(name: str, function: CoefficientFunction, dim: int) -> CoefficientFunction:
    """The gradient of the user's argument `name`; for a vector, one row to a component."""
    if isinstance(function, GridFunction):
        return grad(function)
    if "gridfunction" in _steps(function):
        raise SurfaceDarcyError(
            f"{name} holds a GridFunction inside an expression, which NGSolve would take for a "
            "constant when it differentiates. Give a formula in x, y and z, or the GridFunction."
        )
    try:
        rows = CoefficientFunction(tuple(function.Diff(axis) for axis in (x, y, z)[:dim]))
    except NgException as error:
        raise SurfaceDarcyError(
            f"NGSolve cannot differentiate {name} ({error}). Give a formula in x, y and z."
        ) from error
    return rows.Reshape((dim, function.dim)).trans if function.shape else rows


def _steps(function: CoefficientFunction) -> str:
    return str(function.Compile()).lower()

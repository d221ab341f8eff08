"""Differentiate the user's expressions. `Diff` takes many kinds of node for constants."""

from ngsolve import CoefficientFunction, GridFunction, grad, x, y, z

from ..common.errors import SurfaceDarcyError
from .nodes import contents_of


def gradient(name: str, function: CoefficientFunction, dim: int) -> CoefficientFunction:
    """The gradient of the user's argument `name`; for a vector, one row to a component."""
    try:
        if isinstance(function, GridFunction):
            slope = grad(function)
        else:
            _refuse_false_constants(name, function)
            rows = CoefficientFunction(tuple(function.Diff(axis) for axis in (x, y, z)[:dim]))
            slope = rows.Reshape((dim, function.dim)).trans if function.shape else rows
    except SurfaceDarcyError:
        raise
    except Exception as error:  # `grad` raises plain exceptions
        raise SurfaceDarcyError(
            f"NGSolve cannot differentiate {name} ({error}). Give a formula in x, y and z."
        ) from error
    if slope.dim != dim * function.dim:
        raise SurfaceDarcyError(
            f"{name} is a GridFunction that is not in {dim}D. Give a formula in x, y and z."
        )
    return slope


def _refuse_false_constants(name: str, function: CoefficientFunction) -> None:
    contents = contents_of(name, function)
    suspects = sorted(contents.unknown)
    suspects += ["GridFunction inside an expression"] * bool(contents.grid_functions)
    suspects += ["function of the mesh's elements"] * contents.is_local
    suspects += ["coordinate other than ngsolve's x, y and z"] * contents.has_own_axes
    for suspect in suspects[:1]:
        raise SurfaceDarcyError(
            f"{name} holds a {suspect}, which NGSolve may take for a constant when it "
            "differentiates. Give a formula in x, y and z, or a GridFunction alone."
        )

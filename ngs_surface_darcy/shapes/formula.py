"""A level set from a formula, a GridFunction or a Python function."""

from functools import partial
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, Mesh

from .. import checks
from ..arrays import Floats
from ..band.levelset import LevelSet
from ..cut.evaluation import Evaluator, depends_on_material, home_meshes
from ..cut.reference import reference_mesh
from ..errors import SurfaceDarcyError


def as_levelset(levelset: Any, dim: int, mesh: Mesh | None = None) -> LevelSet:
    """Wrap what the user gave. `mesh` is the user's background mesh, if there is one."""
    if isinstance(levelset, LevelSet):
        return levelset
    if not callable(levelset):
        raise SurfaceDarcyError(
            "levelset must be a scalar CoefficientFunction, a GridFunction or a function from "
            f"an (n, {dim}) array of points to n values, not {type(levelset).__name__}."
        )
    if not isinstance(levelset, CoefficientFunction):
        return LevelSet(levelset)

    function = checks.scalar_field("levelset", levelset)
    meshes = home_meshes(function)
    if any(home.dim != dim for home in meshes):
        raise SurfaceDarcyError(
            f"levelset holds a GridFunction that is not in {dim}D, as the box or mesh is. Give "
            "both the same dimension."
        )
    if mesh is not None and depends_on_material(function):
        meshes.insert(0, mesh)
    if meshes:
        return LevelSet(partial(_values_in_meshes, function, meshes))
    return LevelSet(partial(_values_anywhere, function.Compile()))


def _values_anywhere(function: CoefficientFunction, points: Floats) -> Floats:
    # The reference mesh maps each point to itself, also outside its one element.
    evaluate = Evaluator(reference_mesh(points.shape[1]))
    return evaluate(function, np.zeros(len(points), dtype=int), points[:, None])[:, 0, 0]


def _values_in_meshes(function: CoefficientFunction, meshes: list[Mesh], points: Floats) -> Floats:
    found = [mesh(*points.T) for mesh in meshes]
    inside = np.all([places["nr"] >= 0 for places in found], axis=0)
    values = np.full(len(points), np.nan)
    values[inside] = function(found[0][inside]).ravel()
    return values

"""Every kind of level set as one function from points to values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, Mesh

from .. import checks
from ..arrays import Floats, chunks
from ..cut.evaluation import Evaluator, depends_on_material, home_meshes
from ..cut.reference import reference_mesh
from ..errors import SurfaceDarcyError, place

PointFunction = Callable[[Floats], Any]


@dataclass(frozen=True)
class LevelSet:
    """A function of points. `seeds`, if known, are points close to every piece of its zero set."""

    function: PointFunction
    seeds: Floats | None = None
    #: How far the data leave the place of the zero set open.
    uncertainty: float = 0.0

    def __call__(self, points: Floats) -> Floats:
        """The values at an (n, d) array of points; NaN where there is no finite one."""
        values = np.empty(len(points))
        for part in chunks(len(points)) if len(points) else ():
            values[part] = self._checked(points[part])
        values[np.isinf(values)] = np.nan
        return values

    def _checked(self, points: Floats) -> Floats:
        contract = f"levelset must map an (n, {points.shape[1]}) array of points to n real values"
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(points.copy()))
        except SurfaceDarcyError:
            raise
        except Exception as error:
            raise SurfaceDarcyError(f"{contract}, but it raised {error!r}.") from error
        if values.dtype.kind not in "iuf" or values.shape not in [(len(points),), (len(points), 1)]:
            raise SurfaceDarcyError(
                f"{contract}, one scalar a point, but for {len(points)} points it gave "
                f"{values.dtype} values of shape {values.shape}."
            )
        return values.ravel()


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


def undefined_near(point: Floats) -> SurfaceDarcyError:
    """The error for a level set without a value close to its zero set."""
    return SurfaceDarcyError(
        f"levelset is NaN or infinite near the surface, at {place(point)}. It must be finite "
        "within two cells of the surface: guard roots and divisions, and keep the box inside "
        "the mesh of a GridFunction."
    )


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

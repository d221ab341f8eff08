"""A level set from a formula, a GridFunction or a Python function."""

from typing import Any

from ngsolve import CoefficientFunction, Mesh

from ..band.levelset import LevelSet
from ..band.messages import Wording
from ..common import checks
from ..common.errors import SurfaceDarcyError
from ..fields.expression import FreeExpression


def as_levelset(
    levelset: Any, dim: int, mesh: Mesh | None = None, name: str = "levelset"
) -> LevelSet:
    """Wrap what the user gave. `mesh` is the user's background mesh, if there is one."""
    if isinstance(levelset, LevelSet):
        return levelset
    if not callable(levelset):
        raise SurfaceDarcyError(
            f"{name} must be a scalar CoefficientFunction, a GridFunction or a function from "
            f"an (n, {dim}) array of points to n values, not {type(levelset).__name__}."
        )
    wording = Wording(source=name)
    if not isinstance(levelset, CoefficientFunction):
        return LevelSet(levelset, wording=wording)

    function = checks.scalar_field(name, levelset)
    return LevelSet(FreeExpression(name, function, dim, mesh), wording=wording)

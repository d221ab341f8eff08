"""Read the user's data for one surface. All functions here are collective."""

from typing import Any

from ngsolve import CoefficientFunction

from .. import checks
from ..arrays import Floats
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import probe_points
from ..errors import SurfaceDarcyError
from .datum import Datum, Stack
from .expression import Expression
from .function import Function


def read(
    cut: CutMesh, name: str, value: Any, kind: checks.Kind = "any", where: Floats | None = None
) -> Datum:
    """The argument `name` as it stands now, with the shape that its `kind` asks for.

    A condition on an edge comes with (n, d) points of that edge as `where`.
    """
    probes = probe_points(cut) if where is None else where

    def datum(given: Any, kind: checks.Kind) -> Datum:
        if isinstance(given, CoefficientFunction):
            function = Expression(name, checks.shaped(name, given, kind, cut.dim), cut, probes)
            if where is not None and function.anatomy.region_counts:
                raise SurfaceDarcyError(
                    f"{name} holds a BoundaryCF or a MaterialCF, which NGSolve cannot tell apart. "
                    "Give each side its own condition instead."
                )
            return function
        if callable(given):
            result: Datum = Function(name, given, probes, cut.origin.bounds)
        else:
            rows = [datum(row, "any") for row in given]
            if len({row.shape for row in rows}) != 1:
                raise SurfaceDarcyError(f"{name} must have entries, and all of one shape.")
            result = Stack(name, rows)
        result.shape = checks.shape(name, result.shape, kind, cut.dim)
        return result

    with cut.team.together():
        return datum(checks.datum(name, value), kind)


def is_nothing(value: Any) -> bool:
    """Whether a source or a force was left out, or given as the number zero."""
    return value is None or (checks.is_number(value) and value == 0)

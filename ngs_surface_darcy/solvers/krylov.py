"""Solve the block system to a tolerance: when to stop, to restart, or to give up."""

import math
from dataclasses import dataclass
from typing import Any

from netgen.meshing import NgException
from ngsolve import BaseMatrix

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from .factored import FactoredSystem
from .gmres import Gmres
from .gradients import Gradients
from .operators import repeated, transposed
from .preconditioners import (
    approximate_inverse,
    cycled_inverse,
    exact_inverse,
    general_inverse,
    swept_inverse,
)
from .system import BlockSystem
from .volumes import polish, volume_inverse

Run = Gradients | Gmres
MAX_ITERATIONS = 2000
#: On stretched cells, rounding alone can leave a residual above the usual tolerance. Exact
#: inverses that stall below the second number have done all that can be done, and count as
#: converged unless less than the first was asked for.
USUAL_TOL, ROUNDING = 1e-10, 1e-6


class NotConverged(SurfaceDarcyError):
    """The iteration stalled or ran out."""


@dataclass(frozen=True)
class Result:
    first: Floats
    second: Floats
    iterations: int
    residual: float
    rises: Any = 0.0  #: by piece, what the caller has taken out of `second`


class BlockSolver:
    """Holds the preconditioner, for any number of right-hand sides.

    With exact inverses the method is CG on the Schur complement. With approximate ones CG runs on
    an indefinite problem, in less than half the steps of MINRES but without its guarantee; or, at
    high order, GMRES. Each run is judged by its true residual and restarted from there.
    """

    def __init__(
        self, system: BlockSystem, exact: tuple[bool, bool], factors: dict[int, BaseMatrix]
    ) -> None:
        """`factors` holds the exact inverses made so far, by block; new ones are added to it."""
        self._is_exact, is_swept = all(exact), system.is_swept and not any(exact)
        self._volume = system.second.volume
        self._method: type[Run] = Gmres if is_swept or system.rest is not None else Gradients
        try:
            if is_swept:
                inverses = swept_inverse(system.first), swept_inverse(system.second)
            else:
                inverses = _symmetric_inverses(system, exact, factors)
        except (
            NgException,
            RuntimeError,
            SurfaceDarcyError,
        ) as error:  # a singular star, on any rank
            raise not_converged(str(error), 0) from error
        m, a = repeated(system.first.matrix, system.first.copies), system.stiffness
        # GMRES and exact inverses take too few steps to pay for a stored transpose.
        b = system.coupling.T if is_swept or self._is_exact else transposed(system.coupling)
        self._system = FactoredSystem(m, a, b, system.coupling, *inverses, exact[0], system.rest)

    def solve(self, first: Floats, second: Floats, tol: float, rival: float = math.inf) -> Result:
        """Solve for two right-hand sides; under MPI they are distributed, the result cumulated.

        The residual is the preconditioned one, an estimate of the error, relative to the
        solution. Both are taken in the energy norm, so it is free of units. The solve gives
        up as soon as it foresees losing to another that costs as much as `rival` iterations.
        """
        system = self._system
        rhs, solution = system.zeros(), system.zeros()
        for block, values in zip(rhs, (first, -second), strict=True):
            block.Distribute()
            block.FV().NumPy()[:] = values
        iterations, errors, reduction = 0, list[float](), tol / 5
        run = self._method(system, rhs, solution)
        while True:
            iterations += _iterate(run, reduction, tol, iterations, rival)
            run = self._method(system, rhs, solution)
            error = math.hypot(*system.energies(run.correction))
            own, other = system.energies(solution)
            whole = math.hypot(own, other)
            # A first unknown that is small beside the second is owed digits of its own, as far
            # as rounding allows.
            wanted = tol * min(max(10 * own, whole / 1000), whole)
            if error <= wanted:
                break
            if _has_stalled(errors, error, iterations):
                enough = max(tol, ROUNDING) if self._is_exact and tol >= USUAL_TOL else tol
                if error <= enough * whole:
                    break
                raise not_converged(f"residual {error / whole:.1e}, tol={tol:g}", iterations)
            errors.append(error)
            reduction = min(wanted / error / 2, 0.1)
        if self._volume:
            iterations += polish(system, self._volume.first, rhs[1], solution[1], tol)
        for block in solution:
            block.Cumulate()
        first, second = (block.FV().NumPy().copy() for block in solution)
        return Result(first, second, iterations, error / whole if error else 0.0)


def _symmetric_inverses(
    system: BlockSystem, exact: tuple[bool, bool], factors: dict[int, BaseMatrix]
) -> tuple[BaseMatrix, BaseMatrix]:
    for i, block in enumerate((system.first, system.second)):
        if exact[i] and i not in factors:
            is_plain = i == 0 or system.rest is None
            factors[i] = exact_inverse(block) if is_plain else general_inverse(block, system.rest)
    approximate = cycled_inverse if system.suits_a_cycle else approximate_inverse
    approximate = volume_inverse if system.second.volume else approximate
    m_inverse = factors[0] if exact[0] else approximate_inverse(system.first)
    return m_inverse, factors[1] if exact[1] else approximate(system.second)


def _iterate(run: Run, reduction: float, tol: float, spent: int, rival: float) -> int:
    """The steps of a run that follows `spent` others. A hopeless or slow run is given up.

    It ends once its residual is so reduced, or is known to be within `tol`.
    """
    residuals: list[float] = []
    for residual in run.residuals():
        residuals.append(residual)
        done = spent + len(residuals)
        if not math.isfinite(residual):
            raise not_converged("the matrix is singular in double precision", done)
        if (
            residual <= max(reduction * residuals[0], 0.95 * tol * run.progress)
            or done > MAX_ITERATIONS
        ):
            break
        if len(residuals) >= max(10, rival / 5):
            # An early rate says little, so it must lose by more.
            margin = max(1.25, rival / len(residuals) / 2)
            left = _iterations_left(residuals, reduction)
            # Forecasts tend to creep up, so what is spent counts too, except close to the end.
            if done + left > margin * rival and left > rival / 2:
                raise not_converged("it is slower than factoring", done)
    return len(residuals) - 1


def _has_stalled(earlier: list[float], error: float, iterations: int) -> bool:
    """Whether two runs in a row have not halved the error, or there can be no further one."""
    if iterations >= MAX_ITERATIONS or not math.isfinite(error):
        return True
    return len(earlier) > 1 and not error < min(earlier[:-1]) / 2


def _iterations_left(residuals: list[float], reduction: float) -> float:
    """The steps until the first residual is so reduced, at the rate of the run's second half."""
    # In an indefinite problem single residuals dip and leap, so go by the best three in a row.
    levels = [max(residuals[i : i + 3]) for i in range(len(residuals) - 2)]
    half = len(levels) // 2
    earlier, now = min(levels[:half]), min(levels)
    if not 0 < now < earlier:
        return math.inf
    rate = math.log(earlier / now) / (len(levels) - half)
    return math.log(now / (reduction * residuals[0])) / rate


def not_converged(cause: str, iterations: int) -> NotConverged:
    return NotConverged(
        f"The solve did not converge in {iterations} iterations: {cause}. Use the default tau "
        "and alpha, solver='direct', or a larger tol."
    )

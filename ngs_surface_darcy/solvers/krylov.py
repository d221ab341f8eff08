"""Solve the block system by conjugate gradients behind a block factorization."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from netgen.meshing import NgException
from ngsolve import BaseMatrix, BaseVector, BlockMatrix, BlockVector, InnerProduct
from ngsolve.krylovspace import CGSolver

from ..arrays import Floats
from ..errors import SurfaceDarcyError
from .operators import Operator, repeated, transposed
from .preconditioners import approximate_inverse, exact_inverse
from .system import BlockSystem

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


class BlockSolver:
    """Holds the preconditioner, for any number of right-hand sides.

    With its second row negated the system is symmetric, and factors as

        [[M, B], [Bᵀ, −A]] = [[I, 0], [BᵀM⁻¹, I]] · diag(M, −S) · [[I, M⁻¹B], [0, I]].

    S = A + BᵀM⁻¹B lies between A and about 2A, so the preconditioner is this product with A for
    S. With exact inverses that is CG on the Schur complement. With approximate ones CG runs on
    an indefinite problem, in less than half the steps of MINRES but without its guarantee, so
    each run is judged by its true residual and restarted from there.
    """

    def __init__(
        self, system: BlockSystem, exact: tuple[bool, bool], factors: dict[int, BaseMatrix]
    ) -> None:
        """`factors` holds the exact inverses made so far, by block; new ones are added to it."""
        m, a = repeated(system.first.matrix, system.first.copies), system.second.matrix
        b, b_t = system.coupling, transposed(system.coupling)
        blocks = system.first, system.second
        try:
            for i, block in enumerate(blocks):
                if exact[i] and i not in factors:
                    factors[i] = exact_inverse(block)
            m_inverse, a_inverse = (
                factors[i] if exact[i] else approximate_inverse(block)
                for i, block in enumerate(blocks)
            )
        except (NgException, SurfaceDarcyError) as error:  # a singular patch, on any rank
            raise _not_converged(str(error), 0) from error
        self._blocks, self._is_exact = (m, a), all(exact)
        self._like = BlockVector([b.CreateColVector(), b.CreateRowVector()])
        self._matrix = BlockMatrix([[m, b], [b_t, -a]])
        self._preconditioner = _factorization(m_inverse, a_inverse, b, b_t, self._like)

    def solve(self, first: Floats, second: Floats, tol: float, rival: float = math.inf) -> Result:
        """Solve for two right-hand sides; under MPI they are distributed, the result cumulated.

        The residual is the preconditioned one, an estimate of the error, relative to the
        solution. Both are taken in the energy norm, so it is free of units. The solve gives
        up as soon as it foresees losing to another that costs as much as `rival` iterations.
        """
        rhs, solution, defect, step = (self._like.CreateVector() for _ in range(4))
        for block, values in zip(_parts(rhs), (first, -second), strict=True):
            block[:] = 0
            block.Distribute()
            block.FV().NumPy()[:] = values
        solution[:] = 0
        defect.data = rhs
        iterations, errors, reduction = 0, list[float](), tol / 5
        while True:
            budget = MAX_ITERATIONS - iterations + 1
            run = CGSolver(self._matrix, self._preconditioner, tol=reduction, maxiter=budget)
            run.callback = _watch(reduction, iterations, rival)
            run.Solve(defect, step)
            iterations += run.iterations - 1
            solution.data += step
            defect.data = rhs - self._matrix * solution
            step.data = self._preconditioner * defect
            error = math.hypot(*self._energies(step))
            own, other = self._energies(solution)
            whole = math.hypot(own, other)
            # A first unknown that is small beside the second is owed digits of its own, as far
            # as rounding allows.
            wanted = tol * min(max(10 * own, whole / 1000), whole)
            is_stalled = len(errors) > 1 and not error < min(errors[:-1]) / 2
            is_stalled |= iterations >= MAX_ITERATIONS or not math.isfinite(error)
            enough = max(tol, ROUNDING) if self._is_exact and tol >= USUAL_TOL else tol
            if error <= wanted or (is_stalled and error <= enough * whole):
                break
            if is_stalled:
                raise _not_converged(f"residual {error / whole:.1e}, tol={tol:g}", iterations)
            errors.append(error)
            reduction = min(wanted / error / 2, 0.1)
        for block in _parts(solution):
            block.Cumulate()
        first, second = (block.FV().NumPy().copy() for block in _parts(solution))
        return Result(first, second, iterations, error / whole if error else 0.0)

    def _energies(self, vector: BaseVector) -> list[float]:
        return [
            math.sqrt(abs(InnerProduct((matrix * block).Evaluate(), block)))
            for matrix, block in zip(self._blocks, _parts(vector), strict=True)
        ]


def _parts(vector: BaseVector) -> tuple[BaseVector, BaseVector]:
    # A loop over a BlockVector would run past its end and crash.
    return vector[0], vector[1]


def _factorization(
    m_inverse: BaseMatrix, a_inverse: BaseMatrix, b: BaseMatrix, b_t: BaseMatrix, like: BaseVector
) -> BaseMatrix:
    work = like.CreateVector()

    def apply(residual: BaseVector, result: BaseVector) -> None:
        result[0].data = m_inverse * residual[0]
        work[1].data = b_t * result[0] - residual[1]
        result[1].data = a_inverse * work[1]
        work[0].data = residual[0] - b * result[1]
        result[0].data = m_inverse * work[0]

    return Operator(apply, like)


def _watch(reduction: float, spent: int, rival: float) -> Callable[[int, float], None]:
    """The callback for a run that follows `spent` iterations. It ends a hopeless or slow run."""
    residuals: list[float] = []

    def check(_: int, residual: float) -> None:
        residuals.append(residual)
        done = spent + len(residuals)
        if not math.isfinite(residual):
            raise _not_converged("the matrix is singular in double precision", done)
        if len(residuals) >= max(10, rival / 5):
            # An early rate says little, so it must lose by more.
            margin = max(1.25, rival / len(residuals) / 2)
            left = _iterations_left(residuals, reduction)
            # Forecasts tend to creep up, so what is spent counts too, except close to the end.
            if done + left > margin * rival and left > rival / 2:
                raise _not_converged("it is slower than factoring", done)

    return check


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


def _not_converged(cause: str, iterations: int) -> NotConverged:
    return NotConverged(
        f"The solve did not converge in {iterations} iterations: {cause}. Use the default tau "
        "and alpha, solver='direct', or a larger tol."
    )

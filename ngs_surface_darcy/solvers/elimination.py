"""The first unknown of the block system from the second: M u = −B p."""

from ngsolve import BaseMatrix
from ngsolve.krylovspace import CGSolver

from ..common.arrays import Floats
from .krylov import MAX_ITERATIONS, not_converged
from .operators import repeated
from .preconditioners import approximate_inverse
from .system import BlockSystem


class Elimination:
    """Under MPI both vectors are cumulated."""

    def __init__(self, system: BlockSystem, factors: BaseMatrix | None) -> None:
        """`factors` are M's exact inverse, if that has been made."""
        self._coupling, self._is_exact = system.coupling, factors is not None
        self._matrix = repeated(system.first.matrix, system.first.copies)
        self._inverse = approximate_inverse(system.first) if factors is None else factors

    def __call__(self, second: Floats, tol: float) -> Floats:
        p, load = self._coupling.CreateColVector(), self._coupling.CreateRowVector()
        u = load.CreateVector()
        p.Cumulate()
        p.FV().NumPy()[:] = -second
        load.data = self._coupling.T * p
        if self._is_exact:
            u.data = self._inverse * load
        else:
            solver = CGSolver(self._matrix, self._inverse, tol=tol, maxiter=MAX_ITERATIONS)
            u.data = solver * load
            if solver.iterations >= MAX_ITERATIONS:
                raise not_converged("the velocity's block is nearly singular", solver.iterations)
        u.Cumulate()
        return u.FV().NumPy().copy()

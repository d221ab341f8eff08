"""Choose a linear solver, and keep what it builds for the next right-hand side."""

from ..solvers.krylov import BlockSolver, NotConverged, Result
from ..solvers.system import BlockSystem
from ..stages import logger, stage
from .assembly import Discretization
from .loads import RightHandSide

SOLVERS = ("auto", "direct", "iterative")
#: Up to this many unknowns, factoring is as fast as iterating.
SMALL = 10_000


class Strategy:
    """The matrices and solvers of one discretization, each made when first needed."""

    def __init__(self, discrete: Discretization) -> None:
        self.discrete = discrete
        self._system: BlockSystem | None = None
        self._solvers: dict[tuple[bool, bool], BlockSolver] = {}
        self._automatic = self._choose()

    def system(self, seconds: dict[str, float]) -> BlockSystem:
        if self._system is None:
            with stage("assembly", seconds):
                self._system = self.discrete.system()
        return self._system

    def solve(
        self, rhs: RightHandSide, solver: str, tol: float, seconds: dict[str, float]
    ) -> tuple[str, Result]:
        """The name of the solver that was used, and its result."""
        exact = self._automatic if solver == "auto" else (solver == "direct",) * 2
        system = self.system(seconds)
        try:
            if exact not in self._solvers:
                with stage("preconditioner", seconds):
                    self._solvers[exact] = BlockSolver(system, exact)
            with stage("solve", seconds):
                result = self._solvers[exact].solve(rhs.velocity, rhs.pressure, tol)
        except NotConverged:
            if solver != "auto" or all(exact) or self.discrete.cut.team.is_parallel:
                raise
            logger.info("the iteration did not converge; factoring instead")
            self._solvers.pop(exact, None)
            self._automatic = True, True
            return self.solve(rhs, solver, tol, seconds)
        return "direct" if exact[1] else "iterative", result

    def _choose(self) -> tuple[bool, bool]:
        """Whether to factor M, and whether to factor A."""
        discrete, cut = self.discrete, self.discrete.cut
        if cut.team.is_parallel:
            return False, False
        if cut.dim == 2 or discrete.unknowns <= SMALL:
            return True, True
        velocity, pressure = discrete.stabilization.strengths(cut.size_range[0])
        # Smoothing needs a stabilization of about the surface term's size. Linear pressures are
        # the exception: the full gradient on the surface controls them nearly alone.
        weakest = 1e-9 if discrete.pressure.order == 1 else 1e-2
        return not 1e-3 <= velocity <= 10, not weakest <= pressure <= 10

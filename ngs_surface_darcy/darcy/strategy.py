"""Choose a linear solver, and keep what it builds for the next right-hand side."""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from ngsolve import BaseMatrix
from scipy.sparse import csr_array

from ..assembly.unknowns import distributed
from ..common.arrays import Floats
from ..common.stages import logger, stage
from ..solvers.costs import direct_cost
from ..solvers.elimination import Elimination
from ..solvers.krylov import BlockSolver, NotConverged, Result
from ..solvers.operators import as_scipy, from_scipy
from ..solvers.system import BlockSystem
from .discretization import Discretization
from .form import Form, RightHandSide

SOLVERS = ("auto", "direct", "iterative")
#: Up to this many unknowns factoring, which is the surer way, costs next to nothing more.
SMALL, SMALL_NETWORK, SMALL_ROCK = 3_000, 60_000, 10_000
#: The same for a rock in time, where the factors serve for a dozen solves or more.
SMALL_IN_TIME = 50_000
#: If traces tie more than this share of the pressures, the iteration gains nothing.
LINKED = 0.1
#: With A factored, factoring M as well costs about as much as this many steps without it.
STEPS_WITH_FACTORS = 40


class Strategy:
    """The matrices and solvers of one form, each made when first needed."""

    def __init__(self, form: Form) -> None:
        self.discrete = Discretization(form)
        self._system: BlockSystem | None = None
        self._solvers: dict[tuple[bool, bool], BlockSolver] = {}
        self._factors: dict[int, BaseMatrix] = {}
        self._elimination: Elimination | None = None
        self._cost: float | None = None
        self._automatic = self._choose()

    def system(self, seconds: dict[str, float]) -> BlockSystem:
        if self._system is None:
            with stage("assembly", seconds):
                self._system = self.discrete.system()
        return self._system

    def shifted(self, system: BlockSystem, extra: csr_array) -> "Strategy":
        """For A plus `extra`, which must leave no kernel, and so needs neither pins nor lifts.

        It takes over what was made for M.
        """
        unknowns, shifted = self.discrete.pressure_unknowns, copy(self)
        matrix = distributed(from_scipy(as_scipy(system.second.matrix) + extra), unknowns, unknowns)
        lifts = np.arange(self.discrete.layout.first_lift, unknowns.count)
        second = replace(system.second, matrix=matrix, pinned=lifts)
        shifted._system, shifted._solvers = replace(system, second=second), {}
        if system.second.volume and unknowns.pardofs is None and unknowns.count <= SMALL_IN_TIME:
            shifted._automatic = True, True
        shifted._factors = {0: self._factors[0]} if 0 in self._factors else {}
        return shifted

    def solve(
        self, rhs: RightHandSide, solver: str, tol: float, seconds: dict[str, float]
    ) -> tuple[str, Result]:
        """The name of the solver that was used, and its result by dof."""
        first, second = self.discrete.spaces.vector_unknowns, self.discrete.layout
        loads = first.gathered(rhs.velocity), second.gathered(rhs.pressure)
        used, result = self.solved(*loads, solver, tol, seconds)
        p, rises = second.spread(result.second)
        return used, replace(result, first=first.spread(result.first), second=p, rises=rises)

    def solved(
        self, first: Floats, second: Floats, solver: str, tol: float, seconds: dict[str, float]
    ) -> tuple[str, Result]:
        """The same by unknown."""
        system = self.system(seconds)
        if system.rest is not None:  # no smoother is known to serve for it
            self._automatic = True, True
        exact = self._automatic if solver == "auto" else (solver == "direct",) * 2
        can_factor = solver == "auto" and not all(exact) and not self.discrete.cut.team.is_parallel
        if system.second.volume and not self.discrete.cut.team.is_parallel:
            # Beside the rock, the sheets' factors cost little.
            exact, can_factor = (True, exact[1]), False
        try:
            if exact not in self._solvers:
                with stage("preconditioner", seconds):
                    self._solvers[exact] = BlockSolver(system, exact, self._factors)
            with stage("solve", seconds):
                rival = self._direct_cost(system) if can_factor else math.inf
                result = self._solvers[exact].solve(first, second, tol, rival)
        except NotConverged:
            if not can_factor:
                raise
        else:
            return "direct" if exact[1] else "iterative", result
        # Outside the handler, whose traceback would keep the old preconditioner in memory.
        logger.info("the iteration is slow or does not converge; factoring instead")
        self._solvers.pop(exact, None)
        self._automatic = True, True
        return self.solved(first, second, solver, tol, seconds)

    def velocity_of(self, pressure: Floats, tol: float) -> Floats:
        """−M⁻¹B p, by unknown."""
        if self._elimination is None:
            self._elimination = Elimination(self.system({}), self._factors.get(0))
        return self._elimination(pressure, tol)

    def _direct_cost(self, system: BlockSystem) -> float:
        """What factoring both blocks and solving would cost, in steps of the present iteration."""
        if self._automatic[1]:
            return STEPS_WITH_FACTORS
        if self._cost is None:
            self._cost = direct_cost(system, self.discrete.layout.node_pieces)
        return self._cost

    def _choose(self) -> tuple[bool, bool]:
        """Whether to start by factoring M, and whether by factoring A."""
        discrete, cut = self.discrete, self.discrete.cut
        if cut.team.is_parallel:
            return False, False
        if discrete.form.bulk:
            return True, cut.dim == 2 or discrete.pressure_unknowns.count <= SMALL_ROCK
        # The factors of flat sheets fill in only along traces, where an iteration factors too.
        is_network = bool(cut.band.traces and len(cut.band.traces.lengths))
        is_dense = len(discrete.layout.stiff) > LINKED * discrete.pressure_unknowns.count
        is_cheap = is_network and (is_dense or cut.band.is_flat.mean() > 0.5)
        small = SMALL_NETWORK if is_network else SMALL
        if cut.dim == 2 or discrete.unknowns <= small or is_cheap:
            return True, True
        weights = discrete.form.setting.statement["stabilization"]
        velocity, pressure = weights.strengths(cut.size_range[0])
        # Smoothing needs a stabilization of about the surface term's size. Linear pressures are
        # the exception: the full gradient on the surface controls them nearly alone.
        weakest = 1e-9 if discrete.spaces.pressure.order == 1 else 1e-2
        return not 1e-3 <= velocity <= 10, not weakest <= pressure <= 10

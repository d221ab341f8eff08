"""The Darcy problem as the user states it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pyngcore import SuspendTaskManager
from scipy import sparse

from .. import checks
from ..errors import NotPicklable, SurfaceDarcyError
from ..solvers.condition import condition_number
from ..stages import logger, stage
from ..surface import Surface
from .assembly import Discretization
from .boundary import Boundary, Flux, Pressure
from .flow import Flow
from .loads import Loads, copied, read_load, right_hand_side
from .permeability import Permeability
from .solution import Info, Solution
from .spaces import Spaces
from .stabilization import Stabilization
from .strategy import SOLVERS, Strategy
from .wells import PlacedWells, Well, checked_wells


class _Unchanged:
    def __repr__(self) -> str:
        return "<the problem's>"


UNCHANGED: Any = _Unchanged()


class SurfaceDarcy(NotPicklable):
    """Darcy flow on a surface: div_Γ u = f and K⁻¹u + ∇_Γ p = g.

    Parameters
    ----------
    surface
        The `Surface`.
    source, force
        f and g: numbers, tuples, CoefficientFunctions or functions of (n, d) points, or dicts of
        them by zone or material. Only the tangential part of g acts.
    permeability
        K: a positive number or field, or a symmetric tensor.
    boundary
        `Pressure` and `Flux` conditions by side, as in ``{"xmin|xmax": Pressure(0)}``. Edges
        that are not named carry no flow.
    wells
        Each a `Well`.
    velocity_order, pressure_order
        Polynomial orders, 1 to 4.
    stabilization, tau, alpha
        "normal" or "full" gradients over the band, weighted by tau * h**(alpha - 1). `alpha` is
        a number from 0 to 2, or a pair for velocity and pressure. For "normal" it defaults to
        (2, 0), which is free of units; "full" needs 2.
    """

    # No attribute can be set, so a change that would have no effect fails instead.
    __slots__ = ("__weakref__", "_force", "_source", "_strategy", "_surface", "_wells")

    def __init__(
        self,
        surface: Surface,
        *,
        source: checks.Data = 0,
        force: checks.Data | None = None,
        permeability: checks.Data = 1,
        boundary: Mapping[str, Pressure | Flux] | None = None,
        wells: Iterable[Well] = (),
        velocity_order: int = 1,
        pressure_order: int = 2,
        stabilization: str = "normal",
        tau: float = 0.1,
        alpha: float | tuple[float, float] | None = None,
    ) -> None:
        if not isinstance(surface, Surface):
            raise SurfaceDarcyError(
                f"surface must be a Surface, not {type(surface).__name__}. Make one with "
                "Surface(levelset, box=..., h=...)."
            )
        self._surface, cut = surface, surface._cut
        with cut.team.together():
            orders = (
                checks.order("velocity_order", velocity_order),
                checks.order("pressure_order", pressure_order),
            )
            penalty = Stabilization.checked(stabilization, tau, alpha)
            self._source, self._force = copied("source", source), copied("force", force)
        penalty.warn_if_dominant(cut.size_range[1])
        # Data are read again in each solve; this tells of bad ones at once.
        read_load(cut, "source", self._source), read_load(cut, "force", self._force)
        spaces = Spaces(cut, *orders)
        edges = Boundary(cut, boundary, spaces)
        edges.data()
        k = Permeability.read(cut, permeability, spaces.varying_order)
        self._wells = self._place(wells, spaces, edges, k)
        self._strategy = Strategy(Discretization(cut, spaces, penalty, k, edges, self._wells))

    def solve(
        self,
        *,
        solver: str = "auto",
        tol: float = 1e-10,
        source: checks.Data = UNCHANGED,
        force: checks.Data | None = UNCHANGED,
        wells: Iterable[Well] = UNCHANGED,
    ) -> Solution:
        """Solve for pressure and velocity. Matrices and preconditioner are kept for later calls.

        Parameters
        ----------
        solver
            "auto", "direct" or "iterative".
        tol
            The relative error to reach, in the energy norm.
        source, force, wells
            Stand in for the problem's own, in this solve only.
        """
        cut = self._surface._cut
        with cut.team.together():
            checks.choice("solver", solver, SOLVERS)
            if not (checks.is_number(tol) and 1e-15 <= tol < 1):
                raise SurfaceDarcyError(
                    f"tol must be at least 1e-15, below which no solve can converge in double "
                    f"precision, and less than 1, not {tol!r}."
                )
        old = self._strategy.discrete
        loads = Loads(
            read_load(cut, "source", self._source if source is UNCHANGED else source),
            read_load(cut, "force", self._force if force is UNCHANGED else force),
            self._wells
            if wells is UNCHANGED
            else self._place(wells, old.spaces, old.boundary, old.permeability),
        )

        strategy, seconds = self._current(loads.wells), dict(self._surface._seconds)
        discrete = strategy.discrete
        with stage("right-hand side", seconds):
            rhs = right_hand_side(discrete, loads)
        used, result = strategy.solve(rhs, solver, tol, seconds)
        logger.info(
            "%d unknowns, %s: %d iterations, residual %.1e",
            *(discrete.unknowns, used, result.iterations, result.residual),
        )
        with stage("solution", seconds):
            flow = Flow.of(discrete, loads, rhs, result.first, result.second)
        imbalance = float(rhs.imbalance[abs(rhs.imbalance).argmax()])
        info = Info(discrete.unknowns, used, result.iterations, result.residual, imbalance, seconds)
        return Solution(self._surface, flow, info)

    def matrix(self) -> sparse.csr_matrix:
        """A copy of the system [[M, B], [−Bᵀ, A]]: velocity by component, then pressure.

        The constant pressure of each piece without a given pressure is in its kernel.
        """
        if self._surface._cut.team.is_parallel:
            raise SurfaceDarcyError(
                "matrix() and condition_number() need the whole matrix in one process. Make the "
                "Surface without comm."
            )
        return self._current(self._wells).system({}).as_scipy()

    def condition_number(self) -> float:
        """The spectral condition number of `matrix`, with constant pressures left out."""
        matrix, discrete = self.matrix(), self._strategy.discrete
        pieces, is_floating = discrete.cut.band.pieces, discrete.is_floating
        columns = discrete.spaces.vector_unknowns.count + np.arange(len(pieces))
        shape = len(is_floating), discrete.unknowns
        constants = sparse.csr_array((np.ones(len(pieces)), (pieces, columns)), shape)
        with SuspendTaskManager():  # its idle threads would fight those of SciPy's BLAS
            return condition_number(matrix, constants[np.flatnonzero(is_floating)])

    def _place(self, wells: Any, spaces: Spaces, edges: Boundary, k: Permeability) -> PlacedWells:
        cut = self._surface._cut
        with cut.team.together():
            listed = checked_wells(wells, cut.dim)
        placed = PlacedWells(
            listed, cut, self._surface._locator if listed else None, spaces.pressure
        )
        placed.warn_if_crowded(edges.edge, k)
        return placed

    def _current(self, wells: PlacedWells) -> Strategy:
        """The stored matrices, dropped first if the permeability or a held well has changed."""
        old = self._strategy.discrete
        k = old.permeability.current()
        if k is not old.permeability or wells.bores != old.bores:
            self._strategy = Strategy(
                Discretization(old.cut, old.spaces, old.stabilization, k, old.boundary, wells)
            )
        return self._strategy

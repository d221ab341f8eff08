"""The Darcy problem as the user states it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ngsolve import Parameter
from numpy.typing import ArrayLike
from pyngcore import SuspendTaskManager
from scipy import sparse

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..darcy.accuracy.refinement import solve_to
from ..darcy.conditions import Condition, Pressure, checked_conditions
from ..darcy.permeability import checked_permeability
from ..darcy.posed import PosedProblem
from ..darcy.rock.given import Rock, checked_rock
from ..darcy.statement import Statement
from ..darcy.strategy import SOLVERS
from ..darcy.terms.leakage import checked_leakage
from ..darcy.terms.stabilization import Weights
from ..darcy.wells.well import AnyWell, checked_wells
from ..fields.integrand import checked_integrands
from ..fields.reading import is_nothing
from ..fitting.parameters import checked_parameters
from ..fitting.search import fit
from ..geometry.surface import Surface, geometry_of
from ..solvers.condition import condition_number
from ..transient.case import Request
from ..transient.readings import checked_readings
from ..transient.run import checked_request, evolve
from .evolution import Evolution
from .fit import Fit
from .solution import Solution, flow_of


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
        that are not named carry no flow. In a network, a side may have a dict of them by sheet.
    wells
        Each a `Well` or a `Borehole`.
    leakage
        ``Pressure(value, resistance=c)``: (p − value) / c flows out through the faces, per area.
    rock
        The `Rock` between the sheets, with which they trade water.
    terms
        Functions ``f(p, q)`` that give NGSolve integrands, which are added to (div u, q).
    velocity_order, pressure_order
        Polynomial orders, 1 to 4.
    stabilization, tau, alpha
        "normal" or "full" gradients over the band, weighted by tau * h**(alpha - 1). `alpha` is
        a number from 0 to 2, or a pair for velocity and pressure. For "normal" it defaults to
        (2, 0), which is free of units; "full" needs 2.
    """

    # No attribute can be set, so a change that would have no effect fails instead.
    __slots__ = ("__weakref__", "_problem", "_surface")

    def __init__(
        self,
        surface: Surface,
        *,
        source: checks.Data = 0,
        force: checks.Data | None = None,
        permeability: checks.Data = 1,
        boundary: Mapping[str, Condition | Mapping[Any, Condition]] | None = None,
        wells: Iterable[AnyWell] = (),
        leakage: Pressure | None = None,
        rock: Rock | None = None,
        terms: Sequence[Callable[[Any, Any], Any]] = (),
        velocity_order: int = 1,
        pressure_order: int = 2,
        stabilization: str = "normal",
        tau: float = 0.1,
        alpha: float | tuple[float, float] | None = None,
    ) -> None:
        self._surface, geometry = surface, geometry_of(checked_surface(surface))
        with geometry.cut.team.together():
            arguments = {
                "source": _checked_load("source", source),
                "force": _checked_load("force", force),
                "permeability": checked_permeability(permeability),
                "boundary": checked_conditions(boundary),
                "leakage": checked_leakage(leakage),
                "rock": checked_rock(rock),
                "terms": checked_integrands(terms),
                "stabilization": Weights.checked(stabilization, tau, alpha),
            }
            orders = (
                checks.order("velocity_order", velocity_order),
                checks.order("pressure_order", pressure_order),
            )
            statement = Statement(arguments, orders, checked_wells(wells, geometry.cut.dim))
        self._problem = PosedProblem(statement, geometry)

    def solve(
        self,
        *,
        accuracy: float | None = None,
        solver: str = "auto",
        tol: float = 1e-10,
        source: checks.Data = UNCHANGED,
        force: checks.Data | None = UNCHANGED,
        wells: Iterable[AnyWell] = UNCHANGED,
    ) -> Solution:
        """Solve for pressure and velocity. Matrices and preconditioner are kept for later calls.

        Parameters
        ----------
        accuracy
            If given, the grid is refined locally until `error_estimate` is below it. The
            solution then has a `surface` of its own; the problem and its surface stay as they are.
        solver
            "auto", "direct" or "iterative".
        tol
            The relative error that the linear solver may leave, in the energy norm.
        source, force, wells
            Stand in for the problem's own, in this solve only.
        """
        posed = self._problem
        cut = posed.geometry.cut
        with cut.team.together():
            _check_options(accuracy, solver, tol)
            statement = self._statement(source, force, wells)
            statement.refuse_histories()
            if accuracy is not None:
                statement.refuse_tied(cut)
        posed = posed.suited(statement)
        if accuracy is None:
            return Solution(self._surface, *posed.solve(statement, solver, tol)[:2])
        return Solution(self._surface, *solve_to(accuracy, posed, statement, solver, tol))

    def evolve(
        self,
        times: ArrayLike,
        *,
        storage: checks.Data,
        initial: checks.Data | Solution | None = None,
        solver: str = "auto",
        source: checks.Data = UNCHANGED,
        wells: Iterable[AnyWell] = UNCHANGED,
    ) -> Evolution:
        """Solve S ∂p/∂t + div u = f from the time zero, and give a `Solution` for each time.

        There is no time step. The grid is refined round the wells as far as the first time after
        each change of rate needs; the problem and its surface stay as they are.

        Parameters
        ----------
        times
            Those of interest, rising.
        storage
            S: the volume that an area takes up when the pressure rises by one, as a datum.
        initial
            The pressure at the time zero, as a datum or an earlier `Solution`. By default it is
            the steady state without wells.
        solver
            As for `solve`.
        source, wells
            Stand in for the problem's own, in this run only. The wells' rates and pressures may
            be lists of (time, value).
        """
        statement, request = self._requested(times, storage, initial, solver, source, wells)
        return Evolution(self._surface, *evolve(self._problem, statement, request)[:2])

    def fit(
        self,
        parameters: Mapping[str, Parameter],
        times: ArrayLike,
        measured: ArrayLike,
        *,
        storage: checks.Data,
        initial: checks.Data | Solution | None = None,
        solver: str = "auto",
        source: checks.Data = UNCHANGED,
        wells: Iterable[AnyWell] = UNCHANGED,
    ) -> Fit:
        """Fit parameters to a well test by least squares. The last arguments are those of `evolve`.

        Parameters
        ----------
        parameters
            `ngsolve.Parameter`s by name, which may stand in any datum, skin or bore storage. They
            start the search, and are left at the best values. One that starts above zero stays so,
            unless it is a skin.
        times, measured
            The readings as (time, well), with NaN where there is none. They are pressures in the
            bores, and for a well at a pressure its rate.
        """
        posed = self._problem
        statement, request = self._requested(times, storage, initial, solver, source, wells)
        with posed.geometry.cut.team.together():
            named = checked_parameters(parameters)
            readings = checked_readings(measured, request.schedule.times, statement.wells)
        fitted = fit(posed, statement, request, named, readings)
        test = Evolution(self._surface, fitted.response, fitted.info)
        for parameter, value in zip(named.values(), fitted.values, strict=True):
            parameter.Set(float(value))
        return Fit([*named], fitted, test, readings)

    def matrix(self) -> sparse.csr_matrix:
        """A copy of the system [[M, B], [−Bᵀ, A]]: velocity by component, then pressure.

        The constant pressure of each piece without a given pressure is in its kernel.
        """
        return self._problem.matrix()[0]

    def load(self) -> Floats:
        """The right-hand side for `matrix`, with which it gives the full pressure."""
        self._problem.statement.refuse_histories()
        return self._problem.load()

    def embedding(self) -> sparse.csr_matrix:
        """Takes the unknowns of `matrix` to the coefficients of `velocity`, then of `pressure`."""
        return self._problem.embedding()

    def condition_number(self) -> float:
        """The spectral condition number of `matrix`, with constant pressures left out."""
        matrix, kernel = self._problem.matrix()
        with SuspendTaskManager():  # its idle threads would fight those of SciPy's BLAS
            return condition_number(matrix, kernel)

    def _requested(
        self, times: Any, storage: Any, initial: Any, solver: Any, source: Any, wells: Any
    ) -> tuple[Statement, Request]:
        """From the arguments of `evolve`."""
        team = self._problem.geometry.cut.team
        with team.together():
            statement = self._statement(source, UNCHANGED, wells)
            start = _checked_initial(self._surface, initial)
        return statement, checked_request(team, statement, times, storage, start, solver)

    def _statement(self, source: Any, force: Any, wells: Any) -> Statement:
        """With those of these that were given."""
        loads = {"source": source, "force": force}
        changes = {name: _checked_load(name, f) for name, f in loads.items() if f is not UNCHANGED}
        if wells is not UNCHANGED:
            changes["wells"] = checked_wells(wells, self._problem.geometry.cut.dim)
        return self._problem.statement.changed(**changes)


def checked_surface(surface: Any) -> Surface:
    """The user's argument."""
    if not isinstance(surface, Surface):
        raise SurfaceDarcyError(
            f"surface must be a Surface, not {type(surface).__name__}. Make one with "
            "Surface(levelset, box=..., h=...)."
        )
    return surface


def _checked_load(name: str, value: Any) -> Any:
    """A copy of the source or the force, or None for zero."""
    return None if is_nothing(value) else checks.datum(name, value)


def _checked_initial(surface: Surface, initial: Any) -> Any:
    """None, a copy of a datum, or a solution's `Flow`."""
    if not isinstance(initial, Solution):
        if isinstance(initial, Evolution):
            raise SurfaceDarcyError("initial is a whole run. Give one of its times, as run[-1].")
        return None if initial is None else checks.datum("initial", initial)
    if geometry_of(initial.surface).family is not geometry_of(surface).family:
        raise SurfaceDarcyError(
            "initial is a Solution on another Surface. Give one on the surface of this problem, or "
            "give its pressure as a function: initial=solution.pressure_at."
        )
    return flow_of(initial)


def _check_options(accuracy: Any, solver: Any, tol: Any) -> None:
    checks.choice("solver", solver, SOLVERS)
    if not (checks.is_number(tol) and 1e-15 <= tol < 1):
        raise SurfaceDarcyError(
            f"tol must be at least 1e-15, below which no solve can converge in double "
            f"precision, and less than 1, not {tol!r}."
        )
    if accuracy is not None and not (checks.is_number(accuracy) and tol <= accuracy < 1):
        raise SurfaceDarcyError(
            f"accuracy must be a relative error from tol={tol:g} to below 1, such as 0.01, not "
            f"{accuracy!r}."
        )

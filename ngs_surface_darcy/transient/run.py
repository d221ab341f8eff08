"""From the arguments of `SurfaceDarcy.evolve` to the response at any time."""

from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Floats, length
from ..common.errors import SurfaceDarcyError
from ..common.team import Team
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import sample_points
from ..darcy.flow import Flow, Info
from ..darcy.form import Form
from ..darcy.posed import PosedProblem
from ..darcy.statement import Statement
from ..darcy.strategy import SOLVERS, Strategy
from ..darcy.terms.term import Load
from ..geometry.geometry import Geometry
from . import grading, modes
from .case import Case, Request
from .response import Response
from .schedule import Schedule
from .shapes import Shapes
from .storage import Storage


class Run(NamedTuple):
    response: Response
    info: Info
    strategy: Strategy  #: with the matrices, which the response does not keep


def checked_request(
    team: Team, statement: Statement, times: Any, stores: Any, initial: Any, solver: Any
) -> Request:
    """`stores` is the argument `storage`, and `initial` None, a datum or a `Flow`. Collective."""
    with team.together():
        checks.choice("solver", solver, SOLVERS)
        check = checks.positive if stores is None or checks.is_number(stores) else checks.datum
        return Request(Schedule.of(times, statement), check("storage", stores), initial, solver)


def evolve(
    posed: PosedProblem,
    statement: Statement,
    request: Request,
    watched: Flags | bool = False,
    solves: int = modes.SOLVES,
    is_graded: bool = True,
) -> Run:
    """The `watched` wells get shapes of their own, as their slopes by the data need. Collective."""
    schedule, initial, seconds = request.schedule, request.initial, dict[str, float]()
    if isinstance(initial, Flow) and _size(initial.cut) > _size(posed.geometry.cut):
        posed = _moved(posed, statement, initial.setting.geometry)

    setting = posed.setting(statement, posed.placed(statement))
    stores = Storage(setting.cut, request.stores).at(setting.wells.located)
    further = posed.pinned(statement).changed(storage=request.stores, initial=initial)
    distances = grading.spreads(setting, stores, schedule)
    geometry, obstacle = posed.geometry, ""
    # The ports make a lone well right on any grid, but not one deep in the disc of another.
    if is_graded or grading.is_crowded(setting.spread):
        geometry, obstacle = grading.graded(setting.spread, distances, further, seconds)
    placed = setting.wells
    if geometry is not posed.geometry:
        posed = _moved(posed, statement, geometry)
        placed = posed.placed(statement)

    form, strategy = posed.prepared(statement, placed)
    if refusal := form.obstacle("evolve"):
        raise SurfaceDarcyError(refusal)
    case = Case(form, strategy, request, seconds)
    case.wells.warn(Load(), 0)
    case.warn()
    distances = grading.spreads(form.setting, case.storativities, schedule)
    is_coarse = grading.is_coarse(case.spread, distances)
    grading.warn_if_early(case.spread, distances, obstacle)

    unknowns = strategy.discrete.pressure_unknowns
    reduction = modes.Reduction(strategy, unknowns.restricted(case.matrix), request.solver, seconds)
    rates = _slowest_rate(form, case.capacity), _fastest_rate(form, case.storage)
    shifts = modes.shifts(schedule.lags.min(), schedule.times[-1], *rates)
    shapes = Shapes(case, reduction, shifts, _further_rates(case, watched, is_coarse), solves)
    response = Response(shapes, reduction)
    counts = strategy.discrete.unknowns, reduction.used, reduction.iterations, reduction.residual
    return Run(response, Info(*counts, 0.0, seconds), strategy)


def _further_rates(case: Case, watched: Flags | bool, is_coarse: Flags) -> Floats:
    """Rows of rates by contact that no input asks for, but which the bores may take."""
    placed, is_held = case.spread.placed, case.bores.is_held
    units = np.eye(len(is_held))[:, (case.storages > 0) & ~is_held | watched]
    rates = case.spread.sharing(
        (units * is_held[:, None])[placed.owners], units * ~is_held[:, None]
    )
    # In a wide bore the contacts share a change otherwise than a steady rate.
    return np.concatenate([rates[0].T, np.eye(len(is_coarse))[is_coarse & placed.is_linked]])


def _size(cut: CutMesh) -> int:
    """Its number of elements. Collective."""
    return int(cut.team.sum(cut.mesh.ne))


def _moved(posed: PosedProblem, statement: Statement, geometry: Geometry) -> PosedProblem:
    """The same problem on another grid."""
    statement.refuse_tied(posed.geometry.cut)
    return PosedProblem(posed.pinned(statement), geometry)


def _slowest_rate(form: Form, capacity: Floats) -> float:
    """About that at which the pressure evens out over the box, through the least k."""
    cut, spaces = form.cut, form.spaces
    stored, area = (spaces.totals(load).sum() for load in (capacity, spaces.area_load))
    least = cut.value_range(form.setting.permeability.least)[0]
    return float(least * area / stored / length(np.ptp(cut.origin.bounds, axis=0)) ** 2 / 10)


def _fastest_rate(form: Form, storage: Storage) -> float:
    """Far more than that at which the pressure evens out over any one cell."""
    cut, k = form.cut, form.setting.permeability.arithmetic
    with cut.team.together():
        stores = storage(sample_points(cut))[:, 0]
    return 1e3 * cut.value_range(k / stores / cut.band.sizes**2)[1]

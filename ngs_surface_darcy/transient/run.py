"""From the arguments of `SurfaceDarcy.evolve` to the response at any time."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..common import checks
from ..common.arrays import Floats, length
from ..common.errors import SurfaceDarcyError, place, warn
from ..common.stages import stage
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import sample_points
from ..darcy.flow import Flow, Info
from ..darcy.form import Form
from ..darcy.posed import PosedProblem
from ..darcy.statement import Statement
from ..darcy.strategy import Strategy
from ..darcy.terms.term import Load
from ..darcy.terms.wells import Wells
from ..darcy.wells.bores import Bores
from ..darcy.wells.well import AnyWell, course
from ..geometry.geometry import Geometry
from . import grading, modes
from .response import Response
from .schedule import Schedule
from .start import Departure, Steady
from .storage import Storage


def evolve(
    posed: PosedProblem, statement: Statement, times: Any, stores: Any, initial: Any, solver: str
) -> tuple[Response, Info]:
    """`stores` is the argument `storage`, and `initial` None, a datum or a `Flow`. Collective."""
    with posed.geometry.cut.team.together():
        schedule = Schedule.of(times, statement.wells)
        check = checks.positive if stores is None or checks.is_number(stores) else checks.datum
        stores, seconds = check("storage", stores), dict[str, float]()
    if isinstance(initial, Flow) and _size(initial.cut) > _size(posed.geometry.cut):
        posed = _moved(posed, statement, initial.setting.geometry)

    placed, storage = posed.placed(statement), Storage(posed.geometry.cut, stores)
    distances = grading.spreads(placed, posed.reread_permeability(), storage, schedule.well_lags)
    further = posed.pinned(statement).changed(storage=stores, initial=initial)
    geometry, obstacle = grading.graded(placed, distances, further, seconds)
    if geometry is not posed.geometry:
        posed = _moved(posed, statement, geometry)
        placed, storage = posed.placed(statement), Storage(geometry.cut, stores)

    form, strategy = posed.prepared(statement, placed)
    if refusal := form.obstacle("evolve"):
        raise SurfaceDarcyError(refusal)
    (wells,) = (term for term in form.terms if isinstance(term, Wells))
    wells.warn(Load(), 0)
    distances = grading.spreads(placed, form.setting.permeability, storage, schedule.well_lags)
    grading.warn_if_early(placed, distances, wells.bores.shares, obstacle)
    with stage("storage", seconds):
        matrix = storage.matrix(form.spaces)
    plain = Form(form.setting, [term for term in form.terms if term is not wells])
    solving = Strategy(plain) if placed.in_matrix else strategy
    steady = Steady.of(plain, solving, solver, seconds, is_start=initial is None)
    departure = np.zeros(matrix.shape[0])
    if initial is None:
        _warn_of_arbitrary_levels(steady, wells.bores)
    else:
        with stage("initial state", seconds):
            given = Departure(steady, solving, initial)
            departure = given.load(storage, matrix, solver, schedule.lags[0])

    bores = replace(wells.bores, rates=_earlier_rates(statement.wells, initial))
    response, discrete = Response(form, steady, bores, schedule, matrix), strategy.discrete
    reduction = modes.Reduction(
        strategy, discrete.pressure_unknowns.restricted(matrix), solver, seconds
    )
    rates = _slowest_rate(form, matrix), _fastest_rate(form, storage)
    shifts = modes.shifts(schedule.lags.min(), schedule.times[-1], *rates)
    response.find_modes(reduction, shifts, departure)
    counts = discrete.unknowns, reduction.used, reduction.iterations, reduction.residual
    return response, Info(*counts, 0.0, seconds)


def _size(cut: CutMesh) -> int:
    """Its number of elements. Collective."""
    return int(cut.team.sum(cut.mesh.ne))


def _moved(posed: PosedProblem, statement: Statement, geometry: Geometry) -> PosedProblem:
    """The same problem on another grid."""
    statement.refuse_tied(posed.geometry.cut)
    return PosedProblem(posed.pinned(statement), geometry)


def _warn_of_arbitrary_levels(steady: Steady, bores: Bores) -> None:
    """The pressure of a sealed piece is a convention, until a well opens that to another one."""
    placed = bores.placed
    means = placed.cut.team.sum(placed.means @ steady.pressure)
    idle = replace(bores, rates=0 * bores.rates, is_held=np.zeros_like(bores.is_held))
    firsts = placed.pieces[placed.contacts.firsts[placed.owners]]
    is_joined = np.isin(placed.owners, placed.owners[placed.pieces != firsts])
    is_driven = idle.flows(steady.rhs.levels, means)[0] != 0
    for row in np.flatnonzero(steady.form.is_floating[placed.pieces] & is_joined & is_driven)[:1]:
        warn(
            f"A borehole pierces a sealed piece at {place(placed.places[row])}, which starts at "
            "the mean pressure zero and so trades water with the other sheets. Give initial, or "
            "start from a solve with that borehole at the rate zero."
        )


def _earlier_rates(wells: tuple[AnyWell, ...], initial: Any) -> Floats:
    """Those that the wells had in the initial solution, if they were in it."""
    earlier: dict[Any, float] = {}
    if isinstance(initial, Flow):
        pairs = zip(initial.setting.statement.wells, initial.flows.wells, strict=True)
        earlier = {(course(well), well.radius): result.rate for well, result in pairs}
    return np.array([earlier.get((course(well), well.radius), 0.0) for well in wells])


def _slowest_rate(form: Form, storage: csr_array) -> float:
    """About that at which the pressure evens out over the box, through the least k."""
    cut, spaces = form.cut, form.spaces
    capacity = storage @ spaces.constant(np.ones(cut.piece_count))
    stored, area = (spaces.totals(load).sum() for load in (capacity, spaces.area_load))
    least = cut.value_range(form.setting.permeability.least)[0]
    return float(least * area / stored / length(np.ptp(cut.origin.bounds, axis=0)) ** 2 / 10)


def _fastest_rate(form: Form, storage: Storage) -> float:
    """Far more than that at which the pressure evens out over any one cell."""
    cut, k = form.cut, form.setting.permeability.arithmetic
    with cut.team.together():
        stores = storage(sample_points(cut))[:, 0]
    return 1e3 * cut.value_range(k / stores / cut.band.sizes**2)[1]

"""From the arguments of `SurfaceDarcy.evolve` to its result."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..common import checks
from ..common.arrays import Flags, Floats, length
from ..common.errors import SurfaceDarcyError, place, warn
from ..common.stages import stage
from ..cut.quadrature import sample_points
from ..darcy.flow import Info
from ..darcy.posed import PosedProblem, Statement
from ..darcy.solution import Solution, flow_of, wells_of
from ..darcy.strategy import Strategy
from ..darcy.terms.assembly import Discretization
from ..darcy.terms.loads import Loads
from ..darcy.wells.bores import Bores
from ..darcy.wells.well import AnyWell, course
from ..geometry.geometry import Geometry
from ..geometry.surface import Surface, geometry_of, with_geometry
from . import grading, modes
from .evolution import Evolution
from .response import Response
from .schedule import Schedule
from .start import Departure, Steady
from .storage import Storage


def evolve(
    surface: Surface,
    posed: PosedProblem,
    statement: Statement,
    times: Any,
    stores: Any,
    initial: Any,
    solver: str,
) -> Evolution:
    """`stores` is the argument `storage`. Collective."""
    with posed.geometry.cut.team.together():
        schedule = Schedule.of(times, statement.wells)
        check = checks.positive if stores is None or checks.is_number(stores) else checks.datum
        stores, start = check("storage", stores), _checked_initial(surface, initial)
    seconds, given = dict[str, float](), statement.wells
    if isinstance(initial, Solution) and _size(initial.surface) > _size(surface):
        posed, statement = _moved(posed, statement, geometry_of(initial.surface))

    wells, storage = posed.placed(statement), Storage(posed.geometry.cut, stores)
    distances = grading.spreads(wells, posed.permeability, storage, schedule.well_lags)
    data = {"storage": stores, "initial": start}
    geometry, obstacle = grading.graded(wells, distances, posed.pinned(statement), data, seconds)
    if geometry is not posed.geometry:
        posed, statement = _moved(posed, statement, geometry)
        wells, storage = posed.placed(statement), Storage(geometry.cut, stores)

    strategy, loads = posed.prepared(statement, wells)
    discrete, k = strategy.discrete, strategy.discrete.permeability
    distances = grading.spreads(wells, k, storage, schedule.well_lags)
    grading.warn_if_early(wells, distances, loads.bores.shares, obstacle)
    with stage("storage", seconds):
        matrix = storage.matrix(discrete.spaces.pressure)
    plain, own_loads = _without_wells(posed, strategy, loads)
    steady, departure = Steady.of(plain, own_loads, solver, seconds), np.zeros(matrix.shape[0])
    if start is None:
        _warn_of_arbitrary_levels(steady, plain.discrete.is_floating, loads.bores)
    else:
        with stage("initial state", seconds):
            given_state = Departure(steady, plain, geometry, start)
            departure = given_state.load(storage, matrix, solver, schedule.lags[0])

    bores = replace(loads.bores, rates=_earlier_rates(given, initial))
    response = Response(discrete, steady, bores, schedule, matrix)
    reduction = modes.Reduction(
        strategy, discrete.pressure_unknowns.restricted(matrix), solver, seconds
    )
    rates = _slowest_rate(discrete, matrix), _fastest_rate(discrete, storage)
    shifts = modes.shifts(schedule.lags.min(), schedule.times[-1], *rates)
    response.find_modes(reduction, shifts, departure)
    info = Info(
        discrete.unknowns, reduction.used, reduction.iterations, reduction.residual, 0.0, seconds
    )
    return Evolution(with_geometry(surface, geometry), response, schedule, given, info)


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


def _size(surface: Surface) -> int:
    """Its number of elements. Collective."""
    return int(geometry_of(surface).part.team.sum(surface.mesh.ne))


def _moved(
    posed: PosedProblem, statement: Statement, geometry: Geometry
) -> tuple[PosedProblem, Statement]:
    """The same problem on another grid."""
    statement.refuse_tied(posed.geometry.cut)
    pinned = posed.pinned(statement)
    return PosedProblem(pinned, geometry), pinned


def _without_wells(posed: PosedProblem, strategy: Strategy, loads: Loads) -> tuple[Strategy, Loads]:
    none, k = posed.placed(replace(posed.statement, wells=())), strategy.discrete.permeability
    plain = posed.strategy_for(k, none) if strategy.discrete.wells else strategy
    return plain, replace(loads, bores=Bores.of(none, k, None, None, loads.hydrostatic))


def _warn_of_arbitrary_levels(steady: Steady, is_floating: Flags, bores: Bores) -> None:
    """The pressure of a sealed piece is a convention, until a well opens that to another one."""
    placed = bores.placed
    means = placed.cut.team.sum(placed.means @ steady.pressure)
    idle = replace(bores, rates=0 * bores.rates, is_held=np.zeros_like(bores.is_held))
    firsts = placed.pieces[placed.contacts.firsts[placed.owners]]
    is_joined = np.isin(placed.owners, placed.owners[placed.pieces != firsts])
    is_driven = idle.flows(steady.rhs.offsets, means)[0] != 0
    for row in np.flatnonzero(is_floating[placed.pieces] & is_joined & is_driven)[:1]:
        warn(
            f"A borehole pierces a sealed piece at {place(placed.places[row])}, which starts at "
            "the mean pressure zero and so trades water with the other sheets. Give initial, or "
            "start from a solve with that borehole at the rate zero."
        )


def _earlier_rates(wells: tuple[AnyWell, ...], initial: Any) -> Floats:
    """Those that the wells had in the initial solution, if they were in it."""
    earlier: dict[Any, float] = {}
    if isinstance(initial, Solution):
        pairs = zip(wells_of(initial), initial.wells, strict=True)
        earlier = {(course(well), well.radius): result.rate for well, result in pairs}
    return np.array([earlier.get((course(well), well.radius), 0.0) for well in wells])


def _slowest_rate(discrete: Discretization, storage: csr_array) -> float:
    """About that at which the pressure evens out over the box, through the least k."""
    cut, count = discrete.cut, len(discrete.cut.band.pieces)
    stored, area = cut.team.sum(
        [storage[:count, :count].sum(), discrete.spaces.area_load[:count].sum()]
    )
    least = cut.value_range(discrete.permeability.least)[0]
    return float(least * area / stored / length(np.ptp(cut.origin.bounds, axis=0)) ** 2 / 10)


def _fastest_rate(discrete: Discretization, storage: Storage) -> float:
    """Far more than that at which the pressure evens out over any one cell."""
    cut = discrete.cut
    with cut.team.together():
        stores = storage(sample_points(cut))[:, 0]
    return 1e3 * cut.value_range(discrete.permeability.arithmetic / stores / cut.band.sizes**2)[1]

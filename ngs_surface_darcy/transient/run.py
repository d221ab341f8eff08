"""From the arguments of `SurfaceDarcy.evolve` to the response at any time."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..common import checks
from ..common.arrays import Flags, Floats, length
from ..common.errors import SurfaceDarcyError
from ..common.stages import stage
from ..common.team import Team
from ..cut.quadrature import sample_points
from ..darcy.flow import Flow, Info
from ..darcy.posed import PosedProblem
from ..darcy.setting import Setting
from ..darcy.statement import Statement
from ..darcy.strategy import SOLVERS, Strategy
from ..darcy.terms.term import Load
from ..geometry.geometry import Geometry
from ..rock.grid import Grid
from ..solvers.operators import diagonal_of
from . import grading, modes
from .case import Case, Request
from .layers import layers_at_wells
from .memory import Memory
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
        if statement["rock"] and statement["rock"].storage is None:
            raise SurfaceDarcyError(
                "In time, the Rock needs a storage: the volume of water that a volume of it takes "
                "up when the pressure rises by one."
            )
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
    posed = posed.suited(statement)
    if isinstance(initial, Flow) and _size(initial.setting) > _size(
        posed.setting(statement, posed.placed(statement))
    ):
        rock = initial.setting.rock
        is_alike = rock and posed.grid and initial.setting.statement["rock"] is statement["rock"]
        posed = _moved(
            posed, statement, initial.setting.geometry, rock.grid if rock and is_alike else None
        )

    setting = posed.setting(statement, posed.placed(statement))
    stores = Storage(setting.cut, request.stores).at(setting.wells.located)
    near = layers_at_wells(setting)
    geometry, obstacle, grid = posed.geometry, "", posed.grid
    # The ports make a lone well right on any grid, but not one deep in the disc of another.
    if is_graded or grading.is_crowded(setting.spread):
        further = posed.pinned(statement).changed(storage=request.stores, initial=initial)
        distances = grading.spreads(setting, stores, near, schedule)
        geometry, obstacle = grading.graded(setting.spread, distances, further, seconds)
        with stage("rock", seconds):
            grid = grid and grading.graded_rock(setting, grid, geometry, distances, near, schedule)
    placed = setting.wells
    if geometry is not posed.geometry or grid is not posed.grid:
        posed = _moved(posed, statement, geometry, grid)
        placed = posed.placed(statement)

    form, strategy = posed.prepared(statement, placed)
    if refusal := form.obstacle("evolve"):
        raise SurfaceDarcyError(refusal)
    case = Case(form, strategy, request, seconds)
    case.wells.warn(Load(), 0)
    case.warn()
    distances = grading.spreads(
        form.setting,
        case.openings.split(case.storativities)[0],
        layers_at_wells(form.setting),
        schedule,
    )
    is_coarse = grading.is_coarse(case.spread, distances)
    grading.warn_if_early(case.spread, distances, is_coarse, obstacle)

    with stage("storage", seconds):
        memory, layout = (
            Memory(form.spaces, case.layers, case.rock is not None, schedule),
            strategy.discrete.layout,
        )

    def storage(shift: float) -> csr_array:
        count, in_rock = (
            case.pressures.sheet_count,
            [case.in_rock.at(shift)] if case.in_rock else [],
        )
        own = csr_array(shift * case.matrix[:count, :count] + memory.at(shift))
        return layout.restricted(case.padded(diagonal_of([own, *in_rock])))

    reduction = modes.Reduction(strategy, storage, request.solver, seconds)
    shifts = modes.shifts(schedule.lags.min(), schedule.times[-1], *_rates(case, memory))
    extra = _further_rates(case, watched, is_coarse)
    shapes = Shapes(case, memory, reduction, shifts, extra, solves)
    response = Response(shapes, reduction)
    counts = strategy.discrete.unknowns, reduction.used, reduction.iterations, reduction.residual
    return Run(response, Info(*counts, 0.0, seconds), strategy)


def _further_rates(case: Case, watched: Flags | bool, is_coarse: Flags) -> Floats:
    """Rows of rates by opening that no input asks for, but which the bores may take."""
    openings, is_held = case.openings, case.bores.is_held
    owners, is_stretch = openings.owners, np.arange(len(openings.owners)) >= len(is_coarse)
    units = np.eye(len(is_held))
    rates = openings.sharing((units * is_held[:, None])[owners], units * ~is_held[:, None])[0].T
    is_asked = (case.storages > 0) & ~is_held | watched
    is_used = is_asked | case.request.schedule.values[:, : len(is_held)].any(axis=0)
    # In a wide bore the contacts share a change otherwise than a steady rate, and so does the rock.
    alone = np.eye(len(is_coarse), len(owners))[is_coarse & openings.split(openings.is_linked)[0]]
    is_mixed = is_used & np.isin(np.arange(len(is_held)), owners[~is_stretch])
    return np.concatenate([rates[is_asked], alone, rates[is_mixed] * is_stretch])


def _size(setting: Setting) -> int:
    """Its number of elements. Collective."""
    in_rock = setting.rock.grid.elements.is_own.sum() if setting.rock else 0
    return int(setting.cut.team.sum(setting.cut.mesh.ne + in_rock))


def _moved(
    posed: PosedProblem, statement: Statement, geometry: Geometry, grid: Grid | None
) -> PosedProblem:
    """The same problem on other grids."""
    if geometry is not posed.geometry:
        statement.refuse_tied(posed.geometry.cut)
    return PosedProblem(posed.pinned(statement), geometry, grid)


def _rates(case: Case, memory: Memory) -> tuple[float, float]:
    """About the rate at which the pressure evens out over the box, through the least k; and far
    more than that at which it does over any one cell."""
    cut, spaces, k = case.form.cut, case.form.spaces, case.setting.permeability
    stored, area = case.pressures.totals(case.capacity).sum(), spaces.totals(spaces.area_load).sum()
    slowest = (
        cut.value_range(k.least)[0]
        * area
        / stored
        / length(np.ptp(cut.origin.bounds, axis=0)) ** 2
        / 10
    )
    with cut.team.together():
        stores = case.storage(sample_points(cut))[:, 0]
    fastest = 1e3 * cut.value_range(k.arithmetic / stores / cut.band.sizes**2)[1]
    # A rock can fill at any rate.
    return (0.0, np.inf) if memory.matrices else (float(slowest), fastest)

"""Solve, estimate, mark and refine, until the error estimate is below the accuracy asked for."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ...common.arrays import Floats, Ints
from ...common.errors import TooLarge, held_back, warn
from ...common.stages import logger
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import sample_points
from ...geometry.geometry import Geometry
from ...rock.grid import Grid
from ..flow import Flow, Info, Step
from ..posed import PosedProblem
from ..statement import Statement
from ..wells.surroundings import disc_sizes

#: No more elements are marked than hold this share of η².
BULK = 0.85
#: Far from the accuracy, at least this share of the elements is marked.
LEAST_MARKED = 0.04
#: The last step aims this far below the accuracy, so that it is the last.
AIM = 0.9
#: Halving an element leaves no more than this of its η², where the solution is smooth.
GAIN = 0.2
#: Halving an element adds about this many, with those of its neighbours.
GROWTH = 5
#: The estimate has stalled if this many times the unknowns, or steps, did not lower it by a third.
STALLED, STALLED_STEPS = 30, 12
#: An estimate that grows by this factor has found a feature that the coarser grid missed.
LEAP = 2
#: Unresolved data, and wells that are too near something, get this many steps of their own.
DATA_STEPS = 4
#: Where log k varies by less within a cell, travel times are right to about 2%.
LEAST_VARIANCE = 0.01

#: A sheet's cells may be this many times as large as the rock's beside them.
PACE = 2.5

#: Each grid's unknowns and absolute error. The relative one falls too if the energy is infinite.
Progress = list[tuple[int, float]]

OBSTACLES = {
    "max_elements": "the next grid would pass max_elements. Raise it, if there is memory for that",
    "resolution": "the elements are as small as the resolution of the data. Give finer data",
    "stalled": "the estimate has stopped falling, so the data are rough on every scale or the "
    "true energy is infinite, as where a Pressure jumps. Smooth them",
}


class Grids(NamedTuple):
    geometry: Geometry
    rock: Grid | None


@dataclass(frozen=True)
class Attempt:
    """The solution on one grid."""

    geometry: Geometry
    flow: Flow
    info: Info
    #: A coarse grid can explain less of an imbalance than the last, so only that judges it.
    refuse_imbalance: Callable[[], None]
    remarks: list[Any]  #: the warnings of that solve, held back


def solve_to(
    accuracy: float, posed: PosedProblem, statement: Statement, solver: str, tol: float
) -> tuple[Flow, Info]:
    """The first solution that is accurate enough, or else the best. Collective."""
    geometry, pinned = posed.geometry, posed.pinned(statement)
    team, start = geometry.part.team, time.perf_counter()
    history, seconds, spent = list[Step](), Counter[str](), Counter[str]()
    best: Attempt | None = None
    progress: Progress = []
    following: Grids | str = Grids(geometry, posed.grid)
    with tqdm(desc="refining", unit="grid", leave=False, disable=team.rank > 0 or None) as bar:
        while isinstance(following, Grids):
            with held_back():
                geometry = _resolved(following.geometry, spent, seconds)
            with held_back() as remarks:
                grid = following.rock
                if grid and geometry is not following.geometry:
                    grid = Grid(geometry, grid.recipe)
                is_first = geometry is posed.geometry and grid is posed.grid
                problem = posed if is_first else PosedProblem(pinned, geometry, grid)
                attempt = Attempt(geometry, *problem.solve(statement, solver, tol, False), remarks)
                del problem  # its matrices would stay beside the next grid
            if statement.left_out is None:
                statement = replace(statement, left_out=disc_sizes(attempt.flow.setting.spread))
            step = _step(attempt, time.perf_counter() - start)
            history.append(step)
            seconds.update(attempt.info.seconds)
            bar.set_postfix(unknowns=f"{step.unknowns:,}", error=f"{step.error_estimate:.2g}")
            bar.update()

            if geometry is not following.geometry or _has_leapt(history):
                best, progress = None, []  # the grids so far were blind to something
            progress.append((step.unknowns, step.error_estimate * attempt.flow.estimate.scale**0.5))
            if best is None or step.error_estimate <= max(accuracy, best.flow.estimate.total):
                best = attempt
            places = _data_places(remarks, spent, geometry.part.dim)
            if step.error_estimate <= accuracy and spent["steep"] < DATA_STEPS:
                spent["steep"] += 1
                places = np.concatenate([places, _steep_places(attempt.flow, accuracy)])
            if step.error_estimate <= accuracy and not team.any(len(places)):
                break
            with held_back():
                following = _finer(attempt, accuracy, places, step.elements, progress)
    assert best
    _report(best, accuracy, following)
    return best.flow, replace(best.info, history=history, seconds=dict(seconds))


def _step(attempt: Attempt, seconds: float) -> Step:
    cut, info, estimate = attempt.geometry.part, attempt.info, attempt.flow.estimate.total
    logger.info("%d unknowns: estimated error %.2g", info.unknowns, estimate)
    rock = attempt.flow.setting.rock
    elements = int(cut.team.sum(cut.mesh.ne + (rock.grid.elements.is_own.sum() if rock else 0)))
    return Step(elements, info.unknowns, info.iterations, estimate, seconds)


def _resolved(geometry: Geometry, spent: Counter[str], seconds: Counter[str]) -> Geometry:
    """Refined until the geometry is no longer too fine for the grid, or that has been tried."""
    while defects := [f for f in geometry.defects if len(f.places) and spent[f.kind] < f.steps]:
        spent.update({defect.kind for defect in defects})
        places = np.concatenate([defect.places for defect in defects])
        mine = places if geometry.part.team.rank == 0 else places[:0]
        finer = geometry.refined(np.zeros(geometry.part.mesh.ne, dtype=int), mine)
        if isinstance(finer, str):
            break
        seconds.update(geometry.seconds)
        geometry = finer
    return geometry


def _data_places(remarks: list[Any], spent: Counter[str], dim: int) -> Floats:
    """This rank's (n, d) points at which a warning says that smaller cells would help."""
    found = [remark.places for remark in remarks if remark.places is not None]
    spent["data"] += bool(found)
    return np.concatenate([np.empty((0, dim)), *(found if spent["data"] <= DATA_STEPS else [])])


def _steep_places(flow: Flow, accuracy: float) -> Floats:
    """This rank's (n, d) points at which a smooth k changes too fast for the velocity.

    The estimate overlooks them where little flows, but particles spend their time just there.
    The velocity's own error in a cell is about the variance of log k.
    """
    cut, k = flow.cut, flow.setting.permeability
    is_steep = np.log(k.arithmetic / k.harmonic) > max(2 * accuracy, LEAST_VARIANCE)
    is_steep &= k.is_smooth and cut.dim == 3
    return sample_points(cut, np.flatnonzero(is_steep)).positions[:, 0]


def _finer(
    attempt: Attempt, accuracy: float, places: Floats, elements: int, progress: Progress
) -> Grids | str:
    """The next grids, or what stands in their way."""
    geometry, estimate, rock = attempt.geometry, attempt.flow.estimate, attempt.flow.setting.rock
    squares = np.append(estimate.squares, rock.grid.by_cell(estimate.in_rock) if rock else [])
    if estimate.total <= accuracy:
        return _refined(attempt.flow, np.zeros(len(squares), dtype=int), places)
    if _has_stalled(progress):
        return "stalled"
    room = (geometry.max_elements - elements) // GROWTH
    while room >= elements / 50:
        levels = _levels(geometry.part, squares, AIM * accuracy / estimate.total, room)
        finer = _refined(attempt.flow, levels, places)
        if finer != "max_elements":
            return finer
        room = min(room, int(geometry.part.team.sum(np.count_nonzero(levels)))) // 2
    return "max_elements"


def _refined(flow: Flow, levels: Ints, places: Floats) -> Grids | str:
    """`levels` are by element of the surface, and then by cell of the rock's lattice, on rank 0."""
    geometry, rock, (levels, of_cells) = (
        flow.setting.geometry,
        flow.flows.rock,
        np.split(levels, [flow.cut.mesh.ne]),
    )
    if rock is None:
        finer = geometry.refined(levels, places)
        return finer if isinstance(finer, str) else Grids(finer, None)
    # The rock's pressure hangs on that of the sheets, so their cells must keep pace with its own.
    band, faces, grid = rock.spaces.mesh.band, rock.spaces.faces, rock.spaces.grid
    of_cells, team = grid.team.broadcast(of_cells), grid.team
    beside, elements = band.faces[:, :, 0], faces.elements[faces.dofs]
    sizes = (band.sizes[beside] / 2 ** of_cells[band.origins[beside]]).min(axis=1, keepdims=True)
    is_open = rock.conductances.along.any(axis=1) & of_cells[band.origins[beside]].any(axis=1)
    is_behind = (is_open & faces.is_own)[:, None] & (faces.cut.band.sizes[elements] > PACE * sizes)
    marks = np.bincount(elements[is_behind], minlength=len(faces.cut.band.elements))
    levels = np.maximum(levels, grid.copies.returned(marks.astype(float)) > 0)
    is_asked = team.any(levels.any() or len(places))
    finer = geometry.refined(levels, places) if is_asked else "resolution"
    if finer == "max_elements":
        return "max_elements"
    try:
        recipe = grid.recipe.refined(of_cells, np.concatenate(team.collect(places)))
        if isinstance(finer, str) and recipe.lattice is grid.recipe.lattice:
            return finer
        geometry = geometry if isinstance(finer, str) else finer
        return Grids(geometry, Grid(geometry, recipe))
    except TooLarge:
        return "max_elements"


def _levels(cut: CutMesh, squares: Floats, reduction: float, room: int) -> Ints:
    """How often to halve each element, to take η down by this factor; no more than `room` are."""
    falling = -np.sort(-np.concatenate(cut.team.collect(squares)))
    share = min(BULK, (1 - reduction**2) / (1 - GAIN))
    count = int(np.searchsorted(np.cumsum(falling), share * falling.sum())) + 1
    if share == BULK:  # a step costs as much for a few elements as for these
        count = max(count, int(LEAST_MARKED * len(falling)))
    # Rounding must not decide between equal elements, or ranks would change the answer.
    threshold = falling[min(count, room, len(falling)) - 1] * (1 - 1e-4)
    # An element whose children would all be marked next is halved twice at once.
    is_twice = (squares * GAIN / 4 / 4 > threshold) & (share == BULK) & (5 * count < room)
    return 1 * (squares >= threshold) + is_twice


def _has_leapt(history: list[Step]) -> bool:
    return history[-1].error_estimate > LEAP * history[-2:][0].error_estimate


def _has_stalled(progress: Progress) -> bool:
    unknowns, error = progress[-1]
    earlier = [then for count, then in progress if STALLED * count < unknowns][-1:]
    earlier += [then for _, then in progress[:-STALLED_STEPS]][-1:]
    return any(error > 2 / 3 * then > 0 for then in earlier)


def _report(best: Attempt, accuracy: float, obstacle: Any) -> None:
    """Say all that is still to be said of the solution."""
    best.refuse_imbalance()
    for message in [*(defect.message for defect in best.geometry.defects), *map(str, best.remarks)]:
        warn(message)
    if best.flow.estimate.total > accuracy:
        warn(
            f"accuracy={accuracy:g} was not reached: the best estimate is "
            f"{best.flow.estimate.total:.3g}, with {best.info.unknowns:,} unknowns, and "
            f"{OBSTACLES[obstacle]}, or ask for less."
        )

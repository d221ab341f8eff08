"""Refine round the wells until their discs are small beside the distance √(k t / S).

That is how far the pressure has spread a time t after a change. The ports make the bores right on
any grid where the data are even across a disc; the pressure between the wells needs these cells.
"""

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Flags, Floats
from ..common.errors import SurfaceDarcyError, held_back, place, warn
from ..common.stages import stage
from ..darcy.accuracy.refinement import OBSTACLES
from ..darcy.setting import Setting
from ..darcy.statement import Statement
from ..darcy.wells.clearance import spacings
from ..darcy.wells.placement import PlacedWells
from ..darcy.wells.spread import Spread
from ..geometry.geometry import Geometry
from ..rock.grid import Grid
from .layers import uptakes
from .schedule import Schedule

#: The disc's radius over that distance: what is aimed at, and what is accepted.
AIM, WIDEST = 0.35, 0.5
#: No disc is made smaller than this many bore radii.
RADII = 2
#: A contact does not matter if it has less than this share of its well's conductance.
TOLERATED = 0.01
#: Stretched cells can need more than one round.
ROUNDS = 3
#: The rock matters over distances across which it conducts this share of what the sheet does.
MATTERS = 0.004
TIED = "a datum holds a GridFunction on surface.mesh. Give a formula or a function of points"


def spreads(setting: Setting, stores: Floats, layers: Floats, schedule: Schedule) -> Floats:
    """That distance after its well's shortest lag, for each contact with this S and these slabs."""
    wells, lags = setting.wells, schedule.own_lags[setting.wells.owners]
    taken = [uptakes(layers[[row]], 1 / lag)[0].real for row, lag in enumerate(lags)]
    return np.sqrt(wells.at_centres(setting.permeability.least) / (stores / lags + taken))


def graded_rock(
    setting: Setting,
    grid: Grid,
    geometry: Geometry,
    distances: Floats,
    layers: Floats,
    schedule: Schedule,
) -> Grid:
    """For the sheets' grid. Its cells follow theirs, as far as the pressure has entered the rock
    beyond its layers, and the rock then conducts beside the sheet."""
    wells, recipe = setting.wells, grid.recipe
    if len(wells.owners):
        k, storage = layers[:, 0, :2].T
        depths, matters = (
            np.sqrt(k / storage * schedule.own_lags[wells.owners]),
            MATTERS * setting.spread.k / k,
        )
        sizes = np.max(
            [AIM * distances, AIM * depths, matters, RADII * setting.spread.profiles.radii], axis=0
        )
        recipe = recipe.graded(wells.places, sizes)
    is_same = geometry is setting.geometry and recipe is grid.recipe
    return grid if is_same else Grid(geometry, recipe)


def graded(
    spread: Spread, distances: Floats, statement: Statement, seconds: dict[str, float]
) -> tuple[Geometry, str]:
    """The grid for the `distances` of these contacts, and what has kept it coarser. Collective."""
    wells = spread.placed
    geometry, foci = wells.located.geometry, wells.exact_places
    aims = np.maximum(AIM * distances, RADII * spread.profiles.radii)
    for _ in range(ROUNDS):
        if (wells.narrowest <= WIDEST / AIM * aims).all():
            break
        try:
            statement.refuse_tied(geometry.cut)
        except SurfaceDarcyError:
            return geometry, TIED
        sizes = wells.at_centres(geometry.cut.band.sizes) * aims / wells.narrowest
        with held_back():  # what the first grid has not resolved was said then
            finer = geometry.graded(foci, sizes)
        if isinstance(finer, str):
            return geometry, OBSTACLES[finer]
        geometry = finer
        for name, spent in geometry.seconds.items():
            seconds[name] = seconds.get(name, 0) + spent
        with stage("wells", seconds):
            wells = PlacedWells(statement.pinned, geometry, statement)
        rows = KDTree(foci).query(wells.exact_places)[1]
        foci, aims = wells.exact_places, aims[rows]
    return geometry, ""


def is_crowded(spread: Spread) -> bool:
    """Whether any contact lies in the inner half of the area of another one's disc."""
    return bool(spread.mutual_drops.nnz and (spacings(spread.placed) < 0.7 * spread.extents).any())


def is_coarse(spread: Spread, distances: Floats) -> Flags:
    """Whether each contact matters to its well, and has a disc too wide for its distance."""
    owners = spread.placed.owners
    matters = spread.k > TOLERATED * np.bincount(owners, spread.k)[owners]
    return matters & (_discs(spread) > 1.001 * WIDEST * distances)


def warn_if_early(spread: Spread, distances: Floats, is_coarse: Flags, obstacle: str) -> None:
    """For a grid that an obstacle has kept too coarse, or for bores a few radii apart."""
    overlaps = np.diff(spread.mutual_drops.indptr) > 0
    for row in np.flatnonzero(is_coarse & (overlaps | bool(obstacle)))[:1]:
        cause = (
            f"No finer grid was made, as {obstacle}" if obstacle else "Another well is that near"
        )
        warn(
            f"At the first time after a change, the pressure has spread only {distances[row]:.2g} "
            f"from the well at {place(spread.placed.places[row])}, and may be off by more than 1% "
            f"round it. {cause}. Times that are "
            f"{(_discs(spread)[row] / WIDEST / distances[row]) ** 2:.2g} times as long after the "
            "change are safe."
        )


def _discs(spread: Spread) -> Floats:
    return np.maximum(spread.placed.narrowest, spread.profiles.reaches / spread.frames.elongations)

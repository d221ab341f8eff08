"""Refine round the wells until their discs are small beside the distance √(k t / S).

That is how far the pressure has spread a time t after a change of rate. The pressure in a bore
takes the flow across its disc to be steady, and errs by about (ρ² S / k t) / 8 in Theis' W(u).
"""

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError, held_back, place, warn
from ..common.stages import stage
from ..darcy.accuracy.refinement import OBSTACLES
from ..darcy.permeability import Permeability
from ..darcy.statement import Statement
from ..darcy.wells.placement import PlacedWells
from ..geometry.geometry import Geometry
from .storage import Storage

#: The disc's radius over that distance: what is aimed at, and what is accepted.
AIM, WIDEST = 0.35, 0.5
#: Contacts that are not resolved may take this share of a well's rate.
TOLERATED = 0.01
#: Stretched cells can need more than one round.
ROUNDS = 3
TIED = "a datum holds a GridFunction on surface.mesh. Give a formula or a function of points"


def spreads(wells: PlacedWells, k: Permeability, storage: Storage, lags: Floats) -> Floats:
    """For each contact, that distance after its well's shortest lag. Collective."""
    with wells.cut.team.together():
        stores = storage(wells.located.points)[:, 0]
    stores = wells.located.everywhere(stores)
    return np.sqrt(wells.at_centres(k.least) / stores * lags[wells.owners])


def graded(
    wells: PlacedWells, distances: Floats, statement: Statement, seconds: dict[str, float]
) -> tuple[Geometry, str]:
    """The grid for the `distances` of these contacts, and what has kept it coarser. Collective."""
    geometry, foci = wells.located.geometry, wells.exact_places
    # No disc is smaller than two bore radii.
    aims = np.maximum(AIM * distances, 2 * wells.contacts.radii)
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
            wells = PlacedWells(statement.pinned, geometry, geometry.cut.basis(statement.orders[1]))
        rows = KDTree(foci).query(wells.exact_places)[1]
        foci, aims = wells.exact_places, aims[rows]
    return geometry, ""


def warn_if_early(wells: PlacedWells, distances: Floats, shares: Floats, obstacle: str) -> None:
    """`shares` are those that the contacts take of their wells' rates."""
    discs = np.maximum(wells.narrowest, wells.profiles.reaches)
    is_coarse = discs > WIDEST * distances
    for well in np.flatnonzero(np.bincount(wells.owners, shares * is_coarse) > TOLERATED)[:1]:
        row = np.argmax(shares * is_coarse * (wells.owners == well))
        is_wide = 2 * wells.contacts.radii[row] > AIM * distances[row]
        cure = "That is only a few bore radii" if is_wide else "No finer grid was made"
        warn(
            f"At the first time after a change of rate, the pressure has spread only "
            f"{distances[row]:.2g} from the well at {place(wells.places[row])}, and may be off by "
            f"more than 1% in its bore. {cure}{f', as {obstacle}' * bool(obstacle and not is_wide)}"
            f". Times that are {(discs[row] / WIDEST / distances[row]) ** 2:.2g} times as long "
            "after the change are safe."
        )

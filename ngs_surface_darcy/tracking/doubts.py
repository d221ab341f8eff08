"""Warn of travel times that the cells cannot give, by checking some paths against the data.

All is collective. Every rank has all paths, and checks their legs in its own cells.
"""

from dataclasses import dataclass

import numpy as np
from ngsolve import grad

from ..common.arrays import Floats, Ints, chunks, dot, sum_by, tangential, unit
from ..common.errors import place, warn
from ..cut.quadrature import Points
from ..darcy.flow import Flow
from ..darcy.wells.near import summed
from ..fields.values import Values, inverse
from .apertures import Apertures
from .fluxes import Fluxes
from .journeys import Journeys
from .paces import at_corners
from .stepping import Swarm

#: So many paths are checked.
SAMPLE = 48
#: Their times may be off by this share, on average.
TOLERATED = 0.04
#: The aperture is read at so many points of each leg.
READINGS = 32
GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5


@dataclass(frozen=True)
class Legs:
    """The straight parts of paths within this rank's cells."""

    fluxes: Fluxes
    count: int  #: of the paths
    paths: Ints
    cells: Ints  #: of the tiling
    tiles: Ints  #: the same among this rank's
    ends: Floats  #: barycentric, as (leg, end, corner)
    shares: Floats  #: of the time of its whole path
    speeds: Floats  #: of the flow per width

    @classmethod
    def of(cls, fluxes: Fluxes, journeys: Journeys) -> "Legs":
        stepper, tiling, count = journeys.stepper, fluxes.tiling, journeys.seeds.count
        swarm = journeys.seeds.swarm(np.linspace(0, count - 1, min(SAMPLE, count)).astype(int))[0]
        starts, totals = swarm.weights[: tiling.dim].T.copy(), swarm.totals.T.copy()
        steps = [(swarm.cells[:0], swarm.cells[:0], starts[:0], totals[:0])]

        def record(rows: Ints, some: Swarm) -> None:
            gains, totals[rows] = some.totals.T - totals[rows], some.totals.T
            steps.append((rows, some.cells.copy(), some.weights[: tiling.dim].T.copy(), gains))

        stepper.run(swarm, journeys.seeds.laps, record=record)
        paths, cells, ends, gains = map(np.concatenate, zip(*steps, strict=True))
        is_first = np.isin(np.arange(len(paths)), np.unique(paths, return_index=True)[1])
        own = np.arange(len(fluxes.cells.patches))
        tiles = np.full(len(tiling.areas) + 1, -1)  # the last stands for all cells of a rock
        tiles[tiling.cell_numbers(own)] = own
        tiles = tiles[np.minimum(cells, len(tiling.areas))]
        rows = np.flatnonzero((tiles >= 0) & (gains > 0).all(axis=1))
        paths, cells, ends, gains = paths[rows], cells[rows], ends[rows], gains[rows]
        # A leg is straight, so it began where its line enters the cell.
        falls = stepper.routes.flows.T[cells] - ends * stepper.routes.sources[cells, None]
        backs = np.divide(ends, -falls, out=np.full(ends.shape, np.inf), where=falls < 0)
        begins = ends + np.nan_to_num(backs.min(axis=1, keepdims=True), posinf=0) * falls
        both = np.stack([np.where(is_first[rows, None], starts[paths], begins), ends], axis=1)
        shares, speeds = gains[:, 0] / totals[paths, 0], 2 * gains[:, 1] / gains[:, 2]
        return cls(fluxes, len(starts), paths, cells, tiles[rows], both, shares, speeds)

    def weights(self, shares: Floats, rows: slice = slice(None)) -> Floats:
        """The (leg, point, corner) coordinates at these shares along each."""
        return np.column_stack([1 - shares, shares]) @ self.ends[rows]

    def points(self, weights: Floats, rows: slice = slice(None)) -> Points:
        cells, tiles = self.fluxes.cells, self.tiles[rows]
        return Points(cells.cut, cells.elements[tiles], weights @ cells.corners[tiles])

    def mean(self, errors: Floats) -> float:
        """The mean size of the paths' relative errors, from those of their legs."""
        sums = self.fluxes.tiling.team.sum(sum_by(self.paths, errors * self.shares, self.count))
        return float(abs(sums).mean())

    def worst(self, errors: Floats) -> str:
        """The place of the leg that adds most to that."""
        tiling, scores = self.fluxes.tiling, abs(errors) * self.shares
        rows = np.argsort(scores)[-1:]
        points = tiling.positions(self.cells[rows], self.ends[rows].mean(axis=1).T)
        return place(tiling.joined(points)[tiling.joined(scores[rows]).argmax()])


def warn_of_times(flow: Flow, fluxes: Fluxes, apertures: Apertures, journeys: Journeys) -> None:
    """Of those that the aperture, or a permeability that varies or is a tensor, puts in doubt."""
    k = flow.setting.permeability
    is_varied = flow.cut.dim == 3 and not k.is_stepwise and k.is_current()
    if not (is_varied or apertures.is_rough):
        return
    legs = Legs.of(fluxes, journeys)
    if apertures.is_rough:
        errors = _aperture_errors(legs, apertures)
        if (mean := legs.mean(errors)) > TOLERATED:
            warn(
                f"aperture varies faster than the grid can follow, most near {legs.worst(errors)}. "
                f"The pore volume counts in full, but single travel times are off by about "
                f"{mean:.0%}. Use a smaller h, so that every feature is a few cells wide."
            )
    if is_varied:
        errors = _speed_errors(legs, flow, journeys.stepper.routes.sign)
        if (mean := legs.mean(errors)) > TOLERATED:
            warn(
                "permeability varies too fast, or is too anisotropic, for the grid to give the "
                f"speed along the paths, most near {legs.worst(errors)}. Travel times may be off "
                f"by {mean:.0%} or more. Use solve(accuracy=0.01) or less, or a smaller h."
            )


def _aperture_errors(legs: Legs, apertures: Apertures) -> Floats:
    """By leg, the share by which the true aperture is above the one that gave its time."""
    shares, found = (np.arange(READINGS) + 0.5) / READINGS, []
    with legs.fluxes.tiling.team.together():
        for rows in chunks(len(legs.cells), READINGS):
            found.append(apertures.at(legs.points(legs.weights(shares, rows), rows)).mean(axis=1))
    used = dot(at_corners(apertures.fits[legs.cells]), legs.ends.mean(axis=1))
    return np.concatenate(found) / used - 1


def _speed_errors(legs: Legs, flow: Flow, sign: int) -> Floats:
    """By leg, how far the speed of Darcy's law is above the particle's, over the larger one.

    Both are taken down the slope of the pressure. Across it, a tensor magnifies mere noise.
    """
    setting, points = flow.setting, legs.points(legs.weights(GAUSS))
    with flow.cut.team.together():
        k = setting.permeability.value.at(points)
        drives = -points.values(grad(flow.excess))
        drives += setting.excess_force(points) if setting.excess_force else 0
        drive = Values(tangential(drives, points.values(flow.cut.normal))[..., None])
        drive = drive + inverse(k) * Values(summed(flow.flows.near, points)[..., 1:, None])
    velocities, slopes = (v.array[..., 0].mean(axis=1) for v in (k * drive, drive))
    start, end = (legs.fluxes.tiling.positions(legs.cells, legs.ends[:, i].T) for i in (0, 1))
    own, lawful = sign * legs.speeds * dot(unit(end - start), slopes), dot(velocities, slopes)
    return (lawful - own) / (np.maximum(abs(own), lawful) + 1e-300)

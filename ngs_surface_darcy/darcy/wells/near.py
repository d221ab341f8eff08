"""The near field: what spreading a well has taken from the pressure and velocity within its disc.

It is radial, and ends with the disc. The GridFunctions are the smooth rest, and their sum with the
near field is right from the wall of the bore outward.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...common.arrays import Floats, length, tangential, unit
from ...cut.quadrature import Points
from ..holes.tubes import Tubes
from .profiles import Profiles
from .spread import Spread

#: The number of distances in a table.
NODES = 96
#: The first steps from the wall are about this share of the bore's radius, or of the way out.
FINEST = 1e-3


@dataclass(frozen=True)
class NearField:
    """That of all contacts, or of all stretches. No method is collective."""

    spread: Spread | Tubes
    #: For one opening, as (2, node) at its `distances`: the pressure, and the flow outward.
    table: Callable[[int], Floats]

    @classmethod
    def steady(cls, spread: Spread | Tubes, rates: Floats) -> "NearField":
        """For these rates. Collective."""
        k, flows = spread.k, rates / spread.coverages
        return cls(spread, lambda row: flows[row] * unit_table(spread.profiles, row, k[row]))

    def scaled(self, factor: float) -> "NearField":
        return NearField(self.spread, lambda row: factor * self.table(row))

    def at_distances(self, row: int, radii: Floats) -> tuple[Floats, Floats]:
        """The two of `table`. Within the bore, they are those on its wall."""
        profiles, k = self.spread.profiles, self.spread.k[row]
        nodes, (pressures, flows) = distances(profiles, row), self.table(row)
        spline = CubicHermiteSpline(profiles.potential(nodes), pressures, -flows / k)
        where = profiles.potential(radii.clip(nodes[0], nodes[-1]))
        return spline(where), -k * spline(where, 1)

    def round(
        self, row: int, places: Floats, least: float, normals: Floats | None = None
    ) -> Floats:
        """As (n, 1 + d), one opening's pressure and velocity at (n, d) places."""
        spread, wall = self.spread, self.spread.profiles.radii[row]
        radii, slopes = spread.frames.confocal(row, places)
        wall = max(wall, least * spread.profiles.reaches[row])
        pressures, flows = self.at_distances(row, radii.clip(wall))
        speeds = length(slopes) * (1 / (2 * np.pi) if places.shape[1] == 3 else radii / 2)
        speeds = speeds * flows * (radii > 0.999 * wall)
        slopes = slopes if normals is None else tangential(slopes, normals)
        return np.column_stack([pressures, speeds[:, None] * unit(slopes)])

    def __call__(self, points: Points, least: float = 0.0) -> Floats:
        """The pressure and then the velocity, in the last axis of (element, point, 1 + d).

        For pictures, a point source or a stretch has a bore of `least` times its disc.
        """
        return self.spread.near_values(self.round, points, least)


def summed(fields: Iterable[NearField], points: Points, least: float = 0.0) -> Floats:
    """The values of several."""
    none = np.zeros((*points.coordinates.shape[:2], 1 + points.cut.dim))
    return sum((field(points, least) for field in fields), none)


def distances(profiles: Profiles, row: int) -> Floats:
    """From the wall of one bore to the end of its disc, in steps that grow."""
    wall, width = profiles.radii[row], profiles.reaches[row] - profiles.radii[row]
    first = FINEST * min(wall / width, 1)
    shares = np.geomspace(first, 1 + first, 400) - first
    marks = np.log(shares + first) + 8 * shares
    return wall + width * np.interp(np.linspace(marks[0], marks[-1], NODES), marks, shares)


def unit_table(profiles: Profiles, row: int, k: float) -> Floats:
    """The table of a steady unit rate."""
    pressures, flows = profiles.near(row, distances(profiles, row))
    return np.array([pressures / k, flows])

"""The near field: what spreading a well has taken from the pressure and velocity within its disc.

It is radial, and ends with the disc. The GridFunctions are the smooth rest, and their sum with the
near field is right from the wall of the bore outward.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...common.arrays import Floats, Ints, dot, length, matches, runs, unit
from ...cut.quadrature import Points
from .profiles import Profiles
from .spread import Spread

#: The number of distances in a table.
NODES = 96
#: The first steps from the wall are about this share of the bore's radius, or of the way out.
FINEST = 1e-3


@dataclass(frozen=True)
class NearField:
    """That of all contacts. No method is collective."""

    spread: Spread
    #: For one contact, as (2, node) at its `distances`: the pressure, and the flow outward.
    table: Callable[[int], Floats]

    @classmethod
    def steady(cls, spread: Spread, rates: Floats) -> "NearField":
        """For these rates of the contacts. Collective."""
        k, flows = spread.k, rates / spread.coverages
        return cls(spread, lambda row: flows[row] * unit_table(spread.profiles, row, k[row]))

    def scaled(self, factor: float) -> "NearField":
        return NearField(self.spread, lambda row: factor * self.table(row))

    def reached(self, elements: Ints) -> Iterator[tuple[int, Ints]]:
        """Each contact whose disc has some of these elements, and the positions of those."""
        under, contacts = self.spread.under
        rows, pairs = matches(elements, under)
        return ((contact, rows[some]) for contact, some in runs(contacts[pairs]))

    def at_distances(self, row: int, radii: Floats) -> tuple[Floats, Floats]:
        """The two of `table`. Within the bore, they are those on its wall."""
        profiles, k = self.spread.profiles, self.spread.k[row]
        nodes, (pressures, flows) = distances(profiles, row), self.table(row)
        spline = CubicHermiteSpline(profiles.potential(nodes), pressures, -flows / k)
        where = profiles.potential(radii.clip(nodes[0], nodes[-1]))
        return spline(where), -k * spline(where, 1)

    def __call__(self, points: Points, least: float = 0.0) -> Floats:
        """The pressure and then the velocity, in the last axis of (element, point, 1 + d).

        A point source counts as a bore of `least` times its disc.
        """
        cut, spread = points.cut, self.spread
        values = np.zeros((*points.coordinates.shape[:2], 1 + cut.dim))
        for contact, rows in self.reached(points.elements):
            places, normals = (
                array.reshape(-1, cut.dim)
                for array in (points[rows].positions, points[rows].values(cut.normal))
            )
            radii, slopes = spread.frames.confocal(contact, places)
            wall = spread.profiles.radii[contact]
            if not spread.is_bore[contact]:
                wall = max(wall, least * spread.profiles.reaches[contact])
            pressures, flows = self.at_distances(contact, radii.clip(wall))
            speeds = length(slopes) / (2 * np.pi) if cut.dim == 3 else 0.5
            speeds = speeds * flows * (radii > 0.999 * wall)
            velocities = speeds[:, None] * unit(slopes - dot(slopes, normals)[:, None] * normals)
            values[rows] += np.column_stack([pressures, velocities]).reshape(values[rows].shape)
        return values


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

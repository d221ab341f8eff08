"""The radius ρ of the tube over which a borehole is spread, and the cells that this needs.

The flow must be radial within the tube. So that narrows towards the ends and bends of the hole,
towards other holes and wherever a warning has asked, and it meets the disc of each contact. None of
this depends on the data, or on how far `accuracy` has refined the cells.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...band.cells import JOINT
from ...common.arrays import Floats, dot, length, spanned_normals, unit
from ...rock.lattice import LEEWAY
from ...rock.paths import Passages, Path
from ...rock.recipe import Recipe
from ..wells.frames import axes_across
from ..wells.placement import CELLS, PlacedWells
from ..wells.well import Borehole

#: ρ grows by at most this much for a unit of length.
SLOPE = 1 / 4
#: ρ over the hole's length in the rock: where that ends, where it turns by a right angle, and at
#: least beside another hole.
AT_END, AT_BEND, BESIDE = 1 / 32, 1 / 12, 1 / 60
#: A hole meets a side at a right angle, if the cosine to its normal is above this.
UPRIGHT = 0.999


class Course:
    """The part of a borehole that lies in the rock's box or mesh."""

    def __init__(self, number: int, well: Borehole, recipe: Recipe) -> None:
        self.number, self.radius, lattice = number, well.radius, recipe.lattice
        self.path = path = Path(np.array(well.path, dtype=float))
        self.slack = slack = 10 * lattice.slack
        #: Its ends are tried this much further, to tell those that lie on a border.
        self.beyond = 1e3 * slack
        cells = lattice.points, lattice.cells.simplices
        _, lows, highs = Passages.all(path, self.beyond, *cells, slack).in_turn(np.zeros(0), slack)
        is_apart = lows[1:] > highs[:-1]
        parts = np.column_stack(
            [np.append(lows[:1], lows[1:][is_apart]), np.append(highs[:-1][is_apart], highs[-1:])]
        )
        parts = parts[np.diff(parts.clip(0, path.length))[:, 0] > self.beyond]
        #: The stations at which it enters and leaves, and which of these lie on a side.
        self.ends = parts.clip(0, path.length).ravel()
        self.is_on_side = (abs(parts - parts.clip(0, path.length)) < self.beyond / 2).ravel()
        self.length = float(np.diff(self.ends)[::2].sum())

    def nearest(self, points: Floats) -> Floats:
        """Its points that are nearest to (n, d) others."""
        return self.path.at(self.path.nearest(points).clip(*self.ends[[0, -1]]))

    def distances(self, points: Floats) -> Floats:
        return length(points - self.nearest(points))


class Widths:
    """Of one hole."""

    def __init__(
        self, course: Course, others: list[Course], placed: PlacedWells, recipe: Recipe
    ) -> None:
        self.course, self.others, self._cells = course, others, CELLS + (recipe.order == 1)
        self._widest, is_own = self._cells * recipe.h, placed.owners == course.number
        self._discs = np.column_stack([placed.places, placed.narrowest])[is_own]
        asked = recipe.foci * np.append(np.ones(placed.cut.dim), self._cells)
        # The rock's cells follow those of a sheet only as far as its largest, or as was asked.
        largest = placed.cut.largest_by_material()
        at_contacts = np.minimum(
            self._cells * largest[placed.sheets[is_own]], _least(asked, placed.places[is_own])
        )
        contacts = np.column_stack(
            [placed.places[is_own], np.maximum(at_contacts, placed.narrowest[is_own])]
        )
        self._limits = np.concatenate([asked, contacts, self._at_ends(recipe), self._at_bends()])

        stations = course.ends[[0, -1]]
        while True:
            #: A table of ρ along it, in steps of at most a third of that.
            self.stations, self.radii = stations, (radii := self(stations))
            if not (is_long := np.diff(stations) > np.minimum(radii[1:], radii[:-1]) / 3).any():
                break
            stations = np.union1d(stations, (stations[1:] + stations[:-1])[is_long] / 2)

    def __call__(self, stations: Floats) -> Floats:
        course, points = self.course, self.course.path.at(stations)
        # Near a contact it may be as wide as the disc.
        discs = -_least(np.column_stack([self._discs[:, :-1], -self._discs[:, -1]]), points)
        widest = np.maximum(self._widest, discs)
        beside = (
            np.maximum(other.distances(points) / 2, BESIDE * course.length) for other in self.others
        )
        limits = np.min([_least(self._limits, points), *beside], axis=0)
        return np.minimum(widest, np.maximum(limits, 2 * course.radius))

    def counts(self, stations: Floats) -> Floats:
        """∫ dz / ρ up to each."""
        return np.interp(stations, self.stations, self._counts)

    def of_counts(self, counts: Floats) -> Floats:
        """The reverse."""
        return np.interp(counts, self._counts, self.stations)

    def cells(self) -> tuple[Floats, Floats]:
        """Points in the tube, and the sizes that the cells there may have."""
        path, is_narrow = self.course.path, LEEWAY * self.radii < self._widest
        stations, radii = self.stations[is_narrow], self.radii[is_narrow]
        across = axes_across(path.directions[path.legs(stations)])
        steps = np.concatenate([0 * across[:, :1], across, -across], axis=1)
        points = path.at(stations)[:, None] + 0.6 * radii[:, None, None] * steps
        return points.reshape(-1, points.shape[2]), radii.repeat(steps.shape[1]) / self._cells

    @property
    def _counts(self) -> Floats:
        steps = 2 * np.diff(self.stations) / (self.radii[1:] + self.radii[:-1])
        return np.append(0, steps.cumsum())

    def _at_ends(self, recipe: Recipe) -> Floats:
        """The flow may stay radial up to a side that the hole meets at a right angle."""
        course, path, lattice = self.course, self.course.path, recipe.lattice
        points, walls = path.at(course.ends), lattice.walls[lattice.walls.labels != JOINT]
        corners = lattice.points[walls.simplices]
        corners = corners[KDTree(corners.mean(axis=1)).query(points)[1]]
        normals = unit(spanned_normals(corners[:, 1:] - corners[:, :1]))
        is_upright = abs(dot(normals, path.directions[path.legs(course.ends)])) > UPRIGHT
        radii = np.full(len(points), AT_END * course.length)
        if len(self._discs):
            nearest = self._discs[KDTree(self._discs[:, :-1]).query(points)[1], -1]
            radii = np.maximum(radii, nearest * (is_upright & course.is_on_side))
        return np.column_stack([points, radii])

    def _at_bends(self) -> Floats:
        path = self.course.path
        turns = length(np.diff(path.directions, axis=0)) / 2**0.5
        return np.column_stack([path.corners[1:-1], AT_BEND * self.course.length / (turns + 1e-9)])


def all_widths(placed: PlacedWells, recipe: Recipe) -> list[Widths]:
    """Of the boreholes that reach the rock. Collective."""
    holes = ((n, well) for n, well in enumerate(placed.wells) if isinstance(well, Borehole))
    courses = [course for hole in holes if (course := Course(*hole, recipe)).length]
    return [Widths(own, [c for c in courses if c is not own], placed, recipe) for own in courses]


def suited(recipe: Recipe, placed: PlacedWells) -> Recipe:
    """With the cells that the tubes need; the same one, if it has them. Collective."""
    if not (wanted := [widths.cells() for widths in all_widths(placed, recipe)]):
        return recipe
    lattice = recipe.lattice.graded(*map(np.concatenate, zip(*wanted, strict=True)))
    return recipe if lattice is recipe.lattice else replace(recipe, lattice=lattice)


def _least(limits: Floats, points: Floats) -> Floats:
    """What rows of a place and a ρ allow at (n, d) points."""
    least = np.full(len(points), np.inf)
    for part in np.array_split(limits, 1 + len(limits) // 256):
        own = part[:, -1] + SLOPE * length(points[:, None] - part[:, :-1])
        least = np.minimum(least, own.min(axis=1, initial=np.inf))
    return least

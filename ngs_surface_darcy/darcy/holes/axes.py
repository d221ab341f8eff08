"""All boreholes on one grid of the rock, with what no datum changes. Every rank has it."""

from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array

from ...common.arrays import Flags, Floats, Ints, sum_by
from ...common.errors import SurfaceDarcyError, place
from ...cut.quadrature import Points
from ...fields.datum import Datum
from ...rock.grid import Grid
from ...rock.mesh import RockMesh
from ..wells.contacts import described
from ..wells.frames import axes_across
from ..wells.placement import PlacedWells
from .stretches import Hole
from .widths import Widths, all_widths

#: The number of points round the bore at which the data are read. A side may cut some off.
ROUND = 12


class Axes:
    """Arrays have one row a stretch. All methods that read a datum are collective."""

    def __init__(self, widths: list[Widths], grid: Grid) -> None:
        self.grid = grid
        self.holes = holes = grid.on_whole(lambda rock: [Hole(own, rock) for own in widths])
        counts = [len(hole.stations) for hole in holes]
        #: The rows of each hole.
        self.rows = [slice(end - n, end) for n, end in zip(counts, np.cumsum(counts), strict=True)]
        self.owners: Ints = np.repeat([hole.course.number for hole in holes], counts)
        self.bores: Floats = np.repeat([hole.course.radius for hole in holes], counts)
        #: As (stretch, passage), the integrals of the hats.
        self._along = csr_array(block_diag([*map(_integrals, holes)]))
        elements, where, is_inside = grid.on_whole(self._on_walls)
        shares = np.full(is_inside.shape, 1 / is_inside.shape[1]) * is_inside
        #: In the rock, and times the share of the bore's wall that is.
        self.lengths: Floats = self._along @ shares.sum(axis=1)
        for row in np.flatnonzero(self.lengths == 0)[:1]:
            raise SurfaceDarcyError(
                f"At {place(self.joined('places')[row])}, the wall of wells[{self.owners[row]}] "
                f"lies outside the rock all round. Its radius is {self.bores[row]:g}: give less, "
                "in the surface's unit of length, or a path that does not just graze the box."
            )
        is_own, rows = grid.elements.find(np.where(is_inside.ravel(), elements, -1))
        self._walls = Points(grid.mesh, rows, where[is_own])
        self._passages, self._shares = (
            np.nonzero(is_own.reshape(shares.shape))[0],
            shares.ravel()[is_own],
        )

    @classmethod
    def of(cls, placed: PlacedWells, grid: Grid) -> "Axes | None":
        """If any borehole reaches the rock. Collective."""
        widths = all_widths(placed, grid.recipe)
        is_open = np.bincount(placed.owners, minlength=len(placed.wells)) > 0
        is_open[[own.course.number for own in widths]] = True
        for number in np.flatnonzero(~is_open)[:1]:
            raise SurfaceDarcyError(
                f"{described(number, placed.wells[number])} lies outside the rock. Give a path "
                "that enters the surface's box or mesh."
            )
        return cls(widths, grid) if widths else None

    def joined(self, name: str) -> Any:
        """An array of all holes."""
        return np.concatenate([getattr(hole, name) for hole in self.holes])

    def means_of(self, datum: Datum) -> Floats:
        """Over the wall of each, as (stretch, component)."""
        with self.grid.team.together():
            values = self._shares[:, None] * datum(self._walls)[:, 0]
        sums = self._along @ sum_by(self._passages, values, self._along.shape[1])
        return np.asarray(self.grid.team.sum(sums) / self.lengths[:, None])

    def in_turn(self, owners: Ints, places: Floats) -> Ints:
        """The order of openings by their wells, and along each hole."""
        stations = np.zeros(len(owners))
        for hole in self.holes:
            rows = owners == hole.course.number
            stations[rows] = hole.path.nearest(places[rows])
        return np.lexsort([stations, owners])

    def places_under(self, is_wanted: Flags) -> Floats:
        """The (n, d) middles of the passages under the hats of some stretches, on rank 0."""
        middles = np.concatenate([hole.path.at(hole.middles) for hole in self.holes])
        return middles[(is_wanted @ self._along > 0) & (self.grid.team.rank == 0)]

    def passages(self, rates: Floats) -> tuple[Ints, Ints, Floats]:
        """The element and the well of each, and its part of these rates."""
        elements = np.concatenate([hole.passages.simplices for hole in self.holes])
        owners = np.repeat(np.unique(self.owners), [len(hole.middles) for hole in self.holes])
        return elements, owners, rates / self._along.sum(axis=1) @ self._along

    def _on_walls(self, rock: RockMesh) -> tuple[Ints, Floats, Flags]:
        """Points round each passage's middle; and as (passage, point), which are in the rock."""
        angles, targets = 2 * np.pi * (np.arange(ROUND) + 0.5) / ROUND, []
        turns = np.column_stack([np.cos(angles), np.sin(angles)]) if rock.dim == 3 else [[1], [-1]]
        for hole in self.holes:
            steps = turns @ axes_across(hole.path.directions[hole.path.legs(hole.middles)])
            targets.append(hole.path.at(hole.middles)[:, None] + hole.course.radius * steps)
        points, depths = self.grid.finder.in_straight(np.concatenate(targets).reshape(-1, rock.dim))
        is_inside = depths.reshape(-1, len(turns)) > -self.holes[0].course.slack
        return points.elements, points.coordinates, is_inside


def _integrals(hole: Hole) -> csr_array:
    (rows, stretches, hats), (_, lows, highs) = hole.along, hole.passages
    shape = len(hole.stations), len(lows)
    return csr_array((hats * (highs - lows)[rows], (stretches, rows)), shape)

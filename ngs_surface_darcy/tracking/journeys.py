"""Take seeded particles to their exits, in batches of bounded memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from ..common.arrays import Floats, Ints, length, runs
from ..common.stages import counter
from ..darcy.holes.widths import Course
from .radial import Bore
from .routes import STAGNANT
from .seeding import Given, Inflow
from .stepping import Stepper, Swarm

BATCH = 2**15


@dataclass(frozen=True)
class Journeys:
    """All that decides the particles' ways, so that these need not be stored."""

    stepper: Stepper
    seeds: Inflow | Given
    bores: Mapping[int, Bore | Course]  #: by their labels, counted from the last side
    side_count: int

    def results(self) -> tuple[Floats, Floats, Floats, Ints]:
        """The (3, n) times, lengths and resistances; the starts; the ends; and the exits."""
        count = self.seeds.count
        totals, exits = np.empty((3, count)), np.empty(count, dtype=int)
        starts, ends = np.empty((2, count, self.stepper.tiling.dim))
        with counter(count, "particles") as show:
            for first in range(0, count, BATCH):
                rows = np.arange(first, last := min(first + BATCH, count))
                swarm, origins = self.seeds.swarm(rows)
                starts[rows] = self._reaching_wells(swarm, origins)
                self.stepper.run(swarm, self.seeds.laps, partial(_show_done, show, last))
                ends[rows] = self._reaching_wells(swarm, swarm.exits)
                totals[:, rows], exits[rows] = swarm.totals, swarm.exits
        totals[::2, exits == STAGNANT] = np.inf
        return totals, starts, ends, exits

    def paths(self, count: int) -> list[Floats]:
        """Of the first particles. Each row is a point, and then the time at which it is passed."""
        numbers: Ints = np.arange(count)
        swarm, origins = self.seeds.swarm(numbers)
        owners, rows = (
            [numbers],
            [np.column_stack([self._reaching_wells(swarm, origins), 0 * numbers])],
        )

        def record(moved: Ints, some: Swarm) -> None:
            points = self.stepper.positions(some)
            owners.append(moved)
            rows.append(np.column_stack([points, some.totals[0]]))

        self.stepper.run(swarm, self.seeds.laps, record=record)
        owners.append(numbers)
        rows.append(np.column_stack([self._reaching_wells(swarm, swarm.exits), swarm.totals[0]]))
        table = np.concatenate(rows)
        return [_without_repeats(table[own]) for _, own in runs(np.concatenate(owners))]

    def resistances(self) -> csr_array:
        """As (particle, sheet). The particles go their ways once more."""
        numbers = np.arange(self.seeds.count)
        batches = np.split(numbers, numbers[BATCH::BATCH])
        return vstack([*map(self._resistances, batches)], "csr")

    def _resistances(self, numbers: Ints) -> csr_array:
        sheets, count = self.stepper.sheets, len(self.stepper.sheet_names)
        swarm, everyone = self.seeds.swarm(numbers)[0], np.arange(len(numbers))
        # By particle: its sheet, and its resistance when it came to that and now.
        current, (marks, sums), found = 0 * everyone, np.zeros((2, len(numbers))), []

        def record(moved: Ints, some: Swarm) -> None:
            own = sheets.take(some.cells, mode="clip")  # in the rock the resistance stays as it is
            left = moved[own != current[moved]]
            found.append((sums[left] - marks[left], left, current[left]))
            marks[left], current[moved], sums[moved] = sums[left], own, some.totals[2]

        self.stepper.run(swarm, self.seeds.laps, record=record)
        found.append((sums - marks, everyone, current))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return csr_array((values, (rows, columns)), (len(numbers), count))

    def _reaching_wells(self, swarm: Swarm, labels: Ints) -> Floats:
        """Their positions. Those with a well's label go on to that well, and gain in length."""
        points = self.stepper.positions(swarm)
        at_wells = np.flatnonzero(labels >= self.side_count)
        for number, some in runs(labels[at_wells] - self.side_count):
            bore, rows = self.bores[number], at_wells[some]
            ends = bore.nearest(points[rows])
            swarm.totals[1, rows] += (length(points[rows] - ends) - bore.radius).clip(0)
            points[rows] = ends
        return points


def _show_done(show: Callable[[int], None], begun: int, moving: int) -> None:
    show(begun - moving)


def _without_repeats(path: Floats) -> Floats:
    """Tiles of no size leave points twice. Both ends are kept."""
    steps = length(np.diff(path[:, :-1], axis=0))
    is_kept = np.append(steps > 1e-9 * steps.max(), True)
    is_kept[0] = True
    return path[is_kept]

"""Tracked particles, and all that a user can ask of them."""

import math
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats, runs
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..common.team import Team
from ..cut.triangulation import Triangulation
from ..darcy.wells.well import AnyWell
from .journeys import Journeys
from .names import Names
from .retention import Arrivals, telling_times
from .routes import STAGNANT, TIME
from .tracer import checked_arrivals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: They take about 150 bytes each.
MOST = 10_000_000
#: A path takes a point for every cell that it crosses.
MOST_PATHS = 100_000
#: `plot` gives no more exits a curve of their own.
CURVES = 6

BySheet = float | Mapping[Any, float]


class Particles(NotPicklable):
    """Particles of equal weight, as `Solution.track` returns them. Arrays have one row each.

    Attributes
    ----------
    times, lengths
        Of their ways. A stagnant one has an infinite time.
    resistances
        F = ∫ 2 ds / |u|, which sets the diffusion into the rock.
    starts, ends
        Points on the surface.
    exits
        A side's name, "well 0" and so on, "source" for a distributed sink, "leakage",
        "stagnant", or "time" for one that `until` has stopped.
    """

    def __init__(self, journeys: Journeys, names: Names, team: Team) -> None:
        self._journeys, self._names, self._team = journeys, names, team
        totals, self.starts, self.ends, self._labels = journeys.results()
        self.times, self.lengths, self.resistances = totals
        self._by_sheet = cache(journeys.resistances)
        self.exits = names.of(self._labels)
        self._has_left = ~np.isin(self._labels, (STAGNANT, TIME))

    def __len__(self) -> int:
        return len(self._labels)

    def breakthrough(
        self,
        times: ArrayLike,
        *,
        exit: str | AnyWell | None = None,
        porosity: BySheet = 0,
        diffusivity: BySheet = 0,
        decay: float = 0,
        depth: BySheet = math.inf,
        dispersivity: float = 0,
    ) -> Floats:
        """The share of a pulse at time zero that has arrived by each of the times.

        Parameters
        ----------
        exit
            Count only those that leave here: a well, or names as in ``"xmax|well 1"``.
        porosity, diffusivity, depth
            Of the rock on each side of the sheets, as numbers or as dicts by sheet. The diffusivity
            is the effective one, and the depth is half the spacing of the fractures.
        decay
            The rate of decay, ln 2 over the half-life, in the water and the rock alike.
        dispersivity
            Along the path: the coefficient of dispersion over the speed.
        """
        moments = checks.real_array("times", times)
        if (moments < 0).any():
            raise SurfaceDarcyError(
                f"times must be zero or more, not {moments.min():g}. They count from the release, "
                "also in a backward run."
            )
        arrivals = self._arrivals(porosity, diffusivity, decay, depth, dispersivity)
        is_counted = self._has_left
        if exit is not None:
            is_counted = is_counted & np.isin(self._labels, self._names.labels("exit", exit))
        sums = arrivals[np.flatnonzero(is_counted)].by(moments.ravel())
        return (sums / len(self)).reshape(moments.shape)[()]

    def paths(self, count: int = 100) -> list[Floats]:
        """The (m, d) points along the ways of the first `count` particles, found anew."""
        return [path[:, :-1] for path in self._timed_paths(count)]

    def plot(
        self,
        *,
        porosity: BySheet = 0,
        diffusivity: BySheet = 0,
        decay: float = 0,
        depth: BySheet = math.inf,
        dispersivity: float = 0,
    ) -> "Figure":
        """A matplotlib figure of `breakthrough`, in all and by exit, while most of them arrive."""
        from ..output.curves import plot_arrivals

        arrivals = self._arrivals(porosity, diffusivity, decay, depth, dispersivity)
        rows = np.flatnonzero(self._has_left)
        times = telling_times(arrivals[rows[:: 1 + len(rows) // 500]])
        names, labels, counts = np.unique(self.exits[rows], return_inverse=True, return_counts=True)
        ranks = np.argsort(np.argsort(-counts, stable=True))
        curves = [
            arrivals[rows[some]].by(times, len(some) / len(rows) / 4) / len(self)
            for _, some in runs(ranks[labels].clip(0, CURVES))
        ]
        main = dict(zip(names[np.argsort(ranks)[:CURVES]].tolist(), curves, strict=False))
        return plot_arrivals(
            times, main if len(main) == 1 else {None: sum(curves, 0 * times), **main}
        )

    def to_csv(self) -> str:
        """A table with one row a particle."""
        from ..output.table import csv_text

        axes = "xyz"[: self.starts.shape[1]]
        points = [f"{end}_{axis}" for end in ("start", "end") for axis in axes]
        table = np.column_stack(
            [self.times, self.lengths, self.resistances, self.starts, self.ends]
        )
        head = ["time", "length", "resistance", *points, "exit"]
        return csv_text(head, table, self._names.all, self._labels)

    def write_vtk(self, path: checks.FilePath, *, count: int = 1000) -> None:
        """Write the ways of the first `count` particles as lines in a binary .vtu file."""
        from ..output.vtk import write_vtu

        paths = self._timed_paths(count)
        table = np.concatenate(paths)
        owners = np.repeat(np.arange(len(paths)), [*map(len, paths)])
        firsts = np.flatnonzero(np.diff(owners) == 0)
        names, exits = np.unique(self.exits[: len(paths)], return_inverse=True)
        lines = Triangulation(
            table[:, :-1],
            np.column_stack([firsts, firsts + 1]),
            {"time": table[:, -1]},
            labels={"particle": owners[firsts], "exit": exits[owners[firsts]]},
            names=tuple(names.tolist()),
        )
        with self._team.together():
            if self._team.rank == 0:
                write_vtu(lines, checks.file_path(path))

    def _timed_paths(self, count: Any) -> list[Floats]:
        count = min(checked_count(count), len(self))
        return self._journeys.paths(checked_count(count, "The count of paths", MOST_PATHS))

    def _arrivals(self, *given: Any) -> Arrivals:
        """From the last arguments of `breakthrough`, in turn."""
        names, stepper = (
            ("porosity", "diffusivity", "decay", "depth", "dispersivity"),
            self._journeys.stepper,
        )
        totals = np.array([self.times, self.lengths, self.resistances])
        sheets = stepper.sheet_names, np.unique(stepper.sheets)
        return checked_arrivals(
            totals, self._by_sheet, sheets, dict(zip(names, given, strict=True))
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} Particles, median time {np.median(self.times):.4g}>"


def checked_count(count: Any, name: str = "count", most: int = MOST) -> int:
    """A number of particles."""
    if not (checks.is_integer(count) and 1 <= count <= most):
        raise SurfaceDarcyError(
            f"{name} must be an integer from 1 to {most:,}, not {count!r}. For more, make several "
            "runs with different seeds."
        )
    return int(count)


def path_segments(paths: Any, dim: int) -> Floats:
    """The (n, 2, d) segments of the user's particles, or of the arrays that `paths` gave."""
    lines = paths.paths() if isinstance(paths, Particles) else [] if paths is None else paths
    is_list = isinstance(lines, list | tuple)
    lines = [checks.real_array("paths", line) for line in lines] if is_list else []
    if not is_list or any(line.shape[1:] != (dim,) for line in lines):
        raise SurfaceDarcyError(
            f"paths must be the result of solution.track, or a list of (m, {dim}) arrays such as "
            "particles.paths(500)."
        )
    segments = (np.stack([line[:-1], line[1:]], axis=1) for line in lines)
    return np.concatenate([np.empty((0, 2, dim)), *segments])

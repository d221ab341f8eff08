"""Tracked particles, and all that a user can ask of them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..common.team import Team
from ..cut.triangulation import Triangulation
from ..darcy.wells.well import AnyWell
from .journeys import Journeys
from .names import Names
from .retention import arrived
from .routes import STAGNANT, TIME

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: They take about 150 bytes each.
MOST = 10_000_000
#: A path takes a point for every cell that it crosses.
MOST_PATHS = 100_000
#: `plot` gives no more exits a curve of their own.
CURVES = 6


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
        self.exits = names.of(self._labels)
        self._has_left = ~np.isin(self._labels, (STAGNANT, TIME))

    def __len__(self) -> int:
        return len(self._labels)

    def breakthrough(
        self,
        times: ArrayLike,
        *,
        exit: str | AnyWell | None = None,
        porosity: float = 0,
        diffusivity: float = 0,
        decay: float = 0,
    ) -> Floats:
        """The share of a pulse at time zero that has arrived by each of the times.

        Parameters
        ----------
        exit
            Count only those that leave here: a well, or names as in ``"xmax|well 1"``.
        porosity, diffusivity
            Of the rock on both sides of the sheets; the diffusivity is the effective one.
        decay
            The rate of decay, ln 2 over the half-life, in the water and the rock alike.
        """
        moments = checks.real_array("times", times)
        if (moments < 0).any():
            raise SurfaceDarcyError(
                f"times must be zero or more, not {moments.min():g}. They count from the release, "
                "also in a backward run."
            )
        holds = self._holds(porosity, diffusivity)
        is_counted = self._has_left
        if exit is not None:
            is_counted = is_counted & np.isin(self._labels, self._names.labels("exit", exit))
        sums = arrived(
            moments.ravel(),
            self.times[is_counted],
            holds[is_counted],
            _not_negative("decay", decay),
        )
        return (sums / len(self)).reshape(moments.shape)[()]

    def paths(self, count: int = 100) -> list[Floats]:
        """The (m, d) points along the ways of the first `count` particles, found anew."""
        return [path[:, :-1] for path in self._timed_paths(count)]

    def plot(self, *, porosity: float = 0, diffusivity: float = 0, decay: float = 0) -> "Figure":
        """A matplotlib figure of `breakthrough`, in all and by exit."""
        from ..output.curves import plot_arrivals

        # Half of a particle has arrived by τ + 4.4 a².
        halves = self.times + 4.4 * self._holds(porosity, diffusivity) ** 2
        halves = halves[self._has_left & (halves > 0)]
        low, high = np.quantile(halves, [0.002, 0.99]) if len(halves) else (1, 1)
        margin = 30 if porosity and diffusivity else 1.5
        times = np.geomspace(low / margin, high * margin, 300)
        names, counts = np.unique(self.exits[self._has_left], return_counts=True)
        main = names[np.argsort(-counts)[:CURVES]].tolist()
        rock = {"porosity": porosity, "diffusivity": diffusivity, "decay": decay}
        exits = [None, *main] if len(main) != 1 else main
        return plot_arrivals(times, {e: self.breakthrough(times, exit=e, **rock) for e in exits})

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

    def _holds(self, porosity: Any, diffusivity: Any) -> Floats:
        """Each particle's a, as `retention` has it."""
        product = _not_negative("porosity", porosity) * _not_negative("diffusivity", diffusivity)
        return self.resistances * product**0.5 / 2 if product else np.zeros(len(self))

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


def _not_negative(name: str, value: Any) -> float:
    if checks.number(name, value) < 0:
        raise SurfaceDarcyError(f"{name} must be zero or more, not {value!r}.")
    return float(value)

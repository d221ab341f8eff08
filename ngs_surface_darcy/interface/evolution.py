"""The result of `SurfaceDarcy.evolve`."""

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable
from ..common.stages import progress
from ..darcy.flow import Info
from ..geometry.surface import Surface, geometry_of, with_geometry
from ..transient.readings import checked_readings
from ..transient.response import Response
from .solution import IN_TIME, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Evolution(NotPicklable, Sequence[Solution]):
    """A `Solution` for each of the times. Each is made when it is asked for, and not kept.

    Attributes
    ----------
    times
        As they were given.
    surface
        The `Surface`; a refined one, if the wells needed that.
    info
        As that of a solution, for the whole run.
    """

    def __init__(self, surface: Surface, response: Response, info: Info) -> None:
        self._response, self._schedule = response, response.schedule
        self._wells = response.setting.statement.wells
        self.surface = with_geometry(surface, response.setting.geometry)
        self.times, self.info = self._schedule.times.copy(), info

    def __len__(self) -> int:
        return len(self._schedule.times)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...
    def __getitem__(self, index: Any) -> Solution | list[Solution]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        time = self._schedule.times[operator.index(index)]
        geometry_of(self.surface).part.check_intact()
        flow = self._response.flow(time)
        return Solution(self.surface, flow, self.info, IN_TIME)

    @property
    def rates(self) -> Floats:
        """The wells' rates, as (time, well)."""
        return self._records[0].copy()

    @property
    def pressures(self) -> Floats:
        """The pressures in their bores, as (time, well); NaN for a well without a radius."""
        return np.where([bool(well.radius) for well in self._wells], self._records[1], np.nan)

    @property
    def derivatives(self) -> Floats:
        """The logarithmic derivatives of `plot`, as (time, well); NaN where it has none."""
        from ..transient.diagnostics import derivatives

        has_curve = [bool(well.radius) and well.rate is not None for well in self._wells]
        return np.where(has_curve, derivatives(self._schedule, self._records[2]), np.nan)

    def plot(self, *, measured: ArrayLike | None = None) -> "Figure":
        """The log-log plot of a well test: each bore's change of pressure, and its derivative.

        Each period between changes has a panel. A well at a pressure shows its rate. `measured`
        has the shape of `pressures`, with NaN where nothing was read.
        """
        from ..output.curves import plot_well_test
        from ..transient.diagnostics import flow_periods

        read = None if measured is None else checked_readings(measured, self.times, self._wells)
        return plot_well_test(flow_periods(self._response, self._records, read))

    def write_vtk(self, path: checks.FilePath) -> None:
        """Write a .pvd file, and in a folder beside it one .vtu file for each time."""
        from ..output.series import Series

        team = geometry_of(self.surface).part.team
        with team.together():
            series = Series(checks.file_path(path), self._schedule.times, is_writer=team.rank == 0)
        try:
            for solution, frame in zip(self, progress(series.frames, "files"), strict=True):
                solution.write_vtk(frame)
            with team.together():
                series.finish()
        finally:
            series.discard_draft()

    @cached_property
    def _records(self) -> Floats:
        return self._response.circuit.wells(self._schedule.times)

    def __repr__(self) -> str:
        first, last = self._schedule.times[[0, -1]]
        span = f"{len(self):,} times from {first:g} to" if len(self) > 1 else "the time"
        return f"<Evolution at {span} {last:g}>"

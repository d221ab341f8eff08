"""From the arguments of `Solution.track` to its particles."""

from functools import cached_property
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Floats, chunks
from ..common.errors import SurfaceDarcyError
from ..common.stages import stage
from ..cut.search.locate import point_array
from ..darcy.flow import Flow
from ..fields.reading import read
from ..geometry.located import Located
from . import shapes
from .fluxes import Fluxes
from .journeys import Journeys
from .names import Names, is_named
from .particles import Particles, checked_count
from .radial import warn_of_starts
from .routes import Routes
from .seeding import Given, Inflow
from .stepping import Stepper


class Tracker:
    """It keeps a solution's fluxes for the next call. Collective."""

    def __init__(self, flow: Flow) -> None:
        self._geometry, self._cut, self._flow = flow.setting.geometry, flow.cut, flow

    @cached_property
    def fluxes(self) -> Fluxes:
        with stage("fluxes", {}):
            return Fluxes(self._flow)

    def track(
        self, count: Any, aperture: Any, start: Any, backward: Any, seed: Any, until: Any
    ) -> Particles:
        """The arguments are checked before the fluxes are made, as far as they can be."""
        if self._flow.obstacle:
            raise SurfaceDarcyError(self._flow.obstacle)
        count, backward = checked_count(count), checks.flag("backward", backward)
        if not checks.is_integer(seed) or seed < 0:
            raise SurfaceDarcyError(f"seed must be an integer of zero or more, not {seed!r}.")
        is_endless = until is None or (isinstance(until, float) and until == np.inf)
        until = np.inf if is_endless else checks.positive("until", until)
        if aperture is None or checks.is_number(aperture):
            checks.positive("aperture", aperture)
        self._cut.check_intact()
        setting, flows = self._flow.setting, self._flow.flows
        places = self._cut.band.side_names, setting.sides.edge.touched_sides(), tuple(flows.faces)
        names = Names(
            *places, setting.statement.wells, setting.wells.owners, tuple(flows.wells), backward
        )
        labels, located = None, None
        if is_named(start):
            labels = names.labels("start", start)
        elif start is not None:
            points = point_array("start", start, self._cut.dim).reshape(-1, self._cut.dim)
            checked_count(len(points), "The number of points in start")
            located = Located.of(self._geometry, "start", points)

        apertures, fluxes = self._apertures(aperture), self.fluxes
        with stage("particles", {}):
            routes = Routes(fluxes, -1 if backward else 1)
            seeds = (
                self._at(located, seed) if located else Inflow(routes, names, labels, count, seed)
            )
            stepper = Stepper(fluxes, routes, apertures, seeds.laps, until)
            journeys = Journeys(stepper, seeds, fluxes.bores, len(names.sides))
            return Particles(journeys, names, self._cut.team)

    def _apertures(self, given: Any) -> Floats:
        """At the inner points of each cell."""
        datum, cells, found = read(self._cut, "aperture", given, "scalar"), self.fluxes.cells, []
        local = shapes.inner_points(self._cut.dim)
        with self._cut.team.together():
            for rows in chunks(len(cells.patches), len(local)):
                values = datum(points := cells.points(local, rows))[..., 0]
                points.refuse(
                    values <= 0,
                    "aperture is not positive",
                    "It is the pore volume per area; give a closed part a small one.",
                )
                found.append(values)
        return self.fluxes.tiling.gathered(np.concatenate(found))

    def _at(self, located: Located, seed: int) -> Given:
        warn_of_starts(self._flow, self.fluxes.tiling, self.fluxes.bores, located)
        own, weights = self.fluxes.cells.holding(located.points)
        cells = located.everywhere(self.fluxes.tiling.cell_numbers(own))
        return Given(cells, located.everywhere(weights), self.fluxes.is_still[cells], seed)

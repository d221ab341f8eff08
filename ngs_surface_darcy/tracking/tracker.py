"""From the arguments of `Solution.track` to its particles."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Floats
from ..common.errors import SurfaceDarcyError
from ..common.stages import stage
from ..cut.quadrature import Points, element_integrals
from ..cut.search.locate import point_array
from ..darcy.flow import Flow
from ..fields.datum import positive_values
from ..fields.reading import read
from ..geometry.located import Located
from .apertures import Apertures
from .doubts import warn_of_times
from .fluxes import Fluxes, kinds_of
from .journeys import Journeys
from .names import Names, is_named
from .particles import Particles, checked_count
from .radial import warn_of_starts
from .routes import Routes
from .seeding import Given, Inflow
from .seepage import RockStepper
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
        seed = checks.seed(seed)
        is_endless = until is None or (isinstance(until, float) and until == np.inf)
        until = np.inf if is_endless else checks.positive("until", until)
        if aperture is None or checks.is_number(aperture):
            checks.positive("aperture", aperture)
        self._cut.check_intact()
        setting, flows = self._flow.setting, self._flow.flows
        outer, kinds = flows.rock.spaces.outer.names if flows.rock else [], kinds_of(self._flow)
        kinds += flows.rock.spaces.mesh.band.patch_names if flows.rock else ()
        touched = [
            *setting.sides.edge.touched_sides(),
            *(name for name in outer if name not in kinds),
        ]
        places = self._cut.band.side_names, touched, kinds
        wells, holes = setting.statement.wells, flows.holes.tubes.axes.holes if flows.holes else []
        owners = np.append(setting.wells.owners, np.arange(len(wells) * bool(holes)))
        names = Names(*places, wells, owners, tuple(flows.wells), backward)
        labels, points = None, None
        if is_named(start):
            labels = names.labels("start", start)
        elif start is not None:
            points = point_array("start", start, self._cut.dim).reshape(-1, self._cut.dim)
            checked_count(len(points), "The number of points in start")

        given = None if points is None else self._located(points)
        datum = read(self._cut, "aperture", aperture, "scalar")
        apertures, pores, fluxes = Apertures(datum, self.fluxes), self._pores(), self.fluxes
        with stage("particles", {}):
            routes = Routes(fluxes, -1 if backward else 1)
            stepper = (
                Stepper(fluxes, routes, apertures.fits, until)
                if pores is None
                else RockStepper(fluxes, routes, apertures.fits, pores, until)
            )
            seeds = self._at(*given, seed) if given else Inflow(stepper, names, labels, count, seed)
            paths = {len(fluxes.bores) + hole.course.number: hole.course for hole in holes}
            journeys = Journeys(
                stepper, seeds, dict(enumerate(fluxes.bores)) | paths, len(names.sides)
            )
            particles = Particles(journeys, names, self._cut.team)
            warn_of_times(self._flow, fluxes, apertures, journeys)
            return particles

    def _pores(self) -> Floats | None:
        """The pore volumes of the rock's elements, if it has any."""
        if not (rock := self._flow.flows.rock):
            return None
        if (given := self._flow.setting.statement["rock"].porosity) is None:
            raise SurfaceDarcyError(
                "For track, the Rock needs a porosity: the share of its volume that water flows in."
            )
        datum = read(rock.spaces.mesh, "The porosity of Rock", given, "scalar")
        own = element_integrals(rock.spaces.mesh, partial(positive_values, datum), 2)[:, 0]
        return rock.spaces.grid.elements.whole(own)

    def _located(self, points: Floats) -> tuple[Located, Flags, Points | None]:
        """Those of the (n, d) points that are on the surface, which these are, and the others."""
        geometry, is_on, rock = (
            self._geometry,
            np.ones(len(points), dtype=bool),
            self._flow.flows.rock,
        )
        if not rock:
            return Located.of(geometry, "start", points), is_on, None
        is_near = self._cut.team.sum(geometry.locator().nearest_elements(points)[1]) > 0
        near = Located.of(
            geometry, "start", points[is_on := is_near & ~geometry.is_left_out(points, None)]
        )
        is_on[is_on] = (near.everywhere(near.true_places()) == near.given).all(axis=1)
        others = Points(rock.spaces.grid.whole, *rock.spaces.grid.locate("start", points[~is_on]))
        return Located.of(geometry, "start", points[is_on]), is_on, others

    def _at(self, located: Located, is_on: Flags, in_rock: Points | None, seed: int) -> Given:
        fluxes, dim = self.fluxes, self._cut.dim
        cells, weights = (
            np.zeros(len(is_on), dtype=int),
            np.zeros((len(is_on), dim + bool(in_rock))),
        )
        if is_on.any():
            warn_of_starts(self._flow, fluxes.tiling, fluxes.bores, located)
            own, local = fluxes.cells.holding(located.points)
            cells[is_on] = located.everywhere(fluxes.tiling.cell_numbers(own))
            weights[is_on, :dim] = located.everywhere(local)
        is_still = fluxes.is_still[cells] & is_on
        if in_rock:
            cells[~is_on] = len(fluxes.tiling.areas) + in_rock.elements
            weights[~is_on] = in_rock.coordinates[:, 0].clip(0)
        return Given(cells, weights, is_still, seed)

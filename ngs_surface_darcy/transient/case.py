"""A run's data on its grid, as they stand now: where it starts, and what each pattern does."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats
from ..common.errors import SurfaceDarcyError, place, warn
from ..common.stages import stage
from ..darcy.flow import Flow
from ..darcy.form import Form
from ..darcy.holes.doubts import warn_if_uneven
from ..darcy.setting import Setting
from ..darcy.strategy import Strategy
from ..darcy.terms.rock import PorousRock
from ..darcy.terms.wells import Wells
from ..darcy.wells.well import course
from ..solvers.operators import diagonal_of
from .layers import slabs
from .rock import RockStorage
from .schedule import Schedule
from .start import TOL, Departure, Initial, Steady, warn_of_jumps
from .storage import Storage


@dataclass(frozen=True)
class Request:
    """The checked arguments of `evolve`, but for those in the statement."""

    schedule: Schedule
    stores: Any  #: the datum `storage`
    initial: Any  #: None, a datum or a `Flow`
    solver: str


class Raised(NamedTuple):
    """What a step in the `Pressure`s adds to the steady flow."""

    velocity: Floats
    pressure: Floats  #: as solved for
    whole: Floats  #: with the rock's fixed dofs


class Case:
    """Vectors are by the form's `Pressures`, and this rank's part. Collective."""

    def __init__(
        self, form: Form, strategy: Strategy, request: Request, seconds: dict[str, float]
    ) -> None:
        """`strategy` has the matrix of the form, whatever its wells."""
        self.form, self.request, self.setting = form, request, form.setting
        (self.wells,) = (term for term in form.terms if isinstance(term, Wells))
        self.bores, self.spread = self.wells.bores, form.setting.spread
        self.openings = openings = form.setting.openings
        self.storage, self.storages = Storage(form.cut, request.stores), self._bore_storages()
        self.pressures, self.rock = form.pressures, rock_of(form)
        with stage("storage", seconds):
            self.in_rock = RockStorage(form.setting, self.rock.body) if self.rock else None
            #: By element, or None without a rock.
            self.layers = self.in_rock.layers if self.in_rock else _slabs(form.setting)
            own = [
                self.storage.matrix(form.spaces),
                *([self.in_rock.matrix] if self.in_rock else []),
            ]
            #: C, and the load (S, q); and the rows ⟨δ, ·⟩ by opening.
            self.matrix, self.means = self.padded(diagonal_of(own)), openings.means.copy()
        self.capacity = self.matrix @ (1.0 * self.pressures.ones)
        self.means.resize(self.means.shape[0], len(self.capacity))
        #: By opening. That of a stretch is the rock's storage times its length.
        self.storativities = self.storage.at(self.spread.placed.located)
        if self.in_rock and (tubes := openings.tubes):
            along = tubes.axes.means_of(self.in_rock.datum)[:, 0] * tubes.axes.lengths
            self.storativities = np.append(self.storativities, along)
        plain = Form(form.setting, [term for term in form.terms if term is not self.wells])
        solving = Strategy(plain) if openings.is_linked.any() else strategy
        self.steady = Steady.of(plain, solving, request.solver, seconds, request.initial is None)
        self.steady_means = openings.means_of(
            self.steady.pressure + plain.offsets(self.steady.rhs.levels)
        )

        #: The initial pressure less the steady one.
        self.departure = Departure(np.zeros(len(self.capacity)), 0 * self.steady_means, None)
        if request.initial is not None:
            with stage("initial state", seconds):
                initial = Initial(self.steady, solving, request.initial, request.schedule.lags[0])
                self.departure = initial.departure(
                    self.storage, self.in_rock, self.matrix, request.solver
                )
        rates, is_known = self._earlier_rates()
        state = self.steady.rhs.levels, self.steady_means + self.departure.means
        #: The openings' rates and the wells' pressures at the time zero, before any slug.
        self.first = self.bores.at_rates(rates).flows(*state)
        #: Those of the rates that have had time to make a near field.
        self.first_flows = self.first[0] * is_known[openings.owners]
        pressures = np.where(self.bores.is_held, self.bores.pressures, self.first[1])
        drives = self.bores.drives(*state, pressures)
        self.gaps = drives - openings.resistances @ self.first_flows
        #: By pattern.
        self.raised = [
            self._raised(jumps, solving, seconds) for jumps in request.schedule.patterns[1]
        ]

    @property
    def has_hole(self) -> Flags:
        """By opening. A well that never flows is a mere gauge, and displaces none of its sheet."""
        openings = self.openings
        is_used = self.request.schedule.values[:, : len(openings.wells)].any(axis=0) | (
            self.storages > 0
        )
        return openings.joined("is_bore") & (
            is_used[openings.owners] | openings.is_linked | (self.first_flows != 0)
        )

    def padded(self, matrix: csr_array) -> csr_array:
        """It gets zeros in place, for the `Pressures` that it lacks."""
        matrix.resize((len(self.pressures.pieces),) * 2)
        return matrix

    def rises(self, values: Floats) -> dict[str, float]:
        """Those of some values by input that belong to `Pressure`s, by their names."""
        statement = self.setting.statement
        return dict(zip(statement.histories, values[len(statement.wells) :], strict=True))

    def warn(self) -> None:
        """Of starts and steps that the user may not have meant, or that the grid cannot follow."""
        schedule, sides = self.request.schedule, self.setting.sides
        lags = np.where(schedule.jumps != 0, schedule.lags[:, None], np.inf).min(axis=0)
        for name, _, where in sides.conditions:
            points, lag = sides.edge.points(where & sides.is_fixed), self.rises(lags).get(name)
            if lag is not None:
                warn_of_jumps("There is a step in", self.setting, points, self.storage, lag)
        for name, _, where in self.rock.body.spaces.outer.conditions if self.rock else ():
            if self.in_rock and name in self.rises(lags):
                self.in_rock.warn_of_jumps("There is a step in", where, self.rises(lags)[name])
        warn_if_uneven(self.openings)
        if self.request.initial is None:
            self._warn_of_arbitrary_levels()

    def _warn_of_arbitrary_levels(self) -> None:
        """The pressure of a sealed piece is a convention, until a well opens that to another."""
        openings = self.openings
        owners, pieces = openings.owners, self.steady.form.clusters[openings.pieces]
        is_joined = np.isin(owners, owners[pieces != pieces[openings.firsts[owners]]])
        is_sealed = self.steady.form.is_floating[openings.pieces]
        for row in np.flatnonzero(is_sealed & is_joined & (self.first[0] != 0))[:1]:
            where = place(openings.joined("frames.places")[row])
            warn(
                f"A borehole pierces a sealed piece at {where}, which starts "
                "at the mean pressure zero and so trades water with the other sheets. Give "
                "initial, or start from a solve with that borehole at the rate zero."
            )

    def _bore_storages(self) -> Floats:
        storages = self.openings.amounts("storage")[self.openings.firsts]
        for number, (well, storage) in enumerate(zip(self.openings.wells, storages, strict=True)):
            if storage < 0 or (well.slug and not storage):
                least = "above zero, to hold its slug" if well.slug else "zero or more"
                raise SurfaceDarcyError(
                    f"The storage of wells[{number}] is {storage:g}. It must be {least}."
                )
        return storages

    def _earlier_rates(self) -> tuple[Floats, Flags]:
        """What each well gave off in the initial solution, and whether it was in that."""
        earlier, initial = {}, self.request.initial
        if isinstance(initial, Flow):
            openings, rates = initial.setting.openings, initial.flows.openings
            pairs = zip(openings.wells, np.bincount(openings.owners, rates), strict=True)
            earlier = {(course(well), well.radius): rate for well, rate in pairs}
        keys = [(course(well), well.radius) for well in self.setting.statement.wells]
        is_known = np.array([key in earlier for key in keys], dtype=bool)
        return np.array([earlier.get(key, 0.0) for key in keys]), is_known

    def _raised(self, jumps: Floats, solving: Strategy, seconds: dict[str, float]) -> Raised | None:
        if not any((rises := self.rises(jumps)).values()):
            return None
        rhs, u, p = self.steady.rhs, 0 * self.steady.velocity, 0 * self.steady.pressure
        form = self.steady.form
        raised = Form(form.setting, [term.raised(rises) for term in form.terms])
        for term, other in zip(form.terms, raised.terms, strict=True):
            if other is not term:
                before, after = term.load(rhs.levels), other.load(rhs.levels)
                u = u + (after.velocity - before.velocity)
                p = p + self.pressures.padded(after.supplied - before.supplied)
        result = solving.solve(
            replace(rhs, velocity=u, pressure=p), self.request.solver, TOL, seconds
        )[1]
        p = form.lifted(result.second, result.rises)
        return Raised(result.first, p, p + raised.offsets(rhs.levels) - form.offsets(rhs.levels))


def rock_of(form: Form) -> PorousRock | None:
    return next((term for term in form.terms if isinstance(term, PorousRock)), None)


def _slabs(setting: Setting) -> Floats | None:
    return slabs(setting.cut, rock) if (rock := setting.statement["rock"]) else None

"""The state at any time: the steady flow without wells, plus the modes, plus what is stored.

A sealed cluster keeps what is put into it. That volume is counted exactly and raises its pressure
evenly, so the modes get loads that add up to zero there.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import exprel

from ..common.arrays import Floats
from ..common.threads import one_blas_thread
from ..darcy.flow import Flow
from ..darcy.form import Form
from ..darcy.terms.wells import Wells
from ..darcy.wells.bores import Bores
from .modes import Reduction
from .schedule import Schedule
from .start import Steady

#: The state at the time zero is that after one implicit step of this share of the first time.
INSTANT = 1e-5


class Response:
    """At a change of rate, the state is that just before it. All methods are collective."""

    def __init__(
        self, form: Form, steady: Steady, bores: Bores, schedule: Schedule, storage: csr_array
    ) -> None:
        """`bores` have the rates from before the time zero, and `storage` is C by dof."""
        self.setting, self.schedule = form.setting, schedule
        self._form, self._steady, self._bores, self._team = form, steady, bores, form.cut.team
        self._capacity = storage @ form.spaces.constant(np.ones(form.cut.piece_count))
        self._capacities = form.totals(self._capacity)

    def find_modes(self, reduction: Reduction, shifts: Floats, departure: Floats) -> None:
        """`departure` is the load (S w, q) of the initial pressure less the steady one."""
        form, schedule, team = self._form, self.schedule, self._team
        self._unknowns = unknowns = reduction.unknowns
        means = self._bores.placed.means
        self._steady_means = team.sum(means @ self._steady.pressure)
        amplitudes, loads = self._step_loads()
        loads = [*loads, departure]
        # Each load's rise of the pressure by piece, and what is left of it.
        rises = np.array([self._rises(load) for load in loads])
        pieces = form.spaces.pressure_pieces
        rests = [
            unknowns.gathered(load - rise[pieces] * self._capacity)
            for load, rise in zip(loads, rises, strict=True)
        ]
        self._is_idle = sum(form.totals(abs(load)) for load in loads) == 0
        exciting = [
            rest
            for rest, load in zip(rests, loads, strict=True)
            if team.sum(abs(rest).sum()) > 1e-13 * team.sum(abs(load).sum())
        ]
        self._modes = modes = reduction.modes(exciting, shifts)
        drives = team.sum(np.array(rests) @ modes.pressures.T)
        self._forcings, self._initial = amplitudes @ drives[:-1], drives[-1]
        self._fillings, self._initial_rises = amplitudes @ rises[:-1], rises[-1]

        self._instant = np.zeros(modes.velocities.shape[1]), np.zeros(unknowns.count)
        if schedule.times[0] == 0 and any(rest is rests[-1] for rest in exciting):
            shift = 1 / (INSTANT * schedule.times[1])
            result = reduction.solved(shift, shift * rests[-1])
            self._instant = result.first, result.second
        # By mode, and last for the time zero: the means in the discs, and the volumes it holds.
        shapes = map(unknowns.spread, [*modes.pressures, self._instant[1]])
        pairs = [(team.sum(means @ p), self._volumes(p)) for p in shapes]
        self._means, self._held = (np.array(rows) for rows in zip(*pairs, strict=True))

    def wells(self, time: float) -> tuple[Floats, Floats]:
        """The rate and the pressure of each well."""
        weights, bores = self._weights(time), self._bores_at(time)
        means = self._steady_means + weights @ self._means
        rates, pressures = bores.flows(self._levels(time, weights), means)
        return bores.totals(rates), pressures

    def slopes(self, time: float) -> Floats:
        """∂p/∂t in each well that is held at a rate."""
        elapsed, rates = self._elapsed(time), self._modes.rates
        count, decays = len(elapsed), np.exp(-np.outer(elapsed, rates))
        speeds = (self._forcings[:count] * decays).sum(axis=0) - rates * self._initial * decays[0]
        placed, rises = (
            self._bores.placed,
            self._fillings[:count].sum(axis=0) - speeds @ self._held[:-1],
        )
        by_contact = speeds @ self._means[:-1] + rises[placed.pieces]
        return np.bincount(placed.owners, self._bores.shares * by_contact).astype(float)

    def flow(self, time: float) -> Flow:
        steady, weights = self._steady, self._weights(time)
        with one_blas_thread():
            u = weights[:-1] @ self._modes.velocities + weights[-1] * self._instant[0]
            p = weights[:-1] @ self._modes.pressures + weights[-1] * self._instant[1]
        form = Form(self.setting, [*steady.form.terms, Wells(self.setting, self._bores_at(time))])
        form.is_floating[:] = False  # the stored volume fixes the pressure of a sealed piece
        u = steady.velocity + form.spaces.vector_unknowns.spread(u)
        p = steady.pressure + self._unknowns.spread(p)
        return Flow(form, u, p, self._levels(time, weights), steady.rhs.is_at_rest & self._is_idle)

    def _step_loads(self) -> tuple[Floats, list[Floats]]:
        """By how much some loads are switched on in each period, and these loads by dof."""
        bores, (amplitudes, jumps) = self._bores, self.schedule.patterns()
        rates = jumps[:, bores.placed.owners] * bores.shares
        # Wells at a pressure, and flow between the contacts of a borehole, set in at the start.
        idle = replace(bores, rates=0 * bores.rates)
        rates[0] += idle.flows(self._steady.rhs.levels, self._steady_means)[0]
        loads = [bores.placed.means.T @ row for row in rates]
        return amplitudes, [loads[0] + self._steady.unbalanced, *loads[1:]]

    def _rises(self, load: Floats) -> Floats:
        return self._form.totals(load) * self._form.is_floating / self._capacities

    def _volumes(self, pressure: Floats) -> Floats:
        """For each sealed piece, the even rise that stores as much in its cluster."""
        form = self._form
        stored = form.cluster_sums(form.spaces.piece_sums(self._capacity * pressure))
        return stored * form.is_floating / self._capacities

    def _elapsed(self, time: float) -> Floats:
        """The time since the beginning of each period so far."""
        return time - self.schedule.changes[: self.schedule.periods(time) + 1]

    def _weights(self, time: float) -> Floats:
        """Of the modes, and last of the state at the time zero."""
        elapsed, rates = self._elapsed(time)[:, None], self._modes.rates
        if not len(elapsed):
            return np.append(0 * rates, 1)
        steps = self._forcings[: len(elapsed)] * elapsed * exprel(-rates * elapsed)
        return np.append(steps.sum(axis=0) + self._initial * np.exp(-rates * elapsed[0]), 0)

    def _levels(self, time: float, weights: Floats) -> Floats:
        elapsed = self._elapsed(time)
        rises = self._initial_rises + elapsed @ self._fillings[: len(elapsed)]
        return self._steady.rhs.levels + (rises - weights @ self._held)

    def _bores_at(self, time: float) -> Bores:
        if (period := self.schedule.periods(time)) < 0:
            return replace(self._bores, is_held=np.zeros_like(self._bores.is_held))
        return replace(self._bores, rates=self.schedule.rates[period])

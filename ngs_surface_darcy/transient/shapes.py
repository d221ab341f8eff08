"""The few pressures that span a run, and the `Model` that its data make on them.

A sealed cluster keeps what is put into it. That volume is counted exactly and raises its pressure
evenly, so the other shapes store nothing there. If a well reaches the cluster, that even rise is
one more shape.
"""

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats
from ..common.threads import one_blas_thread
from ..darcy.strategy import Strategy
from ..darcy.wells.profiles import POINT
from ..solvers.operators import as_scipy
from ..solvers.system import BlockSystem
from .case import Case
from .circuit import Model, Wiring
from .modes import Reduction
from .ports import CIRCLES

#: Rates of the contacts that the earlier ones span to this share need no shapes of their own.
SPANNED = 1e-8


class Shapes:
    """All methods are collective."""

    def __init__(
        self, case: Case, reduction: Reduction, shifts: Floats, extra: Floats, solves: int
    ) -> None:
        """They serve the case, and further rates of the contacts, in the rows of `extra`."""
        self.case, self._form, self._team = case, (form := case.form), form.cut.team
        self.unknowns, self._shift = reduction.unknowns, shifts[0]
        self._capacities = form.totals(self.case.capacity)
        loads = self._loads(extra)
        #: For each piece, whether nothing disturbs it.
        self.is_idle: Flags = form.totals(np.abs(loads).sum(axis=0)) == 0
        rests = [rest for load in loads if (rest := self.rest(load)) is not None]
        #: As (shape, unknown), and without the even rises.
        self.velocities, self.pressures = reduction.basis(rests, shifts, solves)
        pieces = case.spread.placed.pieces
        clusters, firsts = np.unique(form.clusters[pieces[form.is_floating[pieces]]], True)
        sizes = self._shift * self._capacities[pieces[form.is_floating[pieces]][firsts], None]
        rises = (form.clusters == clusters[:, None]) / sizes**0.5
        held = [-self.volumes(self.unknowns.spread(p)) for p in self.pressures]
        #: As (shape, piece), what each adds to the levels.
        self.levels = np.array([*held, *rises]).reshape(-1, form.cut.piece_count)
        self._is_unreached = ~rises.any(axis=0)

        means = self._means(case)
        self._links = case.spread.sharing(
            np.eye(len(pieces)), np.zeros((len(case.storages), len(pieces)))
        )[0]
        masses = self._products(self.unknowns.restricted(case.matrix), self.pressures)
        self._stiffness = self._padded(np.eye(len(masses)) - self._shift * masses)
        self._stiffness -= means @ self._links @ means.T

    def rises(self, load: Floats) -> Floats:
        """For each sealed piece, the even rise that stores what this load puts into its cluster."""
        return self._form.totals(load) * self._form.is_floating / self._capacities

    def unreached_rises(self, load: Floats) -> Floats:
        """The same, but only where that is no shape."""
        return self.rises(load) * self._is_unreached

    def volumes(self, pressure: Floats) -> Floats:
        """The even rises that store as much as this pressure."""
        stored = self._form.cluster_sums(
            self._form.spaces.piece_sums(self.case.capacity * pressure)
        )
        return stored * self._form.is_floating / self._capacities

    def rest(self, load: Floats) -> Floats | None:
        """By unknown, what the even rises leave of a load, if that is more than rounding."""
        even = self.rises(load)[self._form.spaces.pressure_pieces] * self.case.capacity
        rest, team = self.unknowns.gathered(load - even), self._team
        return rest if team.sum(abs(rest).sum()) > 1e-13 * team.sum(abs(load).sum()) else None

    def wiring(self) -> Wiring:
        case, spread = self.case, self.case.spread
        placed, lengths = spread.placed, spread.skin_drops(np.ones(len(spread.k)))
        slugs = np.array([well.slug for well in placed.wells])
        contacts, wells = (placed.owners, spread.is_spread, lengths), (case.bores.is_held, slugs)
        return Wiring(
            case.request.schedule, placed.cut.dim, *contacts, *wells, self._links, self._shift
        )

    def model(self, case: Case, changes: Floats | None = None) -> Model:
        """For these data, or for others whose `energies` differ by `changes`."""
        spread, spaces, count = case.spread, self._form.spaces, len(case.raised)
        changes = np.zeros((2, *self._stiffness.shape)) if changes is None else changes
        loads, impulses = np.zeros((2, count, len(self.levels)))
        offsets = np.zeros((count, len(spread.k)))
        loads[0], impulses[0] = map(self._tested, (case.steady.unbalanced, case.departure))
        offsets[0] = -case.first_means
        for row, raised in enumerate(case.raised):
            if raised:
                impulses[row] = -self._tested(case.matrix @ raised[1])
                offsets[row] = self._team.sum(spread.means @ raised[1])

        capacity = case.capacity
        mass = self._padded(self._products(self.unknowns.restricted(case.matrix), self.pressures))
        if self.levels.any():
            stored = [spaces.piece_sums(capacity * self.unknowns.spread(p)) for p in self.pressures]
            stored += [np.zeros(spread.cut.piece_count)] * (len(mass) - len(stored))
            crossed = self.levels @ (np.array(stored) + self.levels * spaces.totals(capacity) / 2).T
            mass += crossed + crossed.T

        rows, rule = np.flatnonzero(spread.is_spread), np.zeros((2, len(spread.k), CIRCLES))
        rule[:, rows] = spread.profiles.circles(rows, count=CIRCLES)
        widening = -spread.skins.clip(None, 0) * spread.skin_drops(np.ones(len(spread.k)))
        sinks = sum((term.sinks() for term in case.form.terms), np.zeros(spread.cut.mesh.ne))
        return Model(
            *(mass, self._stiffness + changes[0], changes[1], self._means(case)),
            *(loads, impulses, offsets),
            k=spread.k * spread.coverages,
            storativities=case.storativities * spread.coverages,
            sinks=spread.placed.at_centres(sinks) * spread.coverages,
            radii=np.where(case.has_hole, spread.frames.radii, POINT * spread.profiles.reaches),
            circles=rule[0],
            shares=rule[1],
            skins=spread.skins,
            drops=spread.own_drops + widening,
            mutual=spread.mutual_drops.toarray(),
            gaps=case.gaps,
            first_flows=case.first_flows,
            storages=case.storages,
            first_pressures=case.first[1],
        )

    def energies(self, strategy: Strategy) -> Floats:
        """The parts of Σ from A, and from M and B, for a system with the same unknowns.

        The velocities stay as they are. Σ is stationary in them, so its slope is still right.
        """
        system: BlockSystem = strategy.system({})
        first, u, p = system.first, self.velocities, self.pressures
        own = self._products(as_scipy(system.second.matrix), p)
        parts = np.split(u, first.copies, axis=1)
        moving = sum(self._products(as_scipy(first.matrix), part) for part in parts)
        with one_blas_thread():
            crossed = self._team.sum(p @ (as_scipy(system.coupling) @ u.T))
        return np.array([self._padded(own), -self._padded(moving + crossed + crossed.T)])

    def _loads(self, extra: Floats) -> list[Floats]:
        """By dof, all that disturbs the steady flow."""
        case, spread, wells = self.case, self.case.spread, len(self.case.storages)
        is_held, owners, loads, rates = case.bores.is_held, spread.placed.owners, [], list[Floats]()
        for jumps, raised in zip(
            case.request.schedule.patterns[1][:, :wells], case.raised, strict=True
        ):
            drives = (jumps * is_held)[owners]
            if not rates:  # wells at a pressure, and flow along a borehole, set in at the start
                held = np.where(is_held, case.bores.pressures, case.first[1])
                drives = case.bores.drives(case.steady.rhs.levels, case.steady_means, held)
            if raised:
                drives -= self._team.sum(spread.means @ raised[1])
                loads.append(case.matrix @ raised[1])
            rates.append(spread.sharing(drives, jumps * ~is_held)[0])
        kept = _spanning(np.array([*rates, *extra]))
        return [
            *(spread.means.T @ row for row in kept),
            *loads,
            case.steady.unbalanced,
            case.departure,
        ]

    def _means(self, case: Case) -> Floats:
        spread, means = case.spread, self.levels[:, case.spread.placed.pieces]
        for row, pressure in enumerate(self.pressures):
            means[row] += self._team.sum(spread.means @ self.unknowns.spread(pressure))
        return means

    def _tested(self, load: Floats) -> Floats:
        """Its product with each shape."""
        products = self.levels @ self._form.spaces.totals(load)
        with one_blas_thread():
            own = self.pressures @ self.unknowns.gathered(load)
        products[: len(own)] += self._team.sum(own)
        return products

    def _products(self, matrix: csr_array, rows: Floats) -> Floats:
        with one_blas_thread():
            return self._team.sum(rows @ (matrix @ rows.T))

    def _padded(self, matrix: Floats) -> Floats:
        """With zeros for the even rises."""
        return np.pad(matrix, (0, len(self.levels) - len(matrix)))


def _spanning(rows: Floats) -> list[Floats]:
    """Those that the ones before them do not span."""
    kept, basis = [], np.zeros((0, rows.shape[1]))
    for row in rows:
        rest = row - basis @ row @ basis
        if (size := np.linalg.norm(rest := rest - basis @ rest @ basis)) > SPANNED * np.linalg.norm(
            row
        ):
            kept.append(row)
            basis = np.vstack([basis, rest / size])
    return kept

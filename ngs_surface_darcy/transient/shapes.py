"""The few pressures that span a run, and the `Model` that its data make on them.

A sealed cluster keeps what is put into it. That volume is counted exactly and raises its pressure
evenly, so the other shapes store nothing there. If a well reaches the cluster, that even rise is
one more shape.
"""

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats
from ..common.threads import one_blas_thread
from ..darcy.conditions import SEALED
from ..darcy.strategy import Strategy
from ..darcy.wells.profiles import POINT, Profiles
from ..solvers.operators import as_scipy
from ..solvers.system import BlockSystem
from .case import Case
from .circuit import Model, Wiring
from .layers import unbounded, uptakes
from .memory import Memory
from .modes import Reduction
from .ports import CIRCLES

#: Rates of the openings that the earlier ones span to this share need no shapes of their own.
SPANNED = 1e-8


class Shapes:
    """All methods are collective."""

    def __init__(
        self,
        case: Case,
        memory: Memory,
        reduction: Reduction,
        shifts: Floats,
        extra: Floats,
        solves: int,
    ) -> None:
        """They serve the case, and further rates of the openings, in the rows of `extra`."""
        self.case, self.memory, self._form = case, memory, (form := case.form)
        self._team, self.layout, self._shift = form.cut.team, reduction.layout, shifts[0]
        self._capacities = form.totals(case.capacity)
        loads, pieces = self._loads(extra), case.openings.pieces
        #: For each piece, whether nothing disturbs it.
        self.is_idle: Flags = form.totals(np.abs(loads).sum(axis=0)) == 0
        is_reached = form.is_floating & np.isin(form.clusters, form.clusters[pieces])
        if memory.matrices:  # the rock then takes a part of what a sealed cluster is given
            is_reached |= form.is_floating & ~self.is_idle
            loads.append(
                case.padded(memory.at(self._shift))
                @ case.pressures.constant(is_reached.astype(float))
            )
        rests = [rest for load in loads if (rest := self.rest(load)) is not None]
        #: As (shape, unknown), and without the even rises.
        self.velocities, self.pressures = reduction.basis(
            rests, shifts, solves, not memory.matrices
        )
        clusters, firsts = np.unique(form.clusters[is_reached], True)
        sizes = self._shift * self._capacities[is_reached][firsts, None]
        rises = (form.clusters == clusters[:, None]) / sizes**0.5
        held = [-self.volumes(self.dofs(p)) for p in self.pressures]
        #: As (shape, piece), what each adds to the levels.
        self.levels = np.array([*held, *rises]).reshape(-1, len(form.clusters))
        self._is_unreached = ~is_reached

        means = self._means(case)
        self._links = case.openings.sharing(
            np.eye(len(pieces)), np.zeros((len(case.storages), len(pieces)))
        )[0]
        stored = self._products(reduction.storage(self._shift), self.pressures)
        self._stiffness = self._padded(np.eye(len(stored)) - stored) - means @ self._links @ means.T
        count = len(self.levels)
        self._memories = np.reshape(
            [*map(self._masses, memory.matrices)], (len(memory.matrices), count, count)
        )

    def dofs(self, solution: Floats) -> Floats:
        """The `Pressures` of some unknowns as the storage sees them, with no smoothing."""
        return self.layout.spread(solution, is_smoothed=False)[0]

    def combined(self, weights: Floats) -> Floats:
        """The `Pressures` of a sum of the shapes, with their levels."""
        with one_blas_thread():
            own = self.dofs(weights[: len(self.pressures)] @ self.pressures)
        return own + self.case.pressures.constant(weights @ self.levels)

    def starts(self, case: Case) -> Floats:
        """As (memory's matrix, pattern, dof of the sheets): the loads of where the rock starts."""
        memory, count = self.memory, case.pressures.sheet_count
        loads = np.zeros((len(memory.matrices), len(case.raised), count))
        if case.departure.table is not None and memory.matrices:
            loads[:, 0] = memory.loads(case.departure.table)
        for row, raised in enumerate(case.raised):
            if raised and memory.matrices:
                loads[:, row] = [-matrix @ raised.whole[:count] for matrix in memory.matrices]
        return loads

    def rises(self, load: Floats) -> Floats:
        """For each sealed piece, the even rise that stores what this load puts into its cluster."""
        return self._form.totals(load) * self._form.is_floating / self._capacities

    def unreached_rises(self, load: Floats) -> Floats:
        """The same, but only where that is no shape."""
        return self.rises(load) * self._is_unreached

    def volumes(self, pressure: Floats) -> Floats:
        """The even rises that store as much as this pressure."""
        stored = self._form.cluster_sums(
            self.case.pressures.piece_sums(self.case.capacity * pressure)
        )
        return stored * self._form.is_floating / self._capacities

    def rest(self, load: Floats) -> Floats | None:
        """By unknown, what the even rises leave of a load, if that is more than rounding."""
        even = self.rises(load)[self.case.pressures.pieces] * self.case.capacity
        rest, team = self.layout.gathered(load - even, is_smoothed=False), self._team
        return rest if team.sum(abs(rest).sum()) > 1e-13 * team.sum(abs(load).sum()) else None

    def wiring(self) -> Wiring:
        case, openings = self.case, self.case.openings
        slugs, is_spread = (
            np.array([well.slug for well in openings.wells]),
            openings.joined("profiles.widths") > 0,
        )
        is_soft = (openings.joined("profiles.middles") == 0) & (
            np.arange(len(is_spread)) >= len(case.spread.k)
        )
        contacts, wells = (
            (openings.owners, is_spread, is_soft, openings.joined("skin_lengths")),
            (case.bores.is_held, slugs),
        )
        return Wiring(
            case.request.schedule,
            case.form.cut.dim,
            *contacts,
            *wells,
            self._links,
            self._shift,
            self.memory.has_grid,
        )

    def model(self, case: Case, changes: Floats | None = None) -> Model:
        """For these data, or for others whose `energies` differ by `changes`."""
        spread, count, size = case.spread, len(case.raised), len(self.levels)
        changes = np.zeros((2, *self._stiffness.shape)) if changes is None else changes
        loads, impulses = np.zeros((2, count, size))
        joined, total = case.openings.joined, len(case.openings.owners)
        offsets = np.zeros((count, total))
        loads[0], impulses[0] = map(self._tested, (case.steady.unbalanced, case.departure.load))
        offsets[0] = -case.departure.means
        for row, raised in enumerate(case.raised):
            if raised:
                impulses[row] = -self._tested(case.matrix @ raised.whole)
                offsets[row] = self._team.sum(case.means @ raised.whole)
        starts = [[*map(self._tested, some)] for some in self.starts(case)]
        near = (
            np.zeros((len(spread.k), 0, 4))
            if case.layers is None
            else spread.placed.at_centres(case.layers)
        )

        near = np.pad(near, ((0, total - len(near)), (0, 0), (0, 0)), constant_values=SEALED)
        rule = np.concatenate([_circles(part.profiles) for part in case.openings.parts], axis=1)
        widening, coverages = (
            -joined("skins").clip(None, 0) * joined("skin_lengths"),
            joined("coverages"),
        )
        sinks = sum((term.sinks() for term in case.form.terms), np.zeros(spread.cut.mesh.ne))
        sinks = np.pad(spread.placed.at_centres(sinks), (0, total - len(spread.k)))
        return Model(
            *(
                self._masses(case.matrix),
                self._stiffness + changes[0],
                changes[1],
                self._means(case),
            ),
            *(loads, impulses, offsets),
            layers=self.memory.picked(case.layers),
            memories=self._memories,
            starts=np.reshape(starts, (len(starts), count, size)),
            near_layers=unbounded(near) if self.memory.has_grid else near,
            coverages=coverages,
            k=joined("k") * coverages,
            storativities=case.storativities * coverages,
            sinks=sinks * coverages,
            radii=np.where(
                case.has_hole, joined("frames.radii"), POINT * joined("profiles.reaches")
            ),
            circles=rule[0],
            shares=rule[1],
            skins=joined("skins"),
            drops=joined("own_drops") + widening,
            mutual=case.openings.mutual_drops.toarray(),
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
        with one_blas_thread():
            own = self._team.sum(p @ system.stiffness_times(p.T))
        parts = np.split(u, first.copies, axis=1)
        moving = sum(self._products(as_scipy(first.matrix), part) for part in parts)
        with one_blas_thread():
            crossed = self._team.sum(p @ (as_scipy(system.coupling) @ u.T))
        return np.array([self._padded(own), -self._padded(moving + crossed + crossed.T)])

    def _loads(self, extra: Floats) -> list[Floats]:
        """By dof, all that disturbs the steady flow."""
        case, openings, wells = self.case, self.case.openings, len(self.case.storages)
        is_held, owners, loads, rates = case.bores.is_held, openings.owners, [], list[Floats]()
        for jumps, raised in zip(
            case.request.schedule.patterns[1][:, :wells], case.raised, strict=True
        ):
            drives = (jumps * is_held)[owners]
            if not rates:  # wells at a pressure, and flow along a borehole, set in at the start
                held = np.where(is_held, case.bores.pressures, case.first[1])
                drives = case.bores.drives(case.steady.rhs.levels, case.steady_means, held)
            if raised:
                drives -= self._team.sum(case.means @ raised.whole)
                loads.append(case.matrix @ raised.whole)
            rates.append(openings.sharing(drives, jumps * ~is_held)[0])
        kept = _spanning(np.array([*rates, *extra]))
        return [
            *(case.means.T @ row for row in kept),
            *loads,
            case.steady.unbalanced,
            case.departure.load,
            *self._recalled(),
        ]

    def _recalled(self) -> list[Floats]:
        """The loads of where the rock's layers start, as the longest times see them."""
        factors = uptakes(self.memory.layers, self._shift, self.memory.has_grid).real / self._shift
        loads = np.tensordot(factors, self.starts(self.case), 1)
        return [self.case.pressures.padded(load) for load in loads if self._team.any(load)]

    def _means(self, case: Case) -> Floats:
        means = self.levels[:, case.openings.pieces]
        for row, pressure in enumerate(self.pressures):
            means[row] += self._team.sum(case.means @ self.layout.spread(pressure)[0])
        return means

    def _masses(self, matrix: csr_array) -> Floats:
        """A matrix between the leading `Pressures`, projected on the shapes."""
        size, count, pressures = matrix.shape[0], len(self.pressures), self.case.pressures
        images, totals = np.empty_like(self.pressures), np.zeros(self.levels.shape)
        for row, levels in enumerate(self.levels):
            own = self.dofs(self.pressures[row]) if row < count else 0
            load = pressures.padded(matrix @ (own + pressures.constant(levels))[:size])
            totals[row] = pressures.totals(load) if self.levels.any() else 0
            if row < count:
                images[row] = self.layout.gathered(load, is_smoothed=False)
        masses = totals @ self.levels.T
        with one_blas_thread():
            masses[:count, :count] += self._team.sum(images @ self.pressures.T)
        masses[count:, :count] = masses[:count, count:].T
        return (masses + masses.T) / 2

    def _tested(self, load: Floats) -> Floats:
        """Its product with each shape."""
        load = self.case.pressures.padded(load)
        products = self.levels @ self.case.pressures.totals(load)
        with one_blas_thread():
            own = self.pressures @ self.layout.gathered(load, is_smoothed=False)
        products[: len(own)] += self._team.sum(own)
        return products

    def _products(self, matrix: csr_array, rows: Floats) -> Floats:
        with one_blas_thread():
            return self._team.sum(rows @ (matrix @ rows.T))

    def _padded(self, matrix: Floats) -> Floats:
        """With zeros for the even rises."""
        return np.pad(matrix, (0, len(self.levels) - len(matrix)))


def _circles(profiles: Profiles) -> Floats:
    """The radii and the shares of a rule for δ, as (2, opening, circle)."""
    rows, rule = np.flatnonzero(profiles.widths), np.zeros((2, len(profiles.widths), CIRCLES))
    rule[:, rows] = profiles.circles(rows, count=CIRCLES)
    return rule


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

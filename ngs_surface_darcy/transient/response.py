"""The state at any time: the steady flow without wells, plus the shapes, plus what is stored."""

from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..common.arrays import Complexes, Floats
from ..common.threads import one_blas_thread
from ..darcy.flow import Flow
from ..darcy.form import Form
from ..darcy.wells.bores import Readings
from ..darcy.wells.near import NearField
from .circuit import Circuit
from .layers import settling_time
from .modes import Reduction
from .ports import near_tables, soft_tables
from .shapes import Shapes

#: The state at the time zero is that after one implicit step of this share of the first time.
INSTANT = 1e-5


class Response:
    """At a change, the state is that just before it. All methods are collective."""

    def __init__(self, shapes: Shapes, reduction: Reduction) -> None:
        self.shapes, self._case = shapes, (case := shapes.case)
        self.setting, self.schedule = case.setting, case.request.schedule
        self.circuit = Circuit(shapes.model(case), shapes.wiring())
        departure, layout = case.departure.load, shapes.layout
        self._initial_rises = shapes.rises(departure)
        self._unreached = [*map(shapes.unreached_rises, (departure, case.steady.unbalanced))]
        self._instant = np.zeros(shapes.velocities.shape[1]), np.zeros(layout.unknowns.count)
        if self.schedule.times[0] == 0 and (rest := shapes.rest(departure)) is not None:
            shift = 1 / (INSTANT * self.schedule.times[1])
            result = reduction.solved(shift * layout.restricted(case.matrix), shift * rest)
            self._instant = result.first, result.second
            self._initial_rises -= shapes.volumes(shapes.dofs(result.second))
        kappas = (some.T for some in case.openings.split(self.circuit.kappas.T))
        parts = zip((near_tables, soft_tables), case.openings.parts, kappas, strict=False)
        self._near_tables = [
            cache(partial(tables, part.profiles, own)) for tables, part, own in parts
        ]

    def flow(self, time: float) -> Flow:
        case, shapes, steady, times = self._case, self.shapes, self._case.steady, np.array([time])
        states, period = self.circuit.states(times), self.schedule.periods(time)
        if period < 0:
            (u, p), levels = self._instant, self._initial_rises
            flows = fed = case.first[0]
        else:
            weights = self.circuit.weights(states)[0]
            with one_blas_thread():
                u, p = (
                    weights[: len(rows)] @ rows for rows in (shapes.velocities, shapes.pressures)
                )
            levels = weights @ shapes.levels + self._unreached[0] + time * self._unreached[1]
            flows, fed = (
                case.first_flows + self.circuit.inverted(states, own)[0]
                for own in (self.circuit.flows, self.circuit.fed)
            )
        u = steady.velocity + case.form.spaces.vector_unknowns.spread(u)
        p = steady.pressure + shapes.layout.spread(p)[0]
        sizes = self.schedule.patterns[0][: period + 1].sum(axis=0)
        for size, raised in zip(sizes, case.raised, strict=True):
            u, p = (u + size * raised.velocity, p + size * raised.pressure) if raised else (u, p)

        near = [
            NearField(part, partial(self._near, n, states[:, 0]))
            for n, part in enumerate(case.openings.parts)
        ]
        rates, pressures, _ = self.circuit.wells(times)[:, 0]
        wells = case.wells.reading(Readings(flows, rates, pressures, near, fed))
        rises = case.rises(sizes @ self.schedule.patterns[1])
        form = Form(self.setting, [wells, *(term.raised(rises) for term in steady.form.terms)])
        form.is_floating[:] = False  # the stored volume fixes the pressure of a sealed piece
        stored = self._stored(states) if case.rock and period >= 0 else 0.0
        is_at_rest = steady.rhs.is_at_rest & shapes.is_idle
        flow = Flow(form, u, p, steady.rhs.levels + levels, is_at_rest, near[:1], stored)
        since = time - self.schedule.changes[period]
        flow.is_lagging = period >= 0 and since < settling_time(shapes.memory.layers)
        # The user's GridFunction also gets the water in the near fields, so that its integral is
        # the stored volume. All else works on the excess pressure, and adds those fields itself.
        volumes = case.openings.split(self.circuit.inverted(states, self.circuit.volumes)[0])
        flow.pressure.vec.FV().NumPy()[:] += self._humps @ volumes[0]
        if flow.flows.rock and case.openings.tubes:
            flow.flows.rock.humps = flow.flows.rock.spaces.grid.summed(
                self._humps_in_rock @ volumes[1]
            )
        return flow

    def _stored(self, states: Complexes) -> Floats:
        """The load of what a rock with a grid takes up: in its layers, and in its elements."""
        case, shapes, circuit = self._case, self.shapes, self.circuit
        nodes, count = circuit.contour.nodes, case.pressures.sheet_count
        stored = case.matrix @ shapes.combined(circuit.weights(states, nodes)[0])
        stored[:count] = 0
        for uptakes, matrix, starts in zip(
            circuit.uptakes.T, shapes.memory.matrices, self._starts, strict=True
        ):
            stored[:count] += matrix @ shapes.combined(circuit.weights(states, uptakes)[0])[:count]
            stored[:count] -= (states[:, 0] @ (uptakes / nodes)).imag @ starts
        return stored

    @cached_property
    def _starts(self) -> Floats:
        return self.shapes.starts(self._case)

    @cached_property
    def _humps(self) -> csr_array:
        """As (dof, contact), linear pressures like δ that each store a unit volume."""
        spread, cut = self._case.spread, self.setting.cut
        elements, contacts = spread.under
        pairs = np.broadcast_arrays(cut.band.elements[elements], contacts[:, None])
        vertices, contacts = np.unique(np.reshape(pairs, (2, -1)), axis=1)
        distances: Floats = abs(spread.frames.plain(contacts, cut.band.points[vertices]))
        shape = self._case.pressures.sheet_count, len(spread.k)
        humps = csr_array(
            (spread.profiles.densities(contacts, distances), (vertices, contacts)), shape
        )
        stored = cut.team.sum(self._case.capacity[: shape[0]] @ humps)
        return csr_array(humps @ diags_array(1 / np.where(stored > 0, stored, np.inf)))

    @cached_property
    def _humps_in_rock(self) -> csr_array:
        """This rank's part of the same, as (dof of the rock, stretch)."""
        case, first = self._case, self._case.pressures.sheet_count
        assert case.openings.tubes and self.setting.rock
        is_vertex = self.setting.rock.is_vertex
        humps = diags_array(1.0 * is_vertex) @ case.openings.tubes.means.T
        capacities = self.setting.rock.grid.summed(case.capacity[first : first + len(is_vertex)])
        stored = self.setting.cut.team.sum(capacities @ humps)
        return csr_array(humps @ diags_array(1 / np.where(stored > 0, stored, np.inf)))

    def _near(self, number: int, states: Complexes, row: int) -> Floats:
        """The table of a near field: of a contact, or with the number 1 of a stretch."""
        openings = self._case.openings
        part, own = openings.parts[number], openings.split(self.circuit.amplitudes.T)[number][row].T
        change = np.einsum(
            "n,nkd->kd", (states * own).sum(axis=0), self._near_tables[number](row)
        ).imag
        first = NearField.steady(part, openings.split(self._case.first_flows)[number]).table(row)
        return first + change / [[part.k[row]], [1]] / part.coverages[row]

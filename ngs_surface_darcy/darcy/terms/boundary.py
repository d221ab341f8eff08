"""The conditions on the edge of an open surface.

With the outward co-normal ν, `Flux(w)` adds −⟨w, q⟩ on the right. A `Pressure` p_D behind the
resistance R adds

    θ [ ⟨u·ν + σ (p − p_D), q⟩ − ⟨p − p_D − R u·ν, v·ν⟩ ],    σ = γ k/h,    θ = 1 / (1 + σ R)

on the left. That is consistent and coercive for any R, from zero to infinity. The terms hold no
derivatives, so they are products of matrices of point values. Of a tensor, k is ν·Kν: with more,
the flow through the edge would swing from point to point.
"""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ...assembly.space import Space
from ...common.arrays import Floats, max_by, sum_by
from ...fields.reading import is_nothing, read
from ...fields.resolution import warn_if_unresolved
from ..conditions import SEALED, Flux, Pressure, Resistance, first_value
from ..gravity import without_noise
from ..setting import Setting
from . import traces
from .term import Blocks, Flows, Load, State, Term

GAMMA = 10.0
#: Where the penalty acts alone on a trace, it is this many times larger, and errs by as much less.
STIFF = 1e3


class OnEdge:
    """At the edge's points: what takes coefficients to q and to v·ν, and σ. Collective."""

    def __init__(self, setting: Setting) -> None:
        cut, spaces, edge = setting.cut, setting.spaces, setting.sides.edge
        k, has_flow = setting.permeability.arithmetic, spaces.pressure_slivers[edge.elements] == 0
        self.penalty: Floats = GAMMA * k[edge.elements] / edge.sizes
        # The penalty alone holds a sliver, whose own terms those in ν would swamp; and a side along
        # which another sheet is fed, so that u·ν is not the flow through the side.
        if ends := cut.band.traces:
            feeds, facets = np.zeros_like(setting.sides.holds_facet), (ends.elements, ends.opposite)
            is_free = traces.sums_by_place(cut, 1.0 * setting.sides.holds_facet[facets]) == 0
            feeds[*(part[is_free[ends.links, 1 - ends.sides]] for part in facets)] = True
            is_on_trace = feeds[edge.elements, edge.opposite]
            has_flow &= ~is_on_trace
            # A network's side is held like a trace, beside which elements can be very thin.
            met = traces.sums_by_place(cut, ends.portions * k[ends.elements]).max(axis=1)
            stiffest = STIFF * max_by(ends.elements, met[ends.links], len(k))
            own = np.where(is_on_trace, stiffest[edge.elements], k[edge.elements])
            heights = cut.band.heights(edge.elements, edge.opposite)
            self.penalty = traces.gamma(spaces.pressure.order) * own / heights
        if not setting.permeability.is_scalar:
            shares = setting.permeability.shares_along(edge.elements, edge.conormals)
            self.penalty *= np.where(has_flow, shares, 1)
        self.pressure = spaces.pressure.values_at(edge.elements, edge.coordinates)
        scalar = spaces.velocity.values_at(edge.elements, edge.coordinates)
        conormals = edge.conormals * has_flow[:, None]
        self.outflow = sparse.hstack([scalar * nu[:, None] for nu in conormals.T], "csr")


class Boundary(Term):
    """Arrays have one row for each point of the edge."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._sides, self._edge, self._on = setting.sides, setting.sides.edge, setting.kept(OnEdge)
        edge, team, self._data = self._edge, self.cut.team, []
        self._flux, self._resistances = np.zeros((2, len(edge.weights)))
        for name, condition, where in self._sides.conditions:
            points, is_flux = edge.points(where), isinstance(condition, Flux)
            datum = read(self.cut, name, first_value(condition), "scalar", points)
            self._data.append((datum, is_flux, where))
            with team.together():
                self._flux[where] = datum(points)[:, 0, 0] * is_flux
            if isinstance(condition, Pressure) and not is_nothing(condition.resistance):
                resistance = Resistance(self.cut, name, condition, points)
                with team.together():
                    self._resistances[where] = resistance(points)[:, 0, 0]
        is_open = self._sides.is_held & (self._resistances < SEALED)
        #: The rule's weights times θ.
        self._weights = edge.weights * is_open / (1 + self._on.penalty * self._resistances)
        self.couples_components = team.any(is_open & (self._resistances > 0))
        self.holds = self.cut.sum_by_piece(edge.pieces, self._weights * self._on.penalty)
        self.holds[edge.pieces_at(is_open & (self._resistances == 0))] = np.inf

    def has_matrix_of(self, other: Self) -> bool:
        return self.cut.team.all(np.array_equal(self._resistances, other._resistances))

    def raised(self, rises: Mapping[str, float]) -> Self:
        other, (excess, sizes) = copy(self), self._given
        for name, _, where in self._sides.conditions:
            excess = excess + rises.get(name, 0) * where
        other._given = excess, sizes
        return other

    def matrix(self, velocity: Space) -> Blocks:
        def product(test: Any, factors: Any, trial: Any) -> Any:
            return test.T @ sparse.diags_array(self._weights * factors) @ trial

        p, u = self._on.pressure, self._on.outflow
        resisting = [product(u, self._resistances, u)] if self.couples_components else []
        return Blocks(resisting, [product(p, self._on.penalty, p)], [product(p, -1, u)])

    def stiffnesses(self) -> Floats | float:
        if not self.cut.band.traces:  # only a network's penalties far exceed the elements' terms
            return 0.0
        return sum_by(self._edge.elements, self._on.penalty * self._weights, self.cut.mesh.ne) / 2

    def levels(self) -> Floats:
        return self.cut.mean_by_piece(self._edge.pieces, self._weights, self._given[0])

    def load(self, levels: Floats) -> Load:
        on, held = self._on, self._weights * self._above(levels)
        inflow = on.penalty * held - self._edge.weights * self._flux
        return Load(-on.outflow.T @ held, on.pressure.T @ inflow)

    def uncertainty(self) -> Floats:
        """As for a source, of the flow that is given."""
        cut, edge, flux = self.cut, self._edge, self._flux
        bends = cut.band.bends[edge.elements]
        spread = np.ptp(flux.reshape(-1, edge.width), axis=1).repeat(edge.width)
        return edge.piece_sums(bends**cut.order * (bends * abs(flux) + spread))

    def warn(self, load: Load, noise: float) -> None:
        cut, edge = self.cut, self._edge
        # Only differences in the pressure drive the flow.
        sizes = abs(self._above(self.levels())) + 1e-9 * self._given[1]
        size = cut.team.sum(self._weights @ sizes)
        for datum, is_flux, where in self._data:
            patches = cut.edge_patches[where[:: edge.width]]
            if is_flux:
                warn_if_unresolved(cut, datum, patches, floor=noise)
            else:
                excess = self.setting.hydrostatic.taken_from(datum)
                warn_if_unresolved(cut, excess, patches, size=size)

    def report(self, state: State, flows: Flows) -> None:
        """θ (u·ν + σ (p − p_D)), or w. That is the form for q = 1, so it balances the sources."""
        on, above = self._on, self._above(state.levels)
        computed = on.outflow @ state.u + on.penalty * (on.pressure @ state.p - above)
        flows.edge += self._weights * computed + self._edge.weights * self._flux

    def _above(self, levels: Floats) -> Floats:
        """How far the given pressure is above the level of its piece."""
        excess, sizes = self._given
        return without_noise(excess - levels[self._edge.pieces], sizes) * self._sides.is_held

    @cached_property
    def _given(self) -> tuple[Floats, Floats]:
        """p_D − g₀·x, and the mean size of those two on the piece."""
        edge, hydrostatic = self._edge, self.setting.hydrostatic
        table, points = np.zeros((len(edge.weights), 2)), self._sides.levelled(hydrostatic)
        with self.cut.team.together():
            for datum, is_flux, where in self._data:
                if not is_flux:
                    table[where] = hydrostatic.excess_and_size(datum, points[where])[:, 0]
        sizes = self.cut.mean_by_piece(edge.pieces, self._weights, table[:, 1])
        return table[:, 0], sizes[edge.pieces]

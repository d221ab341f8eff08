"""Conditions on the edge of an open surface, and their terms.

With ν the outward co-normal, `Flux(w)` adds −⟨w, q⟩ on the right, and `Pressure(p_D)` adds

    ⟨u·ν, q⟩ − ⟨p − p_D, v·ν⟩ + γ k/h ⟨p − p_D, q⟩

on the left. The terms hold no derivatives, so they are products of matrices of point values.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.arrays import Flags, Floats, dot, max_by, unit
from ...cut.edge import Edge
from ...cut.quadrature import Points
from ...fields.datum import Datum
from ...fields.reading import read
from ...fields.resolution import warn_if_unresolved
from ...geometry.geometry import Geometry
from ..conditions import Conditions, Flux, Pressure, place_conditions
from ..gravity import Hydrostatic, without_noise
from ..spaces import Spaces
from . import traces

GAMMA = 10.0
#: Where the penalty acts alone on a trace, it is this many times larger, and errs by as much less.
STIFF = 1e3
#: A stretch of a rim is level if it rises by less than this share of its length.
LEVEL = 1e-6


@dataclass(frozen=True)
class EdgeData:
    """The conditions' values at the edge's points, zero where they do not apply."""

    pressure: Floats  #: p_D − g₀·x, less its mean on the piece
    flux: Floats
    offsets: Floats  #: that mean, for each piece
    sizes: Floats  #: for each piece, the size of the pressures that were subtracted
    data: list[Datum]  #: each condition's value, as it was read


class Boundary:
    """The user's conditions, placed on the edge."""

    def __init__(self, geometry: Geometry, conditions: Conditions, spaces: Spaces) -> None:
        cut, velocity, pressure = geometry.cut, spaces.velocity, spaces.pressure
        self._geometry, self._cut, self._order = geometry, cut, pressure.order
        self.edge = edge = Edge(cut, 2 * max(velocity.order, pressure.order, cut.order) + 2)
        self._conditions = place_conditions(cut, edge, conditions)
        #: Whether each point of the edge has a `Pressure`.
        self.is_held = np.zeros(len(edge.weights), dtype=bool)
        for _, condition, where in self._conditions:
            self.is_held |= where & isinstance(condition, Pressure)
        #: Whether each piece has an edge with a `Pressure`.
        self.holds_piece: Flags = edge.pieces_at(self.is_held)
        self.is_held &= self.holds_piece[edge.pieces]

        #: The same by (element, vertex opposite a facet).
        self.holds_facet = np.zeros(cut.band.marks.shape, dtype=bool)
        self.holds_facet[edge.elements[self.is_held], edge.opposite[self.is_held]] = True

        # The penalty alone holds a sliver, whose own terms those in ν would swamp; and a side along
        # which another sheet is fed, so that u·ν is not the flow through the side.
        feeds = np.zeros_like(self.holds_facet)
        if ends := cut.band.traces:
            facets = ends.elements, ends.opposite
            is_free = traces.sums_by_place(cut, 1.0 * self.holds_facet[facets]) == 0
            feeds[*(part[is_free[ends.links, 1 - ends.sides]] for part in facets)] = True
        self._is_on_trace = feeds[edge.elements, edge.opposite]
        has_flow = (spaces.pressure_slivers[edge.elements] == 0) & ~self._is_on_trace
        conormals = edge.conormals * has_flow[:, None]

        # These take coefficients to q and to v·ν at the points.
        self._trace = pressure.values_at(edge.elements, edge.coordinates)
        scalar = velocity.values_at(edge.elements, edge.coordinates)
        self._normal_trace = sparse.hstack([scalar * nu[:, None] for nu in conormals.T], "csr")
        self._weights = edge.weights * self.is_held

    def penalty(self, k: Floats) -> Floats:
        """γ k/h at the points, from k by element. Collective."""
        edge, band = self.edge, self._cut.band
        if band.traces is None:
            return GAMMA * k[edge.elements] / edge.sizes
        # A side of a network is held like a trace, beside which elements can be far thinner than h.
        ends = band.traces
        met = traces.sums_by_place(self._cut, ends.portions * k[ends.elements]).max(axis=1)
        stiffest = STIFF * max_by(ends.elements, met[ends.links], len(k))
        k = np.where(self._is_on_trace, stiffest[edge.elements], k[edge.elements])
        return traces.gamma(self._order) * k / band.heights(edge.elements, edge.opposite)

    def coupling(self) -> sparse.sparray:
        """−⟨u·ν, q⟩, for Bᵀ. The term −⟨p, v·ν⟩ comes with B."""
        return -(self._trace * self._weights[:, None]).T @ self._normal_trace

    def stiffness(self, penalty: Floats) -> sparse.sparray:
        """γ k/h ⟨p, q⟩, for A."""
        return self._trace.T @ (self._trace * (penalty * self._weights)[:, None])

    def loads(self, data: EdgeData, penalty: Floats) -> tuple[Floats, Floats]:
        """−⟨p_D, v·ν⟩, and γ k/h ⟨p_D, q⟩ − ⟨w, q⟩."""
        held = self._weights * data.pressure
        inflow = penalty * held - self.edge.weights * data.flux
        return -self._normal_trace.T @ held, self._trace.T @ inflow

    def outflow(self, data: EdgeData, penalty: Floats, u: Floats, p: Floats) -> Floats:
        """The flow out at each point: u·ν + γ k/h (p − p_D), or w. It balances the sources."""
        computed = self._normal_trace @ u + penalty * (self._trace @ p - data.pressure)
        return self._weights * computed + self.edge.weights * data.flux

    def data(self, hydrostatic: Hydrostatic) -> EdgeData:
        """Evaluate the conditions. Collective."""
        edge = self.edge
        pressure, flux = np.zeros((2, len(edge.weights)))
        data = [
            read(self._cut, name, condition.value, "scalar", edge.points(where))
            for name, condition, where in self._conditions
        ]
        points = self._levelled(hydrostatic)
        with self._cut.team.together():
            for datum, (_, condition, where) in zip(data, self._conditions, strict=True):
                if isinstance(condition, Flux):
                    flux[where] = datum(edge.points(where))[:, 0, 0]
                else:
                    pressure[where] = hydrostatic.taken_from(datum)(points[where])[:, 0, 0]
        sizes = abs(pressure) + hydrostatic.sizes(edge.pieces, points.positions[:, 0])
        # A large common pressure would cost the differences their digits, so it is set aside.
        lengths = np.where(self.holds_piece, edge.piece_sums(1.0 * self.is_held), np.inf)
        offsets = edge.piece_sums(pressure * self.is_held) / lengths
        offsets += edge.piece_sums((pressure - offsets[edge.pieces]) * self.is_held) / lengths
        sizes = edge.piece_sums(sizes * self.is_held) / lengths
        pressure = without_noise(pressure - offsets[edge.pieces], sizes[edge.pieces])
        return EdgeData(pressure * self.is_held, flux, offsets, sizes, data)

    def _levelled(self, hydrostatic: Hydrostatic) -> Points:
        """The edge's points, at the true height where a rim is level. Collective.

        The discrete rim misses that height by the error of the geometry. Under one given pressure,
        as along an outcrop, so small a difference in height would drive a flow of its own.
        """
        edge, points = self.edge, self.edge.points(np.ones(len(self.is_held), dtype=bool))
        if not hydrostatic or not self.holds_piece.any():
            return points
        places, down = points.positions[:, 0], unit(hydrostatic.gradients)[edge.pieces]
        heights = dot(self._true_places, down).reshape(-1, edge.width)
        lengths = edge.weights.reshape(-1, edge.width).sum(axis=1)
        is_level = np.repeat(np.ptp(heights, axis=1) <= LEVEL * lengths, edge.width)
        steps = dot(self._true_places - places, down)
        rows = np.flatnonzero(self.is_held & is_level & (steps != 0))
        moved = points[rows].moved_to(places[rows] + steps[rows, None] * down[rows])
        coordinates = points.coordinates.copy()
        coordinates[rows] = moved.coordinates
        return replace(points, coordinates=coordinates)

    @cached_property
    def _true_places(self) -> Floats:
        """Of the points that have a `Pressure`, and zero for the others. Collective."""
        edge, places = self.edge, np.zeros((len(self.is_held), self._cut.dim))
        held = edge.points(self.is_held), edge.sides[self.is_held]
        places[self.is_held] = self._geometry.true_points(*held)
        return places

    def warn_if_unresolved(self, data: EdgeData, hydrostatic: Hydrostatic, noise: float) -> None:
        """Warn of conditions that vary within a cell. A flow below `noise` does not matter."""
        cut = self._cut
        for datum, (_, condition, where) in zip(data.data, self._conditions, strict=True):
            patches = cut.edge_patches[where[:: self.edge.width]]
            if isinstance(condition, Flux):
                warn_if_unresolved(cut, datum, patches, floor=noise)
            else:
                # Only differences in the pressure drive the flow.
                sizes = abs(data.pressure) + 1e-9 * data.sizes[self.edge.pieces]
                size = cut.team.sum(self._weights @ sizes)
                warn_if_unresolved(cut, hydrostatic.taken_from(datum), patches, size=size)

"""The flow between the sheets of a network.

With Jᵢ(u) the flow out of sheet i into a trace, summed over its two sides, and [p] = pᵢ − pⱼ, add

    ⟨{J(u)}, [q]⟩ − ⟨[p], {J(v)}⟩ + γ (aᵢ²/rᵢ + aⱼ²/rⱼ) ⟨[p], [q]⟩,    {J} = aᵢ Jᵢ − aⱼ Jⱼ.

Here r is the element's height over the trace, divided by k, and aᵢ = rᵢ / (rᵢ + rⱼ). It is the term
of a `Pressure` edge with the other sheet's pressure as its value, so it is consistent, and
coercive for any γ.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...band.traces import Traces
from ...common.arrays import Flags, Floats, dot
from ...cut.cutmesh import CutMesh
from ...cut.edge import conormals
from ...cut.quadrature import Points
from ..spaces import Spaces


def gamma(pressure_order: int) -> float:
    """Any γ is consistent, but where a trace ends the pressure is singular, and slips by 1/γ.

    The other errors of the flow there fall with the square of the order, so the slip must too.
    """
    return 50.0 * max(pressure_order, 2) ** 2


class Exchange:
    """Arrays have one row a link, on every rank. The ranks' matrices add up. Collective."""

    def __init__(
        self, cut: CutMesh, traces: Traces, spaces: Spaces, k: Floats, is_on_side: Flags
    ) -> None:
        """`k` is by element. `is_on_side` says which (element, vertex) facets have a `Pressure`."""
        self._cut, self._traces = cut, traces
        facets, signs = (traces.elements, traces.opposite), 1 - 2 * traces.sides
        self._k = k[traces.elements]
        self._points = Points(cut, traces.elements, traces.coordinates[:, None])
        self._conormals = conormals(self._points, traces.opposite)
        conductances = self._by_place(traces.portions * self._k / cut.band.heights(*facets))
        shares = _shares(cut, traces, k, conductances)
        # There J holds the flow through the side as well, so the other sheet's must do.
        is_held = self._by_place(1.0 * is_on_side[facets]) > 0
        shares = np.where(is_held.any(axis=1, keepdims=True), ~is_held, shares)
        weights = np.where(is_held.all(axis=1, keepdims=True), 0.5, shares)
        self.penalties: Floats = gamma(spaces.pressure.order) * dot(weights**2, conductances)
        self.lengths = traces.lengths

        def by_link(factors: Floats, values: sparse.csr_array) -> sparse.csr_array:
            where = traces.links, np.arange(len(factors))
            return sparse.csr_array((factors, where), (len(shares), len(factors))) @ values

        p, u = (
            b.values_at(traces.elements, traces.coordinates)
            for b in (spaces.pressure, spaces.velocity)
        )
        factors = signs * shares[traces.links, traces.sides]
        #: These take coefficients to [p] and to {J(u)}.
        self.jumps = by_link(signs * traces.portions, p)
        self.means = sparse.hstack([by_link(factors * nu, u) for nu in self._conormals.T], "csr")

    def flows(self, u: Floats, p: Floats) -> Floats:
        """From the first sheet to the second, in two rows: the velocity's part and the penalty's.

        Their sum balances the sources.
        """
        return self.lengths * self._cut.team.sum(
            [self.means @ u, self.penalties * (self.jumps @ p)]
        )

    def displaced_resistances(self) -> Floats:
        """Of the strips between each link's true places and the facets that stand for them."""
        traces = self._traces
        offsets = traces.places[traces.links, traces.sides] - self._points.positions[:, 0]
        return self._by_place(traces.portions * abs(dot(offsets, self._conormals)) / self._k).sum(1)

    def _by_place(self, values: Any) -> Floats:
        return sums_by_place(self._cut, values)


def sums_by_place(cut: CutMesh, values: Floats) -> Floats:
    """The (link, 2) sums of values by end, over all ranks. Collective."""
    traces = cut.band.traces
    assert traces
    sums = np.bincount(2 * traces.links + traces.sides, values, 2 * len(traces.lengths))
    return cut.team.sum(sums.astype(float)).reshape(-1, 2)


def _shares(cut: CutMesh, traces: Traces, k: Floats, conductances: Floats) -> Floats:
    """The (link, 2) weights a, from 1/r. Links of pieces that were left out get zeros.

    Where several sheets meet in a line, aᵢ = kⱼ / Σk keeps the pairs' terms consistent in their
    sum, provided that every pair takes the same k. So that is each sheet's mean.
    """
    materials, count = cut.band.materials, len(cut.band.material_names)
    totals, counts = cut.team.sum([np.bincount(materials, f, count) for f in (k, k**0)])
    means = totals / np.maximum(counts, 1)
    others = traces.others @ means
    weights = np.where(others[:, None] > 0, means[traces.sheets], conductances)
    sums = weights.sum(axis=1) + others
    shares = weights[:, ::-1] / np.where(sums > 0, sums, 1)[:, None]
    return np.where(traces.is_branch.any(axis=1, keepdims=True), traces.is_branch, shares)

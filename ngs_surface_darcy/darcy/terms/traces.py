"""The flow between the sheets of a network.

With Jᵢ(u) the flow out of sheet i into a trace, summed over its two sides, and [p] = pᵢ − pⱼ, add

    ⟨{J(u)}, [q]⟩ − ⟨[p], {J(v)}⟩ + γ (aᵢ²/rᵢ + aⱼ²/rⱼ) ⟨[p], [q]⟩,    {J} = aᵢ Jᵢ − aⱼ Jⱼ.

Here r is the element's height over the trace, divided by ν·Kν, and aᵢ = rᵢ / (rᵢ + rⱼ). It is the
term of a `Pressure` edge with the other sheet's pressure as its value, so it is consistent, and
coercive for any γ. Where a rim is joined across a gap, [p] lacks what the force adds over that.
"""

from functools import cached_property
from typing import Self

import numpy as np
from ngsolve import GridFunction
from scipy import sparse

from ...assembly.layout import Links
from ...band.traces import Traces
from ...common.arrays import Floats, dot, narrowed, sum_by
from ...cut.cutmesh import CutMesh
from ...cut.edge import conormals
from ...cut.quadrature import Points, quadrature
from ...fields.resolution import warn_at_worst
from ..setting import Setting
from .term import Flows, Load, State, Term

#: Strips that the grid has left out may stand for this share of the power that the flow takes.
TOLERATED = 0.02


def gamma(pressure_order: int) -> float:
    """Any γ is consistent, but where a trace ends the pressure is singular, and slips by 1/γ.

    The other errors of the flow there fall with the square of the order, so the slip must too.
    """
    return 50.0 * max(pressure_order, 2) ** 2


class OnTraces:
    """Arrays have one row a link, on every rank. The ranks' matrices add up. Collective."""

    def __init__(self, setting: Setting) -> None:
        cut, spaces, k = setting.cut, setting.spaces, setting.permeability.arithmetic
        assert cut.band.traces
        self.traces = traces = cut.band.traces
        facets, signs = (traces.elements, traces.opposite), 1 - 2 * traces.sides
        #: By end.
        self.points = Points(cut, traces.elements, traces.coordinates[:, None])
        self.conormals = conormals(self.points, traces.opposite)
        by_end = traces.portions * k[traces.elements] / cut.band.heights(*facets)
        if not setting.permeability.is_scalar:
            by_end *= setting.permeability.shares_along(traces.elements, self.conormals)
        conductances = sums_by_place(cut, by_end)
        shares = _shares(cut, traces, k, conductances)
        # On a side with a `Pressure`, J holds the flow through that too, so the other's must do.
        is_held = sums_by_place(cut, 1.0 * setting.sides.holds_facet[facets]) > 0
        shares = np.where(is_held.any(axis=1, keepdims=True), ~is_held, shares)
        weights = np.where(is_held.all(axis=1, keepdims=True), 0.5, shares)
        #: The factor of ⟨[p], [q]⟩, times the link's length.
        self.penalties = dot(weights**2, conductances) * traces.lengths
        self.penalties *= gamma(spaces.pressure.order)

        def by_link(factors: Floats, values: sparse.csr_array) -> sparse.csr_array:
            where = traces.links, np.arange(len(factors))
            return (
                narrowed(sparse.csr_array((factors, where), (len(shares), len(factors)))) @ values
            )

        p, u = (
            b.values_at(traces.elements, traces.coordinates)
            for b in (spaces.pressure, spaces.velocity)
        )
        factors = signs * shares[traces.links, traces.sides] * traces.lengths[traces.links]
        #: These take coefficients to [p], and to {J(u)} times the length.
        self.jumps = by_link(signs * traces.portions, p)
        self.flows = sparse.hstack([by_link(factors * nu, u) for nu in self.conormals.T], "csr")


class Exchange(Term):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._on = setting.kept(OnTraces)

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        return [cls(setting)] if setting.cut.band.traces else []

    def links(self) -> list[Links]:
        return [Links(self._on.jumps, self._on.penalties, self._on.flows)]

    def stiffnesses(self) -> Floats:
        ends = self._on.traces
        ties = self._on.penalties[ends.links] * ends.portions
        return sum_by(ends.elements, ties, self.cut.mesh.ne) / 2

    def load(self, levels: Floats) -> Load:
        on = self._on
        return Load(-on.flows.T @ self._steps, driven=on.jumps.T @ (on.penalties * self._steps))

    def report(self, state: State, flows: Flows) -> None:
        """The sum of both parts balances the sources."""
        carried, jumps = self.cut.team.sum([self._on.flows @ state.u, self._on.jumps @ state.p])
        flows.links = np.array([carried, self._on.penalties * (jumps - self._steps)])

    @cached_property
    def _steps(self) -> Floats:
        """The jump in the excess pressure that water at rest has between each link's places."""
        traces, force = self._on.traces, self.setting.excess_force
        if force is None:
            return np.zeros(len(traces.lengths))
        gaps = (traces.places[:, 0] - traces.places[:, 1])[traces.links]
        with self.cut.team.together():
            rises = dot(force(self._on.points)[:, 0], gaps)
        return sums_by_place(self.cut, traces.portions * rises).mean(axis=1)

    def review(self, velocity: GridFunction, flows: Flows) -> None:
        """On a curved sheet, a trace very close to another, or to the edge, shares its facets.

        The strip between them is then missing, which matters if the sheet is tight.
        """
        cut, on, traces, k = self.cut, self._on, self._on.traces, self.setting.permeability
        if not flows.links.any() or cut.team.all(cut.band.is_flat.all()):
            return
        offsets = traces.places[traces.links, traces.sides] - on.points.positions[:, 0]
        strips = traces.portions * abs(dot(offsets, on.conormals)) / k.arithmetic[traces.elements]
        missing = flows.links[0] ** 2 * sums_by_place(cut, strips).sum(axis=1)
        missing /= traces.lengths + 1e-300
        points, areas = quadrature(cut, cut.patches, 0)
        squares = (points.values(velocity) ** 2).sum(axis=2) / k.harmonic[points.elements, None]
        if missing.sum() > TOLERATED * cut.team.sum(np.sum(areas * squares)):
            first, second = (cut.band.material_names[n] for n in traces.sheets[missing.argmax()])
            warn_at_worst(
                cut,
                missing,
                traces.places[:, 0],
                f"The trace of the sheets {first!r} and {second!r} is too close to another trace "
                "or to an edge for the grid near {place}. The strip between them lacks its "
                "resistance, so the flow may be far off. Use solve(accuracy=...), or give the "
                "sheets a smaller h.",
                traces.places[(cut.team.rank == 0) & (missing > missing.max() / 100), 0],
            )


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

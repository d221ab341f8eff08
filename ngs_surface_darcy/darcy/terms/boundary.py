"""Conditions on the edge of an open surface, and their terms.

With ν the outward co-normal, `Flux(w)` adds −⟨w, q⟩ on the right, and `Pressure(p_D)` adds

    ⟨u·ν, q⟩ − ⟨p − p_D, v·ν⟩ + γ k/h ⟨p − p_D, q⟩

on the left. The terms hold no derivatives, so they are products of matrices of point values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction
from scipy import sparse

from ...common import checks
from ...common.arrays import Flags, Floats
from ...common.errors import SurfaceDarcyError
from ...cut.cutmesh import CutMesh
from ...cut.edge import Edge
from ...fields.datum import Datum
from ...fields.reading import read
from ...fields.resolution import warn_if_unresolved
from ..spaces import Spaces

GAMMA = 10.0


@dataclass(frozen=True)
class Pressure:
    """A given pressure along an edge: a number, a formula or a function of points."""

    value: checks.Data

    def __post_init__(self) -> None:
        _check_value("Pressure", self.value)


@dataclass(frozen=True)
class Flux:
    """A given outward flow per length of edge: a number, a formula or a function of points."""

    value: checks.Data

    def __post_init__(self) -> None:
        _check_value("Flux", self.value)


Condition = Pressure | Flux


def checked_conditions(conditions: Any) -> dict[str, Condition]:
    """A copy of the user's argument `boundary`."""
    example = "such as {'xmin': Pressure(1), 'xmax': Flux(0.5)}"
    if not isinstance(conditions, Mapping | None):
        raise SurfaceDarcyError(f"boundary must be a dict from sides to conditions, {example}.")
    copies: dict[str, Condition] = {}
    for key, condition in (conditions or {}).items():
        if not isinstance(condition, Condition):
            raise SurfaceDarcyError(
                f"boundary[{key!r}] must be a Pressure or a Flux, {example}, not {condition!r}."
            )
        copies[key] = replace(condition, value=checks.datum(f"boundary[{key!r}]", condition.value))
    return copies


def _check_value(kind: str, value: Any) -> None:
    name = f"The value of {kind}"
    if isinstance(copy := checks.datum(name, value), tuple):
        checks.shape(name, (len(copy),), "scalar", 0)
    elif isinstance(copy, CoefficientFunction):
        checks.shaped(name, copy, "scalar", 0)


@dataclass(frozen=True)
class EdgeData:
    """The conditions' values at the edge's points, zero where they do not apply."""

    pressure: Floats  #: p_D, less its mean on the piece
    flux: Floats
    offsets: Floats  #: that mean, for each piece
    data: list[Datum]  #: each condition's value, as it was read


class Boundary:
    """The user's conditions, placed on the edge."""

    def __init__(self, cut: CutMesh, conditions: dict[str, Condition], spaces: Spaces) -> None:
        self._cut, velocity, pressure = cut, spaces.velocity, spaces.pressure
        self.edge = edge = Edge(cut, 2 * max(velocity.order, pressure.order, cut.order) + 2)
        self._conditions = _place(edge, conditions)
        #: Whether each point of the edge has a `Pressure`.
        self.is_held = np.zeros(len(edge.weights), dtype=bool)
        for _, condition, where in self._conditions:
            self.is_held |= where & isinstance(condition, Pressure)
        #: Whether each piece has an edge with a `Pressure`.
        self.holds_piece: Flags = edge.pieces_at(self.is_held)
        self.is_held &= self.holds_piece[edge.pieces]

        # The terms in ν would swamp a sliver's own, so its pressure is held by the penalty alone.
        conormals = edge.conormals * (spaces.pressure_slivers[edge.elements, None] == 0)

        # These take coefficients to q and to v·ν at the points.
        self._trace = pressure.values_at(edge.elements, edge.coordinates)
        scalar = velocity.values_at(edge.elements, edge.coordinates)
        self._normal_trace = sparse.hstack([scalar * nu[:, None] for nu in conormals.T], "csr")
        self._weights = edge.weights * self.is_held

    def penalty(self, k: Floats) -> Floats:
        """γ k/h at the points, from k by element."""
        return GAMMA * k[self.edge.elements] / self.edge.sizes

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

    def data(self) -> EdgeData:
        """Evaluate the conditions. Collective."""
        edge = self.edge
        pressure, flux = np.zeros((2, len(edge.weights)))
        data = [
            read(self._cut, f"boundary[{key!r}]", condition.value, "scalar", edge.points(where))
            for key, condition, where in self._conditions
        ]
        with self._cut.team.together():
            for datum, (_, condition, where) in zip(data, self._conditions, strict=True):
                values = datum(edge.points(where))[:, 0, 0]
                (pressure if isinstance(condition, Pressure) else flux)[where] = values
        # A large common pressure would cost the differences their digits, so it is set aside.
        lengths = np.where(self.holds_piece, edge.piece_sums(1.0 * self.is_held), np.inf)
        offsets = edge.piece_sums(pressure * self.is_held) / lengths
        return EdgeData((pressure - offsets[edge.pieces]) * self.is_held, flux, offsets, data)

    def warn_if_unresolved(self, data: EdgeData, noise: float) -> None:
        """Warn of conditions that vary within a cell. A flow below `noise` does not matter."""
        cut = self._cut
        for datum, (_, condition, where) in zip(data.data, self._conditions, strict=True):
            patches = cut.edge_patches[where[:: self.edge.width]]
            if isinstance(condition, Flux):
                warn_if_unresolved(cut, datum, patches, floor=noise)
            else:
                # Only differences in the pressure drive the flow.
                sizes = abs(data.pressure) + 1e-9 * abs(data.offsets[self.edge.pieces])
                size = cut.team.sum(self._weights @ sizes)
                warn_if_unresolved(cut, datum, patches, size=size)


def _place(edge: Edge, conditions: dict[str, Condition]) -> list[tuple[str, Condition, Flags]]:
    placed, taken = [], dict[str, str]()
    for key, condition in conditions.items():
        names = edge.side_names("boundary", key)
        for name in names:
            edge.require_touched("boundary", [name])
            if taken.setdefault(name, key) != key:
                raise SurfaceDarcyError(
                    f"boundary has two conditions on the side {name!r}, under {taken[name]!r} "
                    f"and {key!r}. Name each side once."
                )
        placed.append((key, condition, edge.on(names)))
    return placed

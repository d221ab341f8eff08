"""Leakage through the faces of the surface, towards the pressure p_L behind the resistance c.

It adds ((p − p_L) / c, q) on the left. A disturbance then dies out over the length λ = √(k c).
"""

from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from ngsolve import GridFunction

from ...assembly.domain import Domain
from ...assembly.space import Space
from ...common.arrays import Floats, sum_by
from ...common.errors import SurfaceDarcyError
from ...cut.quadrature import Points
from ...fields.datum import Derived, Table
from ...fields.reading import is_nothing, read
from ...fields.resolution import warn_if_unresolved
from ...fields.values import inverse
from ..accuracy.layers import decay_lengths, warn_of_layers, warn_of_wide_discs
from ..conditions import SEALED, Pressure, Resistance, copied, first_value
from ..gravity import without_noise
from ..setting import Setting
from ..wells.near import summed
from . import forms
from .term import Blocks, Flows, Load, State, Term

CURE = (
    "Give the thickness of the layer beyond over its permeability, or math.inf for a sealed part."
)


def checked_leakage(leakage: Any) -> Pressure | None:
    """A copy of the user's argument."""
    if leakage is not None and not isinstance(leakage, Pressure):
        raise SurfaceDarcyError(
            f"leakage must be Pressure(value, resistance=...), not {leakage!r}. Both may be dicts "
            "by sheet or zone. For a given flow through the faces, use source."
        )
    if leakage and is_nothing(leakage.resistance):
        raise SurfaceDarcyError(f"leakage needs a resistance above zero. {CURE}")
    return leakage and copied("leakage", leakage)


class Leakage(Term):
    """Arrays are by (patch, point)."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        cut, given = self.cut, setting.statement["leakage"]
        self._domain = domain = Domain(cut, self.spaces.source_order)
        self._value = read(cut, "leakage", first_value(given), "scalar")
        self._resistance = Resistance(cut, "leakage", given)
        self._conductances = domain.table(self._conductances_at)
        self._shares = domain.weights * self._conductances
        self.holds = cut.sum_by_piece(domain.pieces, self._shares.sum(axis=1))

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        return [cls(setting)] if setting.statement["leakage"] else []

    def has_matrix_of(self, other: Self) -> bool:
        return self.cut.team.all(np.array_equal(self._conductances, other._conductances))

    def raised(self, rises: Mapping[str, float]) -> Self:
        other = copy(self)
        other._given = np.add(self._given, (rises.get("leakage", 0), 0))
        return other

    def matrix(self, velocity: Space) -> Blocks:
        pressure, conductance = self.spaces.scalar, Derived(inverse, self._resistance)
        return Blocks([], [self._domain.matrix(forms.uptake, pressure, pressure, conductance)])

    def sinks(self) -> Floats:
        return self._domain.element_means(self._conductances)

    def levels(self) -> Floats:
        return self._domain.means(self._shares, self._given[..., 0])

    def load(self, levels: Floats) -> Load:
        inflow = Table("leakage", self._conductances * self._above(levels))
        return Load(supplied=self._domain.load(forms.supply, self.spaces.scalar, inflow))

    def warn(self, load: Load, noise: float) -> None:
        cut, weights = self.cut, self._domain.weights
        warn_if_unresolved(cut, Derived(inverse, self._resistance), cut.patches)
        # Only differences in the pressure drive the flow.
        sizes = abs(self._above(self.levels())) + 1e-9 * self._given[..., 1]
        size, excess = (
            cut.team.sum(np.sum(weights * sizes)),
            self.setting.hydrostatic.taken_from(self._value),
        )
        warn_if_unresolved(cut, excess, cut.patches, size=size)

    def report(self, state: State, flows: Flows) -> None:
        pressure = GridFunction(self.spaces.pressure.space)
        pressure.vec.FV().NumPy()[:] = state.p
        above = (
            self._above(state.levels)
            - self._domain.table(partial(Points.values, function=pressure))[..., 0]
        )
        if state.near:
            above -= self._domain.table(partial(summed, state.near))[..., 0]
        flows.faces["leakage"] = (inflows := (self._shares * above).sum(axis=1)).copy
        lengths = decay_lengths(self.setting, self.sinks())
        gross = sum_by(self.cut.patches.elements, abs(inflows), self.cut.mesh.ne)
        warn_of_layers(self.setting, "leakage", lengths, gross)
        warn_of_wide_discs(self.setting, "leakage", self.setting.wells.at_centres(lengths))

    def _conductances_at(self, points: Points) -> Floats:
        resistances = self._resistance(points)[..., 0]
        points.refuse(resistances == 0, "The resistance of leakage is zero", CURE)
        return (resistances < SEALED) / resistances

    def _above(self, levels: Floats) -> Floats:
        """How far the pressure beyond is above the level of its piece."""
        excess, sizes = np.moveaxis(self._given, -1, 0)
        return without_noise(excess - levels[self._domain.pieces, None], sizes)

    @cached_property
    def _given(self) -> Floats:
        """In a last axis: p_L − g₀·x, and the size of those two."""
        return self._domain.table(partial(self.setting.hydrostatic.excess_and_size, self._value))

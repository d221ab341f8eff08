"""Wells and boreholes, whose contacts `wells/` has placed and spread.

The contacts that are held at a pressure, or that share their well's rate, are links with the
conductances R⁻¹. A link's row is ⟨δ, p⟩, less the pressure in the bore where a rate is shared. That
pressure is an unknown of its own, without which the matrix would couple all contacts of the well.
"""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...assembly.layout import Links
from ...common.arrays import Floats
from ...common.errors import place
from ..setting import Setting
from ..wells.bores import Bores, Readings
from ..wells.clearance import warn_if_crowded
from ..wells.well import course
from .term import Flows, Load, State, Term


class Wells(Term):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._placed, self._spread = (placed := setting.wells), setting.spread
        self._readings: Readings | None = None
        self.holds = np.zeros(self.cut.piece_count)
        self.holds[placed.pieces[placed.is_held]] = np.inf
        firsts = placed.contacts.firsts[placed.owners]
        self.joins = np.column_stack([placed.pieces[firsts], placed.pieces])

    @cached_property
    def bores(self) -> Bores:
        return Bores.of(self.setting)

    def reading(self, readings: Readings) -> Self:
        """A copy that reports these, and not those of a steady flow."""
        other = copy(self)
        other._readings = readings
        return other

    def has_matrix_of(self, other: Self) -> bool:
        return self._in_matrix == other._in_matrix

    def links(self) -> list[Links]:
        placed, sharing = self._placed, self._spread.sharing
        rows, pieces = self._spread.means[sharing.linked], placed.pieces[placed.contacts.firsts]
        own = {"pieces": pieces[sharing.wells], "own": -sharing.members, "are_means": True}
        return [Links(rows, sharing.conductances, is_stiff=len(sharing.wells) > 0, **own)]

    def levels(self) -> Floats:
        return self.bores.held_levels()

    def load(self, levels: Floats) -> Load:
        means = self._spread.means
        return Load(supplied=means.T @ self.bores.flows(levels, np.zeros(means.shape[0]))[0])

    def warn(self, load: Load, noise: float) -> None:
        warn_if_crowded(self._spread, self.setting.sides.edge)

    def report(self, state: State, flows: Flows) -> None:
        bores, placed = self.bores, self._placed
        readings = self._readings or bores.readings(
            state.levels, self.cut.team.sum(self._spread.means @ state.p)
        )
        flows.contacts, flows.wells = readings.contacts, bores.results(*readings[:3])
        flows.near = [readings.near] if placed.wells else []
        for row in np.flatnonzero(bores.is_held):
            what = f"the rate of the well at {place(flows.wells[row].point)}"
            is_own = placed.owners == row
            pieces = np.unique(placed.pieces[is_own])
            state.rounding.warn_if_swamped(what, abs(readings.contacts[is_own]).sum(), pieces)

    @property
    def _in_matrix(self) -> list[Any]:
        """All of the wells that the matrix depends on."""
        placed, rows = self._placed, np.flatnonzero(self._placed.is_linked)
        wells = (placed.wells[number] for number in np.unique(placed.owners[rows]))
        given = ((course(w), getattr(w, "sheet", 0), w.radius, w.rate is None) for w in wells)
        return [*given, *self._spread.skins[rows]]

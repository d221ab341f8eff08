"""Wells and boreholes, whose contacts `wells/` has placed.

A contact that is held at a pressure, or that shares its well's rate, is a link with the conductance
1/R. Its row is ⟨δ, p⟩, less the pressure in the bore where a rate is shared. That pressure is an
unknown of its own, without which the matrix would couple all contacts of the well.
"""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ...assembly.layout import Links
from ...common.arrays import Floats
from ...common.errors import place
from ..setting import Setting
from ..wells.bores import Bores
from ..wells.clearance import warn_if_crowded
from .term import Flows, Load, State, Term


class Wells(Term):
    def __init__(self, setting: Setting, bores: Bores | None = None) -> None:
        """`bores` stand in for the wells' own rates and pressures."""
        super().__init__(setting)
        self._placed, self._bores = (placed := setting.wells), bores
        self.holds = np.zeros(self.cut.piece_count)
        self.holds[placed.pieces[placed.is_held]] = np.inf
        firsts = placed.contacts.firsts[placed.owners]
        self.joins = np.column_stack([placed.pieces[firsts], placed.pieces])

    @cached_property
    def bores(self) -> Bores:
        return self._bores or Bores.of(self.setting)

    def has_matrix_of(self, other: Self) -> bool:
        return self._placed.in_matrix == other._placed.in_matrix

    def links(self) -> list[Links]:
        placed = self._placed
        contacts = np.flatnonzero(placed.is_held | placed.is_shared)
        shared = np.flatnonzero(placed.is_shared[contacts])
        _, firsts, bores = np.unique(placed.owners[contacts[shared]], True, True)
        own = csr_array((-np.ones(len(shared)), (shared, bores)), (len(contacts), len(firsts)))
        conductances = 1 / placed.resistances(self.setting.permeability)[contacts]
        pieces, rows = placed.pieces[contacts[shared[firsts]]], placed.means[contacts]
        return [Links(rows, conductances, is_stiff=len(firsts) > 0, pieces=pieces, own=own)]

    def levels(self) -> Floats:
        return self.bores.held_levels()

    def load(self, levels: Floats) -> Load:
        means = self._placed.means
        return Load(supplied=means.T @ self.bores.flows(levels, np.zeros(means.shape[0]))[0])

    def warn(self, load: Load, noise: float) -> None:
        warn_if_crowded(self._placed, self.setting.sides.edge, self.setting.permeability)

    def report(self, state: State, flows: Flows) -> None:
        bores, placed = self.bores, self._placed
        rates, pressures = bores.flows(state.levels, self.cut.team.sum(placed.means @ state.p))
        flows.contacts, flows.wells = rates, bores.results(rates, pressures)
        for row in np.flatnonzero(bores.is_held):
            what = f"the rate of the well at {place(flows.wells[row].point)}"
            is_own = placed.owners == row
            pieces = np.unique(placed.pieces[is_own])
            state.rounding.warn_if_swamped(what, abs(rates[is_own]).sum(), pieces)

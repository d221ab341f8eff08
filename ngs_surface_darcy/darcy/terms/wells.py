"""Wells and boreholes, whose openings `wells/` and `holes/` have placed and spread.

The openings that are held at a pressure, or that share their well's rate, are links with the
conductances R⁻¹. A link's row is ⟨δ, p⟩, less the pressure in the bore where a rate is shared. That
pressure is an unknown of its own, without which the matrix would couple all openings of the well.
"""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from ngsolve import GridFunction

from ...assembly.layout import Links
from ...common.arrays import Floats
from ...common.errors import place
from ..holes.doubts import warn_if_uneven
from ..holes.flow import HoleFlow
from ..setting import Setting
from ..wells.bores import Bores, Readings
from ..wells.clearance import warn_if_crowded
from ..wells.well import course
from .term import Flows, Load, State, Term


class Wells(Term):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._openings = openings = setting.openings
        self._readings: Readings | None = None
        self.holds = np.zeros(
            self.cut.piece_count + (setting.rock.mesh.piece_count if setting.rock else 0)
        )
        self.holds[openings.pieces[openings.is_held]] = np.inf
        pairs = np.column_stack(
            [openings.pieces[openings.firsts[openings.owners]], openings.pieces]
        )
        self.joins, self.loose_joins = openings.split(pairs)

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
        openings, sharing = self._openings, self._openings.sharing
        rows, pieces = sharing.linked, openings.pieces[openings.firsts][sharing.wells]
        own = {
            "pieces": pieces,
            "own": -sharing.members,
            "homes": openings.pieces[rows],
            "are_means": True,
        }
        return [Links(openings.means[rows], sharing.conductances, is_stiff=len(pieces) > 0, **own)]

    def levels(self) -> Floats:
        return self.bores.held_levels(len(self.holds))

    def load(self, levels: Floats) -> Load:
        means = self._openings.means
        return Load(supplied=means.T @ self.bores.flows(levels, np.zeros(means.shape[0]))[0])

    def answer(self, offsets: Floats) -> Any:
        openings = self._openings
        if not openings.tubes:
            return 0.0
        rates = openings.sharing(-openings.means_of(offsets), np.zeros(len(openings.wells)))[0]
        return openings.means.T @ rates

    def warn(self, load: Load, noise: float) -> None:
        warn_if_crowded(self._openings, self.setting.sides.edge)

    def report(self, state: State, flows: Flows) -> None:
        bores, openings = self.bores, self._openings
        readings = self._readings or bores.readings(
            state.levels, openings.means_of(np.append(state.p, state.bulk))
        )
        (flows.contacts, rates), fed = (
            openings.split(readings.openings),
            openings.split(readings.fed)[1],
        )
        flows.wells, flows.near = (
            bores.results(*readings[:3]),
            readings.near[: bool(openings.wells)],
        )
        if openings.tubes:
            flows.holes = HoleFlow(openings.tubes, rates, fed, readings.near[1:])
        for row in np.flatnonzero(bores.is_held):
            what = f"the rate of the well at {place(flows.wells[row].point)}"
            is_own = openings.owners == row
            pieces = np.unique(openings.split(openings.pieces)[0][openings.split(is_own)[0]])
            state.rounding.warn_if_swamped(what, abs(readings.openings[is_own]).sum(), pieces)

    def review(self, velocity: GridFunction, flows: Flows) -> None:
        if flows.holes:
            warn_if_uneven(self._openings, flows.openings)

    @property
    def _in_matrix(self) -> list[Any]:
        """All of the wells that the matrix depends on."""
        openings, rows = self._openings, np.flatnonzero(self._openings.is_linked)
        wells = (openings.wells[number] for number in np.unique(openings.owners[rows]))
        given = ((course(w), getattr(w, "sheet", 0), w.radius, w.rate is None) for w in wells)
        return [*given, *openings.joined("skins")[rows]]

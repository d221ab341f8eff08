"""All that is kept of one solve."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import GridFunction

from ..common.arrays import Flags, Floats
from ..geometry.located import sheet_flags
from .accuracy.estimate import Estimate, estimated
from .accuracy.rounding import Rounding
from .form import Form
from .terms.term import Flows, State
from .wells.near import NearField


@dataclass(frozen=True)
class Step:
    """One grid of a solve to a given accuracy."""

    elements: int
    unknowns: int
    iterations: int
    error_estimate: float
    seconds: float  #: since the solve began


@dataclass(frozen=True)
class Info:
    """How a solve went."""

    unknowns: int
    solver: str  #: "direct" or "iterative"
    iterations: int
    residual: float
    imbalance: float  #: the largest net source that was taken off a piece
    seconds: dict[str, float]  #: by stage
    history: list[Step] = field(default_factory=list)  #: of a solve to a given accuracy

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may hold no history."""
        vars(self).update({"history": [], **state})


class Flow:
    """The fields, and what each term carries. It holds no system. All methods are collective."""

    #: In time, whether the rock beside the sheets still lags behind them, which no field shows.
    is_lagging = False

    def __init__(
        self,
        form: Form,
        u: Floats,
        p: Floats,
        levels: Floats,
        is_at_rest: Flags,
        near: Sequence[NearField] = (),
        stored: Any = 0.0,
    ) -> None:
        """From the coefficients that solve the system. The other arrays are by piece."""
        self.setting, self.is_floating, self.is_at_rest = form.setting, form.is_floating, is_at_rest
        self.cut, self.hydrostatic, spaces = form.cut, form.setting.hydrostatic, form.spaces
        k, (p, bulk) = (
            self.setting.permeability.arithmetic,
            np.split(p + form.offsets(levels), [form.pressures.sheet_count]),
        )
        rounding = Rounding.of(self.cut, k, form.stiffnesses, p)
        #: None once `flux` has nothing to warn of.
        self.rounding: Rounding | None = rounding
        #: Why particles cannot follow it, if so.
        self.obstacle = form.obstacle("track")
        self.flows = Flows(np.zeros(len(self.setting.sides.is_held)))
        for term in form.terms:
            term.report(State(u, p, levels, rounding, near, bulk, stored), self.flows)

        self.velocity = GridFunction(spaces.vector.symbolic, "velocity")
        self.pressure = GridFunction(spaces.pressure.space, "pressure")
        #: The pressure less its hydrostatic part.
        self.excess = (
            GridFunction(spaces.pressure.space) if self.hydrostatic or near else self.pressure
        )
        excess = p + spaces.constant(levels)
        whole = excess + self.hydrostatic.coefficients(spaces.pressure)
        for function, values in [(self.velocity, u), (self.excess, excess), (self.pressure, whole)]:
            function.vec.FV().NumPy()[:] = values

    @cached_property
    def estimate(self) -> Estimate:
        return estimated(self.setting, self.velocity, self.excess, self.flows.near, self.flows.rock)

    def flux(self, name: str, sheet: Any) -> float:
        """The outward flow through the named sides and patches: of all, or of some sheets."""
        cut, edge, outflow = self.cut, self.setting.sides.edge, self.flows.edge
        rock = self.flows.rock
        of_rock = rock.spaces.outer.names if rock else []
        names = edge.side_names("flux", name, of_rock)
        if not set(names) & set(of_rock):
            edge.require_touched("flux", names)
        where = edge.on(names) | (rock.spaces.in_patches(names, edge) if rock else False)
        beside = rock.flux(names) if rock and sheet is None else 0.0
        if sheet is not None:
            where &= sheet_flags(cut, "flux: sheet", sheet)[cut.band.materials[edge.elements]]
        if self.rounding and self.rounding.matters.any():
            # Side by side, as the flows through two sides may rightly cancel.
            sides = [edge.on([side]) & where for side in edge.touched_sides()]
            size = sum(abs(cut.team.sum(outflow[side].sum())) for side in sides) + abs(beside)
            pieces = edge.pieces_at(where & self.setting.sides.is_held)
            self.rounding.warn_if_swamped(f"the flux through {name!r}", size, pieces)
        return float(cut.team.sum(outflow[where].sum())) + beside

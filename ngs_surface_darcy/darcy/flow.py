"""All that is kept of one solve."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import GridFunction

from ..common.arrays import Flags, Floats
from ..common.errors import place
from ..cut.edge import Edge
from ..fields.datum import Snapshot
from ..geometry.located import sheet_flags
from .accuracy.estimate import Estimate, Estimator
from .accuracy.rounding import Rounding
from .balance import piece_constants
from .gravity import Hydrostatic
from .terms.assembly import Discretization
from .terms.loads import Loads, RightHandSide
from .wells.well import WellResult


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


@dataclass(frozen=True)
class Flow:
    """The fields, and what went through edges and wells. It holds no matrix."""

    velocity: GridFunction
    pressure: GridFunction
    excess: GridFunction  #: the pressure less its hydrostatic part
    hydrostatic: Hydrostatic
    is_floating: Flags  #: by piece
    is_at_rest: Flags  #: by piece
    edge: Edge
    outflow: Floats  #: at the edge's points
    link_flows: Floats  #: through each link of a network's traces, from its first sheet
    link_slips: Floats  #: the penalty's part of those
    is_held: Flags  #: which of the edge's points have a `Pressure`, and so a computed outflow
    rounding: Rounding
    wells: list[WellResult]
    contact_rates: Floats
    estimator: Estimator
    source: Snapshot | None

    @cached_property
    def estimate(self) -> Estimate:
        """Collective."""
        return self.estimator(self.velocity, self.excess)

    def flux(self, name: str, sheet: Any) -> float:
        """The outward flow through the named sides, on all sheets or some. Collective."""
        edge, cut = self.edge, self.estimator.cut
        team, is_counted = cut.team, np.ones(len(self.outflow), dtype=bool)
        names = edge.side_names("flux", name)
        edge.require_touched("flux", names)
        if sheet is not None:
            is_counted = sheet_flags(cut, "flux: sheet", sheet)[cut.band.materials[edge.elements]]
        where = edge.on(names) & is_counted
        if self.rounding.matters.any():
            # Side by side, as the flows through two sides may rightly cancel.
            size = sum(abs(team.sum(self.outflow[edge.on([side]) & where].sum())) for side in names)
            pieces = edge.pieces_at(where & self.is_held)
            self.rounding.warn_if_swamped(f"the flux through {name!r}", size, pieces)
        return float(team.sum(self.outflow[where].sum()))

    @classmethod
    def of(
        cls, discrete: Discretization, loads: Loads, rhs: RightHandSide, u: Floats, p: Floats
    ) -> "Flow":
        """From the coefficients that solve the system. Collective."""
        cut, spaces, k = discrete.cut, discrete.spaces, discrete.permeability
        outflow = discrete.boundary.outflow(rhs.edge_data, discrete.penalty, u, p)
        exchange = discrete.exchange
        carried, slips = exchange.flows(u, p) if exchange else np.zeros((2, 0))
        still = loads.hydrostatic.coefficients(spaces.pressure)
        constants = piece_constants(discrete, p + still, rhs.offsets)
        bores, placed = loads.bores, loads.bores.placed
        rates, pressures = bores.flows(constants, cut.team.sum(placed.means @ p))
        wells = bores.results(rates, pressures)
        rounding = Rounding.of(cut, k.arithmetic, discrete.stiffnesses(), p)
        for row in np.flatnonzero(bores.is_held):
            what, is_own = (
                f"the rate of the well at {place(wells[row].point)}",
                placed.owners == row,
            )
            rounding.warn_if_swamped(
                what, abs(rates[is_own]).sum(), np.unique(placed.pieces[is_own])
            )
        p[: len(cut.band.pieces)] += constants[cut.band.pieces]

        velocity = GridFunction(spaces.vector_space, "velocity")
        pressure = GridFunction(spaces.pressure.space, "pressure")
        excess = GridFunction(spaces.pressure.space, "excess") if loads.hydrostatic else pressure
        for function, values in [(velocity, u), (excess, p), (pressure, p + still)]:
            function.vec.FV().NumPy()[:] = values
        source, force = loads.snapshots
        estimator = Estimator(cut, k, force, loads.hydrostatic, placed)
        boundary = discrete.boundary
        return cls(
            velocity,
            pressure,
            excess,
            loads.hydrostatic,
            discrete.is_floating,
            rhs.is_at_rest,
            boundary.edge,
            outflow,
            carried + slips,
            slips,
            boundary.is_held,
            rounding,
            wells,
            rates,
            estimator,
            source,
        )

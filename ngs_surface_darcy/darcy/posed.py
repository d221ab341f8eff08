"""A problem on one grid: its data as read there, and the matrices that it keeps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..common.errors import SurfaceDarcyError
from ..common.stages import logger, stage
from ..cut.cutmesh import CutMesh
from ..fields.datum import Datum
from ..fields.reading import refuse_tied
from ..geometry.geometry import Geometry
from .accuracy.displaced import warn_of_displaced_traces
from .balance import Imbalance
from .conditions import Conditions, each_condition
from .flow import Flow, Info
from .gravity import Hydrostatic
from .permeability import Permeability
from .spaces import Spaces
from .strategy import Strategy
from .terms.assembly import Discretization
from .terms.boundary import Boundary
from .terms.loads import Loads, read_load, right_hand_side
from .terms.stabilization import Stabilization
from .wells.clearance import warn_if_crowded
from .wells.placement import PlacedWells
from .wells.well import AnyWell


@dataclass(frozen=True)
class Statement:
    """Checked copies of the user's arguments, which hold on any grid."""

    source: Any
    force: Any
    wells: tuple[AnyWell, ...]
    permeability: Any
    boundary: Conditions
    orders: tuple[int, int]  #: of velocity and pressure
    stabilization: Stabilization

    def loads(self, cut: CutMesh) -> tuple[Datum | None, Datum | None]:
        """The source and the force as they stand now. Collective."""
        return read_load(cut, "source", self.source), read_load(cut, "force", self.force)

    def refuse_tied(self, cut: CutMesh) -> None:
        """Refuse data that live on this band."""
        data = {name: getattr(self, name) for name in ("source", "force", "permeability")}
        data |= {name: given.value for name, _, _, given in each_condition(self.boundary)}
        for name, value in data.items():
            refuse_tied(cut, name, value)


class PosedProblem:
    """All methods are collective."""

    def __init__(self, statement: Statement, geometry: Geometry) -> None:
        self.statement, self.geometry, cut = statement, geometry, geometry.cut
        self._spaces = Spaces(cut, *statement.orders)
        self._boundary = Boundary(geometry, statement.boundary, self._spaces)
        k = Permeability.read(cut, statement.permeability, self._spaces.varying_order)
        self._wells = PlacedWells(statement.wells, geometry, self._spaces.pressure)
        self._strategy = self.strategy_for(k, self._wells)

    def check_data(self) -> None:
        """Tell at once of bad data among those that each solve reads anew."""
        cut = self.geometry.cut
        self._boundary.data(Hydrostatic.none(cut))
        self.statement.loads(cut)

    def pinned(self, statement: Statement) -> Statement:
        """The statement for finer grids, on which its wells must stay where they are here."""
        return (
            replace(statement, wells=self.placed(statement).pinned())
            if statement.wells
            else statement
        )

    def solve(
        self, statement: Statement, solver: str, tol: float, is_strict: bool = True
    ) -> tuple[Flow, Info, Imbalance]:
        """With the source, the force and the wells of `statement`.

        Sources that do not balance are refused if `is_strict`; otherwise the caller must judge.
        """
        seconds = dict(self.geometry.seconds)
        with stage("right-hand side", seconds):
            strategy, loads = self.prepared(statement, self.placed(statement))
            discrete = strategy.discrete
            rhs = right_hand_side(discrete, loads)
            if is_strict:
                rhs.imbalance.refuse_if_unexplained()
        used, result = strategy.solve(rhs, solver, tol, seconds)
        logger.info(
            "%d unknowns, %s: %d iterations, residual %.1e",
            *(discrete.unknowns, used, result.iterations, result.residual),
        )
        with stage("solution", seconds):
            flow = Flow.of(discrete, loads, rhs, result.first, result.second)
            warn_of_displaced_traces(discrete, flow)
        iterations, imbalance = result.iterations, rhs.imbalance
        info = Info(
            discrete.unknowns, used, iterations, result.residual, imbalance.largest, seconds
        )
        return flow, info, imbalance

    def prepared(self, statement: Statement, wells: PlacedWells) -> tuple[Strategy, Loads]:
        """The data as they stand now, with the warnings that they call for."""
        cut = self.geometry.cut
        (source, force), strategy = statement.loads(cut), self._current(wells)
        k = strategy.discrete.permeability
        statement.stabilization.warn_if_dominant(cut.size_range[1])
        k.warn_if_unresolved()
        warn_if_crowded(wells, self._boundary.edge, k)
        return strategy, Loads.of(k, source, force, wells)

    @property
    def permeability(self) -> Permeability:
        """As it stands now."""
        return self._strategy.discrete.permeability.current()

    def matrix(self) -> tuple[sparse.csr_matrix, sparse.csr_array]:
        """A copy of the whole system, and the constant pressures in its kernel as rows."""
        if self.geometry.cut.team.is_parallel:
            raise SurfaceDarcyError(
                "matrix() and condition_number() need the whole matrix in one process. Make the "
                "Surface without comm."
            )
        strategy = self._current(self._wells)
        discrete, first = strategy.discrete, self._spaces.vector_unknowns.count
        nodes, spares = discrete.node_pieces, discrete.links.spare_pieces
        columns = np.r_[
            first : first + len(nodes), discrete.unknowns - len(spares) : discrete.unknowns
        ]
        where = discrete.clusters[np.append(nodes, spares)], columns
        shape = len(discrete.clusters), discrete.unknowns
        constants = sparse.csr_array((np.ones(len(columns)), where), shape)
        floating = np.unique(discrete.clusters[discrete.is_floating])
        return strategy.system({}).as_scipy(), constants[floating]

    def placed(self, statement: Statement) -> PlacedWells:
        if statement.wells is self.statement.wells:
            return self._wells
        return PlacedWells(statement.wells, self.geometry, self._spaces.pressure)

    def _current(self, wells: PlacedWells) -> Strategy:
        """The stored matrices, dropped first if the permeability or a well in them has changed."""
        old = self._strategy.discrete
        k = old.permeability.current()
        if k is not old.permeability or wells.in_matrix != old.wells:
            self._strategy = self.strategy_for(k, wells)
        return self._strategy

    def strategy_for(self, k: Permeability, wells: PlacedWells) -> Strategy:
        cut, stabilization = self.geometry.cut, self.statement.stabilization
        return Strategy(Discretization(cut, self._spaces, stabilization, k, self._boundary, wells))

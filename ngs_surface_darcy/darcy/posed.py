"""A problem on one grid: its data as read there, and the matrices that it keeps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..assembly.spaces import Spaces
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..common.stages import logger, stage
from ..geometry.geometry import Geometry
from ..rock.grid import Grid
from ..rock.recipe import Recipe
from .accuracy.narrows import warn_of_narrows
from .flow import Flow, Info
from .form import Form
from .holes.widths import suited
from .permeability import Permeability
from .rock.given import has_grid, plan_of
from .rock.spaces import RockSpaces
from .setting import Setting
from .sides import Sides
from .statement import Statement
from .strategy import Strategy
from .wells.placement import PlacedWells


class Solved(NamedTuple):
    flow: Flow
    info: Info
    refuse_imbalance: Callable[[], None]


class PosedProblem:
    """All methods are collective. Those that take a statement may get other loads or wells."""

    def __init__(self, statement: Statement, geometry: Geometry, grid: Grid | None = None) -> None:
        """`grid` is that of the rock, if it is not the first."""
        self.statement, self.geometry, cut = statement, geometry, geometry.cut
        self._spaces = spaces = Spaces(cut, *statement.orders)
        self.seconds, self.grid, self._rock = dict(geometry.seconds), grid, None
        self._wells = PlacedWells(statement.pinned or statement.wells, geometry, statement)
        if has_grid(rock := statement["rock"]):
            with stage("rock", self.seconds):
                recipe = suited(
                    grid.recipe if grid else Recipe.of(geometry, plan_of(rock)), self._wells
                )
                self.grid = grid if grid and recipe is grid.recipe else Grid(geometry, recipe)
                self._rock = RockSpaces(self.grid, spaces, statement)
        of_rock = self._rock.outer.names if self._rock else ()
        self._sides = Sides(geometry, statement["boundary"], max(statement.orders), of_rock)
        self._k = Permeability.read(cut, statement["permeability"], spaces.varying_order)
        self._store: dict[Any, Any] = {}
        self._strategy = Strategy(Form.of(self._setting(statement, self._wells)))

    def suited(self, statement: Statement) -> "PosedProblem":
        """This one, unless the statement's boreholes need other cells in the rock."""
        if not self.grid or statement.wells is self.statement.wells:
            return self
        if suited(self.grid.recipe, self.placed(statement)) is self.grid.recipe:
            return self
        return PosedProblem(statement, self.geometry)

    def pinned(self, statement: Statement) -> Statement:
        """The statement for finer grids, on which its wells must stay where they are here."""
        return (
            replace(statement, pinned=self.placed(statement).pinned())
            if statement.wells
            else statement
        )

    def placed(self, statement: Statement) -> PlacedWells:
        if statement.wells is self.statement.wells:
            return self._wells
        return PlacedWells(statement.wells, self.geometry, statement)

    def setting(self, statement: Statement, wells: PlacedWells) -> Setting:
        """With the data as they stand now. What depended on an earlier permeability is dropped."""
        if (k := self._k.current()) is not self._k:
            self._k, self._store = k, {}
        return self._setting(statement, wells)

    def prepared(self, statement: Statement, wells: PlacedWells) -> tuple[Form, Strategy]:
        """The terms as they stand now, and the matrices, made anew if those have changed."""
        form = Form.of(self.setting(statement, wells))
        if not form.has_matrix_of(self._strategy.discrete.form):
            self._strategy = Strategy(form)
        return form, self._strategy

    def solve(
        self, statement: Statement, solver: str, tol: float, is_strict: bool = True
    ) -> Solved:
        """Sources that do not balance are refused if `is_strict`; otherwise the caller judges."""
        seconds = dict(self.seconds)
        with stage("right-hand side", seconds):
            form, strategy = self.prepared(statement, self.placed(statement))
            rhs = form.right_hand_side()
            if is_strict:
                form.refuse_imbalance(rhs)
        used, result = strategy.solve(rhs, solver, tol, seconds)
        counts = strategy.discrete.unknowns, used, result.iterations, result.residual
        logger.info("%d unknowns, %s: %d iterations, residual %.1e", *counts)
        with stage("solution", seconds):
            u, p = result.first, result.second
            whole = p + form.hydrostatic_coefficients()
            levels = form.settled(rhs.levels + result.rises, whole)
            flow = Flow(form, u, p, levels, rhs.is_at_rest)
            for term in form.terms:
                term.review(flow.velocity, flow.flows)
            warn_of_narrows(flow)
        info = Info(*counts, float(rhs.net[abs(rhs.net).argmax()]), seconds)
        return Solved(flow, info, partial(form.refuse_imbalance, rhs))

    def matrix(self) -> tuple[sparse.csr_matrix, sparse.csr_array]:
        """A copy of the whole system, and the constant pressures in its kernel as rows."""
        self._refuse_ranks("matrix() and condition_number() need")
        form, strategy = self.prepared(self.statement, self._wells)
        layout, floating = strategy.discrete.layout, np.unique(form.clusters[form.is_floating])
        constants = layout.constants(form.clusters)[floating][:, : layout.first_lift]
        velocities = sparse.csr_array((len(floating), self._spaces.vector_unknowns.count))
        return self._whole_matrix(), sparse.hstack([velocities, constants], "csr")

    def load(self) -> Floats:
        """The right-hand side for that matrix, whose unknowns hold the full pressure."""
        self._refuse_ranks("load() needs")
        form, strategy = self.prepared(self.statement, self._wells)
        rhs, spaces, layout = form.right_hand_side(), self._spaces, strategy.discrete.layout
        form.refuse_imbalance(rhs)
        known = spaces.constant(rhs.levels) + form.setting.hydrostatic.coefficients(spaces.pressure)
        loads = spaces.vector_unknowns.gathered(rhs.velocity), layout.gathered(rhs.pressure)
        shift, matrix = np.append(0 * loads[0], layout.unknowns.fitted(known)), self._whole_matrix()
        return np.concatenate(loads)[: matrix.shape[0]] + matrix @ shift[: matrix.shape[0]]

    def embedding(self) -> sparse.csr_matrix:
        """From those unknowns to the coefficients of velocity and pressure."""
        self._refuse_ranks("embedding() needs")
        layout, velocities = (
            self.prepared(self.statement, self._wells)[1].discrete.layout,
            self._spaces.vector_unknowns,
        )
        blocks = (
            velocities.spread(sparse.eye_array(velocities.count)),
            layout.unknowns.spread(sparse.eye_array(layout.unknowns.count, layout.first_lift)),
        )
        return sparse.csr_matrix(sparse.block_diag(blocks))

    def _whole_matrix(self) -> sparse.csr_matrix:
        """Without the lifts, which only stand for pinned unknowns."""
        matrix, layout = self._strategy.system({}).as_scipy(), self._strategy.discrete.layout
        count = self._spaces.vector_unknowns.count + layout.first_lift
        return matrix if count == matrix.shape[0] else matrix[:count, :count]

    def _refuse_ranks(self, needs: str) -> None:
        if self.geometry.cut.team.is_parallel:
            raise SurfaceDarcyError(
                f"{needs} the whole matrix in one process. Make the Surface without comm."
            )

    def _setting(self, statement: Statement, wells: PlacedWells) -> Setting:
        shared = self.geometry, self._spaces, self._sides, self._k, self._rock
        return Setting(statement, *shared, wells, self._store)

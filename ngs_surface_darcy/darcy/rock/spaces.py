"""The rock on one grid, with all that no datum changes."""

import operator
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...assembly.domain import Domain, Form
from ...assembly.space import Space
from ...assembly.spaces import Spaces
from ...common.arrays import Flags, Floats, chunks, length, runs
from ...cut.edge import Edge
from ...cut.quadrature import Points
from ...fields.datum import Datum, Derived, Formula
from ...rock.grid import Grid
from ..statement import Statement
from .faces import Faces
from .outer import Outer

#: An element is a sliver if its least height is below this share of its longest edge.
SLIVER = 0.02


class RockSpaces:
    def __init__(self, grid: Grid, sheets: Spaces, statement: Statement) -> None:
        self.grid, self.mesh = grid, grid.mesh
        self.pressure = grid.mesh.basis(grid.recipe.order)
        self.scalar, self.count = (
            Space(self.pressure.space, [[self.pressure]]),
            self.pressure.space.ndof,
        )
        self.faces = Faces(grid, sheets.pressure.order)
        conditions = statement["rock"].boundary, statement["boundary"]
        self.outer = Outer(self.mesh, grid.exits.is_own, self.faces.basis, *conditions)
        #: Of each dof, counted within the rock.
        self.pieces = np.zeros(self.count, dtype=np.int32)
        self.pieces[self.pressure.dofs] = self.mesh.band.element_pieces[:, None]
        self.is_vertex: Flags = np.arange(self.count) < self.mesh.mesh.nv

    def domain(self, is_uniform: bool = False) -> Domain:
        """With a rule that serves for data which vary, or which are uniform in each element."""
        return Domain(
            self.mesh, max(2 * self.pressure.order - 2 * (is_uniform and self.mesh.order == 1), 2)
        )

    def owned(self, datum: Datum) -> Datum:
        """Zero in other ranks' elements, so that its integrals add up."""
        if not self.mesh.team.is_parallel:
            return datum
        shares = Formula(datum.name, self.mesh.stepwise(self.grid.elements.is_own.astype(float)))
        return Derived(operator.mul, datum, shares)

    def load(self, form: Form, datum: Datum, *others: Datum) -> Floats:
        """This rank's part, by dof, of a form that is linear in the first datum."""
        return self.domain().load(form, self.scalar, self.owned(datum), *others)

    def positions(self) -> Floats:
        """The coefficients of x, as (dof, axis)."""
        points = self.mesh.band.points
        straight = np.pad(points, ((0, self.count - len(points)), (0, 0)))
        return straight + self.mesh.shift if self.mesh.order > 1 else straight

    def interpolated(self, function: Callable[[Points], Floats]) -> Floats:
        """The dofs of a pressure with these (element, point) values, which may jump at a sheet.

        It is read at nodes that are drawn into the elements, and carried on from there.
        """
        basis, rock = self.pressure, self.mesh
        nodes = 0.9 * basis.reference.nodes + 0.1 / (rock.dim + 1)
        from_nodal, weights = (
            np.linalg.inv(basis.reference.shapes(nodes)).T,
            abs(rock.band.determinants),
        )
        # Under MPI the function may be collective, and so is called once.
        parts = [slice(None)] if rock.team.is_parallel else chunks(len(weights), len(nodes))
        own = (
            np.concatenate([function(Points.on(rock, rock.patches[part], nodes)) for part in parts])
            @ from_nodal
        )
        sums = (
            np.bincount(basis.dofs.ravel(), (weights[:, None] * v).ravel()) for v in (own, own**0)
        )
        return np.divide(*sums)

    def in_patches(self, names: list[str], edge: Edge) -> Flags:
        """Which points of the sheets' edge lie in the patches with these names."""
        is_inside, recipe, origin = edge.on(self.outer.names), self.grid.recipe, self.mesh.origin
        places, found = (
            edge.points(is_inside).positions[:, 0],
            np.zeros(is_inside.sum(), dtype=bool),
        )
        # A curved sheet's edge misses the box by the error of its geometry.
        for side, rows in runs(edge.sides[is_inside]) if origin.mesh is None else ():
            places[rows, side // 2] = origin.bounds[side % 2, side // 2]
        for patch in (patch for patch in recipe.patches if patch.name in names):
            found |= patch.holds(places, recipe.lattice.slack)
        is_inside[is_inside] = found
        return is_inside

    @cached_property
    def is_sliver(self) -> Flags:
        band = self.mesh.band
        corners = band.points[band.elements]
        longest = length(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        return length(band.barycentric_gradients(slice(None))).max(axis=1) * longest > 1 / SLIVER

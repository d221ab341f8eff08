"""Integrate a form over the surface or the rock, whatever its data are.

A *form* is a function that gives an NGSolve integrand from trial functions, test functions and
data, in this order. If all data are formulas, ngsxfem or NGSolve integrates it.
Otherwise the same function runs on arrays, at the same points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import LinearForm
from ngsolve.fem import CacheCF
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints, chunks, dot, sum_by
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points, domain_quadrature, tabulated
from ..fields.datum import Datum
from ..fields.values import Values
from .space import Space

Form = Callable[..., Any]


@dataclass(frozen=True)
class Domain:
    """This rank's part of it, with the rule of one order. All methods are collective."""

    cut: MappedMesh
    order: int

    @cached_property
    def weights(self) -> Floats:
        """As (patch, point)."""
        return np.concatenate([weights for _, weights in domain_quadrature(self.cut, self.order)])

    @property
    def pieces(self) -> Ints:
        """Of the patches."""
        return self.cut.band.element_pieces[self.cut.patches.elements]

    def table(self, function: Callable[[Points], Floats]) -> Floats:
        """Its values as (patch, point, ...)."""
        return tabulated(self.cut, self.order, function)

    def means(self, weights: Floats, values: Floats) -> Floats:
        """For each piece, the mean of a table under other weights."""
        pieces = self.pieces.repeat(weights.shape[1])
        return self.cut.mean_by_piece(pieces, weights.ravel(), values.ravel())

    def element_means(self, values: Floats) -> Floats:
        """For each element, the mean of a table."""
        sums = np.column_stack([dot(self.weights, values), self.weights.sum(axis=1) + 1e-300])
        return np.divide(*sum_by(self.cut.patches.elements, sums, self.cut.mesh.ne).T)

    def matrix(self, form: Form, trial: Space, test: Space, *data: Datum) -> Any:
        """A part of a block: an integral that is yet to be assembled, or a matrix by dof."""
        if all(datum.formula is not None for datum in data):
            return self._integral(form, [trial.symbolic.TrialFunction()], test, data)
        shape = test.symbolic.ndof, trial.symbolic.ndof
        parts = [csr_array(shape)]
        with self.cut.team.together():
            for points, weights, values in self._portions(test, data):
                blocks = form(*trial.at(points), *test.at(points, weights), *values)
                rows, columns = (space.dofs(points.elements) for space in (test, trial))
                where = rows.repeat(columns.shape[1]), np.tile(columns, rows.shape[1]).ravel()
                parts.append(csr_array((blocks.ravel(), where), shape))
        while len(parts) > 1:  # in pairs, so that no large sum is copied often
            parts = [*parts[2:], parts[0] + parts[1]]
        return parts[0]

    def load(self, form: Form, test: Space, *data: Datum) -> Floats:
        """By dof."""
        if all(datum.formula is not None for datum in data):
            with self.cut.assembling():
                load = LinearForm(self._integral(form, [], test, data)).Assemble().vec.FV().NumPy()
                if self.cut.team.all(np.isfinite(load).all()):
                    return load.copy()
        load = np.zeros(test.symbolic.ndof)
        with self.cut.team.together():  # this way also names the place of a bad value
            for points, weights, values in self._portions(test, data):
                integrand = form(*test.at(points, weights), *values).array
                np.add.at(load, test.dofs(points.elements), (weights[:, None] @ integrand)[:, 0])
        return load

    def _integral(self, form: Form, trials: list[Any], test: Space, data: tuple[Datum, ...]) -> Any:
        tests = test.symbolic.TestFunction()
        tests = tests if len(test.fields) > 1 else [tests]
        formulas = [CacheCF(datum.formula) for datum in data]
        return form(*trials, *tests, *formulas) * self.cut.measure(self.order)

    def _portions(
        self, test: Space, data: tuple[Datum, ...]
    ) -> Iterator[tuple[Points, Floats, list[Values]]]:
        """Points, weights and the data there, in parts whose matrices take little memory."""
        width = sum(test.widths)
        for points, weights in domain_quadrature(self.cut, self.order) if self.cut.mesh.ne else ():
            arrays = [datum.at(points).array for datum in data]
            for rows in chunks(len(weights), 1 + width * max(width, weights.shape[1]) // 8):
                yield points[rows], weights[rows], [Values(array[rows]) for array in arrays]

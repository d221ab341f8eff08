"""The storage S, and its matrix C = (S p, q)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats, chunks
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, surface_quadrature
from ..darcy.terms import pointwise
from ..fields.reading import read
from ..fields.resolution import warn_if_unresolved


class Storage:
    """The volume that an area takes up when the pressure rises by one. Collective."""

    def __init__(self, cut: CutMesh, given: Any) -> None:
        self._cut, self._datum = cut, read(cut, "storage", given, "scalar")

    def __call__(self, points: Points) -> Floats:
        """As (element, point). Call it inside `Team.together`."""
        values = self._datum(points)[..., 0]
        points.refuse(
            values <= 0, "storage is not positive", "Give a part that stores nothing a small one."
        )
        return values

    def rule(self, basis: Basis) -> Iterator[tuple[Points, Floats]]:
        """Points, and their weights times S. Call it inside `Team.together`."""
        for points, weights in surface_quadrature(self._cut, 2 * basis.order):
            yield points, weights * self(points)

    def matrix(self, basis: Basis) -> csr_array:
        """This rank's part of C, by dof."""
        count, width = basis.space.ndof, len(basis.reference.nodes)
        matrix = csr_array((count, count))
        with self._cut.team.together():
            for points, weights in self.rule(basis) if count else ():
                for part in chunks(len(weights), width**2 // 16 + 1):
                    dofs = basis.dofs[points.elements[part]]
                    blocks = pointwise.mass(points[part], weights[part], basis)
                    where = dofs.repeat(width, axis=1).ravel(), np.tile(dofs, width).ravel()
                    matrix += csr_array((blocks.ravel(), where), matrix.shape)
        warn_if_unresolved(self._cut, self._datum, self._cut.patches)
        return matrix

"""Trial and test functions: an NGSolve space, and the same functions as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from ngsolve import FESpace

from ..common.arrays import Floats, Ints, inverted
from ..cut.basis import Basis
from ..cut.quadrature import Points
from ..fields.values import Values


@dataclass(frozen=True)
class Space:
    symbolic: FESpace
    fields: list[list[Basis]]  #: for each of its fields, the basis of each component

    @property
    def widths(self) -> list[int]:
        """How many shape functions each component has in an element."""
        return [len(basis.reference.nodes) for field in self.fields for basis in field]

    def dofs(self, elements: Ints) -> Ints:
        """As (element, shape function), for one component after the other."""
        bases = [basis for field in self.fields for basis in field]
        starts = np.cumsum([0, *(basis.space.ndof for basis in bases)], dtype=np.int32)
        return np.hstack([b.dofs[elements] + at for b, at in zip(bases, starts, strict=False)])

    def at(self, points: Points, weights: Floats | None = None) -> Iterator[Values]:
        """Its fields as trial functions, or with the rule's weights as test functions."""
        ends = np.cumsum(self.widths)
        margins = zip(ends - self.widths, ends[-1] - ends, strict=True)
        for field in self.fields:
            shapes = field[0].reference.shapes(points.coordinates)
            own = [next(margins) for _ in field]
            array = np.stack([_among_all(shapes, margin) for margin in own], axis=2)
            slope = partial(_gradients, points, field[0], own[0])
            yield Values(array if field[1:] else array[:, :, 0], weights is None, weights, slope)


def _gradients(points: Points, basis: Basis, margins: tuple[int, int]) -> Floats:
    slopes = basis.reference.slopes(points.coordinates)
    return _among_all(inverted(points.jacobians.swapaxes(-1, -2)) @ slopes, margins)


def _among_all(array: Floats, margins: tuple[int, int]) -> Floats:
    """With zeros for so many shape functions before and after its own."""
    return np.pad(array, [*[(0, 0)] * (array.ndim - 1), margins]) if any(margins) else array

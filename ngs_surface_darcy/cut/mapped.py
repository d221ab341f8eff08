"""A mesh with its isoparametric map, on which data are read and forms are integrated.

It carries a *domain*: the surface that cuts its elements, or the rock that fills them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, Self

import numpy as np
from ngsolve import (
    H1,
    L2,
    TET,
    TRIG,
    CoefficientFunction,
    GridFunction,
    IntegrationRule,
    Mesh,
    dx,
    specialcf,
    x,
    y,
    z,
)
from ngsolve.comp import ORDER_POLICY

from ..band.elements import Elements
from ..common.arrays import Flags, Floats, Ints, bit_array, max_by, sum_by
from ..common.errors import SurfaceDarcyError
from ..common.team import Team
from .basis import Basis
from .evaluation import Evaluator
from .unthreaded import unthreaded


class Parts(Protocol):
    """Simplices of any dimension, each within one element."""

    @property
    def elements(self) -> Ints: ...

    def __len__(self) -> int: ...

    def __getitem__(self, which: slice | Ints | Flags) -> Self: ...

    def corners(self) -> Floats:
        """Barycentric coordinates in the element, as (part, corner, vertex)."""


@dataclass(frozen=True)
class Origin:
    """What the band was taken from."""

    bounds: Floats  #: the lower and the upper corner of the box, or of the one round the mesh
    mesh: Mesh | None = None  #: the user's
    count: int = 0  #: of its elements, at the time
    keys: tuple[Any, ...] = ()  #: of a network's sheets, as the user gave them
    h: float | None = None  #: as the user gave it with a box

    @property
    def is_unchanged(self) -> bool:
        """Whether there is a user's mesh, and it has not been refined since."""
        return self.mesh is not None and self.mesh.ne == self.count


class MappedMesh(ABC):
    """Under MPI, arrays describe this rank's part."""

    origin: Origin
    #: The domain, as it reads in a message; and how many dimensions it lacks.
    noun: str
    codimension: int
    #: n_h, up to its sign. Only a surface has one.
    normal: CoefficientFunction

    def __init__(self, mesh: Mesh, band: Elements, order: int, team: Team) -> None:
        self.mesh, self.band, self.order, self.team = mesh, band, order, team
        self.dim, self.piece_count = band.dim, len(band.landmarks)
        self.size_range = self.value_range(band.sizes)
        self._bases: dict[int, Basis] = {}
        self.deformation: GridFunction | None = None
        if order > 1:
            space = unthreaded(mesh, lambda: H1(mesh, order=order, dim=self.dim))
            self.deformation = GridFunction(space, "deformation")
        self.evaluator = Evaluator(self.mesh)
        self.position = CoefficientFunction((x, y, z)[: self.dim])
        self.jacobian = specialcf.JacobianMatrix(self.dim)
        #: The order of the rule for data and for the user's integrals.
        self.integration_order = max(2 * order + 1, 5)

    @property
    @abstractmethod
    def patches(self) -> Parts:
        """The straight domain, in the order of the elements."""

    @abstractmethod
    def measure(self, order: int) -> Any:
        """Integration over the domain, for use inside `assembling`."""

    @property
    def shift(self) -> Floats:
        """A view of the deformation's coefficients, one row to a dof of ``basis(order)``."""
        assert self.deformation is not None
        return self.deformation.vec.FV().NumPy().reshape(-1, self.dim)

    def shifts_of(self, elements: Ints | slice) -> Floats | None:
        """The map's coefficients in some, as (element, shape function, axis)."""
        return self.shift[self.basis(self.order).dofs[elements]] if self.order > 1 else None

    def shifted(self, shifts: Floats | None) -> Self:
        """Take on such coefficients for all elements."""
        if shifts is not None:
            self.shift[self.basis(self.order).dofs] = shifts
        return self

    def check_intact(self) -> None:
        """Refuse to go on if the user has changed the mesh, which the arrays would not follow."""
        if len(self.band.points) and not (
            self.mesh.ne == len(self.band.elements)
            and np.array_equal(self.mesh.ngmesh.Coordinates(), self.band.points)
        ):
            raise SurfaceDarcyError(
                f"{self.noun}.mesh has been refined or moved, and no longer fits its level set. "
                "Make a new Surface, with a smaller h or on a refined mesh of your own."
            )

    def basis(self, order: int) -> Basis:
        """The scalar space of this order."""
        if order not in self._bases:
            self._bases[order] = Basis(self.mesh, self.band, order)
        return self._bases[order]

    def deformed(self) -> AbstractContextManager[None]:
        """Apply the isoparametric map to the mesh for the length of the block."""
        return _with_deformation(self.mesh, self.deformation)

    def assembling(self) -> AbstractContextManager[None]:
        """The same, for the passes over all elements that assemble forms. Collective."""
        if self.order != 2:
            return self.deformed()
        # NGSolve's elements of a fixed order are faster. Their edge functions are −2 times ours.
        copy, count = self._fixed_order_map.vec.FV().NumPy(), self.band.points.size
        copy[:] = self.shift.ravel()
        copy[count:] /= -2
        return _with_deformation(self.mesh, self._fixed_order_map)

    @cached_property
    def _fixed_order_map(self) -> GridFunction:
        space = partial(H1, self.mesh, order=2, dim=self.dim, order_policy=ORDER_POLICY.CONSTANT)
        return GridFunction(unthreaded(self.mesh, space))

    def evaluate(self, function: CoefficientFunction, elements: Ints, where: Floats) -> Floats:
        """Values as (element, point, component) at barycentric points of the curved elements."""
        with self.deformed():
            return self.evaluator(function, elements, where)

    def sum_by_piece(self, pieces: Ints, values: Floats) -> Floats:
        """Add up the rows of `values` that belong to the same piece, over all ranks. Collective."""
        return self.team.sum(sum_by(pieces, values, self.piece_count))

    def mean_by_piece(self, pieces: Ints, weights: Floats, values: Floats) -> Floats:
        """The weighted means of rows, or zero. Equal values give that value exactly. Collective."""
        totals = self.sum_by_piece(pieces, weights)
        totals[totals == 0] = np.inf
        means = self.sum_by_piece(pieces, weights * values) / totals
        return means + self.sum_by_piece(pieces, weights * (values - means[pieces])) / totals

    def largest_by_material(self) -> Floats:
        """The size of each material's largest element, over all ranks. Collective."""
        own = max_by(self.band.materials, self.band.sizes, len(self.band.material_names))
        return np.max(self.team.collect(own), axis=0)

    def value_range(self, values: Floats) -> tuple[float, float]:
        """The least and the greatest of positive numbers by element. Collective."""
        extremes = np.array(self.team.collect((values.min(initial=np.inf), values.max(initial=0))))
        return float(extremes[:, 0].min()), float(extremes[:, 1].max())

    def uniform_value(self, values: Floats) -> float | None:
        """The value that positive numbers by element share, if they do. Collective."""
        low, high = self.value_range(values)
        return (low + high) / 2 if low > (1 - 1e-7) * high else None

    def by_element(self, values: Floats) -> CoefficientFunction:
        """The function with one value, zero or more, in each element. Collective."""
        if uniform := self.uniform_value(values):
            return CoefficientFunction(uniform)
        return self.stepwise(values)

    def stepwise(self, values: Floats) -> CoefficientFunction:
        """The same for values of any sign, and always as a GridFunction."""
        function = GridFunction(self._constants)
        function.vec.FV().NumPy()[:] = values
        return function

    @cached_property
    def _constants(self) -> L2:
        return unthreaded(self.mesh, lambda: L2(self.mesh, order=0))

    def band_measure(self, order: int, where: Flags) -> Any:
        """Integration over some whole elements, for use inside `assembling`."""
        shape, elements = (TRIG, TET)[self.dim - 2], None if where.all() else bit_array(where)
        return dx(intrules={shape: IntegrationRule(shape, order)}, definedonelements=elements)


@contextmanager
def _with_deformation(mesh: Mesh, deformation: GridFunction | None) -> Iterator[None]:
    before, mesh.deformation = mesh.deformation, deformation
    try:
        yield
    finally:
        mesh.deformation = before

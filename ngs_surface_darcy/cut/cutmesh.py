"""The discrete surface with all that belongs to it: what the rest of the package works on."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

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
    Normalize,
    dx,
    grad,
    specialcf,
    x,
    y,
    z,
)
from ngsolve.comp import ORDER_POLICY
from xfem import IF, dCut

from ..band.band import Band
from ..band.patches import Patches, edge_patches, surface_patches
from ..common.arrays import Flags, Floats, Ints, bit_array, sum_by
from ..common.errors import SurfaceDarcyError
from ..common.team import Team
from .basis import Basis
from .evaluation import Evaluator
from .unthreaded import unthreaded


@dataclass(frozen=True)
class Origin:
    """What the band was taken from."""

    bounds: Floats  #: the lower and the upper corner of the box, or of the one round the mesh
    mesh: Mesh | None = None  #: the user's
    count: int = 0  #: of its elements, at the time
    keys: tuple[Any, ...] = ()  #: of a network's sheets, as the user gave them

    @property
    def is_unchanged(self) -> bool:
        """Whether there is a user's mesh, and it has not been refined since."""
        return self.mesh is not None and self.mesh.ne == self.count


class CutMesh:
    """The band as an NGSolve mesh, the linear level set on it, and the isoparametric map.

    Under MPI, arrays describe this rank's part. The mesh is left undeformed between calls.
    """

    origin: Origin

    def __init__(self, mesh: Mesh, band: Band, order: int, team: Team) -> None:
        self.mesh, self.band, self.order, self.team = mesh, band, order, team
        self.dim, self.piece_count = band.dim, len(band.landmarks)
        self.size_range = self.value_range(band.sizes)
        self._bases: dict[int, Basis] = {}
        self.linear = GridFunction(self.basis(1).space, "levelset")
        self.linear.vec.FV().NumPy()[:] = band.values
        self.deformation: GridFunction | None = None
        if order > 1:
            space = unthreaded(mesh, lambda: H1(mesh, order=order, dim=self.dim))
            self.deformation = GridFunction(space, "deformation")
        self.evaluator = Evaluator(self.mesh)
        self.position = CoefficientFunction((x, y, z)[: self.dim])
        self.jacobian = specialcf.JacobianMatrix(self.dim)
        #: n_h, up to its sign.
        self.normal = Normalize(grad(self.linear))
        #: The order of the rule for data and for the user's integrals.
        self.integration_order = max(2 * order + 1, 5)

    @property
    def shift(self) -> Floats:
        """A view of the deformation's coefficients, one row to a dof of ``basis(order)``."""
        assert self.deformation is not None
        return self.deformation.vec.FV().NumPy().reshape(-1, self.dim)

    def tie(self, band: Band) -> None:
        """Take on the same band with traces, which join its pieces."""
        self.band, self.piece_count = band, len(band.landmarks)

    def check_intact(self) -> None:
        """Refuse to go on if the user has changed the mesh, which the arrays would not follow."""
        if len(self.band.points) and not (
            self.mesh.ne == len(self.band.elements)
            and np.array_equal(self.mesh.ngmesh.Coordinates(), self.band.points)
        ):
            raise SurfaceDarcyError(
                "surface.mesh has been refined or moved, and no longer fits its level set. Make a "
                "new Surface, with a smaller h or on a refined mesh of your own."
            )

    def basis(self, order: int) -> Basis:
        """The scalar space of this order."""
        if order not in self._bases:
            self._bases[order] = Basis(self.mesh, self.band, order)
        return self._bases[order]

    @cached_property
    def patches(self) -> Patches:
        return surface_patches(self.band)

    @cached_property
    def edge_patches(self) -> Patches:
        return edge_patches(self.band)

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

    def surface_measure(self, order: int) -> Any:
        """Integration over the surface, for use inside `assembling`."""
        return dCut(self.linear, IF, order=order)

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

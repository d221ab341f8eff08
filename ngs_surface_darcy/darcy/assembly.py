"""The discrete spaces, and the forms assembled on them."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from ngsolve import BaseMatrix, BilinearForm, CoefficientFunction, FESpace, LinearForm, VectorH1
from ngsolve.fem import CacheCF

from ..arrays import Floats, Ints
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, surface_quadrature
from ..errors import SurfaceDarcyError
from ..fields.datum import Datum
from ..solvers.operators import add_blocks, add_entries, local
from ..solvers.system import Block, BlockSystem
from . import forms, pointwise
from .boundary import Boundary
from .permeability import Permeability
from .stabilization import Stabilization, full_gradient


def varying_order(cut: CutMesh, orders: tuple[int, int]) -> int:
    """The order of the rule for the matrix where K varies; two less serve where it does not."""
    return 2 * max(orders[0], orders[1] - 1, cut.order - 1) + 2


class Discretization:
    """All that the matrix depends on. Vectors are this rank's arrays of coefficients."""

    def __init__(
        self,
        cut: CutMesh,
        orders: tuple[int, int],
        stabilization: Stabilization,
        permeability: Permeability,
        boundary: Boundary,
    ) -> None:
        self.cut, self.stabilization = cut, stabilization
        self.permeability, self.boundary = permeability, boundary
        self.velocity, self.pressure = map(cut.basis, orders)
        self.vector_space = VectorH1(cut.mesh, order=self.velocity.order)
        self.penalty = boundary.penalty(permeability.arithmetic)
        # One rule for the matrix and the force, so that they cancel where Pg = K⁻¹u + ∇p.
        self._order = permeability.order - 2 * permeability.is_stepwise
        self._surface = cut.surface_measure(self._order)
        # A lower rule would serve, but with this one `Surface.integrate` sees the same sources.
        self.source_order = max(cut.integration_order, 2 * self.pressure.order)

    @property
    def unknowns(self) -> int:
        """The size of the whole system, over all ranks."""
        return self.vector_space.ndofglobal + self.pressure.space.ndofglobal

    def system(self) -> BlockSystem:
        """Assemble M, A and B."""
        with self.cut.deformed():
            system = BlockSystem(self._velocity_block(), self._pressure_block(), self._coupling())
        entries = (local(block.matrix).AsVector() for block in (system.first, system.second))
        if not self._are_finite(*(vector.FV().NumPy() for vector in entries)):
            raise SurfaceDarcyError(
                "The matrix is not finite in double precision. Scale permeability, the unit of "
                "length or tau towards one."
            )
        return system

    def source_load(self, source: Datum) -> Floats:
        """(f, q). Collective."""
        if source.formula is not None:
            load = self._supply(source.formula)
            if self._are_finite(load):
                return load
        # This way also names the place of a bad value.
        load = np.zeros(self.pressure.space.ndof)
        with self.cut.team.together():
            for points, weights in surface_quadrature(self.cut, self.source_order):
                parts = pointwise.supply(points, weights, self.pressure, source(points)[..., 0])
                np.add.at(load, self.pressure.dofs[points.elements], parts)
        return load

    def force_loads(self, force: Datum) -> list[Floats]:
        """½ (Pg, v) and ½ (Pg, K∇q). Collective."""
        if force.formula is not None and self.permeability.value is not None:
            v, q = (self.vector_space * self.pressure.space).TestFunction()
            along = CacheCF(forms.tangential(force.formula, self.cut.normal).Compile())
            load = self._vector(forms.drive(along, v, q, self.permeability.value) * self._surface)
            if self._are_finite(load):
                return np.split(load, [self.vector_space.ndof])
        pushed, driven = np.zeros(self.vector_space.ndof), np.zeros(self.pressure.space.ndof)
        bases = self.velocity, self.pressure
        with self.cut.team.together():
            for points, weights, k in self._quadrature():
                parts = pointwise.drive(points, weights, bases, force(points), k)
                np.add.at(pushed, self._vector_dofs(points.elements), parts[0])
                np.add.at(driven, self.pressure.dofs[points.elements], parts[1])
        return [pushed, driven]

    @cached_property
    def area_load(self) -> Floats:
        """(1, q)."""
        return self._supply(CoefficientFunction(1))

    @cached_property
    def pressure_pieces(self) -> Ints:
        """The piece of each pressure dof."""
        pieces = np.zeros(self.pressure.space.ndof, dtype=np.int32)
        if self.cut.piece_count > 1:
            pieces[self.pressure.dofs] = self.cut.band.element_pieces[:, None]
        return pieces

    def _velocity_block(self) -> Block:
        # A scalar K acts on each component alone, so one component's block serves for all.
        is_repeated = self.permeability.is_scalar and not self.cut.team.is_parallel
        space = self.velocity.space if is_repeated else self.vector_space
        u, v = space.TnT()
        weight = self.stabilization.velocity_weight(self.cut.band.sizes, self.permeability.harmonic)
        form = self._stabilization(space, weight)
        if self.permeability.inverse is not None:
            matrix = _matrix(
                forms.resistance(u, v, self.permeability.inverse) * self._surface + form
            )
        else:
            matrix, is_scalar = _matrix(form), self.permeability.is_scalar
            for points, weights, k in self._quadrature():
                blocks = pointwise.resistance(points, weights, self.velocity, k)
                # A scalar K has the same block for each component that the matrix holds.
                dofs = np.split(
                    self._vector_dofs(points.elements), self.cut.dim if is_scalar else 1, 1
                )
                for component in dofs[: 1 if is_repeated else None]:
                    add_blocks(matrix, component, blocks)
        return Block(matrix, _patches(space), copies=self.cut.dim if is_repeated else 1)

    def _pressure_block(self) -> Block:
        space = self.pressure.space
        p, q = space.TnT()
        weight = self.stabilization.pressure_weight(
            self.cut.band.sizes, self.permeability.arithmetic
        )
        form = self._stabilization(space, weight)
        if self.permeability.value is not None:
            matrix = _matrix(forms.conduction(p, q, self.permeability.value) * self._surface + form)
        else:
            matrix = _matrix(form)
            for points, weights, k in self._quadrature():
                blocks = pointwise.conduction(points, weights, self.pressure, k)
                add_blocks(matrix, self.pressure.dofs[points.elements], blocks)
        add_entries(matrix, self.boundary.stiffness(self.penalty))
        return Block(matrix, _patches(space), coarse=len(self.cut.band.points), pinned=self._pins())

    def _coupling(self) -> BaseMatrix:
        p, v = self.pressure.space.TrialFunction(), self.vector_space.TestFunction()
        matrix = _matrix(forms.pressure_gradient(p, v) * self._surface)
        add_entries(matrix, self.boundary.coupling())
        return matrix

    def _stabilization(self, space: FESpace, weight: Floats) -> Any:
        cut, (u, v) = self.cut, space.TnT()
        form = self.stabilization.form(u, v, CacheCF(cut.normal))
        if self.boundary.slivers.any():
            # A sliver cannot control the solution along itself, so it gets the full gradient,
            # scaled down to its size.
            fills = self.boundary.slivers[cut.band.element_pieces]
            form = cut.by_element(1.0 * (fills == 0)) * form
            form += cut.by_element(fills) * full_gradient(u, v)
        return cut.by_element(weight) * form * cut.band_measure(2 * space.globalorder - 2)

    def _pins(self) -> Ints:
        """For each floating piece, a vertex close to the surface where k is large."""
        band = self.cut.band
        k = np.zeros(len(band.points))
        k[band.elements] = self.permeability.arithmetic[:, None]
        merit = k / (abs(band.values) + 1e-4)
        ranked = np.lexsort([-merit, band.pieces])
        best = ranked[np.unique(band.pieces[ranked], return_index=True)[1]]
        best = best[self.boundary.is_floating[band.pieces[best]]]
        offers = zip(merit[best], band.pieces[best], band.ids[best], strict=True)
        ascending = sorted(offer for part in self.cut.team.collect(list(offers)) for offer in part)
        winners = {piece: vertex for _, piece, vertex in ascending}
        return np.flatnonzero(np.isin(band.ids, list(winners.values())))

    def _quadrature(self) -> Iterator[tuple[Points, Floats, Floats]]:
        """The points and weights of `_surface`, with K there."""
        if not self.cut.mesh.ne:
            return
        if not self.permeability.is_stepwise:
            yield from self.permeability.quadrature()
            return
        for points, weights in surface_quadrature(self.cut, self._order):
            yield points, weights, self.permeability.arithmetic[points.elements, None]

    def _vector_dofs(self, elements: Ints) -> Ints:
        """The velocity's dofs in each element, a component at a time."""
        count = self.velocity.space.ndof
        return np.hstack([self.velocity.dofs[elements] + i * count for i in range(self.cut.dim)])

    def _are_finite(self, *arrays: Floats) -> bool:
        return all(self.cut.team.collect(all(np.isfinite(array).all() for array in arrays)))

    def _supply(self, source: CoefficientFunction) -> Floats:
        integrand = forms.supply(source, self.pressure.space.TestFunction())
        return self._vector(integrand * self.cut.surface_measure(self.source_order))

    def _vector(self, form: Any) -> Floats:
        with self.cut.deformed():
            return LinearForm(form).Assemble().vec.FV().NumPy().copy()


def _matrix(form: Any) -> BaseMatrix:
    return BilinearForm(form, check_unused=False).Assemble().mat


def _patches(space: FESpace) -> Any:
    if space.globalorder == 1:
        return None
    return partial(space.CreateSmoothingBlocks, blocktype="vertexpatch")

"""The discrete spaces, and the forms assembled on them."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from ngsolve import BaseMatrix, BilinearForm, CoefficientFunction, FESpace, LinearForm, VectorH1
from ngsolve.fem import CacheCF

from ..arrays import Floats, Ints
from ..cut.cutmesh import CutMesh
from ..errors import SurfaceDarcyError
from ..solvers.operators import add_entries, local
from ..solvers.system import Block, BlockSystem
from . import forms
from .boundary import Boundary
from .permeability import Permeability
from .stabilization import Stabilization, full_gradient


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
        degree = 2 * max(self.velocity.order, self.pressure.order - 1, cut.order - 1)
        self._surface = cut.surface_measure(degree if permeability.is_uniform else degree + 2)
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
        if not all(self.cut.team.collect(all(np.isfinite(e.FV().NumPy()).all() for e in entries))):
            raise SurfaceDarcyError(
                "permeability is NaN, infinite or zero somewhere on the surface. Make it finite "
                "and positive on the surface and slightly off it."
            )
        return system

    def source_load(self, source: CoefficientFunction) -> Floats:
        """(f, q)."""
        integrand = forms.supply(source.Compile(), self.pressure.space.TestFunction())
        return self._vector(integrand * self.cut.surface_measure(self.source_order))

    def force_loads(self, force: CoefficientFunction) -> list[Floats]:
        """½ (Pg, v) and ½ (Pg, K∇q)."""
        v, q = (self.vector_space * self.pressure.space).TestFunction()
        projected = CacheCF(forms.tangential(force, self.cut.normal).Compile())
        load = self._vector(forms.drive(projected, v, q, self.permeability.value) * self._surface)
        return np.split(load, [self.vector_space.ndof])

    @cached_property
    def area_load(self) -> Floats:
        """(1, q)."""
        return self.source_load(CoefficientFunction(1))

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
        form = forms.resistance(u, v, self.permeability.inverse) * self._surface
        matrix = _matrix(form + self._stabilization(space, weight))
        return Block(matrix, _patches(space), copies=self.cut.dim if is_repeated else 1)

    def _pressure_block(self) -> Block:
        space = self.pressure.space
        p, q = space.TnT()
        weight = self.stabilization.pressure_weight(
            self.cut.band.sizes, self.permeability.arithmetic
        )
        form = forms.conduction(p, q, self.permeability.value) * self._surface
        matrix = _matrix(form + self._stabilization(space, weight))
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

    def _vector(self, form: Any) -> Floats:
        with self.cut.deformed():
            return LinearForm(form).Assemble().vec.FV().NumPy().copy()


def _matrix(form: Any) -> BaseMatrix:
    return BilinearForm(form, check_unused=False).Assemble().mat


def _patches(space: FESpace) -> Any:
    if space.globalorder == 1:
        return None
    return partial(space.CreateSmoothingBlocks, blocktype="vertexpatch")

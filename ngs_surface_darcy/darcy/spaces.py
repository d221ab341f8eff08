"""The spaces of velocity and pressure."""

from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, FESpace, LinearForm, VectorH1

from ..common.arrays import Floats, Ints
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.moments import shape_integrals
from ..cut.quadrature import largest_fills
from ..cut.unthreaded import unthreaded
from .terms import forms
from .unknowns import Unknowns, within_groups

#: A part of the surface that fills less than this of each of its elements is a sliver.
SLIVER = 0.2


class Spaces:
    """The pressure is continuous. The velocity may jump between zones and between materials.

    The form holds no derivative of u on the surface, so that needs no term on their borders.
    """

    def __init__(self, cut: CutMesh, velocity_order: int, pressure_order: int) -> None:
        self._cut, band = cut, cut.band
        self._may_jump = band.group_count > band.part_count
        self.pressure, self._continuous = cut.basis(pressure_order), cut.basis(velocity_order)
        #: One component of the velocity, and all of them in turn.
        self.velocity = self._continuous
        if self._may_jump:
            self.velocity = Basis(cut.mesh, band, velocity_order, is_continuous=False)
            self.vector_space = unthreaded(cut.mesh, lambda: self.velocity.space**cut.dim)
        else:
            self.vector_space = unthreaded(
                cut.mesh, lambda: VectorH1(cut.mesh, order=velocity_order)
            )

        #: For each element in a sliver, as the box clips off at a corner, its fill; else zero.
        self.pressure_slivers = _slivers(cut, band.parts, band.part_count)
        self.velocity_slivers = self.pressure_slivers
        if self._may_jump:
            self.velocity_slivers = _slivers(cut, band.groups, band.group_count)

    @property
    def varying_order(self) -> int:
        """The order of the rule for the matrix where K varies; two less serve where it does not."""
        return 2 * max(self.velocity.order, self.pressure.order - 1, self._cut.order - 1) + 2

    @property
    def source_order(self) -> int:
        """A lower rule would serve, but with this one `Surface.integrate` sees the same sources."""
        return max(self._cut.integration_order, 2 * self.pressure.order)

    @cached_property
    def component_unknowns(self) -> Unknowns:
        if self._may_jump:
            return within_groups(self._cut, self._continuous, 1)
        return Unknowns.of(self.velocity.space, self._cut.team)

    @cached_property
    def vector_unknowns(self) -> Unknowns:
        if self._may_jump:
            return within_groups(self._cut, self._continuous, self._cut.dim)
        return Unknowns.of(self.vector_space, self._cut.team)

    @cached_property
    def pressure_pieces(self) -> Ints:
        """The piece of each pressure dof."""
        pieces = np.zeros(self.pressure.space.ndof, dtype=np.int32)
        if self._cut.piece_count > 1:
            pieces[self.pressure.dofs] = self._cut.band.element_pieces[:, None]
        return pieces

    @cached_property
    def product(self) -> FESpace:
        """Velocity and pressure together."""
        return unthreaded(self._cut.mesh, lambda: self.vector_space * self.pressure.space)

    @cached_property
    def area_load(self) -> Floats:
        """(1, q)."""
        return shape_integrals(self._cut, self.pressure, self.source_order)

    def source_load(self, source: CoefficientFunction) -> Floats:
        """(f, q)."""
        integrand = forms.supply(source, self.pressure.space.TestFunction())
        return self.load(integrand * self._cut.surface_measure(self.source_order))

    def load(self, form: Any) -> Floats:
        """This rank's part of a linear form, on the curved band."""
        with self._cut.assembling():
            return LinearForm(form).Assemble().vec.FV().NumPy().copy()

    def vector_dofs(self, elements: Ints) -> Ints:
        """The velocity's dofs, as (element, component, shape function)."""
        starts = self.velocity.space.ndof * np.arange(self._cut.dim)
        return self.velocity.dofs[elements][:, None] + starts[:, None]


def _slivers(cut: CutMesh, parts: Ints, count: int) -> Floats:
    fills = largest_fills(cut, parts, count, enough=SLIVER)
    return (fills * (fills < SLIVER))[parts]

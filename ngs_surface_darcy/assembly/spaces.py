"""The spaces of velocity and pressure."""

from functools import cached_property

import numpy as np
from ngsolve import FESpace, VectorH1
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.moments import shape_integrals
from ..cut.numbering import Numbering
from ..cut.quadrature import largest_fills
from ..cut.unthreaded import unthreaded
from .space import Space
from .unknowns import Unknowns

#: A part of the surface that fills less than this of each of its elements is a sliver.
SLIVER = 0.2


class Spaces:
    """The pressure is continuous. The velocity may jump between zones and materials, and on traces.

    The form holds no derivative of u on the surface, so that needs no term on their borders.
    """

    def __init__(self, cut: CutMesh, velocity_order: int, pressure_order: int) -> None:
        self.cut, band = cut, cut.band
        self._may_jump = band.group_count > band.part_count or band.velocity_nodes is not None
        self.pressure = cut.basis(pressure_order)
        if self._may_jump:
            self.velocity = Basis(cut.mesh, band, velocity_order, is_continuous=False)
            vector = unthreaded(cut.mesh, lambda: self.velocity.space**cut.dim)
        else:
            self.velocity = cut.basis(velocity_order)
            vector = unthreaded(cut.mesh, lambda: VectorH1(cut.mesh, order=velocity_order))
        #: For forms: the pressure, one component of the velocity, and all of those in turn.
        self.scalar = Space(self.pressure.space, [[self.pressure]])
        self.component = Space(self.velocity.space, [[self.velocity]])
        self.vector = Space(vector, [[self.velocity] * cut.dim])

        #: For each element in a sliver, as the box clips off at a corner, its fill; else zero.
        self.pressure_slivers = _slivers(cut, band.parts, band.part_count)
        self.velocity_slivers = self.pressure_slivers
        if band.group_count > band.part_count:
            self.velocity_slivers = _slivers(cut, band.groups, band.group_count)

    @property
    def varying_order(self) -> int:
        """The order of the rule for the matrix where K varies; two less serve where it does not."""
        return 2 * max(self.velocity.order, self.pressure.order - 1, self.cut.order - 1) + 2

    @property
    def source_order(self) -> int:
        """A lower rule would serve, but with this one `Surface.integrate` sees the same sources."""
        return max(self.cut.integration_order, 2 * self.pressure.order)

    @cached_property
    def component_unknowns(self) -> Unknowns:
        return self._velocity_unknowns(self.velocity.space, 1)

    @cached_property
    def vector_unknowns(self) -> Unknowns:
        return self._velocity_unknowns(self.vector.symbolic, self.cut.dim)

    def pressure_unknowns(self, links: csr_array, spare: Ints, borrowed: Ints | None) -> Unknowns:
        """Such that the (link, dof) rows can couple them. See `Unknowns.numbered`. Collective."""
        team, band = self.cut.team, self.cut.band
        is_plain = band.nodes is None and borrowed is None and not team.any(len(spare))
        if is_plain and not (team.is_parallel and links.shape[0]):
            return Unknowns.of(self.pressure.space, team)
        linked = np.unique(links.indices)
        return Unknowns.numbered(team, self._pressure_numbering, 1, linked, spare, borrowed)

    def _velocity_unknowns(self, space: FESpace, copies: int) -> Unknowns:
        team, traces = self.cut.team, self.cut.band.traces
        if not self._may_jump:
            return Unknowns.of(space, team)
        linked = self.velocity.dofs[np.unique(traces.elements) if traces else slice(0)]
        return Unknowns.numbered(team, self._velocity_numbering, copies, linked.ravel())

    @cached_property
    def _pressure_numbering(self) -> Numbering:
        band = self.cut.band
        return Numbering.of(self.pressure, band.vertex_nodes[band.elements])

    @cached_property
    def _velocity_numbering(self) -> Numbering:
        band, nodes = self.cut.band, self.cut.band.velocity_nodes
        by_group = band.ids[band.elements] * np.int64(band.group_count) + band.groups[:, None]
        return Numbering.of(self.velocity, by_group if nodes is None else nodes)

    @cached_property
    def pressure_pieces(self) -> Ints:
        """The piece of each pressure dof."""
        pieces = np.zeros(self.pressure.space.ndof, dtype=np.int32)
        if self.cut.piece_count > 1:
            pieces[self.pressure.dofs] = self.cut.band.element_pieces[:, None]
        return pieces

    @cached_property
    def product(self) -> Space:
        """Velocity and pressure together."""
        both = unthreaded(self.cut.mesh, lambda: self.vector.symbolic * self.pressure.space)
        return Space(both, self.vector.fields + self.scalar.fields)

    @cached_property
    def area_load(self) -> Floats:
        """(1, q)."""
        return shape_integrals(self.cut, self.pressure, self.source_order)

    def constant(self, by_piece: Floats) -> Floats:
        """The coefficients of the pressure that has one value on each piece."""
        at_vertices = by_piece[self.cut.band.pieces]
        return np.pad(at_vertices, (0, self.pressure.space.ndof - len(at_vertices)))

    def piece_sums(self, by_dof: Floats) -> Floats:
        """Collective."""
        return self.cut.sum_by_piece(self.pressure_pieces, by_dof)

    def totals(self, load: Floats) -> Floats:
        """For each piece, a load applied to the pressure one. Collective."""
        return self.piece_sums(load * self.constant(np.ones(self.cut.piece_count)))


def _slivers(cut: CutMesh, parts: Ints, count: int) -> Floats:
    fills = largest_fills(cut, parts, count, enough=SLIVER)
    return (fills * (fills < SLIVER))[parts] * ~cut.band.is_flat

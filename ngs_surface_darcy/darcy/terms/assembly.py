"""The matrix of the Darcy problem."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import BaseMatrix, BilinearForm, FESpace
from ngsolve.fem import CacheCF
from scipy.sparse import block_diag, csr_array, diags_array

from ...common.arrays import Flags, Floats, Ints, best_by, components, sum_by
from ...common.errors import SurfaceDarcyError
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, surface_quadrature
from ...solvers.operators import add_blocks, local
from ...solvers.system import Block, BlockSystem
from ..permeability import Permeability
from ..spaces import Spaces
from ..unknowns import summed
from ..wells.placement import PlacedWells
from . import forms, pointwise
from .boundary import Boundary
from .flat import FlatBlocks, flat_blocks
from .links import Links
from .stabilization import (
    BESIDE_TRACE,
    OVERHANG,
    Stabilization,
    beside_traces,
    full_gradient,
    overhangs,
)
from .traces import Exchange


class Discretization:
    """All that the matrix depends on. Wells with one contact and a given rate are not in it."""

    def __init__(
        self,
        cut: CutMesh,
        spaces: Spaces,
        stabilization: Stabilization,
        permeability: Permeability,
        boundary: Boundary,
        wells: PlacedWells,
    ) -> None:
        self.cut, self.spaces, self.stabilization = cut, spaces, stabilization
        self.permeability, self.boundary, self.wells = permeability, boundary, wells.in_matrix
        self.penalty = boundary.penalty(permeability.arithmetic)
        #: For each piece, its *cluster*: the pieces that boreholes join.
        firsts = wells.pieces[wells.contacts.firsts[wells.owners]]
        self.clusters = components(wells.pieces, firsts, cut.piece_count)
        is_held = boundary.holds_piece.copy()
        is_held[wells.pieces[wells.is_held]] = True
        #: Whether each piece's cluster has no given pressure.
        self.is_sealed: Flags = self.cluster_sums(is_held) == 0
        #: Whether its pressure is fixed only up to a constant.
        self.is_floating: Flags = self.is_sealed
        # One rule for the matrix and the force, so that they cancel where Pg = K⁻¹u + ∇p.
        self._order = permeability.order - 2 * permeability.is_stepwise
        self.measure = cut.surface_measure(self._order)
        #: The elements that `flat` assembles. The forms on all others are symbolic.
        self._is_flat = cut.band.is_flat & False
        self._has_flats, self._has_others = map(cut.team.any, (self._is_flat, ~self._is_flat))
        k, traces = permeability.arithmetic, cut.band.traces
        self.exchange = Exchange(cut, traces, spaces, k, boundary.holds_facet) if traces else None
        self.links = Links(spaces, permeability, self.exchange, wells)
        self.pressure_unknowns = self.links.unknowns

    def with_storage(self) -> "Discretization":
        """For flow in time, where the stored volume fixes the pressure of a sealed piece."""
        twin = copy(self)
        twin.is_floating = np.zeros_like(self.is_sealed)
        return twin

    def cluster_sums(self, by_piece: Floats | Flags) -> Floats:
        """For each piece, the sum over its cluster."""
        return sum_by(self.clusters, by_piece, len(by_piece))[self.clusters]

    @cached_property
    def node_pieces(self) -> Ints:
        """The piece of each pressure unknown that is a value at a vertex."""
        pieces, unknowns = self.cut.band.pieces, self.pressure_unknowns
        by_node = np.zeros(unknowns.node_count, dtype=int)
        by_node[unknowns.at_vertices(np.arange(len(pieces)))] = pieces
        return by_node

    @cached_property
    def unknowns(self) -> int:
        """The size of the whole system, over all ranks."""
        return self.spaces.vector_unknowns.total + self.pressure_unknowns.total

    def stiffnesses(self) -> Floats:
        """By element, about the size of its entries in A."""
        cut, k = self.cut, self.permeability.arithmetic
        sizes, edge, traces = (
            k * cut.band.sizes ** (cut.dim - 3),
            self.boundary.edge,
            cut.band.traces,
        )
        if self.exchange and traces:  # a network's penalties far exceed the elements' own terms
            ties = (self.exchange.penalties * self.exchange.lengths)[traces.links] * traces.portions
            held = self.penalty * edge.weights * self.boundary.is_held
            sizes += (
                sum_by(traces.elements, ties, len(k)) + sum_by(edge.elements, held, len(k))
            ) / 2
        return sizes

    def system(self) -> BlockSystem:
        """Assemble M, A and Bᵀ."""
        flats = FlatBlocks([], [], [])
        if self._has_flats:
            k = self.permeability.arithmetic
            flats = flat_blocks(self.spaces, self.pressure_unknowns, k, self._order)
        with self.cut.assembling():
            system = BlockSystem(
                self._velocity_block(flats.resistance),
                self._pressure_block(flats.conduction),
                self._coupling(flats.coupling),
            )
        entries = (local(block.matrix).AsVector() for block in (system.first, system.second))
        if not self.cut.team.all(all(np.isfinite(e.FV().NumPy()).all() for e in entries)):
            raise SurfaceDarcyError(
                "The matrix is not finite in double precision. Scale permeability, the unit of "
                "length or tau towards one."
            )
        return system

    def quadrature(self) -> Iterator[tuple[Points, Floats, Floats]]:
        """The points and weights of `measure`, with K there."""
        if not self.cut.mesh.ne:
            return
        if not self.permeability.is_stepwise:
            yield from self.permeability.quadrature()
            return
        for points, weights in surface_quadrature(self.cut, self._order):
            yield points, weights, self.permeability.arithmetic[points.elements, None]

    def _velocity_block(self, flat: list[csr_array]) -> Block:
        cut, spaces = self.cut, self.spaces
        # A scalar K acts on each component alone, so one component's block serves for all.
        is_repeated = self.permeability.is_scalar and not cut.team.is_parallel
        unknowns = spaces.component_unknowns if is_repeated else spaces.vector_unknowns
        parts = flat if is_repeated else [block_diag([part] * cut.dim) for part in flat]
        symbolic = self._resistance(is_repeated) if self._has_others else None
        return Block(
            summed(symbolic, None, parts, unknowns, unknowns),
            spaces.velocity.order,
            unknowns.patches,
            cut.dim if is_repeated else 1,
            is_planar=not self._has_others,
        )

    def _resistance(self, is_repeated: bool) -> BaseMatrix:
        """M by dof, for one component or for all."""
        cut, spaces, k = self.cut, self.spaces, self.permeability
        space = spaces.velocity.space if is_repeated else spaces.vector_space
        u, v = space.TnT()
        weight = self.stabilization.velocity_weight(cut.band.sizes, k.harmonic)
        form = self._stabilization(
            space, spaces.velocity.order, weight, weight, spaces.velocity_slivers
        )
        if cut.team.any(where := beside_traces(cut)):
            resistance = cut.by_element(BESIDE_TRACE / (cut.band.sizes * k.arithmetic))
            form += forms.resistance(u, v, resistance) * cut.band_measure(
                2 * spaces.velocity.order, where
            )
        if k.inverse is not None:
            return _matrix(forms.resistance(u, v, k.inverse) * self._symbolic_measure + form)
        matrix = _matrix(form)
        self._add_resistance(matrix, components=1 if is_repeated else cut.dim)
        return matrix

    def _add_resistance(self, matrix: BaseMatrix, components: int) -> None:
        for points, weights, k in self.quadrature():
            blocks = pointwise.resistance(points, weights, self.spaces.velocity, k)
            dofs = self.spaces.vector_dofs(points.elements)
            if self.permeability.is_scalar:
                for component in range(components):
                    add_blocks(matrix, dofs[:, component], blocks)
            else:
                add_blocks(matrix, dofs.reshape(len(dofs), -1), blocks)

    def _pressure_block(self, flat: list[csr_array]) -> Block:
        unknowns, parts = self.pressure_unknowns, flat + self.links.stiffness()
        symbolic = self._conduction() if self._has_others else None
        return Block(
            summed(symbolic, self.boundary.stiffness(self.penalty), parts, unknowns, unknowns),
            self.spaces.pressure.order,
            unknowns.patches,
            coarse=unknowns.node_count,
            pinned=unknowns.at_nodes(self.cut.band.vertex_nodes, self._pins()),
            has_links=self.links.rows.nnz > 0,
            stiff=self.links.stiff,
        )

    def _conduction(self) -> BaseMatrix:
        """A by dof, without edges and links."""
        band, basis, k = self.cut.band, self.spaces.pressure, self.permeability
        p, q = basis.space.TnT()
        weight, least = (
            self.stabilization.pressure_weight(band.sizes, f) for f in (k.arithmetic, k.least)
        )
        form = self._stabilization(
            basis.space, basis.order, weight, least, self.spaces.pressure_slivers
        )
        if k.value is not None:
            return _matrix(forms.conduction(p, q, k.value) * self._symbolic_measure + form)
        matrix = _matrix(form)
        for points, weights, values in self.quadrature():
            blocks = pointwise.conduction(points, weights, basis, values)
            add_blocks(matrix, basis.dofs[points.elements], blocks)
        return matrix

    def _coupling(self, flat: list[csr_array]) -> BaseMatrix:
        """Bᵀ. Its rows are shorter than B's, and NGSolve scans a row to add to it."""
        spaces, parts, symbolic = self.spaces, flat.copy(), None
        if self._has_others:
            u, q = spaces.vector_space.TrialFunction(), spaces.pressure.space.TestFunction()
            symbolic = _matrix(forms.pressure_gradient(q, u) * self._symbolic_measure)
        if exchange := self.exchange:  # −⟨{J(u)}, [q]⟩
            means = spaces.vector_unknowns.links(self.cut.team, exchange.means)
            jumps = diags_array(-exchange.lengths) @ self.links.rows[: len(exchange.lengths)]
            parts.append(jumps.T @ means)
        unknowns = self.pressure_unknowns, spaces.vector_unknowns
        return summed(symbolic, self.boundary.coupling(), parts, *unknowns)

    @cached_property
    def _symbolic_measure(self) -> Any:
        return self.cut.surface_measure(self._order, ~self._is_flat if self._has_flats else None)

    def _stabilization(
        self, space: FESpace, order: int, weight: Floats, least: Floats, slivers: Floats
    ) -> Any:
        """All arrays are by element. `least` is the `weight` for a tensor's weakest direction."""
        cut, (u, v) = self.cut, space.TnT()
        form = self.stabilization.form(u, v, CacheCF(cut.normal))
        if cut.team.any(slivers):
            # A sliver cannot control the solution along itself, so it gets the full gradient,
            # scaled down to its size.
            form = cut.by_element(1.0 * (slivers == 0)) * form
            form += cut.by_element(slivers) * full_gradient(u, v)
        # In the layer of a flat sheet, the normal gradient is zero.
        is_needed = (
            ~cut.band.is_flat if self.stabilization.kind == "normal" and cut.band.traces else None
        )
        weight = weight * np.where(cut.band.is_flat, cut.dim, 1)
        terms = cut.by_element(weight) * form * cut.band_measure(2 * order - 2, is_needed)
        if cut.team.any(where := overhangs(cut)):
            measure = cut.band_measure(2 * order - 2, where)
            terms += cut.by_element(OVERHANG * least) * full_gradient(u, v) * measure
        return terms

    def _pins(self) -> Ints:
        """For each floating cluster, the node of a vertex close to the surface where k is large."""
        band = self.cut.band
        k = np.zeros(len(band.points))
        k[band.elements] = self.permeability.arithmetic[:, None]
        merits = k / (abs(band.values) + 1e-4)
        candidates = np.flatnonzero(self.is_floating[band.pieces])
        clusters = self.clusters[band.pieces]
        best = candidates[best_by(clusters[candidates], merits[candidates])]
        # Each rank offers its best vertex in each cluster, and the best offer wins.
        offers = self.cut.team.collect((clusters[best], merits[best], band.vertex_nodes[best]))
        clusters, merits, nodes = map(np.concatenate, zip(*offers, strict=True))
        return nodes[best_by(clusters, merits)]


def _matrix(form: Any) -> BaseMatrix:
    return BilinearForm(form, check_unused=False).Assemble().mat

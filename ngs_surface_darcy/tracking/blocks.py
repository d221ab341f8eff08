"""The rock's flow as fluxes through the facets of its elements, which balance in every element.

A *door* is one side of a face, through which water passes between the rock and a sheet. A *slot*
is a facet of an element, numbered (d + 1) · element + opposite vertex.
"""

import math

import numpy as np
from pyamg import smoothed_aggregation_solver
from scipy.sparse import csr_array, csr_matrix, diags_array

from ..band.cells import other_sides
from ..band.simplex import facet_vertices
from ..common.arrays import Flags, Floats, Ints, best_by, dot, length, sum_by
from ..common.threads import one_blas_thread
from ..darcy.rock.flow import RockFlow
from .budget import Budget


class Blocks:
    def __init__(self, flow: RockFlow) -> None:
        """They are those of the whole grid. Collective."""
        self.grid, self.budget = flow.spaces.grid, (budget := Budget.of(flow))
        self.mesh, band, self._outer = (rock := self.grid.whole), rock.band, flow.spaces.outer
        width = rock.dim + 1
        self.exit_slots: Ints = width * band.exits[:, 0] + band.exits[:, 1]
        #: As (face, side).
        self.doors: Ints = width * band.faces[..., 0] + band.faces[..., 1]
        #: By slot: the one beyond it, or −1.
        self.twins = other_sides(band.elements[:, facet_vertices(rock.dim)].reshape(-1, rock.dim))
        self.twins[self.doors] = self.twins[self.exit_slots] = -1

        volumes = abs(band.determinants) / math.factorial(rock.dim)
        normals = -rock.dim * volumes[:, None, None] * band.barycentric_gradients(slice(None))
        velocities = budget.velocities
        means = (velocities.sum(axis=1, keepdims=True) - velocities) / rock.dim
        flows, areas = dot(means, normals).ravel(), length(normals).ravel()
        flows[self.exit_slots] = budget.outflows
        #: Into the sheets, as (face, side).
        self.exchanges = self._exchanges(flows, areas)
        flows[self.doors[:, 1]], flows[self.doors[:, 0]] = self.exchanges.T[::-1]
        count, none = len(volumes), np.zeros(0, dtype=int)
        elements, wells, rates = (
            flow.holes.tubes.axes.passages(flow.holes.rates)
            if flow.holes
            else (none, none, 0.0 * none)
        )
        #: What enters elements from within: the source in each, and then the passages of holes.
        #: Those have their water on their axes, to which the balance leads it.
        self.inflows, self.fed = (
            np.append(budget.sources, rates),
            np.append(np.arange(count), elements),
        )
        #: Of each, or −1.
        self.wells: Ints = np.append(np.full(count, -1), wells)
        sizes = (budget.k / band.sizes).repeat(width)
        #: Outwards, as (element, opposite vertex).
        self.flows = self._balanced(flows, areas * sizes, volumes.repeat(width)).reshape(-1, width)
        self.outflows = np.where(budget.outflows != 0, self.flows.ravel()[self.exit_slots], 0)

    @property
    def sources(self) -> Floats:
        """The sum of the inflows in each element."""
        return np.bincount(self.fed, self.inflows).astype(float)

    def on(self, names: list[str]) -> Flags:
        """Which facets of the outer boundary lie on these sides and patches. Collective."""
        return self.grid.exits.whole(self._outer.on(names))

    def _exchanges(self, flows: Floats, areas: Floats) -> Floats:
        """The velocity's own, changed round each vertex to what the form takes there."""
        budget, band, dim = self.budget, self.mesh.band, self.mesh.dim
        is_open = np.outer(budget.is_open, [1, 1]) > 0
        is_open[:, 1] &= self.doors[:, 0] != self.doors[:, 1]
        corners = band.elements[:, facet_vertices(dim)].reshape(-1, dim)
        vertices = corners[self.doors]
        own, sizes = (a[self.doors] * is_open for a in (flows, areas))
        guessed, around = (
            sum_by(vertices.ravel(), a.repeat(dim), len(budget.taken)) for a in (own / dim, sizes)
        )
        rests = (budget.taken - guessed) / (around + 1e-300)
        rests[corners[self.exit_slots[budget.is_fixed]]] = 0  # the side has a share in those
        exchanges = own + sizes * (rests * (around > 0))[vertices].sum(axis=2)
        return np.where(
            self.doors[:, :1] == self.doors[:, 1:], exchanges[:, :1] * [1, 0], exchanges
        )

    def _balanced(self, flows: Floats, conductances: Floats, volumes: Floats) -> Floats:
        """By slot, the nearest flows that add up to each element's source."""
        band, width = self.mesh.band, self.mesh.dim + 1
        pieces, is_end = band.element_pieces, self.twins < 0
        # What a piece has too much of is taken from all that enters and leaves it.
        ends, of_ends = flows * is_end, pieces.repeat(width)
        excess = np.bincount(of_ends, ends) - np.bincount(pieces, self.sources)
        shares = excess / (
            np.bincount(of_ends, abs(ends))
            + np.bincount(pieces[self.fed], abs(self.inflows))
            + 1e-300
        )
        ends -= shares[of_ends] * abs(ends)
        self.inflows += shares[pieces[self.fed]] * abs(self.inflows)

        first = np.flatnonzero(self.twins > np.arange(len(flows)))
        second, count = self.twins[first], len(pieces)
        own = volumes[first] * flows[first] - volumes[second] * flows[second]
        own /= volumes[first] + volumes[second]
        where = np.column_stack([first, second]).ravel() // width, np.arange(len(first)).repeat(2)
        outward = csr_array(
            (np.tile([1.0, -1.0], len(first)), np.array(where, np.int32)), (count, len(first))
        )
        weights = 1 / (1 / conductances[first] + 1 / conductances[second])
        matrix = outward @ diags_array(weights) @ outward.T
        grounded = best_by(pieces, diagonal := matrix.diagonal())
        matrix += diags_array(sum_by(grounded, diagonal[grounded], count) + (diagonal == 0))
        wanted = self.sources - ends.reshape(count, -1).sum(axis=1) - outward @ own
        with one_blas_thread():
            solver = smoothed_aggregation_solver(
                csr_matrix(matrix),
                max_coarse=2000,
                coarse_solver="splu",
                strength=("symmetric", {"theta": 0.05}),
                smooth=("jacobi", {"weighting": "local"}),  # draws no random numbers
                improve_candidates=None,
            )
            own += weights * (outward.T @ solver.solve(wanted, tol=1e-9, maxiter=300, accel="cg"))
        ends[first], ends[second] = own, -own
        return ends

"""What particles need of the rock's flow, for the whole grid. Every rank has it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..common.arrays import Flags, Floats, sum_by
from ..cut.reference import reference_basis
from ..darcy.rock.flow import RockFlow


class Budget(NamedTuple):
    # One row for each element.
    velocities: Floats  #: at its corners
    k: Floats
    sources: Floats
    # One row for each facet of the outer boundary.
    outflows: Floats
    is_fixed: Flags
    # One row for each face.
    is_open: Flags
    areas: Floats
    #: Of its flow, by element of the surface. Those of all ranks are counted through.
    shares: csr_array
    #: By vertex, what the faces and the fixed dofs take.
    taken: Floats

    @classmethod
    def of(cls, flow: RockFlow) -> "Budget":
        """Collective."""
        grid, outer, faces = flow.spaces.grid, flow.spaces.outer, flow.spaces.faces
        corners = reference_basis(grid.mesh.dim, flow.velocity_order).nodes.argmax(axis=0)
        outflows, ids = flow.outflows[:, outer.basis.corners].sum(axis=1), grid.mesh.band.ids
        areas, is_open = faces.areas.sum(axis=1), flow.conductances.along.any(axis=1)
        return cls(
            velocities=grid.elements.whole(flow.nodal_velocities[:, corners]),
            k=grid.elements.whole(flow.k.means),
            sources=grid.elements.whole(flow.sources),
            outflows=grid.exits.whole(outflows),
            is_fixed=grid.exits.whole(outer.is_fixed),
            is_open=grid.faces.whole(is_open),
            areas=grid.faces.whole(areas),
            shares=_shares(flow),
            taken=grid.team.sum(sum_by(ids, flow.taken[: len(ids)], len(grid.whole.band.points))),
        )


def _shares(flow: RockFlow) -> csr_array:
    grid, faces = flow.spaces.grid, flow.spaces.faces
    # A face just past the rim of the discrete sheet feeds the element at its first node.
    rows = np.flatnonzero(faces.areas.sum(axis=1) == 0)
    where = rows, faces.elements[faces.dofs[rows, 0]]
    areas = faces.areas + csr_array((np.ones(len(rows)), where), faces.areas.shape)
    own = csr_array(diags_array(1 / areas.sum(axis=1)) @ areas)[faces.is_own]
    shape = own.shape[0], grid.copies.total
    own = csr_array((own.data, grid.copies.numbers[own.indices], own.indptr), shape)
    parts, numbers = zip(*grid.team.collect((own, grid.faces.numbers[faces.is_own])), strict=True)
    return vstack(parts, "csr")[np.argsort(np.concatenate(numbers))].sorted_indices()

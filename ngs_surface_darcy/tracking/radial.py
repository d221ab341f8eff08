"""The wells on the tiling, and the flow round them."""

from dataclasses import dataclass

import numpy as np
from ngsolve import grad

from ..band.cells import TRACE, UNMARKED
from ..common.arrays import Flags, Floats, Ints, length
from ..common.errors import place, warn
from ..cut.quadrature import Points
from ..darcy.flow import Flow
from ..darcy.wells.discs import elements_within
from ..darcy.wells.near import NearField
from ..darcy.wells.spread import Spread
from ..fields.values import Values
from ..geometry.located import Located
from .tiling import Tiling

#: Within this many discs of a well the flow bends so fast that the pressure's slope is needed.
DISCS = 3
#: Times are within about 2% from this many times the size of the triangles at a well on.
ROUGH = 3


@dataclass(frozen=True)
class Bore:
    """A well's contact on the tiling."""

    well: int
    point: Floats  #: a corner of cells, which lies on none of the other edges
    cell: int  #: one of those
    radius: float

    def nearest(self, points: Floats) -> Floats:
        """Where it takes in the particles at these."""
        return np.broadcast_to(self.point, points.shape)

    def inside(self, tiling: Tiling) -> tuple[Ints, Floats]:
        """The cells that the bore takes in, and about what share of each."""
        cells = front = np.array([self.cell])
        while len(front):
            faces = (tiling.dim * front[:, None] + np.arange(tiling.dim)).ravel()
            is_open = (self._distances(tiling, faces) <= self.radius) & (tiling.twins[faces] >= 0)
            front = np.setdiff1d(tiling.twins[faces[is_open]] // tiling.dim, cells)
            cells = np.append(cells, front)
        distances = length(tiling.nodes[cells] - self.point)
        near, far = distances.min(axis=1), distances.max(axis=1)
        shares = ((self.radius - near) / (far - near + 1e-300)).clip(0, 1)
        return cells, shares ** np.where(near < 1e-6 * far, tiling.dim - 1, 1)

    def _distances(self, tiling: Tiling, faces: Ints) -> Floats:
        """To the nearest node of each face."""
        dim, facets = tiling.dim, faces[:, None] % tiling.dim
        nodes = (facets + np.arange(1, dim)) % dim
        nodes = np.column_stack([nodes, 3 + facets]) if dim == 3 else nodes
        return length(tiling.nodes[faces[:, None] // dim, nodes] - self.point).min(axis=1)


def warn_of_starts(flow: Flow, tiling: Tiling, bores: list[Bore], starts: Located) -> None:
    """Of those close to a well that the triangles could not be graded towards. Collective."""
    wells, band = flow.setting.wells, flow.cut.band
    if not bores or tiling.dim == 2:
        return
    is_fixed = (band.marks == TRACE).any(axis=1)
    is_fixed[band.exits[:, 0]] = True
    is_whole = wells.at_centres(is_fixed) | wells.is_on_trace | ~flow.setting.spread.is_spread
    widths = [length(tiling.nodes[bore.cell] - bore.point).max() for bore in bores]
    reaches = ROUGH * np.where(is_whole, wells.widths, widths) * (flow.flows.contacts != 0)
    places = starts.everywhere(starts.points.positions[:, 0])
    parts = starts.everywhere(band.parts[starts.points.elements])
    for row in np.flatnonzero(reaches > wells.radii):
        gaps = length(places[parts == wells.parts[row]] - wells.places[row])
        if ((gaps < reaches[row]) & (gaps > 1e-3 * reaches[row])).any():
            warn(
                f"Particles start within {reaches[row]:.2g} of the well at "
                f"{place(wells.places[row])}, where the flow is not resolved, as that well is on "
                "or beside a trace or an edge, or is one of very many. Their times may be far off. "
                "Start them from the well by its name, or use a smaller h."
            )
            return


def is_bending(flow: Flow) -> Flags:
    """By element: whether it is near a well, and the pressure's slope gives the flow better.

    That takes a pressure of the higher order, the permeability of the solve, and no force to add.
    Collective.
    """
    setting, flags = flow.setting, np.zeros(flow.cut.mesh.ne, dtype=bool)
    reaches = DISCS * setting.spread.extents * (flow.flows.contacts != 0)
    is_better = setting.spaces.pressure.order > setting.spaces.velocity.order
    if (
        reaches.any()
        and is_better
        and not setting.excess_force
        and setting.permeability.is_current()
    ):
        flags[elements_within(flow.cut, setting.wells.places, reaches)[1]] = True
    return flags & (flow.cut.band.marks == UNMARKED).all(axis=1)


def darcy_velocities(flow: Flow, points: Points) -> Floats:
    """−K∇p. Its part across the surface passes no edge."""
    slopes = Values(points.values(grad(flow.excess))[..., None])
    return -(flow.setting.permeability.value.at(points) * slopes).array[..., 0]


def add_near_flows(near: NearField, elements: Ints, nodes: Floats, flows: Floats) -> None:
    """To the (cell, facet, half) outflows of triangles in these elements.

    Through an edge, a radial flow is its rate times the angle, however close the edge is.
    """
    assert isinstance(near.spread, Spread)
    for contact, cells in near.spread.reached(elements):
        z = near.spread.frames.plain(contact, nodes[cells])
        starts, ends = z[:, [(1, 3), (2, 4), (0, 5)]], z[:, [(3, 2), (4, 0), (5, 1)]]
        rates = near.at_distances(contact, abs(np.array([starts, (starts + ends) / 2, ends])))[1]
        angles = np.angle(ends * np.conj(starts))
        flows[cells] += (rates[0] + 4 * rates[1] + rates[2]) / 6 * angles / (2 * np.pi)

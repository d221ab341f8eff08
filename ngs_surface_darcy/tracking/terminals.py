"""The flows that the form itself gives: through sides, into wells, and across traces."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints, dot, row_labels
from ..darcy.flow import Flow
from .tiles import Tiles
from .tiling import Tiling


@dataclass(frozen=True)
class Terminals:
    """Edges on which water leaves the surface, or enters it."""

    edges: Ints
    labels: Ints  #: the number of the side, or after all of these, that of a well's contact
    flows: Floats  #: outwards

    @classmethod
    def of(cls, flow: Flow, cells: Tiles, tiling: Tiling, well_corners: Ints) -> "Terminals":
        """A contact shares its rate among the edges that end in it. Collective."""
        band = cells.cut.band
        edges = tiling.edges_named(cells.on_facets(*band.exits.T[:2])[0])[0]
        sides = tiling.joined(band.exits[:, 2])
        flows = tiling.joined(
            flow.flows.edge.reshape(-1, flow.setting.sides.edge.width).sum(axis=1)
        )
        rows = np.flatnonzero(flows)
        rows = rows[np.argsort(edges[rows])]

        # The wells' corners have the lowest numbers, so their edges come first.
        count = 3 if tiling.dim == 3 else 1
        spokes = count * np.unique(well_corners, return_inverse=True)[1][:, None] + np.arange(count)
        rates = flow.flows.contacts.repeat(count)
        wells = len(band.side_names) + np.arange(len(well_corners)).repeat(count)
        return cls(
            np.append(edges[rows], spokes),
            np.append(sides[rows], wells),
            np.append(flows[rows], -rates / count),
        )


@dataclass(frozen=True)
class Crossings:
    """The stretches of traces that lie on one edge of each of their sheets."""

    edges: Ints  #: (n, 2)
    places: Floats  #: (n, 2, 2): where the stretch starts and ends on each
    traces: Ints
    flows: Floats  #: from the first sheet to the second

    @classmethod
    def of(cls, flow: Flow, cells: Tiles, tiling: Tiling) -> "Crossings":
        """Collective."""
        traces = cells.cut.band.traces
        if traces is None or not cells.cut.team.sum(len(traces.links)):
            none = np.zeros((0, 2), dtype=int)
            return cls(none, np.zeros((0, 2, 2)), none[:, 0], np.zeros(0))
        names, corners = cells.on_facets(traces.elements, traces.opposite)
        found, is_turned = tiling.edges_named(names)
        steps, arms = corners[:, -1] - corners[:, 0], traces.coordinates - corners[:, 0]
        shares = tiling.joined((dot(arms, steps) / (dot(steps, steps) + 1e-300)).clip(0, 1))
        ends = tiling.joined(traces.links), tiling.joined(traces.sides)
        edges, places = np.zeros((len(traces.lengths), 2), int), np.zeros((len(traces.lengths), 2))
        edges[ends], places[ends] = found, np.where(is_turned, 1 - shares, shares)

        # The links of a stretch are its Gauss points, whose moments give its ends.
        width = len(traces.rule)
        runs = places.reshape(-1, width, 2).swapaxes(1, 2)
        slopes = runs @ (12 * traces.rule[:, 1] * (traces.rule[:, 0] - 0.5))
        extents = (runs @ traces.rule[:, 1])[..., None] + slopes[..., None] * (-0.5, 0.5)
        flows = flow.flows.links[0] + _smoothed(flow.flows.links[1], cells, tiling)
        kept = np.unique(ends[0] // width)  # the others lie on pieces that were left out
        return cls(
            edges[::width][kept],
            extents.clip(0, 1)[kept],
            traces.numbers[::width][kept],
            flows.reshape(-1, width).sum(axis=1)[kept],
        )


def _smoothed(slips: Floats, cells: Tiles, tiling: Tiling) -> Floats:
    """The penalty's part of the flows, by link, with the same sum on each trace. Collective.

    Between grids that do not match it oscillates, and only its moments against the pressure's
    test functions mean anything. So it is taken to the hat functions and back.
    """
    band, traces = cells.cut.band, cells.cut.band.traces
    assert traces
    links = tiling.joined(traces.links).repeat(band.dim + 1)
    nodes = tiling.joined(band.vertex_nodes[band.elements[traces.elements]]).ravel()
    values = tiling.joined(traces.portions[:, None] * traces.coordinates.clip(0)).ravel()
    columns = row_labels(np.column_stack([traces.numbers[links], nodes]))[0]
    shape = len(slips), columns.max() + 1
    hats = csr_array((values / np.bincount(links, values)[links], (links, columns)), shape)
    return traces.lengths * (hats @ (hats.T @ slips / (hats.T @ traces.lengths + 1e-300)))

"""Where water goes from a junction: into a cell, out of the surface, or along the trace.

Each face takes its flow evenly, but the faces of two sheets do not match. What a junction is left
with passes through the *hub* of an edge to that edge's other junctions. So all balances, and
particles stay spread as the flow is. A borehole that takes water in at some places and gives it off
at others is a hub too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ..common.arrays import Floats, Ints, matches, sum_by
from .choices import Choices
from .fluxes import Fluxes
from .junctions import Spans, junctions

#: What stands for the exit of a particle that is under way, of one that has no way out, and of
#: one whose time is up.
UNDER_WAY, STAGNANT, TIME = -1000, -1, -2
#: The exit through the faces, by the first kind of flow there. Those of the others count down.
FACES = -3


class Outcome(NamedTuple):
    """Of passing a junction. The faces and places hold for those that are still under way."""

    exits: Ints
    faces: Ints
    places: Floats


class Routes:
    """The flow in one direction. Nodes are the junctions, and after them the hubs."""

    def __init__(self, fluxes: Fluxes, sign: int) -> None:
        tiling, terminals, crossings = fluxes.tiling, fluxes.terminals, fluxes.crossings
        #: Through the faces: as (kind, cell), and the sum of those.
        self.supplies, self.sources = sign * fluxes.supplies, sign * fluxes.sources
        self.tiling, self.sign = tiling, sign
        #: Outwards, as (facet, cell).
        self.flows = np.ascontiguousarray(sign * fluxes.flows.T)
        self.spans = spans = Spans.of(terminals.edges, crossings)
        self.junctions, self._is_turned = junctions(tiling, spans, crossings)
        #: By face: the one beyond it, or −1 if a junction lies between.
        self.beyond = np.where(np.isin(tiling.edges, spans.edges), -1, tiling.twins)
        rows, self.terminal_spans = matches(terminals.edges, spans.edges)
        self.terminal_labels = terminals.labels[rows]
        outflows = sign * terminals.flows[rows] * spans.widths[self.terminal_spans]
        #: The label of the first well in the rock. As an exit from here it leads into that.
        self.first_hole = (sides := len(fluxes.cells.cut.band.side_names)) + len(fluxes.bores)
        wells = np.array([*(bore.well for bore in fluxes.bores), -1])[
            (self.terminal_labels - sides).clip(-1)
        ]
        blocks, self._first_bore = fluxes.blocks, 2 * len(spans.edges)
        holes, inflows = (
            (blocks.wells, sign * blocks.inflows) if blocks else (wells[:0], outflows[:0])
        )
        carried = _through_bores(np.append(wells, holes), np.append(outflows, -inflows))
        #: Of each of the rock's inflows, the part that has come through a bore or goes on in it.
        self.passed_on = -carried[len(wells) :]
        carried, numbers = carried[: len(wells)], np.arange(fluxes.well_count)
        self.terminal_flows = outflows - carried
        mouths, bores = self.junctions[self.terminal_spans], self._first_bore + wells
        into_rock = sum_by(holes + 1, self.passed_on.clip(0), len(numbers) + 1)[1:]

        faces = np.column_stack([tiling.faces, tiling.twins[tiling.faces]])[spans.edges]
        own, faces = np.nonzero(faces >= 0)[0], faces[faces >= 0]
        entering = -sign * fluxes.flows.ravel()[faces] * spans.widths[own]
        givers, hubs, passed = self._surpluses(fluxes, sign)
        # Each way: its node, flow, exit, next node, face and span.
        tables: list[tuple[Any, ...]] = [
            (self.junctions[own], entering, UNDER_WAY, -1, faces, own),
            (mouths, self.terminal_flows, self.terminal_labels, -1, 0, 0),
            (mouths, carried, UNDER_WAY, bores, 0, 0),
            (bores, -carried, UNDER_WAY, mouths, 0, 0),
            (self._first_bore + numbers, into_rock, self.first_hole + numbers, -1, 0, 0),
            (givers, passed, UNDER_WAY, hubs, 0, 0),
            (hubs, -passed, UNDER_WAY, givers, 0, 0),
        ]
        columns = [
            np.concatenate(parts)
            for parts in zip(*(np.broadcast_arrays(*table) for table in tables), strict=True)
        ]
        # The last way is that of a node with no other.
        self._exits, self._next, self._faces, self._spans = (
            np.append(column, last)
            for column, last in zip(columns[2:], (STAGNANT, -1, 0, 0), strict=True)
        )
        self._chosen = Choices(columns[0], columns[1], self._first_bore + len(numbers))

    def through(self, edges: Ints, places: Floats, draw: Callable[[Ints, int], Floats]) -> Outcome:
        """For particles that arrive on edges. `draw` gives some their n-th random number."""
        own = self.spans.at(edges, places)
        shares = ((places - self.spans.lows[own]) / self.spans.widths[own]).clip(0, 1)
        ways = self._chosen(self.junctions[own], draw(np.arange(len(own)), 0))[0]
        return self._outcome(ways, np.where(self._is_turned[own], 1 - shares, shares), draw)

    def from_spans(self, own: Ints, shares: Floats, draw: Callable[[Ints, int], Floats]) -> Outcome:
        """For particles that enter. Evenly spaced shares of the inflow stay evenly spaced."""
        return self._outcome(*self._chosen(self.junctions[own], shares), draw)

    def from_bores(self, wells: Ints, draw: Callable[[Ints, int], Floats]) -> Outcome:
        """For particles that have come into these from the rock, and go on."""
        return self._outcome(
            *self._chosen(self._first_bore + wells, draw(np.arange(len(wells)), 0)), draw
        )

    def _outcome(self, ways: Ints, shares: Floats, draw: Callable[[Ints, int], Floats]) -> Outcome:
        hop = 0
        while len(rows := np.flatnonzero(self._next[ways] >= 0)):
            hop += 1
            ways[rows] = self._chosen(self._next[ways[rows]], draw(rows, hop))[0]
        is_on = self._exits[ways] == UNDER_WAY
        own, places = self._spans[ways[is_on]], np.zeros(len(ways))
        shares = np.where(self._is_turned[own], 1 - shares[is_on], shares[is_on])
        places[is_on] = self.spans.lows[own] + shares * self.spans.widths[own]
        return Outcome(self._exits[ways], self._faces[ways], places)

    def _surpluses(self, fluxes: Fluxes, sign: int) -> tuple[Ints, Ints, Floats]:
        """Junctions, hubs, and the flows from the first to the second."""
        spans, crossings, count = self.spans, fluxes.crossings, len(self.spans.edges)
        hubs = np.searchsorted(spans.edges, crossings.edges)
        # An edge gives off its exchange evenly, while each junction passes on what crosses in it.
        exchanges = sign * crossings.flows[:, None] * (1, -1)
        own = np.searchsorted(spans.edges, spans.edges)
        given = np.bincount(hubs.ravel(), exchanges.ravel(), count)[own] * spans.widths
        rows, under = spans.under(crossings, 0)
        shares = spans.widths[under] / np.bincount(rows, spans.widths[under])[rows]
        flows = np.append(given, -exchanges[rows] * shares[:, None])
        where = (
            np.append(self.junctions, self.junctions[under].repeat(2)),
            np.append(own, hubs[rows]),
        )
        sums = coo_array((flows, where), (count + 1, count + 1))
        sums.sum_duplicates()
        return sums.row, count + sums.col, sums.data


def _through_bores(wells: Ints, outflows: Floats) -> Floats:
    """The part of each flow that passes on within its well. Others have the well −1."""
    flows = np.where(wells >= 0, outflows, 0)
    taken, given = (np.bincount(wells + 1, (s * flows).clip(0))[wells + 1] for s in (1, -1))
    return flows * np.minimum(taken, given) / (np.where(flows > 0, taken, given) + 1e-300)

"""Cut the edges on sides, at wells and on traces into spans, and group those that meet.

The spans of all sheets at one place of a trace are a *junction*, where their water mixes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    best_by,
    dot,
    enumerated,
    find_rows,
    joined_by,
    row_labels,
)
from .terminals import Crossings
from .tiling import Tiling

#: Places on an edge that differ by less are one.
SAME = 1e-6


@dataclass(frozen=True)
class Spans:
    """Parts of edges, in ascending order. They cover each edge that has any."""

    edges: Ints
    lows: Floats
    widths: Floats

    @classmethod
    def of(cls, whole: Ints, crossings: Crossings) -> "Spans":
        """Of the edges `whole`, and those of the crossings, which are cut at their ends."""
        cut, places = crossings.edges.ravel(), crossings.places.ravel()
        edges = np.concatenate([whole, cut, cut.repeat(2)])
        lows = np.append(np.zeros(len(whole) + len(cut)), np.where(places < 1 - SAME, places, 0))
        order = np.lexsort([lows, edges])
        order = order[np.diff(_keys(edges, lows)[order], prepend=-1) > SAME]
        edges, lows = edges[order], lows[order]
        is_last = np.diff(edges, append=-1) != 0
        return cls(edges, lows, np.where(is_last, 1, np.roll(lows, -1)) - lows)

    @cached_property
    def _starts(self) -> Floats:
        return _keys(self.edges, self.lows)

    def at(self, edges: Ints, places: Floats) -> Ints:
        """The spans that hold these places."""
        return np.searchsorted(self._starts, _keys(edges, places), "right") - 1

    def under(self, crossings: Crossings, side: int) -> tuple[Ints, Ints]:
        """The spans whose middles each crossing covers on one sheet, or else the one it is in."""
        edges, places = crossings.edges[:, side], np.sort(crossings.places[:, side], axis=1)
        middles = _keys(self.edges, self.lows + self.widths / 2)
        first, last = (np.searchsorted(middles, _keys(edges, end)) for end in places.T)
        first = np.where(last > first, first, self.at(edges, places.mean(axis=1)))
        rows, steps = enumerated(np.maximum(last - first, 1))
        return rows, first[rows] + steps


def junctions(tiling: Tiling, spans: Spans, crossings: Crossings) -> tuple[Ints, Flags]:
    """The junction of each span, and whether it runs against the widest span of that."""
    pairs, traces, lengths = map(
        np.concatenate, zip(*(_opposite(spans, crossings, side) for side in (0, 1)), strict=True)
    )
    pairs = pairs[best_by(row_labels(np.column_stack([pairs[:, 0], traces]))[0], lengths)]
    # Crumbs are left where two sheets disagree on a place. They must not join their neighbours.
    is_mutual = find_rows(pairs[:, ::-1], pairs) >= 0
    crumbs = pairs[~np.isin(pairs[:, 0], pairs[is_mutual])]
    crumbs = crumbs[np.unique(crumbs[:, 0], return_index=True)[1]]
    labels = joined_by(np.concatenate([pairs[is_mutual], crumbs]), len(spans.edges))
    steps = tiling.directions(spans.edges) * spans.widths[:, None]
    return labels, dot(steps, steps[best_by(labels, dot(steps, steps))[labels]]) < 0


def _opposite(spans: Spans, crossings: Crossings, side: int) -> tuple[Ints, Ints, Floats]:
    """Spans, with those opposite their middles; the trace; and the crossing's width."""
    rows, own = spans.under(crossings, side)
    (start, end), (first, last) = (crossings.places[rows, i].T for i in (side, 1 - side))
    middles = spans.lows[own] + spans.widths[own] / 2
    shares = ((middles - start) / np.where(end != start, end - start, 1)).clip(0, 1)
    others = spans.at(crossings.edges[rows, 1 - side], first + shares * (last - first))
    return np.column_stack([own, others]), crossings.traces[rows], abs(end - start)


def _keys(edges: Ints, places: Floats) -> Floats:
    """Numbers that ascend along each edge, and from edge to edge."""
    return 2.0 * edges + places

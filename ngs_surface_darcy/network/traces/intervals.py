"""Parts of arcs, each as the row of its arc and the two shares between which it lies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...band.arcs import Arcs, in_pieces
from ...common.arrays import Flags, Floats, Ints, dot, unit
from ...common.overlaps import in_groups, overlapping

#: An interval in which a condition may begin or end is cut into so many parts, again and again.
PARTS = 8
#: Arcs run alongside each other if the cosine of their angle is above this.
PARALLEL = 0.7

#: From rows and (n, m) shares to an excess, which must not be positive, and a further condition.
Condition = Callable[[Ints, Floats], tuple[Floats, Flags | bool]]


class Intervals(NamedTuple):
    rows: Ints
    low: Floats
    high: Floats

    def only(self, which: Flags) -> "Intervals":
        return Intervals(self.rows[which], self.low[which], self.high[which])

    def __or__(self, other: "Intervals") -> "Intervals":
        return Intervals._make(map(np.concatenate, zip(self, other, strict=True)))

    def covered(self, weights: Ints, least: int) -> "Intervals":
        """In order: where the weights of the intervals that cover a place add up to `least`."""
        rows, places = np.tile(self.rows, 2), np.concatenate([self.low, self.high])
        order = np.lexsort([places, rows])
        rows, places = rows[order], places[order]
        is_in = np.cumsum(np.concatenate([weights, -weights])[order]) >= least
        starts, ends = (np.flatnonzero(np.diff(1 * is_in, prepend=0) == step) for step in (1, -1))
        return Intervals(rows[starts], places[starts], places[ends]).only(
            places[starts] < places[ends]
        )

    def merged(self) -> "Intervals":
        return self.covered(np.ones(len(self.rows), dtype=int), 1)

    def complement(self, count: int) -> "Intervals":
        """What these leave of `count` whole arcs."""
        wholes = Intervals(np.arange(count), np.zeros(count), np.ones(count))
        return (wholes | self).covered(np.repeat([1, -1], [count, len(self.rows)]), 1)


def where(condition: Condition, counts: Ints, finest: Floats) -> Intervals:
    """Where a condition holds, on arcs that are first cut into `counts` pieces.

    Each arc is resolved to its `finest` share.
    """
    pending = Intervals(*in_pieces(counts))
    found, most = pending.only(np.zeros(len(pending.rows), dtype=bool)), 64 * len(pending.rows)
    while len(pending.rows):
        rows, low, high = pending
        excess, is_fit = condition(rows, np.column_stack([low, (low + high) / 2, high]))
        is_in = (excess <= 0) & is_fit
        is_open = np.where(is_in.any(axis=1), ~is_in.all(axis=1), _may_dip(excess))
        is_open &= (high - low > finest[rows]) & (is_open.sum() < most)  # or else it is noise
        found |= pending.only(~is_open & is_in[:, 1])
        rows, low, high = pending.only(is_open)
        stops = np.linspace(low, high, PARTS + 1, axis=1)
        pending = Intervals(np.repeat(rows, PARTS), stops[:, :-1].ravel(), stops[:, 1:].ravel())
    return found.merged()


def _may_dip(values: Floats) -> Flags:
    """From three samples. Between them it may dip by about as much as it varies, unless linear."""
    least, spread = values.min(axis=1), np.ptp(values, axis=1)
    return (least <= 2 * spread) & (abs(dot(values, np.array([1.0, -2, 1]))) > spread / 100)


def alongside(
    arcs: Arcs, groups: Ints, others: Arcs, their_groups: Ints, reaches: Floats
) -> tuple[Intervals, Ints]:
    """The parts of arcs along which others of their group run within reach; and those others."""
    rows, columns = overlapping(
        in_groups(arcs.boxes(reaches), groups), in_groups(others.boxes(0), their_groups)
    )
    own, other = arcs[rows], others[columns]
    ends = np.sort([own.shares_near(other.nodes[:, end]) for end in (0, 3)], axis=0).clip(0, 1)
    directions = unit(own.tangents(ends.mean(axis=0))), unit(other.nodes[:, 3] - other.nodes[:, 0])
    is_kept = (ends[1] > ends[0]) & (abs(dot(*directions)) > PARALLEL)
    for shares in ends:
        is_kept &= other.distances(own.at(shares)) <= reaches[rows]
    return Intervals(rows, *ends).only(is_kept), columns[is_kept]


def apart_from(
    arcs: Arcs, groups: Ints, others: Arcs, their_groups: Ints, reaches: Floats
) -> Intervals:
    """The parts of arcs along which none of the others runs, but for crumbs between such."""
    left = alongside(arcs, groups, others, their_groups, reaches)[0].complement(len(arcs))
    shares = left.high - left.low
    return left.only((shares == 1) | (shares * arcs.lengths[left.rows] > reaches[left.rows]))


def within_box(sides: Floats, box: Floats, slack: Floats) -> Intervals:
    """Of sides with (2, n, d) ends. A face does not cut one that passes it by only its slack."""
    starts, ends = sides
    low, high = np.zeros(len(starts)), np.ones(len(starts))
    for first, last in zip(
        *(np.hstack([box[0] - p, p - box[1]]).T for p in (starts, ends)), strict=True
    ):
        is_cut = np.maximum(first, last) > slack
        shares = first / np.where(first == last, 1, first - last)
        low = np.where(
            is_cut & (first >= last), np.maximum(low, np.where(last > 0, 1, shares)), low
        )
        high = np.where(is_cut & (first < last), np.minimum(high, shares), high)
    return Intervals(np.arange(len(starts)), low, high).only(low < high)

"""Where a rim lies on another sheet. The contact is along that rim, wherever the two cross."""

import numpy as np

from ...common.arrays import Flags, Floats, Ints, dot, length, max_by, sum_by, unit
from ..curved import outside
from ..members import Members
from .intervals import where
from .lines import Lines
from .rims import ALONG, Rims, shortest_contact


def contacts(members: Members, rims: Rims) -> Lines:
    """The parts of rims that are joined. Each has its own member first."""
    lines = running_along(members, rims, members.reach(rims.pairs), members.gap.exact / 100)
    lines, chains = lines.chained(members.gap.exact / 10)
    lengths, least, most = chain_measures(lines, chains)
    # The gap alone makes a contact of a rim that only touches the other sheet, and of two edges
    # that fan out along a face of the box.
    is_short = (most > 0.9 * members.reach(lines.pairs)) & (
        lengths < shortest_contact(members, lines.pairs)
    )
    is_on_box = outside(members.box, lines.nodes).min(axis=(1, 2)) >= -members.gap.given
    is_fan = is_on_box & (most > 0.9 * members.exact_reach(lines.pairs))
    is_touch = (is_short | is_fan) & (least < most / 2)
    return lines[~is_touch & (lengths > 2 * np.maximum(least, members.gap.exact))]


def running_along(members: Members, rims: Rims, reaches: Floats, precision: float) -> Lines:
    """The parts of the rims that run along their other members, within their reaches."""
    arcs, noise = rims.arcs, members.gap.exact / 100

    def gaps_at(others: Ints, points: Floats) -> Floats:
        feet = members.feet(np.repeat(others, points.shape[1]), points.reshape(-1, 3))
        return points - feet.reshape(points.shape)

    def excess(rows: Ints, shares: Floats) -> tuple[Floats, Flags]:
        gaps = gaps_at(rims.pairs[rows, 1], arcs[rows].at(shares))
        rises = abs(dot(gaps, unit(arcs[rows].tangents(shares))))
        return length(gaps) - reaches[rows, None], rises <= ALONG * (length(gaps) + noise)

    counts = (2 * arcs.lengths / members.sizes[rims.pairs].min(axis=1)).astype(int) + 1
    rows, low, high = where(excess, counts, precision / arcs.lengths)
    pairs, own = rims.pairs[rows], arcs[rows].parts(low, high).nodes
    feet = own - np.nan_to_num(gaps_at(pairs[:, 1], own))
    depths = members.beyond(np.repeat(pairs[:, 1], 4), feet.reshape(-1, 3)).reshape(-1, 4)
    is_rim = np.column_stack(
        [np.ones(len(rows), dtype=bool), depths.min(axis=1) >= -members.gap.exact]
    )
    return Lines(pairs, np.stack([own, feet], axis=1), is_rim)


def chain_measures(lines: Lines, chains: Ints) -> tuple[Floats, Floats, Floats]:
    """For each arc, its chain's length, and the least and the greatest gap along it."""
    gaps, count = length(lines.nodes[:, 0] - lines.nodes[:, 1]), int(chains.max(initial=0)) + 1
    most = max_by(chains, gaps.max(axis=1), count)[chains]
    least = most - max_by(chains, most - gaps.min(axis=1), count)[chains]
    return sum_by(chains, lines.on(0).lengths, count)[chains], least, most

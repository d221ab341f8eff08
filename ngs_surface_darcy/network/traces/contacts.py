"""Where a rim lies on another sheet. The contact is along that rim, wherever the two cross."""

import numpy as np

from ...band.arcs import Arcs
from ...common.arrays import Flags, Floats, Ints, dot, length, max_by, sum_by, unit
from ..curved import outside
from ..members import Members
from .crossings import past_either
from .intervals import where
from .lines import Lines
from .rims import ALONG, Rims, shortest_contact


def contacts(members: Members, rims: Rims) -> Lines:
    """The parts of rims that are joined. Each has its own member first."""
    lines = running_along(members, rims, members.reach(rims.pairs), members.gap.exact / 100)
    lines, chains = lines.chained(members.gap.exact / 10)
    lengths, least, most = chain_measures(lines, chains)
    # The gap alone makes a contact of a rim that only touches the other sheet, or of an edge that
    # the box has cut.
    is_touch = (most > 0.9 * members.reach(lines.pairs)) & (least < most / 2)
    is_on_box = outside(members.box, lines.nodes[:, 0]).min(axis=1) >= -members.gap.exact
    is_touch &= is_on_box | (lengths < shortest_contact(members, lines.pairs))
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


def refuse_overlaps(members: Members, lines: Lines) -> None:
    """Of flat sheets in one plane, which these contacts give away. Others have their own test."""
    planes, lines = members.planes, lines[members.is_flat(lines.pairs)]
    (own, other), slack = lines.pairs.T, members.exact_reach(lines.pairs)
    sines = length(np.cross(planes.axes[own, -1], planes.axes[other, -1]))
    heights = np.array(
        [planes.heights(b, planes.origins[a]) for a, b in [(own, other), (other, own)]]
    )
    lines = lines[(abs(heights) + sines * planes.radii[lines.pairs.T]).min(axis=0) <= slack]

    arcs: Arcs = lines.on(0)
    middles, slack = np.full(len(lines), 0.5), members.exact_reach(lines.pairs)
    across = unit(np.cross(planes.axes[lines.pairs[:, 0], -1], arcs.tangents(middles)))
    for sign in (1, -1):
        points = arcs.at(middles) + sign * 20 * slack[:, None] * across
        for row in np.flatnonzero(past_either(members, lines.pairs, points) < -10 * slack)[:1]:
            raise members.overlap(lines.pairs[row], points[row])

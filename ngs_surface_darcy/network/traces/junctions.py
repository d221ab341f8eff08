"""The points in which lines in the plane meet."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ...band.arcs import Arcs
from ...common.arrays import Flags, Floats, Ints, best_by, enumerated, joined_by, length, row_labels
from ...common.overlaps import boxes_round, overlapping
from ..curved import outside
from ..flat import cross
from ..flats.legs import Legs
from ..members import Members
from . import misses
from .crossings import OVERSHOOT, of_contours, past_either
from .lines import Lines
from .sharing import warn_of_shared_pieces


def junctions(members: Members, legs: Legs) -> Lines:
    """Crossings, and ends that come within the gap of another line.

    Legs that run together are tied by their ends, and conduct side by side between these.
    """
    pairs = members.close_pairs(np.zeros(len(members.owners)))
    is_flat = members.is_flat(pairs)
    warn_of_shared_pieces(members, pairs[is_flat])
    ends = _near_ends(members, legs)
    gaps = length(np.diff(ends.nodes[:, :, 0], axis=1)[:, 0])
    is_exact = gaps <= members.exact_reach(ends.pairs)
    loose = _nearest_by_sheet(members, ends[~is_exact & ends.is_rim[:, 0]])
    is_joined = length(np.diff(loose.nodes[:, :, 0], axis=1)[:, 0]) <= members.reach(loose.pairs)

    crossed = Lines.joined(
        [_of_legs(members, pairs[is_flat]), _of_curves(members, pairs[~is_flat])]
    )
    crossed = crossed[~_is_near(members, crossed, ends[is_exact], OVERSHOOT * members.gap.exact)]
    crossed = crossed[~_is_near(members, crossed, loose[is_joined], OVERSHOOT * members.gap.given)]
    exact = Lines.joined([ends[is_exact], crossed])
    joined, missed = loose[is_joined], loose[~is_joined]
    _warn_of_near_misses(members, missed[~_is_tied(members, missed, exact)])
    return Lines.joined([exact, joined[~_is_tied(members, joined, exact)]])


def _near_ends(members: Members, legs: Legs) -> Lines:
    """The ends of all members, each with its foot on every other member that is near."""
    owners, points = [np.repeat(np.arange(len(legs.ends)), 2)], [legs.ends.reshape(-1, 2)]
    for member, sheet in enumerate(members.curved, members.flat_count):
        for trim in range(len(sheet.trims)):
            found = sheet.line_of(trim).nodes[:, 0]
            is_kept = np.maximum(sheet.beyond(found, but=trim), outside(members.box, found))
            points.append(found[is_kept <= members.gap.exact])
            owners.append(np.full(len(points[-1]), member))
    own, ends = np.concatenate(owners), np.concatenate(points)
    is_free = np.append(
        ~legs.is_corner.ravel(), np.ones(len(own) - legs.is_corner.size, dtype=bool)
    )
    everyone = np.arange(len(members.owners))
    reaches = max(_widest_miss(members), members.reach(np.column_stack([everyone] * 2)).max())
    boxes = boxes_round(ends[:, None], np.where(is_free, reaches, members.gap.exact))
    rows, others = overlapping(boxes, members.bounds)
    # A corner belongs to the next leg, or the last one, anyway.
    neighbours = own + ~is_free * (2 * (np.arange(len(own)) % 2) - 1)
    is_other = (others != own[rows]) & (others != neighbours[rows])
    rows, others = rows[is_other], others[is_other]
    feet = members.feet(others, ends[rows])
    is_near = length(feet - ends[rows]) <= reaches
    rows, others, feet = rows[is_near], others[is_near], feet[is_near]
    nodes = np.repeat(np.stack([ends[rows], feet], axis=1)[:, :, None], 4, axis=2)
    is_rim = np.column_stack([is_free[rows], members.beyond(others, feet) >= -members.gap.exact])
    return Lines(np.column_stack([own[rows], others]), nodes, is_rim)


def _widest_miss(members: Members) -> float:
    """Up to what distance a miss is no chance. The empty space round the lines does not count."""
    bounds = members.bounds.clip(*members.box)
    width = np.ptp(bounds, axis=(0, 1)).max()
    density = members.extents.sum() / np.minimum(np.ptp(members.box, axis=0), width).prod()
    return float(min(misses.NEAR * width, misses.CHANCE / len(set(members.owners)) / density))


def _nearest_by_sheet(members: Members, ends: Lines) -> Lines:
    """For each end, its nearest foot on each other sheet."""
    sheets = members.owners[ends.pairs]
    ends, sheets = ends[sheets[:, 0] != sheets[:, 1]], sheets[sheets[:, 0] != sheets[:, 1]]
    places = np.unique(ends.nodes[:, 0, 0], axis=0, return_inverse=True)[1].ravel()
    groups = row_labels(np.column_stack([places, sheets]))[0]
    return ends[best_by(groups, -length(ends.nodes[:, 0, 0] - ends.nodes[:, 1, 0]))]


def _of_legs(members: Members, pairs: Ints) -> Lines:
    """Where two legs pass through each other."""
    planes = members.planes
    pairs = pairs[abs(cross(*planes.axes[pairs.T, 0])) > 1e-14]
    origins, tangents = planes.origins[pairs.T], planes.axes[pairs.T, 0]
    places = cross(origins[1] - origins[0], tangents[::-1]) / cross(*tangents)
    is_met = (abs(places) < planes.radii[pairs.T] - members.gap.exact / 2).all(axis=0)
    points = (origins[0] + places[0, :, None] * tangents[0])[is_met]
    return Lines.crossings(pairs[is_met], Arcs.straight(points, points))


def _of_curves(members: Members, pairs: Ints) -> Lines:
    lines = of_contours(members, pairs)
    points = lines.nodes[:, 0, 0]
    is_inside = outside(members.box, points) <= members.gap.exact
    return lines[is_inside & (past_either(members, lines.pairs, points) < 0)]


def _is_near(members: Members, lines: Lines, others: Lines, reach: float) -> Flags:
    """Which junctions are within reach of one of the others between the same two sheets."""
    both = Lines.joined([lines, others])
    groups = row_labels(np.sort(members.owners[both.pairs], axis=1))[0]
    own, theirs = np.split(np.column_stack([both.nodes[:, 0, 0], 2 * reach * groups]), [len(lines)])
    return np.isfinite(KDTree(theirs).query(own, distance_upper_bound=reach)[0])


def _is_tied(members: Members, ends: Lines, exact: Lines) -> Flags:
    """Which ends reach the other sheet by junctions close by, so that a contact would cut short."""
    own, feet = ends.nodes[:, :, 0].swapaxes(0, 1)
    near = KDTree(exact.nodes[:, 0, 0]).query_ball_point(own, 3 * length(own - feet))
    rows, found = enumerated(np.array([*map(len, near)], dtype=int))[0], [*chain(*near)]
    # Each end has a graph of its own, whose nodes are sheets.
    rows = np.append(np.arange(len(ends)), rows).repeat(2)
    sheets = members.owners[np.concatenate([ends.pairs, exact.pairs[found]])]
    nodes = row_labels(np.column_stack([rows, sheets.ravel()]))[0].reshape(-1, 2)
    labels = joined_by(nodes[len(ends) :], nodes.size)[nodes[: len(ends)]]
    return np.asarray(labels[:, 0] == labels[:, 1])


def _warn_of_near_misses(members: Members, ends: Lines) -> None:
    """Of ends that are nearer to another line than is likely by chance."""
    points = ends.nodes[:, 0, 0]
    gaps: Floats = length(points - ends.nodes[:, 1, 0])
    is_miss = gaps < _widest_miss(members)
    is_miss &= outside(members.box, points) < -members.gap.given
    misses.report(members, ends.pairs[is_miss], gaps[is_miss], points[is_miss])

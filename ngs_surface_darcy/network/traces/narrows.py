"""How near the ends of traces come to what they do not touch, along their sheets.

All the pressure between the two may fall across that strip, however narrow it is.
"""

import numpy as np

from ...band.arcs import Arcs
from ...band.traces import Narrows
from ...common.arrays import Floats, Ints, best_by, row_labels
from ...common.overlaps import boxes_round, in_groups, overlapping
from ..members import Members
from .lines import Lines, chain_ends

#: Cells of this many times the strip's width give the flow across it to a few percent.
NARROW = 4


def narrows(members: Members, lines: Lines, chains: Ints) -> Narrows:
    """Those that cells may be too large for. Flat members have cells to suit all but their rims."""
    owners, ends = trace_ends(lines, chains)
    reaches = members.sizes[owners] / NARROW
    widths = np.array(
        [clearances(members, lines, chains, reaches), _rim_clearances(members, lines, chains)]
    )
    widths[0, owners < members.flat_count] = np.inf
    kinds, end, numbers, sides = where = np.nonzero(widths < reaches)
    return Narrows(numbers, sides, ends[end, numbers, sides], widths[where], kinds == 1)


def trace_ends(lines: Lines, chains: Ints) -> tuple[Ints, Floats]:
    """Their members as (end, chain, side), and their places with one more axis."""
    firsts, lasts = chain_ends(chains)
    ends = np.stack([lines.nodes[firsts, :, 0], lines.nodes[lasts, :, 3]])
    return np.broadcast_to(lines.pairs[firsts], ends.shape[:3]), ends


def clearances(members: Members, lines: Lines, chains: Ints, reaches: Floats) -> Floats:
    """To the sides of the box and to other traces. They may be infinite beyond the `reaches`.

    Both are (end, chain, side).
    """
    owners, ends = trace_ends(lines, chains)
    own, points = owners.ravel(), ends.reshape(-1, 3)
    gaps = abs(points[:, None] - members.box)
    sines = np.sqrt(np.maximum(1 - members.normals(own, points) ** 2, 1e-30))[:, None]
    touching = members.reach(np.column_stack([own, own]))
    found = np.where(gaps > touching[:, None, None], gaps / sines, np.inf).min(axis=(1, 2))

    arcs = Arcs(lines.nodes.reshape(-1, 4, 3))
    rows, near = overlapping(
        in_groups(boxes_round(points[:, None], reaches.ravel()), own),
        in_groups(arcs.boxes(0), lines.pairs.ravel()),
    )
    distances = arcs[near].distances(points[rows])
    best = best_by(row_labels(np.column_stack([rows, chains[near // 2]]))[0], -distances)
    best = best[distances[best] > 2 * members.exact_reach(lines.pairs[near[best] // 2])]
    np.minimum.at(found, rows[best], distances[best])
    return found.reshape(owners.shape)


def _rim_clearances(members: Members, lines: Lines, chains: Ints) -> Floats:
    """The same to the rims of their own members."""
    owners, ends = trace_ends(lines, chains)
    own = owners.ravel()
    depths = -members.beyond(own, ends.reshape(-1, 3))
    is_inside = depths > members.reach(np.column_stack([own, own]))
    return np.where(is_inside, depths, np.inf).reshape(owners.shape)

"""The straight legs of lines in the plane, and their grids."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...band.arcs import in_pieces
from ...common.arrays import Flags, Floats, Ints, length
from ..traces.intervals import within_box
from .outline import LEAST_CELLS
from .planes import Planes
from .simplices import PLAIN, STRAIGHT, Simplices


@dataclass(frozen=True)
class Legs:
    """Within the box, and in their order along each line."""

    owners: Ints
    ends: Floats  #: (n, 2, 2)
    is_corner: Flags  #: (n, 2): whether another leg goes on from that end
    sizes: Floats

    @classmethod
    def within(cls, lines: Mapping[int, tuple[Floats, float]], box: Floats, slack: float) -> "Legs":
        """From each sheet's (n, 2) vertices and its h."""
        vertices = np.concatenate([np.empty((0, 2)), *(points for points, _ in lines.values())])
        counts = [len(points) for points, _ in lines.values()]
        owners, sizes = (
            np.repeat(list(lines), counts),
            np.repeat([h for _, h in lines.values()], counts),
        )
        firsts = np.flatnonzero(owners[:-1] == owners[1:])
        starts, ends = vertices[firsts], vertices[firsts + 1]
        parts = within_box(np.array([starts, ends]), box, np.full(len(firsts), slack))
        # What is left of a leg that only touches the box is no leg.
        shares = parts.high - parts.low
        rows, low, high = parts.only(
            (shares == 1) | (shares * length(ends - starts)[parts.rows] > slack)
        )
        firsts, steps = firsts[rows], (ends - starts)[rows]
        clipped = np.stack(
            [starts[rows] + low[:, None] * steps, ends[rows] - (1 - high)[:, None] * steps], 1
        )
        is_corner = np.zeros((len(rows), 2), dtype=bool)
        is_corner[:-1, 1] = is_corner[1:, 0] = (
            (np.diff(firsts) == 1) & (high[:-1] == 1) & (low[1:] == 0)
        )
        owners = owners[firsts].astype(int)
        totals = np.bincount(owners, (high - low) * length(steps))[owners]
        return cls(owners, clipped, is_corner, np.minimum(sizes[firsts], totals / LEAST_CELLS))

    @property
    def element_count(self) -> float:
        return 2 * float(np.ceil(length(self.ends[:, 1] - self.ends[:, 0]) / self.sizes).sum())

    def simplices(self, planes: Planes, legs: Ints, junctions: Floats, slack: float) -> Simplices:
        """Cells that end at the (n, 2) junctions, each of which lies on one of the `legs`."""
        places, everyone = planes.local(legs, junctions)[:, 0], np.arange(len(self.ends))
        is_inner = abs(places) < planes.radii[legs] - slack
        legs = np.concatenate([legs[is_inner], everyone, everyone])
        places = np.concatenate([places[is_inner], -planes.radii, planes.radii])
        order = np.lexsort([places, legs])
        legs, places = legs[order], places[order]
        is_new = (np.diff(places, prepend=-np.inf) > slack) | (abs(places) == planes.radii[legs])
        legs, places = legs[is_new], places[is_new]

        # Each stop starts the cells up to the next one; the last of a leg is only a point.
        is_last = np.diff(legs, append=-1) != 0
        spans = np.diff(places, append=0) * ~is_last
        rows, shares, _ = in_pieces(
            np.maximum(np.ceil(spans / self.sizes[legs] - 1e-6), 1).astype(int)
        )
        points = places[rows] + shares * spans[rows]
        cells = np.flatnonzero(~is_last[rows])[:, None] + np.arange(2)
        lasts = np.flatnonzero(is_last[rows])
        is_marked = (shares == 0) & (abs(points) < planes.radii[legs[rows]])
        welds = lasts[self.is_corner[:, 1], None] + np.arange(2)
        is_marked[welds] = True
        members, kinds = (
            legs[rows[cells[:, 0]]],
            np.where(is_marked[cells[:, ::-1]], STRAIGHT, PLAIN),
        )
        return Simplices(points[:, None], cells, members, self.sizes[members], kinds, welds)

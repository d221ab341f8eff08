"""End the sheets' faces in the grid at their rims.

A rim that is joined to another sheet must end exactly where the grid has that sheet, or a seal
would leak. So near such a rim its functions are read at a point that is moved by the difference.
"""

from functools import partial

import numpy as np

from ..band.arcs import Arcs, NearestArc, in_pieces
from ..band.walls import STEP, Field, gradients
from ..common.arrays import Flags, Floats, Ints, dot, length, runs, spanned_normals, unit
from ..common.overlaps import boxes_round, in_groups, overlapping
from .cutters import SAG, Crossings, Cutters
from .lattice import Lattice
from .splitting import Labelled, Splitter, snapped

#: Sheets that meet at a smaller angle go on into each other, and do not cross.
TANGENT = 1e-3


class Rims:
    """Faces are labelled by their rows of the crossings."""

    def __init__(self, lattice: Lattice, cutters: Cutters, crossings: Crossings) -> None:
        self._lattice, self._cutters, self._sheets = lattice, cutters, cutters.sheets
        self._members, self._cells = crossings.cutters, crossings.cells
        self._sizes, self._box = (
            lattice.sizes[crossings.cells],
            boxes_round(lattice.points[None])[0],
        )
        self._contacts = _Contacts.of(cutters, float(lattice.sizes.min()))

    def cut(self, splitter: Splitter, faces: Labelled) -> None:
        """Split the faces that a rim crosses."""
        planes, members = self._sheets.planes, self._members[faces.labels]
        if planes:
            owners, ends, normals = self._straight_sides()
            margins = 6 * self._sheets.reaches.max(initial=0) + 2 * SAG * self._sizes[faces.labels]
            boxes = in_groups(boxes_round(splitter.points[faces.simplices], margins), members)
            rows, sides = overlapping(boxes, in_groups(boxes_round(ends), owners))
            labels = faces.labels[rows]

            def past_side(which: Ints, points: Floats) -> Floats:
                arms = self._moved(labels[which], points) - ends[sides[which], :1]
                return self._snapped(labels[which], points, dot(arms, normals[sides[which], None]))

            splitter.cut(Labelled(faces.simplices[rows], np.arange(len(rows))), past_side, sides)
            is_disc = np.isin(self._members[faces.labels], np.flatnonzero(planes.disc_radii))
            splitter.cut(faces[is_disc], self._beyond, self._members)
        for member, shape in self._sheets.curved.items():
            for trim in shape.trims:
                own = faces[self._members[faces.labels] == member]
                splitter.cut(own, partial(self._past_trim, trim), self._members)

    def are_inside(self, points: Floats, faces: Labelled) -> Flags:
        """Which of the faces that have been cut lie within their rims."""
        centres = points[faces.simplices].mean(axis=1, keepdims=True)
        return self._beyond(faces.labels, centres)[:, 0] <= 0

    def _beyond(self, labels: Ints, points: Floats) -> Floats:
        moved = self._moved(labels, points).reshape(-1, points.shape[2])
        past = self._sheets.beyond(self._members[labels].repeat(points.shape[1]), moved)
        return self._snapped(labels, points, past.reshape(points.shape[:2]))

    def _past_trim(self, trim: Field, labels: Ints, points: Floats) -> Floats:
        values = trim(self._moved(labels, points).reshape(-1, points.shape[2]))
        values = np.nan_to_num(values, nan=1e100).reshape(points.shape[:2])
        return self._snapped(labels, points, values)

    def _snapped(self, labels: Ints, points: Floats, values: Floats) -> Floats:
        slacks = self._sheets.slacks[self._members[labels], None]
        is_on_box = (points[..., None, :] == self._box).any(axis=(-1, -2))
        return snapped(values, np.maximum(slacks, self._sheets.gap * is_on_box))

    def _moved(self, labels: Ints, points: Floats) -> Floats:
        if not self._contacts:
            return points
        rows = labels.repeat(points.shape[1])
        places = self._members[rows], self._cells[rows], self._sizes[rows]
        shifts = self._contacts.shifts(self._lattice, *places, points.reshape(-1, points.shape[2]))
        return points + shifts.reshape(points.shape)

    def _straight_sides(self) -> tuple[Ints, Floats, Floats]:
        """Those of polygons, or the ends of legs: their members, ends and normals in the sheet."""
        planes = self._sheets.planes
        assert planes
        members: Ints = np.arange(len(planes.owners))
        if self._lattice.dim == 2:
            members, local = members.repeat(2), np.outer(planes.radii, [-1, 1]).reshape(-1, 1)
            return members, planes.in_space(members, local)[:, None], planes.axes[members, 0]
        members, corners = planes.sides_of(members)
        ends = planes.flattened[corners]
        return members, ends, unit(np.cross(ends[:, 1] - ends[:, 0], planes.axes[members, -1]))


class _Contacts:
    """The arcs of rims that are joined to other members. Arrays have one row an arc."""

    def __init__(
        self, cutters: Cutters, pairs: Ints, arcs: Arcs, gaps: Floats, reaches: Floats, size: float
    ) -> None:
        """`pairs` are the rim's member and the other one, and `gaps` lead to that."""
        self._cutters, self._pairs, self._reaches, self._step = cutters, pairs, reaches, STEP * size
        self._nearest = NearestArc(arcs, pairs[:, 0])
        middles = arcs.at(halves := np.full(len(arcs), 0.5))
        across = self._across(np.arange(len(arcs)), halves)
        ahead, behind = (
            cutters.sheets.beyond(pairs[:, 0], middles + s * self._step * across) for s in (1, -1)
        )
        self._signs = np.where(ahead > behind, 1, -1)
        slopes = self._gradients(pairs[:, 1], middles)
        rises = dot(slopes, across) * self._signs
        #: How fast the other member's function grows past the rim; NaN if it does not.
        self._rises = np.where(abs(rises) > TANGENT * length(slopes), rises, np.nan)
        self._gaps = dot(gaps, across) * self._signs

    @classmethod
    def of(cls, cutters: Cutters, size: float) -> "_Contacts | None":
        """`size` is that of the smallest cell."""
        if not (lines := cutters.sheets.lines):
            return None
        rows, sides = np.nonzero(lines.is_rim)
        own, other = lines.nodes[rows, sides], lines.nodes[rows, 1 - sides]
        pairs = np.column_stack([lines.pairs[rows, sides], lines.pairs[rows, 1 - sides]])
        is_exact = length(other - own).max(axis=1) <= cutters.slack
        if (is_exact & (pairs.max(axis=1) < cutters.sheets.flat_count)).all():
            return None
        arcs = Arcs(own)
        longest = max(size, arcs.lengths.sum() / 1e5)
        some, low, high = in_pieces((arcs.lengths / longest).astype(int) + 1)
        gaps, reaches = (other - own).mean(axis=1)[some], cutters.sheets.reaches[rows[some]]
        return cls(cutters, pairs[some], arcs[some].parts(low, high), gaps, reaches, size)

    def shifts(
        self, lattice: Lattice, members: Ints, cells: Ints, sizes: Floats, points: Floats
    ) -> Floats:
        """For (n, d) points on these members, in these cells."""
        shifts, rows = np.zeros_like(points), np.flatnonzero(np.isin(members, self._pairs[:, 0]))
        if not len(rows):
            return shifts
        arcs, shares = self._nearest(points[rows], members[rows])
        arms = points[rows] - self._nearest.arcs[arcs].at(shares := shares.clip(0, 1))
        is_curved = self._pairs[arcs].max(axis=1) >= self._cutters.sheets.flat_count
        radii = 6 * self._reaches[arcs] + 4 * SAG * sizes[rows] * is_curved
        is_near = length(arms) <= radii
        rows, arcs, arms, radii, shares = (a[is_near] for a in (rows, arcs, arms, radii, shares))
        across = self._across(arcs, shares) * self._signs[arcs, None]
        others = self._pairs[arcs, 1]
        past = self._cutters.interpolated(others, lattice, cells[rows], points[rows])
        moves = past / self._rises[arcs] - dot(arms, across)
        moves = np.where(np.isnan(moves), -self._gaps[arcs], moves).clip(-radii / 2, radii / 2)
        moves *= np.minimum(2 - 2 * length(arms) / radii, 1)
        shifts[rows] = moves[:, None] * across
        return shifts

    def _across(self, arcs: Ints, shares: Floats) -> Floats:
        """The directions in their own members at right angles to these arcs, of either sign."""
        some = self._nearest.arcs[arcs]
        sides = self._gradients(self._pairs[arcs, 0], some.at(shares))[:, None]
        if sides.shape[2] == 3:
            sides = np.concatenate([sides, some.tangents(shares)[:, None]], axis=1)
        return unit(spanned_normals(sides))

    def _gradients(self, members: Ints, points: Floats) -> Floats:
        found = self._cutters.normals(members)
        for member, rows in runs(members):
            if member in self._cutters.fields:
                found[rows] = gradients(self._cutters.fields[member], points[rows], self._step)
        return found

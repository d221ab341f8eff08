"""The arcs of rims that may run along another sheet."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...band.arcs import Arcs, in_pieces
from ...common.arrays import Floats, Ints, find_rows, length, runs, unit
from ...common.overlaps import overlapping
from ..contours import SPACING
from ..curved import Curved, outside
from ..flats.outline import Outline
from ..members import Members
from .intervals import where, within_box
from .lines import Lines

#: A rim runs along a sheet where its distance from it changes by less than this slope.
ALONG = 0.25
#: A rim that misses a sheet is of interest up to this slope.
NEARLY_PARALLEL = 1 / 30


@dataclass(frozen=True)
class Rims:
    """Arcs within the box."""

    pairs: Ints  #: (n, 2): the member whose rim it is, and the one that it may run along
    arcs: Arcs


def shortest_contact(members: Members, pairs: Ints) -> Floats:
    """A round rim that only touches a sheet stays within the default gap for less than this."""
    return 4 * np.sqrt(members.extents[pairs].min(axis=1) * members.gap.exact)


def shared_sides(members: Members) -> tuple[Lines, Ints]:
    """The sides that two polygons have in common as given, though flattening has parted them.

    Also returns rows of such a side's first corner and the other polygon.
    """
    planes, everyone = members.planes, np.arange(members.flat_count)
    owners, sides = planes.sides_of(everyone)
    ends = planes.vertices[sides]
    close = KDTree(ends.mean(axis=1)).query_pairs(members.gap.exact, output_type="ndarray")
    close = close[owners[close[:, 0]] != owners[close[:, 1]]]
    corners, steps = sides[close], np.diff(ends[close], axis=2)[:, :, 0]
    is_opposed = np.einsum("ni,ni->n", *steps.swapaxes(0, 1)) < 0
    corners[is_opposed, 1] = corners[is_opposed, 1, ::-1]
    misses = length(planes.vertices[corners[:, 0]] - planes.vertices[corners[:, 1]]).max(axis=1)
    close, corners = close[misses <= members.gap.exact], corners[misses <= members.gap.exact]
    nodes = [Arcs.straight(*planes.flattened[corners[:, side].T]).nodes for side in (0, 1)]
    lines = Lines(owners[close], np.stack(nodes, axis=1), np.ones(close.shape, dtype=bool))
    inside = within_box(
        planes.flattened[corners[:, 0].T], members.box, members.exact_reach(lines.pairs)
    )
    return lines.parts(inside), np.column_stack([close.ravel(), owners[close[:, ::-1]].ravel()])


def candidates(
    members: Members, outlines: list[Outline], pairs: Ints, margins: Floats, shared: Ints
) -> Rims:
    """For both members of each pair. `margins` says for each member how far its rim may miss."""
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    is_flat = members.is_flat(pairs)
    straight = _on_planes(members, pairs[is_flat], margins, shared)
    found = [
        straight,
        *(_near(members, outlines, some, margins) for some in _others(members, pairs)),
    ]
    return Rims(
        np.concatenate([rims.pairs for rims in found]),
        Arcs(np.concatenate([rims.arcs.nodes for rims in found])),
    )


def _on_planes(members: Members, pairs: Ints, margins: Floats, shared: Ints) -> Rims:
    """The sides of polygons that are near the other's plane, and nearly parallel to it."""
    planes = members.planes
    rows, sides = planes.sides_of(pairs[:, 0])
    pairs, ends = pairs[rows], planes.flattened[sides.T]
    heights = np.array([planes.heights(pairs[:, 1], end) for end in ends])
    reaches, rises = members.reach(pairs), abs(heights[1] - heights[0])
    slopes, least = rises / length(ends[1] - ends[0]), abs(heights).min(axis=0)
    least[heights[0] * heights[1] < 0] = 0
    may_join = (least <= reaches) & (slopes <= ALONG)
    may_join &= (rises <= 2 * reaches) | (slopes * shortest_contact(members, pairs) <= 2 * reaches)
    may_miss = (least <= margins[pairs[:, 0]]) & (slopes <= NEARLY_PARALLEL)
    kept = np.flatnonzero(may_join | may_miss)
    kept = kept[find_rows(np.column_stack([sides[kept, 0], pairs[kept, 1]]), shared) < 0]
    rows, low, high = within_box(ends[:, kept], members.box, members.exact_reach(pairs[kept]))
    return Rims(pairs[kept[rows]], Arcs.straight(*ends[:, kept[rows]]).parts(low, high))


def _others(members: Members, pairs: Ints) -> list[Ints]:
    """For each member, its pairs that have a curved member or a disc's rim that may be joined."""
    planes, is_wanted = members.planes, ~members.is_flat(pairs)
    discs = np.flatnonzero(~is_wanted)
    discs = discs[planes.disc_radii[pairs[discs, 0]] > 0]
    (own, other), reaches = pairs[discs].T, members.reach(pairs[discs])
    rises = planes.radii[own] * length(np.cross(planes.axes[own, -1], planes.axes[other, -1]))
    heights = abs(planes.heights(other, planes.origins[own]))
    slopes = np.sqrt(np.maximum(rises**2 - (heights + reaches) ** 2, 0)) / planes.radii[own]
    is_wanted[discs] = (heights <= rises + reaches) & (slopes <= ALONG)
    is_wanted[discs] &= slopes * shortest_contact(members, pairs[discs]) <= 2 * reaches
    return [pairs[is_wanted][rows] for _, rows in runs(pairs[is_wanted, 0])]


def _near(members: Members, outlines: list[Outline], pairs: Ints, margins: Floats) -> Rims:
    """The rim of the one first member of these pairs, where it comes into the others' boxes."""
    own, others = pairs[0, 0], pairs[:, 1]
    arcs = _rim(members, outlines, own)
    reaches = np.maximum(members.reach(pairs), margins[own])[:, None, None] * [[-1], [1]]
    rows, columns = overlapping(arcs.boxes(0), members.bounds[others] + reaches)
    # The foot of an arc on a curved sheet is curved too, so it must be short beside the cells.
    sizes = np.where(others >= members.flat_count, members.sizes[others], np.inf)[columns]
    some, low, high = in_pieces((arcs.lengths[rows] / (1.01 * SPACING * sizes)).astype(int) + 1)
    return Rims(pairs[columns[some]], arcs[rows[some]].parts(low, high))


def _rim(members: Members, outlines: list[Outline], member: int) -> Arcs:
    """Within the box."""
    planes, box, slack = members.planes, members.box, members.gap.exact
    if member >= members.flat_count:
        sheet = members.curved[member - members.flat_count]
        if not sheet.mesh:
            found = [_kept(members, sheet, trim).nodes for trim in range(len(sheet.trims))]
            return Arcs(np.concatenate([np.empty((0, 4, 3)), *found]))
        ends = sheet.mesh.rim_sides().swapaxes(0, 1)
    elif planes.disc_radii[member]:
        chords = outlines[member].round_sides(members.sizes[member] / 4)
        local = unit(Arcs.straight(*chords.swapaxes(0, 1)).nodes) * planes.radii[member]
        return Arcs(outlines[member].flat.in_space(local))
    else:
        ends = planes.flattened[planes.sides_of(np.array([member]))[1].T]
        slack += planes.thickness[member]
    rows, low, high = within_box(ends, box, np.full(ends.shape[1], slack))
    return Arcs.straight(*ends[:, rows]).parts(low, high)


def _kept(members: Members, sheet: Curved, trim: int) -> Arcs:
    """What the other trims and the box leave of the line of one trim of a level set."""
    arcs, noise = sheet.line_of(trim), members.gap.exact / 100

    def excess(rows: Ints, shares: Floats) -> tuple[Floats, bool]:
        points = arcs[rows].at(shares).reshape(-1, 3)
        past = np.maximum(sheet.beyond(points, but=trim), outside(members.box, points) - noise)
        return past.reshape(shares.shape), True

    rows, low, high = where(excess, np.ones(len(arcs), dtype=int), noise / arcs.lengths)
    return arcs[rows].parts(low, high)

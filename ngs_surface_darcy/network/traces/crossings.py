"""The lines in which two sheets cross: in closed form if both are flat, and else by contours."""

import numpy as np

from ...band.arcs import Arcs
from ...band.fitting import MERGE
from ...band.walls import Field
from ...common.arrays import Floats, Ints, dot, length, unit
from ..curved import Curved, outside
from ..members import Members
from .intervals import Intervals, where, within_box
from .lines import Lines

#: A crossing within this many reaches of a joined rim is the same contact.
OVERSHOOT = 4
#: A point that Newton's method has left this many cells off a sheet is on no crossing.
ASTRAY = 0.05


def crossings(members: Members, pairs: Ints, contacts: Lines) -> Lines:
    """Of these pairs in space, but for those that the contacts of rims stand for."""
    is_flat = members.is_flat(pairs)
    flat = _of_planes(members, pairs[is_flat])
    flat = flat.apart_from(contacts, OVERSHOOT * members.reach(flat.pairs))
    curved = of_contours(members, pairs[~is_flat])
    merging = MERGE * members.sizes[curved.pairs].max(axis=1)
    curved = curved.apart_from(
        contacts, np.maximum(OVERSHOOT * members.reach(curved.pairs), merging)
    )
    return Lines.joined([flat, _trimmed(members, curved)])


def _of_planes(members: Members, pairs: Ints) -> Lines:
    """What both sheets and the box leave of the line in which their planes meet."""
    planes = members.planes
    first, second = planes.axes[pairs.T, -1]
    pairs = pairs[length(np.cross(first, second)) > 1e-14]
    (first, second), origins = planes.axes[pairs.T, -1], planes.origins[pairs[:, 0]]
    directions = unit(np.cross(first, second))
    inward = np.cross(first, directions)
    starts = (
        origins - (planes.heights(pairs[:, 1], origins) / dot(inward, second))[:, None] * inward
    )
    spans = _spans(members, pairs, starts, directions) | _spans(
        members, pairs[:, ::-1], starts, directions
    )
    rows, low, high = spans.covered(np.ones(len(spans.rows), dtype=int), 2)
    ends = starts[rows] + np.array([low, high])[..., None] * directions[rows]
    lines = Lines.crossings(pairs[rows], Arcs.straight(*ends))
    return lines.parts(within_box(ends, members.box, members.exact_reach(lines.pairs)))


def _spans(members: Members, pairs: Ints, starts: Floats, directions: Floats) -> Intervals:
    """Where along each pair's line its first member passes through the other's plane."""
    planes, (own, other), slack = members.planes, pairs.T, members.exact_reach(pairs)
    offsets, radii = planes.origins[own] - starts, planes.disc_radii[own]
    middles = dot(offsets, directions)
    halves = np.sqrt(np.maximum(radii**2 - length(offsets - middles[:, None] * directions) ** 2, 0))
    rises = radii * length(np.cross(*planes.axes[pairs.T, -1]))
    passes = rises - abs(planes.heights(other, planes.origins[own])) > slack
    of_discs = Intervals(np.arange(len(pairs)), middles - halves, middles + halves).only(passes)

    rows, sides = planes.sides_of(own)
    heights = np.array([planes.heights(other[rows], ends) for ends in planes.flattened[sides.T]])
    above, below = (
        np.bincount(rows, sign * heights[0] > slack[rows], len(pairs)) for sign in (1, -1)
    )
    is_cut = ((heights[0] > 0) != (heights[1] > 0)) & (above * below > 0)[rows]
    rows, (low, high) = rows[is_cut], heights[:, is_cut]
    start, end = dot(planes.flattened[sides[is_cut].T] - starts[rows], directions[rows])
    zeros = start + low / (low - high) * (end - start)
    order = np.lexsort([zeros, rows])
    return of_discs | Intervals(rows[order][::2], zeros[order][::2], zeros[order][1::2]).merged()


def of_contours(members: Members, pairs: Ints) -> Lines:
    """Where the untrimmed sheets of pairs with a curved member cross."""
    found = [Lines.crossings(pairs[:0], Arcs(np.empty((0, 4, members.box.shape[1]))))]
    for pair in pairs:
        # The finer grid finds them; of equal ones, that of the first name.
        curved = [n for n in pair if n >= members.flat_count]
        own = min(curved, key=lambda n: (members.sizes[n], members.names[members.owners[n]]))
        arcs = _on_contours(members, own, pair.sum() - own)
        found.append(Lines.crossings(np.tile(pair, (len(arcs), 1)), arcs))
    return Lines.joined(found)


def _on_contours(members: Members, own: int, other: int) -> Arcs:
    sheet, pair = members.curved[own - members.flat_count], np.array([own, other])
    contours, reach = sheet.contours, 2 * sheet.h
    rows = np.flatnonzero(outside(members.bounds[other], contours.centres) < reach)
    rows = rows[sheet.is_near(contours.centres[rows], 0)]
    function, height = _level_set(members, other)
    if other < members.flat_count:
        rows = rows[abs(height(contours.centres[rows])) < reach]
    else:
        its = members.curved[other - members.flat_count]
        rows = rows[its.is_near(contours.centres[rows], sheet.h)]
        near = its.contours.tree.query(contours.centres[rows], distance_upper_bound=sheet.h + its.h)
        rows = rows[np.isfinite(near[0])]
    if not len(rows):
        return Arcs(np.empty((0, 4, members.box.shape[1])))
    corners, values = contours.sampled(function, rows)

    slack, dim = members.exact_reach(pair[None])[0], members.box.shape[1]
    heights = abs(height(corners[:, 0]))
    level = np.flatnonzero(heights <= slack)
    heights[level] = abs(height(corners[level].reshape(-1, dim))).reshape(-1, dim).max(axis=1)
    _refuse_overlap(members, sheet, pair, corners[heights <= slack])
    values[heights < slack / 1000] = np.nan  # their signs are noise
    arcs = contours.zeros(function, rows, (corners, values))
    nodes = arcs.nodes.reshape(-1, dim)
    misses = np.maximum(abs(height(nodes)), abs(sheet.height(nodes))).reshape(-1, 4).max(axis=1)
    return arcs[misses < ASTRAY * sheet.h]


def _level_set(members: Members, member: int) -> tuple[Field, Field]:
    """A function that vanishes on the untrimmed member, and about the signed distance."""
    if member >= members.flat_count:
        sheet = members.curved[member - members.flat_count]
        return sheet.surface, sheet.height

    def height(points: Floats) -> Floats:
        return members.planes.heights(np.array([member]), points)

    return height, height


def _refuse_overlap(members: Members, sheet: Curved, pair: Ints, corners: Floats) -> None:
    """`corners` are those of the sheet's patches that lie in the other, continued."""
    # Where sheets cross at a tiny angle, a small patch can be that close without being parallel.
    centres = corners.mean(axis=1)
    centres = centres[length(corners - centres[:, None]).max(axis=1, initial=0) > 0.3 * sheet.h]
    depths = past_either(members, np.tile(pair, (len(centres), 1)), centres)
    for point in centres[depths < -10 * members.exact_reach(pair[None])][:1]:
        raise members.overlap(pair, point)


def past_either(members: Members, pairs: Ints, points: Floats) -> Floats:
    """How far each of (n, d) points is past the rim of either of its members."""
    return np.maximum(*(members.beyond(side, points) for side in pairs.T))


def _trimmed(members: Members, lines: Lines) -> Lines:
    """What lies within the rims of both members, and within the box."""
    arcs, noise = lines.on(0), members.gap.exact / 100

    def excess(rows: Ints, shares: Floats) -> tuple[Floats, bool]:
        points = arcs[rows].at(shares).reshape(-1, 3)
        past = past_either(members, np.repeat(lines.pairs[rows], shares.shape[1], axis=0), points)
        return np.maximum(past, outside(members.box, points) - noise).reshape(shares.shape), True

    return lines.parts(where(excess, np.ones(len(lines), dtype=int), noise / arcs.lengths))

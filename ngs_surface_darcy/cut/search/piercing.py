"""Where a line through some points pierces the curved surface."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import (
    Flags,
    Floats,
    Ints,
    best_by,
    distances_to_segments,
    dot,
    length,
    matches,
    spanned_normals,
    unit,
)
from ...common.errors import SurfaceDarcyError, place
from ...common.overlaps import boxes_round, overlapping
from ..cutmesh import CutMesh
from ..quadrature import Points
from ..triangulation import subdivision

#: Each side of a curved patch is cut into this many straight ones.
STEPS = 6
#: A line that meets the surface at a smaller sine than this, about one degree, runs within it.
GRAZING = 0.02
#: Over the cell size: how far a line may pass beside a triangle, and the least height of one.
SLACK, THINNEST = 1e-4, 1e-5
#: Hits on one sheet that are closer than this share of a cell are the same.
SAME = 0.02


class Hits(NamedTuple):
    """In turn along the line."""

    is_mine: Flags  #: which of them fall to this rank
    points: Points  #: those
    slants: Floats  #: for all: the line's direction within the surface, times tan θ


class Balls(NamedTuple):
    """Round this rank's curved elements. They serve for any number of lines."""

    cut: CutMesh
    centres: Floats
    radii: Floats
    boxes: Floats  #: as (2, axis, element)

    @classmethod
    def of(cls, cut: CutMesh) -> "Balls":
        vertices = cut.band.points[cut.band.elements]
        centres = vertices.mean(axis=1)
        radii = 1.5 * length(vertices - centres[:, None]).max(axis=1)
        return cls(
            cut, centres, radii, boxes_round(centres[:, None], radii).transpose(1, 2, 0).copy()
        )


def pierced(balls: Balls, name: str, path: Floats, radius: float) -> Hits:
    """For a tube round (n, d) points, which reaches one radius past its ends. Collective."""
    cut = balls.cut
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    directions = unit(np.diff(path, axis=0))
    path[[0, -1]] += radius * directions[[0, -1]] * [[-1], [1]]
    with cut.team.together():
        points, legs, merits = _own_hits(balls, name, path, radius)
    normals = points.values(cut.normal)[:, 0]
    cosines = dot(normals, directions[legs])
    before = np.append(0, np.cumsum(length(np.diff(path, axis=0))))
    depths = before[legs] + dot(points.positions[:, 0] - path[legs], directions[legs])
    spreads = SAME * cut.band.sizes[points.elements] / abs(cosines)
    slants = directions[legs] / cosines[:, None] - normals
    own = np.column_stack([cut.band.parts[points.elements], depths, spreads, merits, slants])

    tables = cut.team.collect(own)
    table, first = np.concatenate(tables), sum(map(len, tables[: cut.team.rank]))
    kept = _distinct(*table.T[:4])
    is_mine = (kept >= first) & (kept < first + len(own))
    return Hits(is_mine, points[kept[is_mine] - first], table[kept, 4:])


def _distinct(parts: Floats, depths: Floats, spreads: Floats, merits: Floats) -> Ints:
    """The best of the hits at each place, by depth. Each triangle round a corner has one there."""
    order = np.lexsort([depths, parts])
    is_new = np.diff(parts[order], prepend=-1) != 0
    is_new |= np.diff(depths[order], prepend=0) > spreads[order]
    best = order[best_by(np.cumsum(is_new), merits[order])]
    return best[np.argsort(depths[best], stable=True)]


def _own_hits(balls: Balls, name: str, path: Floats, radius: float) -> tuple[Points, Ints, Floats]:
    """This rank's hits, their legs of the path, and how far each is inside its triangle."""
    cut, (legs, triangles) = balls.cut, _nearby(balls, path, radius)
    corners, sizes = triangles.positions, cut.band.sizes[triangles.elements, None]
    sides = corners[:, 1:] - corners[:, :1]
    across = spanned_normals(sides)
    is_solid = length(across) > THINNEST * sizes[:, 0] * length(sides).max(axis=1) ** (cut.dim - 2)
    legs, triangles, sizes = legs[is_solid], triangles[is_solid], sizes[is_solid]
    # These take an offset from the first corner to barycentric coordinates, and to its height.
    frames = np.linalg.inv(np.concatenate([sides, unit(across)[:, None]], axis=1)[is_solid])
    frames = np.concatenate([-frames[..., :-1].sum(axis=2, keepdims=True), frames], axis=2)
    steps = np.diff(path, axis=0)[legs]
    starts, rates = (
        np.einsum("ni,nic->nc", v, frames) for v in (path[legs] - corners[is_solid, 0], steps)
    )
    starts[:, 0] += 1

    # The shares of each leg between which it passes over its triangle.
    slacks = np.minimum(SLACK * sizes * length(frames[..., :-1].swapaxes(1, 2)), 0.05)
    rates = np.where(abs(rates) > 1e-100, rates, 1e-100)
    borders = -(starts[:, :-1] + slacks) / rates[:, :-1]
    low = np.where(rates[:, :-1] > 0, borders, -np.inf).max(axis=1, initial=-1e-9)
    high = np.where(rates[:, :-1] < 0, borders, np.inf).min(axis=1, initial=1 + 1e-9)
    crossing = -starts[:, -1] / rates[:, -1]
    nearest = starts + crossing.clip(low, high)[:, None] * rates

    is_touched = (low <= high) & (abs(nearest[:, -1]) <= radius)
    sines = abs(dot(triangles.values(cut.normal), unit(steps)[:, None]).mean(axis=1))
    for row in np.flatnonzero(is_touched & (sines < GRAZING))[:1]:
        raise SurfaceDarcyError(
            f"{name} runs within the surface near {place(triangles.positions[row, 0])}, where it "
            "would be a drain and no well. Let it cross at more than a degree, or give that line "
            "as a rim with a Pressure."
        )
    rows = np.flatnonzero(is_touched & (low <= crossing) & (crossing <= high))
    weights = nearest[rows, None, :-1].clip(0)
    coordinates = weights / weights.sum(axis=2, keepdims=True) @ triangles.coordinates[rows]
    return Points(cut, triangles.elements[rows], coordinates), legs[rows], nearest[rows, :-1].min(1)


def _nearby(balls: Balls, path: Floats, radius: float) -> tuple[Ints, Points]:
    """Pairs of a leg and a small triangle, as its corners, that may touch."""
    cut, ends = balls.cut, np.stack([path[:-1], path[1:]], axis=1)
    lower, upper = boxes_round(path[None], radius)[0, ..., None]
    some = np.flatnonzero(((balls.boxes[0] <= upper) & (balls.boxes[1] >= lower)).all(axis=0))
    legs, elements = overlapping(
        boxes_round(ends, radius), balls.boxes[..., some].transpose(2, 0, 1)
    )
    elements = some[elements]
    is_near = (
        distances_to_segments(balls.centres[elements], ends[legs]) <= balls.radii[elements] + radius
    )
    rows, patches = matches(elements[is_near], cut.patches.elements)
    legs, (patches, which) = legs[is_near][rows], np.unique(patches, return_inverse=True)
    lattice, pattern = subdivision(cut.dim - 1, STEPS)
    nodes = Points.on(cut, cut.patches[patches], lattice / STEPS)

    # Most legs pass above or below all of a patch, or far beside it.
    middles = Points(cut, nodes.elements, nodes.coordinates.mean(axis=1, keepdims=True))
    normals, centres = middles.values(cut.normal), middles.positions
    arms, slack = nodes.positions - centres, radius + SAME * cut.band.sizes[nodes.elements]
    thickness, width = abs(dot(arms, normals)).max(axis=1) + slack, length(arms).max(axis=1) + slack
    heights = dot(ends[legs] - centres[which], normals[which])
    is_near = (heights.min(axis=1) <= thickness[which]) & (heights.max(axis=1) >= -thickness[which])
    is_near &= distances_to_segments(centres[which, 0], ends[legs]) <= width[which]
    nodes = nodes[which[is_near]]
    coordinates = nodes.coordinates[:, pattern].reshape(-1, cut.dim, cut.dim + 1)
    triangles = Points(cut, nodes.elements.repeat(len(pattern)), coordinates)
    return legs[is_near].repeat(len(pattern)), triangles

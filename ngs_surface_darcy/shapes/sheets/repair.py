"""Turn a soup of triangles into oriented sheets, or say where that cannot be done."""

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, dot, length, row_labels, tangential, unit
from ..meshes.nearest import FLAT, libigl
from ..meshes.polygons import triangulate
from ..meshes.soup import SEAM, is_crowded, merged, panels, stitched
from ..meshes.triangles import (
    TooIntricate,
    altitudes,
    area_vectors,
    directed_sides,
    edges_of,
    reversed_where,
    sharing,
)

#: A triangle is a sliver if it is narrower than this share of its length.
SLIVER = 0.02
#: At most about so many sides of slivers are followed in the search for crossings.
SLIVER_RAYS = 10_000
READ_APART = "Use read_fractures, which gives a sheet for each part, and Surface.network."


class NoSheet(Exception):
    """The arguments are what is wrong, a point where it is, and the cure."""

    def __init__(self, cause: str, point: Floats, cure: str, apart: Floats | None = None) -> None:
        super().__init__(cause, point, cure)
        self.apart = apart  #: (2, 3), the centres of two faces that one sheet cannot both have


def oriented_sheets(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints, Ints]:
    """The (n, 3) vertices, (m, 3) triangles that agree with their neighbours, and (m,) pieces."""
    try:
        return _oriented_sheets(vertices, triangles)
    except TooIntricate as error:
        raise NoSheet(f"{error.cause}. It starts", vertices[0], error.cure) from None


def _oriented_sheets(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints, Ints]:
    vertices, triangles, facing = stitched(*merged(vertices, triangles))
    if not (altitudes(vertices, triangles) > FLAT).any():
        raise NoSheet("has no area", vertices[0], "Export it again, with all its digits.")
    triangles = reversed_where(facing < 0, triangles)
    triangles = _without_flat_fins(vertices, split_at_hanging_vertices(vertices, triangles)[0])
    _refuse_branching(vertices, triangles)
    triangles, piece = _oriented(vertices, triangles)
    _refuse_one_sided(vertices, triangles)

    is_kept = (np.bincount(piece, altitudes(vertices, triangles) > FLAT) > 0)[piece]
    triangles, piece = triangles[is_kept], np.unique(piece[is_kept], return_inverse=True)[1]
    _refuse_doubled(vertices, triangles)
    _refuse_crossing(vertices, triangles, piece)
    used, corners = np.unique(triangles, return_inverse=True)
    return vertices[used], corners.reshape(-1, 3).astype(np.int64), piece


def _oriented(vertices: Floats, triangles: Ints) -> tuple[Ints, Ints]:
    """The triangles and their (m,) pieces. Each piece faces the way that most of its area did."""
    is_reversed, piece, _ = panels(triangles)
    areas = length(area_vectors(vertices, triangles))
    is_reversed ^= (np.bincount(piece, np.where(is_reversed, areas, -areas)) > 0)[piece]
    return reversed_where(is_reversed, triangles), piece


def split_at_hanging_vertices(vertices: Floats, triangles: Ints) -> tuple[Ints, Ints]:
    """Where a vertex of the rim lies in another side of it, two panels meet with no gap.

    Returns the (m, 3) triangles, and the (m,) row that each comes from.
    """
    sides, rim = directed_sides(triangles), np.flatnonzero(sharing(triangles) == 1)
    if not len(rim):
        return triangles, np.arange(len(triangles))
    ends, (start, end) = np.unique(sides[rim]), vertices[sides[rim].T]
    tree, balls = KDTree(vertices[ends]), ((start + end) / 2, length(end - start) / 2)
    if is_crowded(tree, *balls):
        raise TooIntricate(
            "has thousands of long and thin faces side by side along its rim",
            "Export it with faces of a more even shape.",
        )
    near = tree.query_ball_point(*balls)
    row = np.repeat(np.arange(len(rim)), [len(found) for found in near])
    vertex = ends[np.concatenate(near).astype(np.int64)]
    arms, along = vertices[vertex] - start[row], unit(end - start)[row]
    is_hanging = length(np.cross(arms, along)) < SEAM
    is_hanging &= (triangles[rim[row] // 3] != vertex[:, None]).all(axis=1)
    # A flat triangle on the rim has the vertices of its neighbours in its side, and no gap.
    is_hanging &= altitudes(vertices, triangles[rim[row] // 3]) > SEAM
    if not is_hanging.any():
        return triangles, np.arange(len(triangles))

    side = np.concatenate([np.arange(len(sides)), rim[row[is_hanging]]])
    way = np.concatenate([np.full(len(sides), -1.0), dot(arms, along)[is_hanging]])
    corners = np.concatenate([sides[:, 0], vertex[is_hanging]])[np.lexsort([way, side])]
    return triangulate(vertices, corners, np.bincount(side // 3))


def is_flat_fin(vertices: Floats, triangles: Ints) -> Flags:
    """A face without area that is the third at an edge, and has a free side, joins nothing."""
    sharers = sharing(triangles).reshape(-1, 3)
    is_fin = (sharers.max(axis=1) > 2) & (sharers.min(axis=1) == 1)
    is_fin[is_fin] = altitudes(vertices, triangles[is_fin]) < SEAM
    return is_fin


def _without_flat_fins(vertices: Floats, triangles: Ints) -> Ints:
    while (is_fin := is_flat_fin(vertices, triangles)).any():
        triangles = triangles[~is_fin]
    return triangles


def _refuse_branching(vertices: Floats, triangles: Ints) -> None:
    edges = edges_of(triangles)
    for row in np.flatnonzero(np.bincount(edges)[edges] > 2)[:1]:
        start, end = vertices[directed_sides(triangles)[row]]
        centres = vertices[triangles[np.flatnonzero(edges == edges[row])[:3] // 3]].mean(axis=1)
        wings = unit(tangential(centres - start, unit(end - start)))
        # The face that leaves the straightest two, and the nearer of those.
        branch = dot(np.roll(wings, 1, axis=0), np.roll(wings, 2, axis=0)).argmin()
        apart = centres[[branch, np.argsort(wings @ wings[branch])[1]]]
        cause = "branches, with three or more faces at one edge"
        raise NoSheet(cause, (start + end) / 2, READ_APART, apart)


def _refuse_one_sided(vertices: Floats, triangles: Ints) -> None:
    sides = directed_sides(triangles)
    labels, examples = row_labels(sides)
    for label in np.flatnonzero(np.bincount(labels) > 1)[:1]:
        raise NoSheet(
            "cannot be oriented: like a Möbius strip, it has only one side on a way round that "
            "passes the edge",
            vertices[sides[examples[label]]].mean(axis=0),
            "Cut it open, with a gap of a few cells.",
            vertices[triangles[np.flatnonzero(labels == label) // 3]].mean(axis=1),
        )


def _refuse_doubled(vertices: Floats, triangles: Ints) -> None:
    """Neighbours with opposite normals lie on each other."""
    normals, edges = _sound_normals(vertices, triangles), edges_of(triangles)
    examples = np.empty(edges.max() + 1, np.int64)
    examples[edges] = np.arange(len(edges)) // 3
    is_doubled = dot(np.repeat(normals, 3, axis=0), normals[examples[edges]]) < -1 + 1e-8
    for side in directed_sides(triangles)[is_doubled][:1]:
        raise NoSheet("folds back onto itself", vertices[side].mean(axis=0), "Export it one-sided.")


def _sound_normals(vertices: Floats, triangles: Ints) -> Floats:
    """The (m, 3) unit normals; zero for slivers, which rounding can turn any way."""
    vectors = area_vectors(vertices, triangles)
    is_sound = altitudes(vertices, triangles) ** 2 > 2 * SLIVER * length(vectors)
    return unit(vectors) * is_sound[:, None]


def _refuse_crossing(vertices: Floats, triangles: Ints, piece: Ints) -> None:
    """Send a ray along every side, and see whether it meets a face other than a neighbour."""
    is_wide = altitudes(vertices, triangles) > FLAT
    triangles, piece = triangles[is_wide].astype(np.int64), piece[is_wide]
    normals = unit(area_vectors(vertices, triangles))
    is_sound = length(_sound_normals(vertices, triangles)) > 0
    # From the middle to just past each end, and just above the face, so as not to graze it.
    own, (start, end) = np.arange(3 * len(triangles)) // 3, vertices[directed_sides(triangles).T]
    # Long slivers, as in a fan, are all near each other, and count only against other pieces.
    is_sent, slivers = is_sound[own], np.flatnonzero(~is_sound[own])
    is_sent[slivers[:: 1 + len(slivers) // SLIVER_RAYS * 3]] = np.ptp(piece) > 0
    own, start, end = own[is_sent], start[is_sent], end[is_sent]
    if not len(own):
        return
    origins, rays = (start + end) / 2 + FLAT * normals[own], (end - start) / 2
    rays += FLAT * unit(rays)

    tree, large = libigl().AABB(), vertices / FLAT  # libigl's tolerance is absolute
    tree.init(large, triangles)
    hit, shares, _ = tree.intersect_ray_first(large, triangles, origins / FLAT, rays / FLAT, 1.0)
    rows = np.flatnonzero((hit >= 0) & (shares <= 1))
    own, hit = own[rows], hit[rows]
    is_real = (triangles[own, :, None] != triangles[hit, None, :]).all(axis=(1, 2))
    is_real &= abs(dot(unit(rays[rows]), normals[hit])) > SLIVER
    is_real &= (piece[own] != piece[hit]) | (is_sound[own] & is_sound[hit])
    for i in np.flatnonzero(is_real)[:1]:
        row, apart = rows[i], vertices[triangles[[own[i], hit[i]]]].mean(axis=1)
        where = (start[row] + end[row]) / 2 + min(shares[row], 1) * rays[row]
        raise NoSheet("has sheets that cross or meet", where, READ_APART, apart)

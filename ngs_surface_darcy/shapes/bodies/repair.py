"""Turn a soup of triangles into closed bodies that face outward.

Coordinates here are scaled so that the whole mesh has the extent one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Flags, Floats, Ints, components, dot, find_rows, length, row_labels, sum_by
from ..meshes.triangles import area_vectors, directed_sides
from .junctions import bodies_of_patches

#: Vertices on the rims of holes are merged if they are this close.
SEAM = 1e-5
#: Holes up to this share of a body's area are closed.
SMALL_HOLES = 0.05
#: Loose scraps up to this share of the whole area are dropped.
SCRAPS = 1e-3


class OpenSheet(Exception):
    """The mesh encloses no volume. The argument is a point on its rim."""


@dataclass(frozen=True)
class Bodies:
    """Closed, oriented triangles, and where area had to be added or dropped to get them."""

    vertices: Floats  #: (n, 3)
    triangles: Ints  #: (m, 3)
    body: Ints  #: (m,), of each triangle
    is_two_sided: Flags  #: for each body, whether the file has all of it both ways round
    has_junctions: bool  #: whether some edge has more than two triangles
    holes: Floats  #: the centres of the holes that were closed
    scraps: Floats  #: a point on each scrap that was dropped
    filled: Floats  #: a point on each enclosed space that may be a cavity, but was taken for solid


def closed_bodies(vertices: Floats, triangles: Ints) -> Bodies:
    """Merge, orient and close the (m, 3) triangles."""
    vertices, triangles = merged(vertices, triangles)
    try:
        return _closed(vertices, triangles)
    except OpenSheet:
        # Where faces coincide, only their orientation tells whose they are. Mirroring turns it.
        is_mirrored = _is_in_inside_out_run(vertices, triangles)
        if not is_mirrored.any():
            raise
        return _closed(vertices, np.where(is_mirrored[:, None], triangles[:, ::-1], triangles))


def merged(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The same triangles with one vertex in each place."""
    labels, examples = row_labels(np.rint((vertices + 1) * 2**29).astype(np.int64))
    return vertices[examples], labels[triangles]


def _is_in_inside_out_run(vertices: Floats, triangles: Ints) -> Flags:
    """Files list body after body. Finds the runs of triangles that close round negative volume."""
    # Each side adds a random number that its reverse takes away, so the sum is zero after a body.
    tail, head = np.random.default_rng(0).integers(2**62, size=(2, len(vertices)))
    a, b = directed_sides(triangles).T
    is_last = np.cumsum(tail[a] * head[b] - tail[b] * head[a])[2::3] == 0
    run = np.cumsum(is_last) - is_last
    moments = dot(vertices[triangles[:, 0]], area_vectors(vertices, triangles))
    return (np.bincount(run, moments)[run] < 0) & (run < is_last.sum())


def _closed(vertices: Floats, triangles: Ints) -> Bodies:
    vertices, triangles, facing = stitched(vertices, triangles)
    is_reversed, body, has_junctions = patches(triangles)
    triangles[is_reversed], facing[is_reversed] = triangles[is_reversed, ::-1], -facing[is_reversed]
    one_sided, filled = body[facing != 0], np.empty((0, 3))
    if has_junctions:
        two_sided = triangles[facing == 0]
        triangles, body, filled = bodies_of_patches(vertices, triangles, body, facing)
        one_sided = body[find_rows(triangles, two_sided) < 0]
    count = int(body.max(initial=-1)) + 1
    is_two_sided = np.bincount(one_sided, minlength=count) == 0
    areas = sum_by(body, length(area_vectors(vertices, triangles)), count)

    centres, caps, cap_body = _caps(vertices, triangles, body)
    hole = caps[:, 2] - len(vertices)
    vertices = np.concatenate([vertices, centres])
    cap_areas = length(area_vectors(vertices, caps))
    is_open = sum_by(cap_body, cap_areas, count) > SMALL_HOLES * areas
    if areas[is_open].sum() >= SCRAPS * areas.sum():
        raise OpenSheet(vertices[caps[is_open[cap_body], 0][0] if is_open.any() else 0])
    holes = sum_by(hole, cap_areas * ~is_open[cap_body], len(centres)) > SEAM * 1e-3
    scraps = [
        vertices[triangles[body == b][0, 0]] for b in np.flatnonzero(is_open & (areas > 1e-8))
    ]

    triangles, body = np.concatenate([triangles, caps]), np.concatenate([body, cap_body])
    moments = dot(vertices[triangles[:, 0]], area_vectors(vertices, triangles))
    volumes = sum_by(body, moments, count) / 3
    triangles[volumes[body] < 0] = triangles[volumes[body] < 0, ::-1]
    is_solid = (~is_open & (abs(volumes) > 1e-9 * areas) & (areas > 1e-12))[body]
    if not is_solid.any():
        raise OpenSheet(vertices[0])
    solids = vertices, triangles[is_solid].astype(np.int64), body[is_solid]
    return Bodies(*solids, is_two_sided, has_junctions, centres[holes], np.array(scraps), filled)


def stitched(vertices: Floats, given: Ints) -> tuple[Floats, Ints, Ints]:
    """The vertices with seams closed, and the triangles and facing as `_distinct` gives them."""
    triangles, facing = _distinct(given)
    sides = directed_sides(triangles)
    edges = row_labels(np.sort(sides, axis=1))[0]
    rim = np.unique(sides[np.bincount(edges)[edges] == 1])
    pairs = rim[KDTree(vertices[rim]).query_pairs(SEAM, output_type="ndarray")]
    if not len(pairs):
        return vertices, triangles, facing
    labels = components(pairs[:, 0], pairs[:, 1], len(vertices))
    return vertices[np.unique(labels, return_index=True)[1]], *_distinct(labels[given])


def _distinct(triangles: Ints) -> tuple[Ints, Ints]:
    """No collapsed or repeated triangle, and how much oftener each came this way than reversed."""
    a, b, c = triangles.T
    turns = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)
    ordered, turns = np.sort(triangles[turns != 0], axis=1), turns[turns != 0]
    labels, examples = row_labels(ordered)
    facing = np.bincount(labels, turns, len(examples)).astype(np.int64)
    return ordered[examples], facing


def patches(triangles: Ints) -> tuple[Flags, Ints, bool]:
    """Which triangles to reverse so that neighbours agree, their patches, and if junctions exist.

    A patch is what hangs together by edges of two triangles; edges of more are junctions.
    Every triangle is a node twice, once for each way round. Neighbours link the ways that
    agree, so each patch falls into two components, of which one is kept.
    """
    sides, count = directed_sides(triangles), len(triangles)
    edges, examples = row_labels(np.sort(sides, axis=1))
    sharing = np.bincount(edges)[edges]
    own = np.flatnonzero((sharing == 2) & (examples[edges] != np.arange(3 * count)))
    other = examples[edges[own]]
    clash = sides[own, 0] == sides[other, 0]
    first = np.concatenate([own // 3, own // 3 + count])
    second = np.concatenate([other // 3 + count * clash, other // 3 + count * ~clash])
    as_given, reversed_ = components(first, second, 2 * count).reshape(2, count)
    patch = np.unique(np.minimum(as_given, reversed_), return_inverse=True)[1]
    return reversed_ < as_given, patch, bool((sharing > 2).any())


def _caps(vertices: Floats, triangles: Ints, body: Ints) -> tuple[Floats, Ints, Ints]:
    """A new vertex in each hole, the fans of triangles round them, and the body of each."""
    sides, side_body = directed_sides(triangles), np.repeat(body, 3)
    edges, examples = row_labels(np.column_stack([side_body, np.sort(sides, axis=1)]))
    rim = examples[np.bincount(edges) == 1]
    sides, side_body = sides[rim], side_body[rim]
    ends, distinct = row_labels(np.column_stack([np.repeat(side_body, 2), sides.ravel()]))
    hole = components(ends[::2], ends[1::2], len(distinct))[ends[::2]]
    sizes = np.bincount(hole)
    centres = sum_by(hole, vertices[sides[:, 0]], len(sizes)) / sizes[:, None]
    return centres, np.column_stack([sides[:, ::-1], len(vertices) + hole]), side_body

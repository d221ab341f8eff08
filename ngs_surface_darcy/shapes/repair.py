"""Turn a soup of triangles into closed bodies that face outward.

Coordinates here are scaled so that the whole mesh has the extent one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, components, dot, length, row_labels, sum_by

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

    vertices: Floats
    triangles: Ints
    body: Ints  #: of each triangle
    holes: Floats  #: the centres of the holes that were closed
    scraps: Floats  #: a point on each scrap that was dropped


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """Each triangle's normal times its area."""
    a, b, c = vertices[triangles.T]
    return np.cross(b - a, c - a) / 2


def closed_bodies(vertices: Floats, triangles: Ints) -> Bodies:
    """Merge, orient and close the triangles."""
    vertices, triangles = _welded(vertices, triangles)
    triangles, body = _oriented(triangles)
    count = int(body.max(initial=-1)) + 1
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
    return Bodies(vertices, triangles[is_solid], body[is_solid], centres[holes], np.array(scraps))


def _welded(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """One vertex to a place, and no collapsed or repeated triangle."""
    labels, examples = row_labels(np.rint((vertices + 1) * 2**29).astype(np.int64))
    vertices, triangles = vertices[examples], _distinct(labels[triangles])
    sides = _sides(triangles)
    edges = row_labels(np.sort(sides, axis=1))[0]
    rim = np.unique(sides[np.bincount(edges)[edges] == 1])
    pairs = rim[KDTree(vertices[rim]).query_pairs(SEAM, output_type="ndarray")]
    if not len(pairs):
        return vertices, triangles
    labels = components(pairs[:, 0], pairs[:, 1], len(vertices))
    return vertices[np.unique(labels, return_index=True)[1]], _distinct(labels[triangles])


def _distinct(triangles: Ints) -> Ints:
    ordered = np.sort(triangles, axis=1)
    ordered = ordered[(ordered[:, 0] < ordered[:, 1]) & (ordered[:, 1] < ordered[:, 2])]
    return ordered[row_labels(ordered)[1]]


def _sides(triangles: Ints) -> Ints:
    """Three directed sides for each triangle in turn."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _oriented(triangles: Ints) -> tuple[Ints, Ints]:
    """Triangles that agree with their neighbours, and the body of each.

    Every triangle is a node twice, once for each way round. Neighbours link the ways that
    agree, so each body falls into two components, of which one is kept.
    """
    sides, count = _sides(triangles), len(triangles)
    edges, examples = row_labels(np.sort(sides, axis=1))
    own = np.flatnonzero(
        (np.bincount(edges)[edges] == 2) & (examples[edges] != np.arange(3 * count))
    )
    other = examples[edges[own]]
    clash = sides[own, 0] == sides[other, 0]
    first = np.concatenate([own // 3, own // 3 + count])
    second = np.concatenate([other // 3 + count * clash, other // 3 + count * ~clash])
    as_given, reversed_ = components(first, second, 2 * count).reshape(2, count)
    body = np.unique(np.minimum(as_given, reversed_), return_inverse=True)[1]
    return np.where((reversed_ < as_given)[:, None], triangles[:, ::-1], triangles), body


def _caps(vertices: Floats, triangles: Ints, body: Ints) -> tuple[Floats, Ints, Ints]:
    """A new vertex in each hole, the fans of triangles round them, and the body of each."""
    sides, side_body = _sides(triangles), np.repeat(body, 3)
    edges, examples = row_labels(np.column_stack([side_body, np.sort(sides, axis=1)]))
    rim = examples[np.bincount(edges) == 1]
    sides, side_body = sides[rim], side_body[rim]
    ends, distinct = row_labels(np.column_stack([np.repeat(side_body, 2), sides.ravel()]))
    hole = components(ends[::2], ends[1::2], len(distinct))[ends[::2]]
    sizes = np.bincount(hole)
    centres = sum_by(hole, vertices[sides[:, 0]], len(sizes)) / sizes[:, None]
    return centres, np.column_stack([sides[:, ::-1], len(vertices) + hole]), side_body

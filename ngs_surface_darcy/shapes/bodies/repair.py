"""Turn a soup of triangles into closed bodies that face outward."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import (
    Flags,
    Floats,
    Ints,
    components,
    dot,
    find_rows,
    length,
    row_labels,
    sum_by,
)
from ..meshes.soup import SEAM, merged, panels, stitched
from ..meshes.triangles import area_vectors, directed_sides, reversed_where
from .junctions import bodies_of_panels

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
    holes: Floats  #: (k, 3), the centres of the holes that were closed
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
        return _closed(vertices, reversed_where(is_mirrored, triangles))


def _is_in_inside_out_run(vertices: Floats, triangles: Ints) -> Flags:
    """Files list body after body. Finds the runs of triangles that close round negative volume."""
    # Each side adds a random number that its reverse takes away, so the sum is zero after a body.
    tail, head = np.random.default_rng(0).integers(2**62, size=(2, len(vertices)))
    a, b = directed_sides(triangles).T
    is_last = np.cumsum(tail[a] * head[b] - tail[b] * head[a])[2::3] == 0
    run = np.cumsum(is_last) - is_last
    return (np.bincount(run, _moments(vertices, triangles))[run] < 0) & (run < is_last.sum())


def _closed(vertices: Floats, triangles: Ints) -> Bodies:
    return _solids(*_capped(_grouped(*stitched(vertices, triangles))))


def _grouped(vertices: Floats, triangles: Ints, facing: Ints) -> Bodies:
    """Bodies whose triangles agree, but which may still be open or inside out."""
    is_reversed, body, has_junctions = panels(triangles)
    triangles = reversed_where(is_reversed, triangles)
    facing = np.where(is_reversed, -facing, facing)
    nowhere = np.empty((0, 3))
    one_sided, filled = body[facing != 0], nowhere
    if has_junctions:
        two_sided = triangles[facing == 0]
        triangles, body, filled = bodies_of_panels(vertices, triangles, body, facing)
        one_sided = body[find_rows(triangles, two_sided) < 0]
    is_two_sided = np.bincount(one_sided, minlength=int(body.max(initial=-1)) + 1) == 0
    return Bodies(vertices, triangles, body, is_two_sided, has_junctions, nowhere, nowhere, filled)


def _capped(bodies: Bodies) -> tuple[Bodies, Floats, Flags]:
    """The bodies with their holes closed; each one's area before, and whether it is a scrap."""
    triangles, body, count = bodies.triangles, bodies.body, len(bodies.is_two_sided)
    centres, caps, cap_body = _caps(bodies.vertices, triangles, body)
    vertices, hole = np.concatenate([bodies.vertices, centres]), caps[:, 2] - len(bodies.vertices)
    areas = sum_by(body, length(area_vectors(vertices, triangles)), count)
    cap_areas = length(area_vectors(vertices, caps))
    is_open = sum_by(cap_body, cap_areas, count) > SMALL_HOLES * areas
    if areas[is_open].sum() >= SCRAPS * areas.sum():
        raise OpenSheet(vertices[caps[is_open[cap_body], 0][0] if is_open.any() else 0])

    is_hole = sum_by(hole, cap_areas * ~is_open[cap_body], len(centres)) > SEAM * 1e-3
    found, first = np.unique(body, return_index=True)
    scraps = first[(is_open & (areas > 1e-8))[found]]
    capped = replace(
        bodies,
        vertices=vertices,
        triangles=np.concatenate([triangles, caps]),
        body=np.concatenate([body, cap_body]),
        holes=centres[is_hole],
        scraps=vertices[triangles[scraps, 0]],
    )
    return capped, areas, is_open


def _solids(bodies: Bodies, areas: Floats, is_scrap: Flags) -> Bodies:
    """The bodies that have a volume, facing outward. The arrays have one row a body."""
    body = bodies.body
    volumes = sum_by(body, _moments(bodies.vertices, bodies.triangles), len(areas)) / 3
    triangles = reversed_where(volumes[body] < 0, bodies.triangles)
    is_solid = (~is_scrap & (abs(volumes) > 1e-9 * areas) & (areas > 1e-12))[body]
    if not is_solid.any():
        raise OpenSheet(bodies.vertices[0])
    return replace(bodies, triangles=triangles[is_solid].astype(np.int64), body=body[is_solid])


def _moments(vertices: Floats, triangles: Ints) -> Floats:
    """Three times the signed volume between each triangle and the origin, as (m,)."""
    return dot(vertices[triangles[:, 0]], area_vectors(vertices, triangles))


def _caps(vertices: Floats, triangles: Ints, body: Ints) -> tuple[Floats, Ints, Ints]:
    """(k, 3) new vertices in the holes, the (m, 3) fans round them, and the (m,) body of each."""
    sides, side_body = directed_sides(triangles), np.repeat(body, 3)
    edges, examples = row_labels(np.column_stack([side_body, np.sort(sides, axis=1)]))
    rim = examples[np.bincount(edges) == 1]
    sides, side_body = sides[rim], side_body[rim]
    ends, distinct = row_labels(np.column_stack([np.repeat(side_body, 2), sides.ravel()]))
    hole = components(ends[::2], ends[1::2], len(distinct))[ends[::2]]
    sizes = np.bincount(hole)
    centres = sum_by(hole, vertices[sides[:, 0]], len(sizes)) / sizes[:, None]
    return centres, np.column_stack([sides[:, ::-1], len(vertices) + hole]), side_body

"""Cut polygons in space into triangles: convex ones as fans, the others by clipping ears.

Polygons may be concave, a little out of plane, or reach a hole along a slit. Every vertex is
kept, also in a straight side: a neighbouring face may have a corner there.
"""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Flags, Floats, Ints, dot, unit
from .triangles import TooIntricate

#: Corners that turn by less than this many radians are straight.
STRAIGHT = 1e-9
#: Ears may be tested against this many corners, and against so many more for each of the mesh's.
MOST_TESTS, TESTS_A_CORNER = 60_000_000, 200
#: An attempt on however few corners takes as long as this many tests.
LEAST_TESTS = 4000


def triangulate(vertices: Floats, corners: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """The (m, 3) triangles, which turn as their polygons do, and the (m,) polygon of each.

    `vertices` is (n, 3). `corners` lists the vertices of each polygon in turn, and `sizes` says
    how many each has. A polygon gives two triangles fewer than its size.
    """
    if (sizes == 3).all():
        return corners.reshape(-1, 3), np.arange(len(sizes))
    polygon, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    points = _flattened(vertices[corners], polygon, starts, sizes)

    own = np.arange(len(corners))
    following = starts[polygon] + (own + 1 - starts[polygon]) % sizes[polygon]
    sides = points[following] - points
    is_convex = ~np.isin(np.arange(len(sizes)), polygon[_sine(sides, sides[following]) <= STRAIGHT])

    middle = own[is_convex[polygon] & (own > starts[polygon]) & (following > own)]
    fans = np.column_stack([starts[polygon[middle]], middle, middle + 1])
    triangles = np.concatenate([fans, *_ears(points, starts[~is_convex], sizes[~is_convex])])
    triangles = triangles[np.argsort(polygon[triangles[:, 0]], kind="stable")]
    return corners[triangles], polygon[triangles[:, 0]]


def _ears(points: Floats, starts: Ints, sizes: Ints) -> Iterator[Ints]:
    """Batches of (m, 3) triangles, until nothing is left of these polygons."""
    # A ring lists the corners that a polygon has left. It joins the rest at its own size.
    tests = MOST_TESTS + TESTS_A_CORNER * int(sizes.sum())
    _check_tests(tests - int(sizes @ sizes) // 2, int(sizes.max(initial=3)))
    rings = np.empty((0, sizes.max(initial=3)), np.int64)
    for size in range(rings.shape[1], 2, -1):
        rings = np.concatenate([rings, starts[sizes == size, None] + np.arange(size)])
        if size > 3:
            rings, tests = _with_an_ear_first(points, rings, tests)
        yield rings[:, :3].copy()
        rings = np.delete(rings, 1, axis=1)


def _flattened(points: Floats, polygon: Ints, starts: Ints, sizes: Ints) -> Floats:
    """The (corners, 3) points as (corners, 2), in planes where each polygon runs anticlockwise."""
    offsets = points - points[starts[polygon]]
    # Each polygon starts at offset zero, so the products across two polygons vanish.
    normals = np.zeros((len(sizes), 3))
    np.add.at(normals, polygon[:-1], np.cross(offsets[:-1], offsets[1:]))
    first = unit(np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)]))
    second = np.cross(unit(normals), first)
    return np.column_stack([dot(offsets, first[polygon]), dot(offsets, second[polygon])])


def _with_an_ear_first(points: Floats, rings: Ints, tests: int) -> tuple[Ints, int]:
    """Turn each of the (m, size) rings until its first three corners can be cut off.

    A ring without an ear has no area or crosses itself, and is left as it is. `tests` says how
    many may still be made, and is returned less those that were.
    """
    size, rings, pending = rings.shape[1], rings.copy(), np.arange(len(rings))
    for attempt in range(size):
        tests -= max(len(pending) * size, LEAST_TESTS)
        _check_tests(tests, size)
        # 0, 1, -1, 2, …: the next ear is mostly beside the last one.
        turned = np.roll(rings[pending], (attempt + 1) // 2 * (-1) ** attempt, axis=1)
        is_ear = _starts_with_an_ear(points[turned])
        rings[pending[is_ear]] = turned[is_ear]
        pending = pending[~is_ear]
        if not len(pending):
            break
    return rings, tests


def _check_tests(left: int, size: int) -> None:
    if left < 0:
        raise TooIntricate(
            f"has a face of {size:,} corners or more that is not convex, and too intricate to cut",
            "Export it as triangles.",
        )


def _starts_with_an_ear(rings: Floats) -> Flags:
    """Whether the first three of (m, size, 2) points turn left, round none of the others."""
    a, b, c = rings[:, :3].swapaxes(0, 1)
    turns_left = _sine(b - a, c - b) > STRAIGHT
    if not turns_left.any():
        return turns_left
    # Only the few points in the box round the three need a closer look.
    low, high = rings[:, :3].min(axis=1, keepdims=True), rings[:, :3].max(axis=1, keepdims=True)
    margin = 1e-6 * (high - low).max(axis=2, keepdims=True)
    is_near = (rings[:, 3:] >= low - margin) & (rings[:, 3:] <= high + margin)
    ring, other = np.nonzero(is_near[..., 0] & is_near[..., 1])
    others = rings[ring, 3 + other]
    is_within = np.ones(len(ring), dtype=bool)
    for start, end in [(a, b), (b, c), (c, a)]:
        # The two banks of a slit share their points, which block no ear.
        arms = others - start[ring]
        is_within &= (_sine((end - start)[ring], arms) > -STRAIGHT) & arms.any(axis=1)
    return turns_left & (np.bincount(ring, is_within, len(rings)) == 0)


def _sine(u: Floats, v: Floats) -> Floats:
    """Of the angle from `u` to `v`, which are (…, 2); zero if either is."""
    u, v = unit(u), unit(v)
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]

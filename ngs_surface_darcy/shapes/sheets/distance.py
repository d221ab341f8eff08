"""The two level sets of an open sheet: φ across it, and ψ across its rim.

Let q be the point of the sheet nearest to p. Over the sheet, φ is the signed distance |p − q|.
Past the rim it is the height N · (p − q) over the tangent plane there, and ψ is the distance
within that plane. The one passes into the other in a strip along the rim, so that neither jumps
where creases or slivers meet it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...band.grid import lattice
from ...common.arrays import (
    Flags,
    Floats,
    Ints,
    dot,
    enumerated,
    length,
    row_labels,
    sum_by,
    tangential,
    unit,
)
from ..meshes.nearest import FLAT, Feet, Nearest, libigl
from ..meshes.triangles import altitudes, area_vectors, directed_sides, edges_of

#: The width of the strip, and the radius over which the rim's normal is averaged, in cells.
STRIP = 0.5
#: The rim is not cut into more segments than this, so that a tiny h fails quickly.
MOST_SEGMENTS = 50_000
NEIGHBOURS = 5


class Heights(NamedTuple):
    """What the sheet says of n points."""

    across: Floats  #: φ
    past_rim: Floats  #: ψ
    pieces: Ints  #: the nearest
    feet: Floats  #: on the sheet, continued


class SheetDistance:
    """For oriented triangles, of which each belongs to a connected piece."""

    def __init__(
        self, vertices: Floats, triangles: Ints, piece: Ints, h: float, is_open: Flags
    ) -> None:
        """`is_open` says of each directed side whether ψ is to ignore it, if it is on the rim."""
        self._nearest, self._piece = Nearest(vertices, triangles), piece
        self._edges, self._strip = edges_of(triangles), STRIP * h
        self._widths = altitudes(vertices, triangles)
        self._normals = unit(area_vectors(vertices, triangles)) * (self._widths >= FLAT)[:, None]
        self._edge_normals, self._vertex_normals = self._pseudonormals()
        sides = np.flatnonzero(np.bincount(self._edges)[self._edges] == 1)
        self.rim = self._rim(sides) if len(sides) else None
        self.closed = self.rim
        # φ and the feet are mostly asked for in turn, at the same points.
        self._last = np.empty((0, 3)), self._heights(np.empty((0, 3)))
        if is_open[sides].any():
            self.closed = None if is_open[sides].all() else self._rim(sides[~is_open[sides]])

    def distance(self, points: Floats) -> Floats:
        """From (n, 3) points to the triangles."""
        return length(points - self._nearest(points).points)

    def __call__(self, points: Floats) -> Heights:
        """For (n, 3) points."""
        if not np.array_equal(points, self._last[0]):
            self._last = points.copy(), self._heights(points)
        return self._last[1]

    def _heights(self, points: Floats) -> Heights:
        feet = self._nearest(points)
        arms, pieces = points - feet.points, self._piece[feet.triangles]
        distances, sides = length(arms), dot(arms, self._normals[feet.triangles])
        rim = self.rim if len(points) else None
        depths = rim.distance(feet.points) if rim else np.ones(len(points))
        # Over a face its own normal tells the side, and on the rim the side does not count.
        rows = np.flatnonzero((abs(sides) < 0.999 * distances) & (depths > 1e-9 * self._strip))
        if len(rows):
            sides[rows] = dot(arms[rows], self._outward(feet[rows]))
        signed = np.copysign(distances, sides)
        if not rim:
            return Heights(signed, -depths, pieces, feet.points)
        normals, rows = np.zeros_like(points), np.flatnonzero(depths < self._strip)
        if len(rows):
            normals[rows] = rim.normals_near(feet.points[rows])
        shares = np.minimum(depths / self._strip, 1)
        inner = shares**2 * (3 - 2 * shares)
        across = inner * signed + (1 - inner) * dot(arms, normals)
        along = (1 - inner)[:, None] * tangential(arms, normals)
        if self.closed is not self.rim:
            depths = self.closed.distance(feet.points) if self.closed else np.ones(len(points))
        return Heights(across, length(along) - depths, pieces, feet.points + along)

    def _pseudonormals(self) -> tuple[Floats, Floats]:
        """Normals of edges and vertices that tell the two sides apart (Bærentzen and Aanæs)."""
        vertices, triangles = self._nearest.vertices, self._nearest.triangles
        sides = unit(vertices[np.roll(triangles, -1, axis=1)] - vertices[triangles])
        angles = np.arccos(np.clip(-dot(sides, np.roll(sides, 1, axis=1)), -1, 1)).reshape(-1, 1)
        normals = np.repeat(self._normals, 3, axis=0)
        return (
            sum_by(self._edges, normals, int(self._edges.max()) + 1),
            sum_by(triangles.ravel(), angles * normals, len(vertices)),
        )

    def _outward(self, feet: Feet) -> Floats:
        """The normal of the face, the edge or the vertex that each foot lies in."""
        edges = self._edges[3 * feet.triangles + (feet.weights.argmin(axis=1) + 1) % 3]
        vertices = self._nearest.triangles[feet.triangles, feet.weights.argmax(axis=1)]
        return np.choose(
            (feet.weights == 0).sum(axis=1, keepdims=True),
            [
                self._normals[feet.triangles],
                self._edge_normals[edges],
                self._vertex_normals[vertices],
            ],
        )

    def _rim(self, sides: Ints) -> "Rim":
        """These sides, cut into segments no longer than the strip is wide."""
        ends = directed_sides(self._nearest.triangles)[sides]
        start, end = self._nearest.vertices[ends.T]
        lengths = length(end - start)
        counts = np.ceil(lengths / max(self._strip, lengths.sum() / MOST_SEGMENTS)).astype(np.int64)
        side, steps = enumerated(counts + 1)
        shares, piece = steps / counts[side], self._piece[sides[side] // 3]
        points = start[side] + shares[:, None] * (end - start)[side]

        # Sides of one piece share the nodes at their ends.
        keys = len(self._nearest.vertices) + np.arange(len(side))
        keys[shares == 0], keys[shares == 1] = ends.T
        nodes, examples = row_labels(np.column_stack([piece, keys]))
        segments = np.column_stack([nodes[shares < 1], nodes[shares > 0]])
        points = points[examples]
        return Rim(points, segments, self._mean_normals(points, sides[side[examples]] // 3))

    def _mean_normals(self, points: Floats, own: Ints) -> Floats:
        """Of the faces round (n, 3) points in the triangles `own`. Slivers count for little."""
        probes = points[:, None] + self._strip * unit(lattice(3, 3).astype(float) - 1)
        found = self._nearest(probes.reshape(-1, 3)).triangles.reshape(len(points), -1)
        found = np.column_stack([own, found])
        weights = np.minimum(self._widths[found], self._strip)
        weights *= self._piece[found] == self._piece[own, None]
        return unit(np.einsum("np,npi->ni", weights, self._normals[found]))


class Rim:
    """A sheet's edge as (k, 2) segments between (n, 3) points, which have the sheet's normal."""

    def __init__(self, points: Floats, segments: Ints, normals: Floats) -> None:
        self.points, self.segments, self.normals = points, segments, normals
        self._nodes, self._tree = KDTree(points), libigl().AABB()
        self._tree.init(points, segments)

    def distance(self, points: Floats) -> Floats:
        """From (n, 3) points to the segments."""
        return np.sqrt(self._tree.squared_distance(self.points, self.segments, points)[0])

    def normals_near(self, points: Floats) -> Floats:
        """A mean of the nearest nodes' normals. The farthest has no weight, so it never jumps."""
        distances, nodes = self._nodes.query(points, min(NEIGHBOURS, len(self.points)))
        weights = (distances[:, -1:] / (distances + 1e-15) - 1) ** 2 + 1e-30
        return unit(np.einsum("nk,nki->ni", weights, self.normals[nodes]))

    def middles(self) -> tuple[Floats, Floats, Floats]:
        """For each segment its middle, the normal, and the direction that leaves the sheet."""
        start, end = self.points[self.segments.T]
        normals = unit(self.normals[self.segments].sum(axis=1))
        return (start + end) / 2, normals, unit(np.cross(end - start, normals))

"""A depth buffer. Matplotlib's 3D axes have none, so far things would show through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ..common.arrays import Flags, Floats, Ints, chunks, dot, enumerated, length


def camera_axes(elevation: float, azimuth: float) -> Floats:
    """The directions right, up and towards the camera, in rows; angles as in matplotlib."""
    up, around = np.radians([elevation, azimuth])
    towards = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    return np.array([right, np.cross(towards, right), towards])


@dataclass(frozen=True)
class Raster:
    """What each pixel sees, indexed (x, y)."""

    depth: Floats  #: larger is nearer; −inf where there is nothing
    cells: Ints  #: the nearest triangle
    weights: Floats  #: the pixel's barycentric coordinates in it

    @property
    def is_covered(self) -> Flags:
        return np.isfinite(self.depth)

    def interpolate(self, values: Floats) -> Floats:
        """Values given as (triangle, corner, ...), at the covered pixels."""
        covered = self.is_covered
        return np.einsum("nc,nc...->n...", self.weights[covered], values[self.cells[covered]])

    def depth_at(self, points: Floats) -> Floats:
        """The depth of the pixels nearest to points in pixel coordinates."""
        return self.depth[*self._pixels(points).T]

    def sees(self, points: Floats, slack: float) -> Flags:
        """Which of (n, 3) points are no more than `slack` behind what is seen."""
        deepest = self._deepest[*self._pixels(points).T]
        return np.asarray(np.isinf(deepest) | (points[:, 2] + slack >= deepest))

    def seen_along(self, segments: Floats, slack: float, width: int = 3) -> Flags:
        """The pixels on (n, 2, 3) segments, but for those more than `slack` behind."""
        steps = segments[:, 1] - segments[:, 0]
        counts = 1 + length(steps[:, :2]).astype(int)
        rows, places = enumerated(counts)
        points = segments[rows, 0] + ((places + 0.5) / counts[rows])[:, None] * steps[rows]
        is_seen = np.zeros(self.depth.shape, dtype=bool)
        is_seen[*self._pixels(points[self.sees(points, slack)]).T] = True
        return np.asarray(maximum_filter(is_seen, width))

    def offer(self, pixels: Ints, depths: Floats, cells: Ints, weights: Floats) -> None:
        """Let each of the (n, 2) pixels see the point of its row, unless it sees a nearer one."""
        np.maximum.at(self.depth, tuple(pixels.T), depths)
        is_nearest = depths == self.depth[*pixels.T]
        self.cells[*pixels[is_nearest].T] = cells[is_nearest]
        self.weights[*pixels[is_nearest].T] = weights[is_nearest]

    @cached_property
    def _deepest(self) -> Floats:
        """On a steep sheet the depth changes much within a pixel, so its neighbours count too."""
        return np.asarray(minimum_filter(np.where(self.is_covered, self.depth, np.inf), 3))

    def _pixels(self, points: Floats) -> Ints:
        return np.clip(np.rint(points[:, :2]).astype(int), 0, np.array(self.depth.shape) - 1)


def rasterize(points: Floats, triangles: Ints) -> Raster:
    """Draw triangles whose points are (x, y, depth) in pixels, with x and y above zero."""
    shape = tuple(points[:, :2].max(axis=0).astype(int) + 3)
    raster = Raster(np.full(shape, -np.inf), np.zeros(shape, np.int32), np.zeros((*shape, 3)))
    corners = points[triangles]
    first = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    spans = np.floor(corners[..., :2].max(axis=1)).astype(int) - first + 1
    # Triangles of like size are tested against a square of pixels together.
    sides = np.where(spans.min(axis=1) > 0, spans.max(axis=1), 0)
    for side in np.unique(sides[sides > 0]):
        square = np.indices((side, side)).reshape(2, -1).T
        group = np.flatnonzero(sides == side)
        for part in chunks(len(group), len(square)):
            some = group[part]
            weights = _barycentric(corners[some, :, :2] - first[some, None], square)
            which, inside = np.nonzero((weights >= -1e-9).all(axis=0))
            some, weights = some[which], weights[:, which, inside].T
            raster.offer(
                first[some] + square[inside], dot(weights, corners[some, :, 2]), some, weights
            )
    return raster


def _barycentric(corners: Floats, pixels: Ints) -> Floats:
    """Coordinates as (corner, triangle, pixel); NaN in a triangle that is seen edge on."""
    (x1, y1), (x2, y2) = (np.roll(corners, -step, axis=1).T[..., None] for step in (1, 2))
    areas = x1 * y2 - x2 * y1
    total = np.where(abs(areas.sum(axis=0)) > 1e-9, areas.sum(axis=0), np.nan)
    return areas / total + (y1 - y2) / total * pixels[:, 0] + (x2 - x1) / total * pixels[:, 1]

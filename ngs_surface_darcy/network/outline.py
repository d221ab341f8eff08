"""What the box leaves of a flat sheet, and a grid of triangles or segments on it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ..common.arrays import Floats, Ints, find_rows, length
from .clipping import clipped, clipped_segment, divided, passed_faces
from .flat import Flat, cross, distances, is_enclosed

#: A sheet gets at least this many cells across the square root of its area.
LEAST_CELLS = 4
#: The lattice is turned by this angle from the longest side. Traces often run along that side or
#: across it, and on a line of the grid they would meet a resistance of about h / 7k.
TURN = math.radians(15)
#: Points of the lattice keep this many cells away from the rim.
CLEARANCE = 0.55


@dataclass(frozen=True)
class Outline:
    """The rim of a flat sheet within the box, and the size of its cells."""

    flat: Flat
    sides: Floats  #: (side, end, d − 1), local; in the plane, the one segment
    h: float

    @classmethod
    def within(cls, flat: Flat, box: Floats, h: float, gap: float) -> "Outline | None":
        """None if no more is left of the sheet than a strip as wide as `gap`."""
        faces = passed_faces(flat, box, gap)
        if len(flat.origin) == 2:
            outline = cls(flat, clipped_segment(flat, faces, gap), h)
            size = outline.area
            return cls(flat, outline.sides, min(h, size / LEAST_CELLS)) if size > gap else None
        outline = cls(flat, clipped(flat, faces, min(h, flat.radius / 2), gap), h)
        if outline.area <= gap * length(np.diff(outline.sides, axis=1)).sum() / 2:
            return None
        h = min(h, math.sqrt(outline.area) / LEAST_CELLS)
        return cls(flat, clipped(flat, faces, h, gap) if flat.is_disc else outline.sides, h)

    @property
    def area(self) -> float:
        """Or the length of a segment."""
        if len(self.flat.origin) == 2:
            return float(np.diff(self.sides, axis=1).sum())
        return float(cross(self.sides[:, 0], self.sides[:, 1]).sum() / 2)

    @property
    def element_count(self) -> int:
        """About how many elements its band will have."""
        if len(self.flat.origin) == 2:
            return 2 * math.ceil(self.area / self.h)
        return math.ceil(3 * self.area / (3**0.5 / 4 * self.h**2))

    def segments(self, junctions: Floats) -> tuple[Floats, Ints, Ints]:
        """The (n, 1) points and the (m, 2) cells of a segment, and the points at its junctions."""
        low, high = self.sides.ravel()
        inner = np.sort(
            junctions[abs(junctions - (low + high) / 2) < (high - low) / 2 - 1e-6 * self.h]
        )
        stops = np.concatenate([[low], inner[np.diff(inner, prepend=low) > 1e-6 * self.h], [high]])
        pieces = divided(np.column_stack([stops[:-1], stops[1:]])[..., None], self.h)
        points = np.concatenate([pieces[:, 0], [[high]]])
        cells = np.arange(len(pieces))[:, None] + np.arange(2)
        return points, cells, np.flatnonzero(np.isin(points[:, 0], stops[1:-1]))

    def triangles(self) -> tuple[Floats, Ints]:
        """The (n, 2) points and (m, 3) triangles of a lattice that ends in points on the rim."""
        points, triangles = self._delaunay()
        a, b, c = points[triangles.T]
        is_kept = is_enclosed((a + b + c) / 3, self.sides)
        triangles = triangles[is_kept & (abs(cross(b - a, c - a)) > 1e-10 * self.h**2)]
        used, numbers = np.unique(triangles, return_inverse=True)
        return points[used], numbers.reshape(triangles.shape)

    def _delaunay(self) -> tuple[Floats, Ints]:
        """The same with the bays filled in. All of the rim is made of their edges."""
        rim, inner = divided(self.sides, self.h * 1.001), self._lattice()
        centre, extent = self.sides.mean(axis=(0, 1)), np.ptp(self.sides, axis=(0, 1)).max()
        # Far points keep the rim off the convex hull, where rounding would leave flat triangles.
        far = 4 * extent * np.array([(1, 1.1), (-1.1, 1), (-1, -1.1), (1.1, -1)]) + centre
        for _ in range(12):
            points, ends = _merged(rim, 1e-6 * self.h)
            points = np.concatenate([points, inner, far])
            triangles = np.sort(Delaunay((points - centre) / extent).simplices, axis=1)
            edges = triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
            is_missing = (find_rows(np.sort(ends, axis=1), edges) < 0) & (ends[:, 0] != ends[:, 1])
            if not is_missing.any():
                break
            # A side that is short enough is an edge of every Delaunay triangulation.
            halves = divided(rim[is_missing], 0.6 * length(np.diff(rim[is_missing], axis=1))[:, 0])
            rim = np.concatenate([rim[~is_missing], halves])
        return points, triangles[triangles[:, 2] < len(points) - len(far)]

    def _lattice(self) -> Floats:
        """The (n, 2) points of an equilateral lattice that lie well inside the rim."""
        angles = TURN + np.array([0, math.pi / 3])
        steps = self.h * np.column_stack([np.cos(angles), np.sin(angles)])
        corners = self.sides[:, 0] @ np.linalg.inv(steps)
        ranges = map(np.arange, np.floor(corners.min(axis=0)), corners.max(axis=0) + 1)
        points = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 2) @ steps
        points = points[is_enclosed(points, self.sides)]
        return points[distances(points, self.sides) > CLEARANCE * self.h]


def _merged(sides: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The distinct points of closed lines, and the two of each side."""
    tree = KDTree(sides[:, 0])
    kept = np.delete(
        np.arange(len(sides)), tree.query_pairs(tolerance, output_type="ndarray")[:, 1]
    )
    return sides[kept, 0], KDTree(sides[kept, 0]).query(sides)[1]

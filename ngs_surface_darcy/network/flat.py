"""Flat sheets: polygons and discs in space, and segments in the plane."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, chunks, dot, length, unit
from ..common.errors import SurfaceDarcyError, place
from ..common.overlaps import boxes_round, overlaps

#: A polygon's vertices may lie off its plane by this share of its size.
OUT_OF_PLANE = 0.05
#: A rim that runs round twice does so along many sides, so this many tell.
PROBED_SIDES = 64
_AXES, _NONE = np.eye(3).tolist(), np.empty((0, 3))


@dataclass(frozen=True)
class Flat:
    """A sheet in a frame of its own, whose coordinates are called *local*."""

    origin: Floats  #: (d,)
    axes: Floats  #: (d, d): orthonormal rows, of which the last is the normal
    corners: Floats  #: (n, d − 1), local and in turn; none for a disc
    radius: float  #: of the disc, or of the circle round the corners
    thickness: float  #: how far off the plane the given vertices were
    vertices: Floats  #: (n, d): the corners as they were given

    @classmethod
    def polygon(cls, vertices: Floats) -> "Flat":
        """From (n, 3) corners in turn, or the (2, 2) ends of a segment."""
        if vertices.ndim != 2 or not (vertices.shape == (2, 2) or vertices.shape[1:] == (3,)):
            raise SurfaceDarcyError(
                "vertices must be a polygon's corners in turn, as an (n, 3) array, or in the plane "
                f"the two ends of a segment, but their shape is {vertices.shape}. For a line "
                "through more points, use Sheet.polyline."
            )
        size = float(np.ptp(vertices, axis=0).max()) if len(vertices) else 0.0
        vertices = vertices[length(np.roll(vertices, -1, axis=0) - vertices) > 1e-12 * size]
        if len(vertices) < vertices.shape[1]:
            raise SurfaceDarcyError("vertices has too few distinct points to span a sheet.")
        origin = vertices.mean(axis=0)
        axes = _frame(vertices - origin, size)
        local = (vertices - origin) @ axes.T
        radius, thickness = length(local).max(), abs(local[:, -1]).max()
        flat = cls(origin, axes, local[:, :-1], radius, thickness, vertices)
        if flat.thickness > OUT_OF_PLANE * size:
            raise SurfaceDarcyError(
                f"The polygon round {place(origin)} is not flat: a vertex is {flat.thickness:.2g} "
                "off its plane. Give it as several polygons, or as a mesh with Sheet.from_file."
            )
        if len(origin) == 3 and _crosses_itself(flat.corners):
            raise SurfaceDarcyError(
                f"The polygon round {place(origin)} crosses itself. Give its vertices in turn."
            )
        if len(origin) == 3 and _winds_twice(flat.corners):
            raise SurfaceDarcyError(
                f"The polygon round {place(origin)} runs round some of its area more than once. "
                "Give each of its vertices once, in turn."
            )
        return flat

    @classmethod
    def disc(cls, centre: Floats, normal: Floats, radius: float) -> "Flat":
        if centre.shape not in ((2,), (3,)) or normal.shape != centre.shape or not normal.any():
            raise SurfaceDarcyError(
                "center and normal must both have 2 or 3 coordinates, and normal must not be zero."
            )
        if len(centre) == 2:
            along = normal[::-1] * (-1, 1) / math.hypot(*normal)
            return cls.polygon(centre + radius * np.outer([-1, 1], along))
        # In plain numbers, as networks have discs by the thousand.
        size = math.hypot(*(given := normal.tolist()))
        n = [part / size for part in given]
        first = _cross(n, _AXES[min(range(3), key=lambda axis: abs(n[axis]))])
        first = [part / math.hypot(*first) for part in first]
        return cls(centre, np.array([first, _cross(n, first), n]), _NONE[:, :2], radius, 0.0, _NONE)

    @property
    def is_disc(self) -> bool:
        return not len(self.corners)

    @cached_property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box round it."""
        if self.is_disc:
            return self.origin + self.radius * np.outer([-1, 1], length(self.axes[:2].T))
        vertices = self.in_space(self.corners)
        return np.array([vertices.min(axis=0), vertices.max(axis=0)])

    def in_space(self, local: Floats) -> Floats:
        """The points with these local coordinates, which are in the last axis."""
        return self.origin + local @ self.axes[:-1]

    def __str__(self) -> str:
        kind = "disc" if self.is_disc else "polygon" if len(self.origin) == 3 else "segment"
        return f"{kind} round {place(self.origin)}"


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors in the plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _cross(a: list[float], b: list[float]) -> list[float]:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def _frame(offsets: Floats, size: float) -> Floats:
    """Axes along the longest side, across it, and along the normal of the mean plane."""
    sides = np.roll(offsets, -1, axis=0) - offsets
    longest = sides[np.round(length(sides) / size, 9).argmax()]
    if len(longest) == 2:
        return unit(np.array([longest, longest[::-1] * (1, -1)]))
    normal = np.cross(offsets, sides).sum(axis=0)
    if length(normal) <= 1e-12 * size**2:
        raise SurfaceDarcyError(
            "The polygon has no area: its vertices lie on a line, or it crosses itself. Give them "
            "in turn round its rim."
        )
    across = unit(np.cross(normal, longest))
    return np.array([np.cross(across, unit(normal)), across, unit(normal)])


def _crosses_itself(corners: Floats) -> bool:
    """Whether two sides of a polygon with (n, 2) corners each have their ends astride the other."""
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    directions, slack = unit(sides[:, 1:] - sides[:, :1]), 1e-6 * abs(corners).max()
    for pairs in overlaps(boxes_round(sides), boxes_round(sides)):
        pairs = pairs[:, pairs[0] + 1 < pairs[1]]
        heights = cross(directions[pairs], sides[pairs[::-1]] - sides[pairs, :1])
        if ((heights.min(axis=2) < -slack) & (heights.max(axis=2) > slack)).all(axis=0).any():
            return True
    return False


def _winds_twice(corners: Floats) -> bool:
    """Whether the rim goes more than once round a point just inside one of some of its sides."""
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    some = sides[:: 1 + len(sides) // PROBED_SIDES]
    steps = some[:, 1] - some[:, 0]
    beside = some[:, 0] + 0.382 * steps + 1e-5 * steps[:, ::-1] * (-1, 1)
    for part in chunks(len(beside), len(sides)):
        starts, ends = np.moveaxis(sides - beside[part, None, None], 2, 0)
        if (np.arctan2(cross(starts, ends), dot(starts, ends)).sum(axis=1) > 3 * np.pi).any():
            return True
    return False

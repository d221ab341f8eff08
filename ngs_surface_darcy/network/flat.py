"""Flat sheets: polygons and discs in space, and segments in the plane."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Flags, Floats, dot, length, unit
from ..common.errors import SurfaceDarcyError, place

#: A polygon's vertices may lie off its plane by this share of its size.
OUT_OF_PLANE = 0.05


@dataclass(frozen=True)
class Flat:
    """A sheet in a frame of its own, whose coordinates are called *local*."""

    origin: Floats  #: (d,)
    axes: Floats  #: (d, d): orthonormal rows, of which the last is the normal
    corners: Floats  #: (n, d − 1), local and in turn; none for a disc
    radius: float  #: of the disc, or of the circle round the corners
    thickness: float = 0.0  #: how far off the plane the given vertices were
    vertices: Floats | None = None  #: (n, d): the corners as they were given

    @classmethod
    def polygon(cls, vertices: Floats) -> "Flat":
        """From (n, 3) corners in turn, or the (2, 2) ends of a segment."""
        if vertices.ndim != 2 or not (vertices.shape == (2, 2) or vertices.shape[1:] == (3,)):
            raise SurfaceDarcyError(
                "vertices must be a polygon's corners in turn, as an (n, 3) array, or in the plane "
                f"the two ends of a segment, but their shape is {vertices.shape}."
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
        normal = unit(normal / abs(normal).max())
        if len(centre) == 2:
            return cls.polygon(centre + radius * np.outer([-1, 1], normal[::-1] * (-1, 1)))
        first = unit(np.cross(normal, np.eye(3)[abs(normal).argmin()]))
        return cls(
            centre, np.array([first, np.cross(normal, first), normal]), np.empty((0, 2)), radius
        )

    @property
    def is_disc(self) -> bool:
        return not len(self.corners)

    @property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box round it."""
        if self.is_disc:
            return self.origin + self.radius * np.outer([-1, 1], length(self.axes[:2].T))
        vertices = self.in_space(self.corners)
        return np.array([vertices.min(axis=0), vertices.max(axis=0)])

    def in_space(self, local: Floats) -> Floats:
        """The points with these local coordinates, which are in the last axis."""
        return self.origin + local @ self.axes[:-1]

    def height(self, points: Floats) -> Floats:
        """The signed distance of (n, d) points from its plane."""
        return dot(points - self.origin, self.axes[-1])

    def beyond(self, points: Floats) -> Floats:
        """The distance of (n, d) points past its rim, within its plane; negative inside."""
        local = dot((points - self.origin)[:, None], self.axes[:-1])
        if self.is_disc or len(self.origin) == 2:
            return length(local) - self.radius
        sides = np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)
        return np.where(is_enclosed(local, sides), -1, 1) * distances(local, sides)

    def __str__(self) -> str:
        kind = "disc" if self.is_disc else "polygon" if len(self.origin) == 3 else "segment"
        return f"{kind} round {place(self.origin)}"


def is_enclosed(points: Floats, sides: Floats) -> Flags:
    """Whether (n, 2) points lie within closed lines, given as (side, end, 2), by even and odd."""
    is_inside = np.zeros(len(points), dtype=bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in sides.tolist():
        if y0 != y1:
            is_inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * ((x1 - x0) / (y1 - y0)))
    return is_inside


def distances(points: Floats, sides: Floats) -> Floats:
    """From (n, 2) points to the nearest of the (side, end, 2) sides."""
    nearest = np.full(len(points), np.inf)
    for start, end in sides:
        offsets, step = points - start, end - start
        shares = np.clip(dot(offsets, step) / (step @ step), 0, 1)
        nearest = np.minimum(nearest, length(offsets - shares[:, None] * step))
    return nearest


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors in the plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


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
    sides = np.roll(corners, -1, axis=0) - corners
    heights = cross(unit(sides)[:, None], corners - corners[:, None])  # (side, corner)
    signs = np.sign(heights) * (abs(heights) > 1e-6 * abs(corners).max())
    is_straddled = signs * np.roll(signs, -1, axis=1) < 0  # (side, other side)
    return bool((is_straddled & is_straddled.T).any())


def _winds_twice(corners: Floats) -> bool:
    """Whether the rim goes more than once round a point just inside one of its sides."""
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    steps = sides[:, 1] - sides[:, 0]
    beside = sides[:, 0] + 0.382 * steps + 1e-5 * steps[:, ::-1] * (-1, 1)
    starts, ends = np.moveaxis(sides - beside[:, None, None], 2, 0)
    turns = np.arctan2(cross(starts, ends), dot(starts, ends)).sum(axis=1) / (2 * np.pi)
    return bool((turns > 1.5).any())

"""A line in the plane through given points."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, length
from ..common.errors import SurfaceDarcyError, place


@dataclass(frozen=True)
class Polyline:
    vertices: Floats  #: (n, 2), none equal to the next

    @classmethod
    def through(cls, points: Floats) -> "Polyline":
        if points.ndim != 2 or points.shape[1] != 2:
            raise SurfaceDarcyError(
                f"points must be an (n, 2) array along a line in the plane, but its shape is "
                f"{points.shape}. In space, use Sheet.polygon or Sheet.from_file."
            )
        size = float(np.ptp(points, axis=0).max()) if len(points) else 0.0
        points = points[
            np.append(
                np.ones(len(points[:1]), dtype=bool), length(np.diff(points, axis=0)) > 1e-12 * size
            )
        ]
        if len(points) < 2:
            raise SurfaceDarcyError("points has too few distinct points to span a line.")
        return cls(points)

    @property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box round it."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def __str__(self) -> str:
        return f"polyline from {place(self.vertices[0])} to {place(self.vertices[-1])}"

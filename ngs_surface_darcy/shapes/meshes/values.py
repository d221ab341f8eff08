"""The values that a mesh holds at its vertices or faces, as functions of points."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...band.levelset import PointFunction
from ...common import checks
from ...common.arrays import Floats, Ints
from ...common.errors import SurfaceDarcyError
from .nearest import Nearest
from .scale import frame

#: A symmetric tensor is stored as xx, yy, zz, xy, yz, xz.
_SYMMETRIC = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


@dataclass(frozen=True, eq=False, repr=False)
class MeshValues:
    """Maps (n, 3) points to the values at the nearest points of a mesh."""

    name: str
    values: Floats  #: a row for each vertex, or for each triangle
    is_at_vertices: bool
    nearest: Nearest
    centre: Floats
    extent: float

    def __call__(self, points: ArrayLike) -> Floats:
        array = checks.real_array("points", points)
        if array.shape[-1:] != (3,):
            raise SurfaceDarcyError(
                f"data[{self.name!r}] takes an (n, 3) array of points, not the shape {array.shape}."
            )
        feet = self.nearest((array.reshape(-1, 3) - self.centre) / self.extent)
        if self.is_at_vertices:
            corners = self.values[self.nearest.triangles[feet.triangles]]
            # A gap in the data at one corner does not reach the side opposite.
            corners[feet.weights == 0] = 0
            values = np.einsum("nc,nc...->n...", feet.weights, corners)
        else:
            values = self.values[feet.triangles]
        return values.reshape(array.shape[:-1] + self.values.shape[1:])

    def __repr__(self) -> str:
        where = "vertices" if self.is_at_vertices else "triangles"
        return f"<{self.name!r} at {len(self.values)} {where}, of shape {self.values.shape[1:]}>"


def mesh_data(
    vertices: Floats,
    triangles: Ints,
    at_vertices: Mapping[str, Floats],
    at_triangles: Mapping[str, Floats],
) -> dict[str, PointFunction]:
    """A function for each array of (n, components) or (m, components) values."""
    if not at_vertices and not at_triangles:
        return {}
    centre, extent = frame(vertices)
    nearest = Nearest((vertices - centre) / extent, triangles)
    data: dict[str, PointFunction] = {}
    for arrays in (at_vertices, at_triangles):
        for name, values in arrays.items():
            key = f"{name} (faces)" if name in data else name
            data[key] = MeshValues(
                key, _shaped(values), arrays is at_vertices, nearest, centre, extent
            )
    return data


def _shaped(values: Floats) -> Floats:
    """Rows of one component as scalars, and of six or nine as matrices."""
    match values.shape[1:]:
        case (1,):
            return values[:, 0]
        case (6,):
            return values[:, _SYMMETRIC]
        case (9,):
            return values.reshape(-1, 3, 3)
    return values

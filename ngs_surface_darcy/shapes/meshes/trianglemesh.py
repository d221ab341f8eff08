"""A mesh file as triangles."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...band.levelset import PointFunction
from ...common.arrays import Floats, Ints
from ..formats.meshfile import read_mesh
from .polygons import triangulate
from .values import mesh_data


@dataclass(frozen=True)
class TriangleMesh:
    """A file's faces as triangles, with no repairs."""

    vertices: Floats  #: (n, 3), those that faces use
    triangles: Ints  #: (m, 3)
    data: dict[str, PointFunction]  #: the file's values, at the nearest point of these triangles


def read_triangles(path: Path) -> TriangleMesh:
    """The file's faces, cut into triangles, and its values."""
    mesh = read_mesh(path)
    triangles, faces = triangulate(mesh.vertices, mesh.corners, mesh.sizes)
    is_used = np.zeros(len(mesh.vertices), dtype=bool)
    is_used[triangles] = True
    vertices, triangles = mesh.vertices[is_used], (np.cumsum(is_used) - 1)[triangles]
    at_vertices = {name: values[is_used] for name, values in mesh.vertex_data.items()}
    at_triangles = {name: values[faces] for name, values in mesh.face_data.items()}
    data = mesh_data(vertices, triangles, at_vertices, at_triangles)
    return TriangleMesh(vertices, triangles, data)

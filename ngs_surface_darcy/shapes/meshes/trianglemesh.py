"""A mesh file as triangles."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...band.levelset import PointFunction
from ...common.arrays import Floats, Ints
from ..formats.meshfile import read_mesh
from ..formats.parsing import PolygonMesh
from .polygons import triangulate
from .triangles import TooIntricate
from .values import mesh_data


@dataclass(frozen=True)
class TriangleMesh:
    """A file's faces as triangles, with no repairs."""

    vertices: Floats  #: (n, 3), those that faces use
    triangles: Ints  #: (m, 3)
    data: dict[str, PointFunction]  #: the file's values, at the nearest point of these triangles
    may_be_cut_off: bool


def read_triangles(path: Path) -> TriangleMesh:
    """The file's faces, cut into triangles, and its values."""
    mesh = read_mesh(path)
    return with_values(mesh, *cut_into_triangles(mesh, path))


def cut_into_triangles(mesh: PolygonMesh, path: Path) -> tuple[Ints, Ints]:
    """The (m, 3) triangles of a file, and the (m,) face of each."""
    try:
        return triangulate(mesh.vertices, mesh.corners, mesh.sizes)
    except TooIntricate as error:
        raise error.in_file(path) from None


def with_values(mesh: PolygonMesh, triangles: Ints, faces: Ints) -> TriangleMesh:
    """Some or all of those triangles, with their own vertices and values."""
    used, corners = np.unique(triangles, return_inverse=True)
    vertices, triangles = mesh.vertices[used], corners.reshape(-1, 3)
    at_vertices = {name: values[used] for name, values in mesh.vertex_data.items()}
    at_triangles = {name: values[faces] for name, values in mesh.face_data.items()}
    data = mesh_data(vertices, triangles, at_vertices, at_triangles)
    return TriangleMesh(vertices, triangles, data, mesh.may_be_cut_off)

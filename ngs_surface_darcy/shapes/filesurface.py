"""All that a mesh file gives a surface: a level set, a box round it, and the file's values."""

from dataclasses import dataclass
from pathlib import Path

from ..band.levelset import LevelSet, PointFunction
from ..common.arrays import Floats
from .bodies.polyhedron import polyhedron_levelset
from .formats.gocad import GOCAD_SUFFIXES
from .meshes.nearest import libigl
from .meshes.scale import box_round
from .meshes.trianglemesh import read_triangles
from .sheets.trianglesheet import TriangleSheet


@dataclass(frozen=True)
class FileSurface:
    """A mesh file, ready for a grid."""

    levelset: LevelSet
    box: Floats  #: (2, 3), a whole number of cubes of side h
    data: dict[str, PointFunction]  #: the file's values by name; they can be pickled


def read_surface(path: Path, h: float, sheet: bool) -> FileSurface:
    """The surface of the file's bodies, or with `sheet` its faces as they are."""
    libigl()  # A missing extra is named before a long file is read.
    if sheet or path.suffix.lower() in GOCAD_SUFFIXES:
        faces = TriangleSheet.from_file(path)
        return FileSurface(faces.levelset(h), faces.box(h), faces.data)
    mesh = read_triangles(path)
    return FileSurface(polyhedron_levelset(mesh, path, h), box_round(mesh.vertices, h), mesh.data)

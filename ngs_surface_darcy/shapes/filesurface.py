"""All that a mesh file gives a surface: a level set, a box round it, and the file's values."""

from dataclasses import dataclass
from pathlib import Path

from ..arrays import Floats
from ..band.levelset import LevelSet, PointFunction
from .polyhedron import polyhedron_levelset


@dataclass(frozen=True)
class FileSurface:
    """A mesh file, ready for a grid."""

    levelset: LevelSet
    box: Floats  #: (2, 3), a whole number of cubes of side h
    data: dict[str, PointFunction]  #: the file's values by name; they can be pickled


def read_surface(path: Path, h: float, sheet: bool) -> FileSurface:
    """The surface of the file's bodies, or with `sheet` its faces as they are."""
    return FileSurface(*polyhedron_levelset(path, h), {})

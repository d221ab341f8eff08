"""Read a mesh file of any known format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...common import checks
from ...common.errors import SurfaceDarcyError
from .gocad import GOCAD_SUFFIXES, read_gocad
from .parsing import PolygonMesh
from .plain import read_obj, read_off, read_stl
from .ply import read_ply
from .refusals import CutOff, Damaged, Refused, reading
from .text import text_lines
from .vtkfile import read_vtk

MOST_BYTES = 10**9
READERS: dict[str, Callable[[bytes], PolygonMesh]] = {
    ".stl": read_stl,
    ".obj": read_obj,
    ".ply": read_ply,
    ".off": read_off,
    **dict.fromkeys((".vtk", ".vtu", ".vtp"), read_vtk),
    **dict.fromkeys(GOCAD_SUFFIXES, read_gocad),
}


def read_mesh(path: Path) -> PolygonMesh:
    """The file's vertices and faces, as they stand in it."""
    kind = path.suffix.lower()
    name = "GOCAD TSurf" if kind in GOCAD_SUFFIXES else kind[1:].upper()
    with reading(path, MOST_BYTES, f"damaged or no {name} mesh") as data:
        if kind not in READERS:
            raise SurfaceDarcyError(
                f"The file '{path}' has an unknown extension. Use one of "
                f"{checks.listing(list(READERS))}, or read_fractures for a file of fractures."
            )
        if len(data) < 84 and not any(text_lines(data)):
            raise SurfaceDarcyError(f"The file '{path}' is empty. Export the mesh again.")
        try:
            # Damaged bytes may spell a NaN, which is reported once it is known to matter.
            with np.errstate(invalid="ignore"):
                return _checked(READERS[kind](data))
        except OverflowError as error:
            raise Damaged("one of its counts or indices is too large for an integer") from error
        except ValueError as error:
            raise Damaged(f"it does not parse ({error!r})") from error


def _checked(mesh: PolygonMesh) -> PolygonMesh:
    if not (mesh.sizes >= 3).any():
        if mesh.may_be_cut_off:
            raise CutOff("it stops within a line, before its first face")
        raise Refused("it is empty of faces. Export a mesh of triangles or polygons")
    if mesh.corners.min() < 0 or mesh.corners.max() >= len(mesh.vertices):
        raise Damaged("a face names a vertex that is not there")
    if not np.isfinite(mesh.vertices.sum(axis=1))[mesh.corners].all():
        raise Damaged("a vertex is not finite")
    return mesh

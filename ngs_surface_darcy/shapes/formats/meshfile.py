"""Read a mesh file of any known format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...common import checks
from ...common.errors import SurfaceDarcyError
from .gocad import GOCAD_SUFFIXES, read_gocad
from .parsing import Damaged, PolygonMesh, text_lines
from .plain import read_obj, read_off, read_stl
from .ply import read_ply
from .vtkfile import read_vtk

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
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SurfaceDarcyError(
            f"Could not read '{path}': {error.strerror}. Check the path."
        ) from error
    kind = path.suffix.lower()
    if kind not in READERS:
        raise SurfaceDarcyError(
            f"The file '{path}' has an unknown extension. Use one of "
            f"{checks.listing(list(READERS))}."
        )
    if len(data) < 84 and not any(text_lines(data)):
        raise SurfaceDarcyError(f"The file '{path}' is empty. Export the mesh again.")

    try:
        # Damaged bytes may spell a NaN, which is reported once it is known to matter.
        with np.errstate(invalid="ignore"):
            return _checked(READERS[kind](data))
    except (Damaged, ValueError, OverflowError) as error:
        cause = error if isinstance(error, Damaged) else f"it does not parse ({error!r})"
        name = "GOCAD TSurf" if kind in GOCAD_SUFFIXES else kind[1:].upper()
        raise SurfaceDarcyError(
            f"The file '{path}' is cut off, damaged or no {name} mesh: {cause}. "
            "Export or copy it again."
        ) from error


def _checked(mesh: PolygonMesh) -> PolygonMesh:
    if not (mesh.sizes >= 3).any():
        raise Damaged("it is empty of faces")
    if mesh.corners.min() < 0 or mesh.corners.max() >= len(mesh.vertices):
        raise Damaged("a face names a vertex that is not there")
    if not np.isfinite(mesh.vertices.sum(axis=1))[mesh.corners].all():
        raise Damaged("a vertex is not finite")
    return mesh

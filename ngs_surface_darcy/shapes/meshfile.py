"""Read the triangles of a mesh file."""

import io
from pathlib import Path

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..errors import SurfaceDarcyError, optional_module
from .meshformats import PLAIN_FORMS, Damaged, text_lines


def read_triangles(path: Path) -> tuple[Floats, Ints]:
    """The file's vertices and triangles, as they stand in it."""
    trimesh = optional_module("trimesh", "files", "Surface.from_file")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SurfaceDarcyError(
            f"Could not read '{path}': {error.strerror}. Check the path."
        ) from error
    kind = path.suffix.lower()
    if kind not in PLAIN_FORMS:
        raise SurfaceDarcyError(
            f"The file '{path}' has an unknown extension. Use one of "
            f"{checks.listing(list(PLAIN_FORMS))}."
        )
    if len(data) < 84 and not any(text_lines(data)):
        raise SurfaceDarcyError(f"The file '{path}' is empty. Export the mesh again.")

    try:
        plain = io.BytesIO(PLAIN_FORMS[kind](data))
        mesh = trimesh.load_mesh(
            plain,
            "stl" if kind == ".stl" else "ply",
            process=False,
            skip_materials=True,
            fix_texture=False,
        )
        return _checked(np.array(mesh.vertices, float), np.array(mesh.faces, np.int64))
    except Exception as error:
        cause = error if isinstance(error, Damaged) else f"it does not parse ({error!r})"
        raise SurfaceDarcyError(
            f"The file '{path}' is cut off, damaged or no {kind[1:].upper()} mesh: {cause}. "
            "Export or copy it again."
        ) from error


def _checked(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    if not len(triangles):
        raise Damaged("it is empty of faces")
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise Damaged("a face names a vertex that is not there")
    if not np.isfinite(vertices.sum(axis=1))[triangles].all():
        raise Damaged("a vertex is not finite")
    return vertices, triangles

"""VTK's XML format for unstructured grids, with binary data."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from ..common.arrays import in_space
from ..cut.triangulation import Triangulation
from .files import with_suffix, write_whole

#: VTK's numbers for the line, the triangle and the tetrahedron, by their count of corners.
CELL_TYPES = {2: 3, 3: 5, 4: 10}
DATA_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
OPENING = (
    b'<?xml version="1.0"?>\n'
    b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
    b'header_type="UInt64">\n<UnstructuredGrid>\n'
)


def write_vtu(surface: Triangulation, path: Path) -> None:
    """Write the cells with their data. Points and vectors get three components."""
    write_whole(with_suffix(path, ".vtu"), _document(surface))


def _document(surface: Triangulation) -> Iterator[bytes]:
    count, corners = surface.cells.shape
    yield OPENING
    yield from _names(surface)
    yield (
        f'<Piece NumberOfPoints="{len(surface.points)}" NumberOfCells="{count}">\n<Points>\n'
    ).encode()
    yield from _array("points", "Float64", in_space(surface.points))
    yield b"</Points>\n<Cells>\n"
    yield from _array("connectivity", "Int64", surface.cells.ravel())
    yield from _array("offsets", "Int64", corners * np.arange(1, count + 1))
    yield from _array("types", "UInt8", np.full(count, CELL_TYPES[corners]))
    roles = (
        f' {("Scalars", "Vectors")[f.ndim - 1]}="{name}"' for name, f in surface.fields.items()
    )
    yield f"</Cells>\n<PointData{''.join(roles)}>\n".encode()
    for name, values in surface.fields.items():
        yield from _array(name, "Float64", values if values.ndim == 1 else in_space(values))
    yield b"</PointData>\n<CellData>\n"
    for name, labels in surface.labels.items():
        yield from _array(name, "Int64", labels)
    yield b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def _names(surface: Triangulation) -> Iterator[bytes]:
    """Each name, as of a sheet, with its label as the value: meshio reads no strings."""
    if surface.labels:
        yield b"<FieldData>\n"
        for label, name in enumerate(surface.names):
            yield from _array(name, "Int64", np.array([label]), ' NumberOfTuples="1"')
        yield b"</FieldData>\n"


def _array(name: str, kind: str, values: np.ndarray, more: str = "") -> Iterator[bytes]:
    data = values.astype(DATA_TYPES[kind], copy=False).tobytes()
    text = quoteattr(NOT_IN_XML.sub("\ufffd", name), {'"': "&quot;"})
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    yield f'<DataArray Name={text} type="{kind}"{width}{more} format="binary">'.encode()
    yield base64.b64encode(len(data).to_bytes(8, "little") + data)
    yield b"</DataArray>\n"

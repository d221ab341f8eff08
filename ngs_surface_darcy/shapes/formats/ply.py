"""Read PLY, as text or binary, with any elements and properties."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from .parsing import Column, Field, PolygonMesh, Records, as_floats
from .refusals import CutOff, Damaged, Lacking, Refused, no_number
from .text import Line, as_text, text_lines

#: PLY's names for each type, and its code for `struct`.
_TYPES = {
    "char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I",
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d",
}  # fmt: skip
_BINARY = re.compile(rb"format[ \t]+binary_(little|big)_endian[ \t]+[\d.]+\s")
_BINARY_HEADER = re.compile(
    _BINARY.pattern + rb".*?(\r\n|\r|\n)[ \t]*end_header[ \t]*(?:\2|\r?\n)", re.DOTALL
)
#: How C libraries print a missing value, as the normal of a face without area.
_MISSING = re.compile(r"nan|#in[df]", re.IGNORECASE)
_GEOMETRY = ("x", "y", "z", "vertex_indices", "vertex_index")

#: The columns of a file, by the names of their element and their property.
Tables = dict[str, dict[str, Column]]


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[tuple[str, Field]]  #: names may hold spaces, and repeat


def read_ply(data: bytes) -> PolygonMesh:
    """The positions, the faces and the properties of both among the file's tables."""
    tables = _tables(data)
    vertex, face = tables.get("vertex", {}), tables.get("face", {})
    if not {"x", "y", "z"} <= vertex.keys():
        raise Damaged("its header names no vertices with x, y and z")
    polygons = face.get("vertex_indices", face.get("vertex_index"))
    if polygons is None:
        raise Refused(
            "it is empty of faces with vertex_indices. Export a mesh, and not only points"
        )
    corners = polygons.values.astype(np.int64)
    if (corners != polygons.values).any():
        raise Damaged("a face names a vertex by a number that is no integer")
    vertices = np.stack([vertex[axis].values for axis in "xyz"], axis=1, dtype=float)
    return PolygonMesh(vertices, corners, polygons.sizes, _numbers(vertex), _numbers(face))


def _numbers(table: dict[str, Column]) -> dict[str, Floats]:
    """The properties that are one number a row, and no part of the geometry."""
    return {
        name: column.values.astype(float)[:, None]
        for name, column in table.items()
        if name not in _GEOMETRY and (column.sizes == 1).all()
    }


def _label(words: list[str]) -> str:
    """A property's name. Those of the geometry may come in any case."""
    name = " ".join(words)
    return name.lower() if name.lower() in _GEOMETRY else name


def _tables(data: bytes) -> Tables:
    is_text = re.search(rb"[\r\n]\s*format\s+ascii", data[:1000])
    start = None if is_text else _BINARY.search(data)
    binary = _BINARY_HEADER.match(data, start.start()) if start else None
    # PLY has its own word for comments, and a "#" may be part of a missing value.
    lines = text_lines(data[: binary.end()] if binary else data, comment=" #")
    elements = _header(lines, is_ply="ply" in as_text(data[:40]).lower())
    if binary:
        records = Records(data[binary.end() :], ">" if binary[1] == b"big" else "<")
    else:
        records = Records(_as_doubles(lines), "=")

    tables: Tables = {}
    for name, size, properties in elements:
        # Text has the digits that it shows, whatever type the header declares.
        stored = [f if binary else Field("d", f.length and "d") for _, f in properties]
        columns = zip(properties, records.table(size, stored), strict=True)
        tables[name] = {label: column for (label, _), column in columns}
    if records.bytes_left and not binary:
        raise Damaged("it has more data than its header names")
    return tables


def _header(lines: Iterator[Line], is_ply: bool) -> list[_Element]:
    """The elements that the header declares. The lines after it are left."""
    elements, has_numbers = list[_Element](), False
    for number, words in lines:
        match [word.lower() for word in words]:
            case ["end_header"]:
                return elements
            case ["element", name, size] if size.isdecimal():
                elements.append(_Element(name, int(size), []))
            case ["property", item, *_] if elements and item in _TYPES:
                elements[-1].properties.append((_label(words[2:]), Field(_TYPES[item])))
            case ["property", "list", size, item, *_] if elements and {size, item} <= {*_TYPES}:
                field = Field(_TYPES[item], _TYPES[size])
                elements[-1].properties.append((_label(words[4:]), field))
            case ["element" | "property", *_]:
                row = " ".join(words)
                raise Lacking(number, f"line {number} has {row!r}, which PLY does not define")
            case [word, *_] if is_ply and word.lstrip("-")[:1].isdecimal():
                has_numbers = True
    if is_ply and not has_numbers:
        raise CutOff("it stops within its header")
    raise Damaged("it has no line 'end_header'")


def _as_doubles(lines: Iterator[Line]) -> bytes:
    """All numbers of these lines, as binary data."""
    words, numbers = list[str](), list[int]()
    for number, row in lines:
        if not row[0].startswith("#") and row[0] != "comment":
            words += row
            numbers += [number] * len(row)
    values = as_floats(words)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if not _MISSING.search(words[i]):
            raise no_number(numbers[i], [words[i]])
    return values.tobytes()

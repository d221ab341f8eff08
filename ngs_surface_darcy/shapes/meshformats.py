"""Bring STL, OBJ, PLY and OFF data into their plainest form, and check that they are whole.

trimesh reads the result, which is STL or PLY. On its own it trips over encodings and some valid
layouts, and takes a cut-off text file for a whole one.
"""

import codecs
import re
import struct
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"{_NUMBER} {_NUMBER} {_NUMBER}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: PLY's two names for each type, and its code for `struct`.
_PLY_TYPES = {
    "char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I",
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "float": "f", "float32": "f", "double": "d", "float64": "d",
}  # fmt: skip

Line = tuple[int, list[str]]


class Damaged(Exception):
    """Says why a file is not a whole mesh."""


def text_lines(data: bytes) -> Iterator[Line]:
    """The number and the words of each line that holds more than a comment."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    # Only names and comments hold letters beyond ASCII, so their code page does not matter.
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x00\x1a")
    rows = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    split = (row.partition("#")[0].split() for row in rows)
    return ((number, words) for number, words in enumerate(split, 1) if words)


def plain_stl(data: bytes) -> bytes:
    """Binary or text, told apart by content: a binary header may start with "solid" too."""
    count = int.from_bytes(data[80:84], "little")
    spare = len(data) - 84 - 50 * count
    if 0 <= spare < 50:
        return bytes(80) + data[80 : len(data) - spare]
    if b"\x00" in data[:200] and not data.startswith(tuple(_MARKS)):
        raise Damaged(
            f"it has {len(data)} bytes, not the {len(data) - spare} that its header names"
        )
    rows, facets, words = [], 0, [""]
    for number, words in text_lines(data):
        keyword = words[0].lower()
        facets += keyword == "facet"
        if keyword == "vertex":
            rows.append(f"vertex {_point(number, words[1:])}\n")
    if not "".join(words).lower().startswith("endsolid"):
        raise Damaged("it does not end with 'endsolid'")
    if len(rows) != 3 * facets:
        raise Damaged("not every facet has three vertices")
    return "".join(["solid\n", *rows, "endsolid\n"]).encode()


def plain_obj(data: bytes) -> bytes:
    """Positions and triangles only, without normals, textures, groups or relative indices."""
    points, corners, carried = list[str](), list[int](), list[str]()
    for number, words in text_lines(data):
        words, carried = carried + words, []
        if words[-1].endswith("\\") and words[0] in ("v", "f"):
            carried = " ".join(words)[:-1].split()
        elif words[0] == "v":
            points.append(_point(number, words[1:]))
        elif words[0] == "f":
            indices = _integers(number, [word.partition("/")[0] for word in words[1:]])
            corners += _fan(number, [i - 1 if i >= 0 else len(points) + i for i in indices])
    return _as_ply(points, corners)


def plain_off(data: bytes) -> bytes:
    """Positions and triangles only, without colours or normals."""
    lines = text_lines(data)
    number, head = next(lines)
    keyword = re.fullmatch(r"(?:ST)?C?N?OFF(\d*)", head[0].upper())
    counts = [*keyword[1].split(), *head[1:]] if keyword else head
    if not counts:
        number, counts = next(lines, (number, []))
    point_count, face_count, *_ = _integers(number, [*counts, "0", "0"])
    points = [_point(number, words) for number, words in islice(lines, point_count)]
    corners, faces = [], 0
    for number, words in lines:
        size = _integers(number, words[:1])[0]
        corners += _fan(number, _integers(number, words[1 : size + 1]) if len(words) > size else [])
        faces += 1
    _check_length(len(points) + faces, point_count + face_count)
    return _as_ply(points, corners)


def _fan(number: int, polygon: list[int]) -> list[int]:
    """The corners of a polygon's triangles."""
    if len(polygon) == 3:
        return polygon
    if len(polygon) < 3:
        raise Damaged(f"the face in line {number} lacks vertices")
    return [i for pair in pairwise(polygon[1:]) for i in (polygon[0], *pair)]


def _as_ply(points: list[str], corners: list[int]) -> bytes:
    """Binary PLY, which trimesh reads fastest."""
    if not corners:
        raise Damaged("it is empty of faces")
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(corners) // 3}\nproperty list int int vertex_indices\nend_header\n"
    )
    faces = np.insert(np.array(corners, "<i4").reshape(-1, 3), 0, 3, axis=1)
    return header.encode() + np.array(" ".join(points).split(), "<f8").tobytes() + faces.tobytes()


def plain_ply(data: bytes) -> bytes:
    """Text, or binary with triangles only: trimesh cannot mix polygons in binary data."""
    binary = re.match(rb"(.*?\nformat binary_(\w+)_endian.*?\nend_header\r?\n)", data, re.DOTALL)
    lines = list(text_lines(binary[1] if binary else data))
    end = next((i for i, (_, words) in enumerate(lines) if words == ["end_header"]), None)
    if end is None:
        raise Damaged("its header does not end")
    header = [words for _, words in lines[:end] if words[0] in ("element", "property")]
    elements: list[tuple[int, list[list[str]]]] = []
    for words in header:
        if words[0] == "element":
            elements.append((int(words[2]), []))
        else:
            elements[-1][1].append([_PLY_TYPES[name] for name in words[1:-1] if name != "list"])

    def file(form: str, body: bytes) -> bytes:
        rows = ["ply", f"format {form} 1.0", *map(" ".join, header), "end_header", ""]
        return "\n".join(rows).encode() + body

    if not binary:
        _check_length(len(lines) - end - 1, sum(count for count, _ in elements))
        return file("ascii", "\n".join(" ".join(words) for _, words in lines[end + 1 :]).encode())
    body, endian = data[binary.end() :], binary[2].decode()
    if len(body) == sum(count * _triangle_record_size(types) for count, types in elements):
        return file(f"binary_{endian}_endian", body)
    return file("ascii", "\n".join(_ply_rows(body, "<>"[endian == "big"], elements)).encode())


def _triangle_record_size(properties: list[list[str]]) -> int:
    return struct.calcsize("=" + "".join(p[0] + 3 * "".join(p[1:]) for p in properties))


def _ply_rows(
    body: bytes, endian: str, elements: list[tuple[int, list[list[str]]]]
) -> Iterator[str]:
    position = 0

    def take(types: str) -> tuple[float, ...]:
        nonlocal position
        start, position = position, position + struct.calcsize(endian + types)
        if position > len(body):
            raise Damaged("it has fewer bytes than its header names")
        return struct.unpack_from(endian + types, body, start)

    for count, properties in elements:
        for _ in range(count):
            row: list[float] = []
            for first, *item in properties:
                row += take(first)
                row += take(f"{row[-1]}{item[0]}") if item else ()
            yield " ".join(map(str, row))


def _check_length(lines: int, expected: int) -> None:
    if lines != expected:
        raise Damaged(f"it has {lines} lines of data, not the {expected} that its header names")


def _point(number: int, words: list[str]) -> str:
    point = " ".join(words[:3])
    if not _POINT.fullmatch(point):
        raise Damaged(f"line {number} has {point!r} where three numbers such as 1.5 belong")
    return point


def _integers(number: int, words: list[str]) -> list[int]:
    try:
        return list(map(int, words))
    except ValueError:
        raise Damaged(f"line {number} has {' '.join(words)!r} where integers belong") from None


PLAIN_FORMS = {".stl": plain_stl, ".obj": plain_obj, ".ply": plain_ply, ".off": plain_off}

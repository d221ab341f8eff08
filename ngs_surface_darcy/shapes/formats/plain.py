"""Read STL, OBJ and OFF, and check that the data are whole.

The general libraries trip over encodings and some valid layouts, cut concave faces wrongly, and
take a cut-off text file for a whole one.
"""

import re
from itertools import islice

import numpy as np

from ...common.arrays import Floats
from .parsing import (
    BYTE_ORDER_MARKS,
    Damaged,
    Field,
    Points,
    PolygonMesh,
    Records,
    integers,
    text_lines,
)

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_BINARY_OFF = re.compile(rb"(?:\s|#[^\n]*\n)*(ST)?(C)?(N)?OFF[ \t]+BINARY[^\n]*\n")


def read_stl(data: bytes) -> PolygonMesh:
    """Binary or text, told apart by content: a binary header may start with "solid" too."""
    count = int.from_bytes(data[80:84], "little")
    spare = len(data) - 84 - 50 * count
    if 0 <= spare < 50:
        facets = np.frombuffer(data, _STL_FACET, count, offset=84)
        return _soup(facets["corners"].reshape(-1, 3).astype(float))
    if b"\x00" in data[:200] and not data.startswith(tuple(BYTE_ORDER_MARKS)):
        raise Damaged(
            f"it has {len(data)} bytes, not the {len(data) - spare} that its header names"
        )
    return _text_stl(data)


def _text_stl(data: bytes) -> PolygonMesh:
    points, facets, words = Points(), 0, [""]
    for number, words in text_lines(data):
        keyword = words[0].lower()
        facets += keyword == "facet"
        if keyword == "vertex":
            points.add(number, words[1:])
    if not "".join(words).lower().startswith("endsolid"):
        raise Damaged("it does not end with 'endsolid'")
    if len(points) != 3 * facets:
        raise Damaged("not every facet has three vertices")
    return _soup(points.array())


def _soup(vertices: Floats) -> PolygonMesh:
    """A triangle for every three vertices."""
    return PolygonMesh(vertices, np.arange(len(vertices)), np.full(len(vertices) // 3, 3))


def read_obj(data: bytes) -> PolygonMesh:
    """Positions and faces, without normals, textures or groups."""
    points, corners, sizes, carried = Points(), list[int](), list[int](), list[str]()
    for number, words in text_lines(data):
        words, carried = carried + words, []
        if words[-1].endswith("\\") and words[0] in ("v", "f"):
            carried = " ".join(words)[:-1].split()
        elif words[0] == "v":
            points.add(number, words[1:])
        elif words[0] == "f":
            indices = integers(number, [word.partition("/")[0] for word in words[1:]])
            if len(indices) < 3:
                raise _short_face(number)
            corners += [i - 1 if i >= 0 else len(points) + i for i in indices]
            sizes.append(len(indices))
    return PolygonMesh(points.array(), np.array(corners, np.int64), np.array(sizes, np.int64))


def read_off(data: bytes) -> PolygonMesh:
    """Positions and faces, without colours, normals or textures."""
    header = _BINARY_OFF.match(data)
    if not header:
        return _text_off(data)
    texture, colour, normal = map(bool, header.groups())
    return _binary_off(data[header.end() :], 3 + 3 * normal + 4 * colour + 2 * texture)


def _text_off(data: bytes) -> PolygonMesh:
    lines = text_lines(data)
    number, head = next(lines, (1, [""]))
    keyword = re.fullmatch(r"(?:ST)?C?N?OFF(\d*)", head[0].upper())
    counts = [*keyword[1].split(), *head[1:]] if keyword else head
    if not counts:
        number, counts = next(lines, (number, []))
    point_count, face_count, *_ = integers(number, [*counts, "0", "0"])

    points, corners, sizes = Points(), list[int](), list[int]()
    for number, words in islice(lines, max(point_count, 0)):
        points.add(number, words)
    for number, words in lines:
        size = integers(number, words[:1])[0]
        if not 3 <= size < len(words):
            raise _short_face(number)
        corners += integers(number, words[1 : size + 1])
        sizes.append(size)
    found, expected = len(points) + len(sizes), point_count + face_count
    if found != expected:
        raise Damaged(f"it has {found} lines of data, not the {expected} that its header names")
    return PolygonMesh(points.array(), np.array(corners, np.int64), np.array(sizes, np.int64))


def _binary_off(body: bytes, floats_per_vertex: int) -> PolygonMesh:
    """Three counts, the vertices, and for each face a list of vertices and one of colours."""
    # The format is big-endian, but some programs write their machine's order. Read the wrong way
    # round, the counts are far too large.
    big, little = (np.frombuffer(body[:8].ljust(8), f"{e}u4").sum(dtype=int) for e in "><")
    records = Records(body, ">" if big <= little else "<")
    point_count, face_count, _ = records.table(3, [Field("I")])[0].values.tolist()
    columns = records.table(point_count, [Field("f")] * floats_per_vertex)
    polygons, _ = records.table(face_count, [Field("i", "i"), Field("f", "i")])
    vertices = np.stack([column.values for column in columns[:3]], axis=1, dtype=float)
    return PolygonMesh(vertices, polygons.values.astype(np.int64), polygons.sizes)


def _short_face(number: int) -> Damaged:
    return Damaged(f"the face in line {number} lacks vertices")

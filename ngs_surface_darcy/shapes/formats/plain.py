"""Read STL, OBJ and OFF, and check that the data are whole.

The general libraries trip over encodings and some valid layouts, cut concave faces wrongly, and
take a cut-off text file for a whole one.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np

from ...common.arrays import Floats
from .parsing import Field, Points, PolygonMesh, Records, integers
from .refusals import CutOff, Damaged, Lacking
from .text import BYTE_ORDER_MARKS, as_text, text_lines

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_BINARY_OFF = re.compile(rb"(?:\s|#[^\n]*\n)*(ST)?(C)?(N)?OFF[ \t]+BINARY[^\n]*\n")

#: The line and the name of an OBJ object, and the name of a group in it.
_Group = tuple[tuple[int, str], str]


def read_stl(data: bytes) -> PolygonMesh:
    """Binary or text, told apart by content: a binary header may start with "solid" too."""
    count = int.from_bytes(data[80:84], "little")
    is_binary = b"\x00" in data[:200] and not data.startswith(tuple(BYTE_ORDER_MARKS))
    # Programs that write a stream cannot go back to fill in the count.
    if is_binary and not count and len(data) % 50 == 84 % 50:
        count = max(len(data) - 84, 0) // 50
    spare = len(data) - 84 - 50 * count
    if 0 <= spare < 50:
        facets = np.frombuffer(data, _STL_FACET, count, offset=84)
        return _soup(facets["corners"].reshape(-1, 3).astype(float))
    if is_binary:
        raise (CutOff if spare < 0 else Damaged)(
            f"it has {len(data)} bytes, not the {len(data) - spare} that its header names"
        )
    return _text_stl(data)


def _text_stl(data: bytes) -> PolygonMesh:
    points, objects, names, last = Points(), list[int](), [""], ""
    for number, words in text_lines(data):
        keyword = words[0].lower()
        if keyword == "vertex":
            points.add(number, words[1:])
        elif keyword == "facet":
            objects.append(len(names) - 1)
        elif keyword == "solid":
            names.append(" ".join(words[1:]))
        elif "".join(words).lower().startswith("endsolid"):
            keyword = "endsolid"
        else:
            continue
        last = keyword
    if not last:
        raise Damaged("it has no line that starts with 'solid' or 'facet'")
    if last != "endsolid":
        raise CutOff("it does not end with 'endsolid'")
    if len(points) != 3 * len(objects):
        raise Damaged("not every facet has three vertices")
    return replace(_soup(points.array()), objects=np.array(objects, np.int64), names=names)


def _soup(vertices: Floats) -> PolygonMesh:
    """A triangle for every three vertices."""
    return PolygonMesh(vertices, np.arange(len(vertices)), np.full(len(vertices) // 3, 3))


def read_obj(data: bytes) -> PolygonMesh:
    """Positions, faces and their objects and groups, without normals or textures."""
    points, corners, sizes, carried = Points(), list[int](), list[int](), list[str]()
    # A group may be taken up again within its object, but each `o` starts a new one.
    owner, group, labels, objects = (0, ""), "", dict[_Group, int](), list[int]()
    for number, words in text_lines(data):
        carried += words
        if words[-1].endswith("\\") and carried[0] in ("v", "f"):
            carried[-1:] = words[-1][:-1].split()
            continue
        words, carried = carried, []
        if words[0] == "v":
            points.add(number, words[1:])
        elif words[0] == "f":
            indices = integers(number, [word.partition("/")[0] for word in words[1:]])
            if len(indices) < 3:
                raise _short_face(number)
            corners += [i - 1 if i >= 0 else len(points) + i for i in indices]
            sizes.append(len(indices))
            objects.append(labels.setdefault((owner, group), len(labels)))
        elif words[0] == "o":
            owner, group = (number, " ".join(words[1:])), ""
        elif words[0] == "g":
            group = "" if words[1:] == ["default"] else " ".join(words[1:])
    is_open = not as_text(data)[-1:].isspace()
    return PolygonMesh(
        points.array(),
        np.array(corners, np.int64),
        np.array(sizes, np.int64),
        objects=np.array(objects, np.int64),
        names=_group_names(list(labels)),
        may_be_cut_off=is_open and len(set(corners)) < len(points),
    )


def _group_names(groups: list[_Group]) -> list[str]:
    """The object's name; and the group's, where that tells more."""
    counts = Counter(owner for owner, _ in groups)
    return [
        f"{name}/{group}" if name and group and counts[line, name] > 1 else name or group
        for (line, name), group in groups
    ]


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
    if keyword and "BINARY".startswith("".join(counts)):
        raise CutOff("it stops before its counts")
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
        raise (CutOff if found < expected else Damaged)(
            f"it has {found} lines of data, not the {expected} that its header names"
        )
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
    return Lacking(number, f"the face in line {number} lacks vertices")

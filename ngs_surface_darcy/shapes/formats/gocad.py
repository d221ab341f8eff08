"""Read GOCAD's triangulated surfaces (TSurf), with their properties."""

import re
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Floats, Ints
from .parsing import Damaged, Line, Points, PolygonMesh, as_floats, integers, text_lines

GOCAD_SUFFIXES = (".ts", ".tsurf", ".tsf", ".gocad", ".mx")
_METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "ftus": 1200 / 3937}
#: Flags that may follow a vertex, to say in which directions a modeller may not move it.
_CONTROL_NODE = re.compile(r"CN[XYZ]*", re.IGNORECASE)


def read_gocad(data: bytes) -> PolygonMesh:
    """All TSurf objects of the file as one mesh, with z pointing up."""
    parts = [_Surface(lines).mesh() for lines in _objects(data)]
    if not parts:
        raise Damaged("it has no line 'GOCAD TSurf'")
    counts, face_counts = [len(p.vertices) for p in parts], [len(p.sizes) for p in parts]
    starts = np.cumsum(counts) - counts
    return PolygonMesh(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.corners + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.sizes for part in parts]),
        _joined([part.vertex_data for part in parts], counts),
        _joined([part.face_data for part in parts], face_counts),
    )


def _objects(data: bytes) -> list[list[Line]]:
    """The lines of each TSurf, without its display settings in braces."""
    objects: list[list[Line]] = []
    lines, is_in_braces = list[Line](), False
    # A "#" within a word starts a colour, not a comment.
    for number, words in text_lines(data, comment=" #"):
        if words[0].startswith("#"):
            continue
        if is_in_braces or "{" in words[0] or "{" in words[-1]:
            is_in_braces = "}" not in words[0] and not words[-1].endswith("}")
        elif words[0].upper() == "GOCAD":
            lines = []
            objects += [lines] * ("".join(words[1:2]).lower() == "tsurf")
        else:
            lines.append((number, words))
    if is_in_braces:
        raise Damaged("a '{' is not closed")
    return objects


def _joined(tables: list[dict[str, Floats]], counts: list[int]) -> dict[str, Floats]:
    """The properties of all objects; NaN on those that lack one."""
    widths = {name: values.shape[1] for table in tables for name, values in table.items()}
    return {
        name: np.concatenate(
            [
                table.get(name, np.full((count, width), np.nan))
                for table, count in zip(tables, counts, strict=True)
            ]
        )
        for name, width in widths.items()
    }


class _Surface:
    """One object. Its vertices have ids, which all its TFACEs share."""

    def __init__(self, lines: list[Line]) -> None:
        self._settings: dict[str, list[str]] = {}
        self._points, self._rows = Points(), dict[int, int]()
        #: For each vertex, its position among `_points`, and the words of its properties.
        self._positions: list[int] = []
        self._vertex_values: list[Line] = []
        self._triangles: list[Line] = []
        for number, (word, *words) in lines:
            keyword = word.upper()
            if keyword in ("VRTX", "PVRTX"):
                self._add_vertex(number, words, len(self._points), words[4:])
                self._points.add(number, words[1:])
            elif keyword in ("ATOM", "PATOM"):
                twin = self._find(number, words[1:2], 1)[0]
                values = words[2:] if keyword == "PATOM" else self._vertex_values[twin][1]
                self._add_vertex(number, words, self._positions[twin], values)
            elif keyword == "TRGL":
                self._triangles.append((number, words))
            elif re.match(r"P?VRTX|P?ATOM\W|TRGL[^_]", keyword):
                raise Damaged(f"line {number} has {word!r}, where spaces must part the words")
            else:
                quoted = re.findall(r'"([^"]*)"|(\S+)', " ".join(words))
                self._settings[keyword] = ["".join(pair) for pair in quoted]

    def mesh(self) -> PolygonMesh:
        """The object's vertices, triangles and properties."""
        corners = [self._find(number, words[:3], 3) for number, words in self._triangles]
        triangles: Ints = np.array(corners, np.int64).reshape(-1, 3)
        positions = np.array(self._positions, np.int64)
        is_whole = len(triangles) and len(np.unique(positions[triangles])) == len(self._points)
        if "END" not in self._settings and not is_whole:
            raise Damaged("it has no END, and vertices that no triangle uses")
        return PolygonMesh(
            self._points.array()[positions] * self._axis_factors(),
            triangles.ravel(),
            np.full(len(triangles), 3),
            dict(self._properties("", self._vertex_values)),
            dict(self._properties("TRGL_", [(n, words[3:]) for n, words in self._triangles])),
        )

    def _add_vertex(self, number: int, words: list[str], position: int, values: list[str]) -> None:
        label = integers(number, words[:1] or [""])[0]
        if label in self._rows:
            raise Damaged(f"line {number} gives the id {label} to a second vertex")
        self._rows[label] = len(self._positions)
        self._positions.append(position)
        is_flagged = bool(values and _CONTROL_NODE.fullmatch(values[-1]))
        self._vertex_values.append((number, values[:-1] if is_flagged else values))

    def _find(self, number: int, words: list[str], count: int) -> list[int]:
        """The `count` vertices with these ids."""
        rows = [self._rows.get(label, -1) for label in integers(number, words)]
        if len(rows) < count or -1 in rows:
            raise Damaged(f"line {number} lacks a vertex, or names one that is not there")
        return rows

    def _axis_factors(self) -> Floats:
        """What brings all axes to the unit of the first, and turns depth into height."""
        units = [unit.lower() for unit in self._settings.get("AXIS_UNIT", [])]
        factors = np.ones(3)
        if len(set(units)) > 1:
            if len(units) != 3 or not set(units) <= _METRES.keys():
                raise Damaged(f"its axes are in {', '.join(units)}, and not three known lengths")
            factors = np.array([_METRES[unit] / _METRES[units[0]] for unit in units])
        direction = "".join(self._settings.get("ZPOSITIVE", ["elevation"])).lower()
        if direction not in ("elevation", "depth"):
            raise Damaged(f"its ZPOSITIVE is {direction!r}, and not Elevation or Depth")
        return factors * (1, 1, -1 if direction == "depth" else 1)

    def _properties(self, prefix: str, rows: list[Line]) -> Iterator[tuple[str, Floats]]:
        """The name and the (rows, components) values of each; NaN where there are none."""
        names = self._settings.get(f"{prefix}PROPERTIES", [])
        if not names:
            return
        sizes = self._settings.get(f"{prefix}ESIZES", ["1"] * len(names))
        if len(sizes) != len(names) or not all(size.isdecimal() for size in sizes):
            raise Damaged(f"its {prefix}ESIZES do not give a size for each of {len(names)} names")
        ends = np.cumsum([int(size) for size in sizes])
        columns = np.split(_table(rows, int(ends[-1])), ends[:-1], axis=1)
        gaps = as_floats(self._settings.get(f"{prefix}NO_DATA_VALUES", []))
        # GOCAD holds properties in single precision, and may print their marker with other digits.
        for column, gap in zip(columns, gaps, strict=False):
            column[np.isclose(column, gap, rtol=1e-7, atol=0)] = np.nan
        yield from zip(names, columns, strict=True)


def _table(rows: list[Line], width: int) -> Floats:
    """The (rows, width) numbers; NaN in rows that have none."""
    for number, words in rows:
        if len(words) not in (0, width):
            raise Damaged(f"line {number} has {len(words)} values, not the {width} declared")
    cells = [word for _, words in rows for word in words or ["nan"] * width]
    values = as_floats(cells)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if "nan" not in cells[i].lower():
            number = rows[i // width][0]
            raise Damaged(f"line {number} has {cells[i]!r} where a number such as 1.5 belongs")
    return values.reshape(len(rows), width)

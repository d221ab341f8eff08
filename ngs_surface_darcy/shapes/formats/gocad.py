"""Read GOCAD's triangulated surfaces (TSurf), with their properties."""

import re
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Floats, Ints, end_to_end
from .gocadtext import Object, gocad_objects
from .parsing import Points, PolygonMesh, as_floats, check_values, integers
from .refusals import CutOff, Damaged, Lacking, Refused, no_number
from .text import Line

GOCAD_SUFFIXES = (".ts", ".tsurf", ".tsf", ".gocad", ".mx")
_METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["ftus", "usft"], 1200 / 3937),
    "cm": 0.01,
    "mm": 0.001,
}
#: Flags that may follow a vertex, to say in which directions a modeller may not move it.
_CONTROL_NODE = re.compile(r"CN[XYZ]*", re.IGNORECASE)


def read_gocad(data: bytes) -> PolygonMesh:
    """All TSurf objects of the file as one mesh, in one unit and with z pointing up."""
    objects = gocad_objects(data)
    surfaces = [_Surface(one) for one in objects if one.kind.lower() == "tsurf"]
    if not objects:
        raise Damaged("it has no line 'GOCAD TSurf'")
    if not surfaces:
        raise Refused(
            f"it holds a GOCAD {objects[0].kind}, and no line 'GOCAD TSurf'. Export the surfaces "
            "as TSurf"
        )
    # An object that lacks a property, or a row that lacks its values, is filled with NaN.
    for prefix in ("", "TRGL_"):
        declared = {pair for surface in surfaces for pair in surface.declared(prefix)}
        rows = sum(len(surface.rows(prefix)) for surface in surfaces)
        check_values(max(rows, 1) * sum(size for _, size in declared), len(data))

    unit = next((surface.units[0] for surface in surfaces if surface.units), "")
    parts = [surface.mesh(unit) for surface in surfaces]
    if objects[-1].kind.lower() == "tsurf":
        surfaces[-1].check_end(parts[-1].corners)
    counts, face_counts = [len(p.vertices) for p in parts], [len(p.sizes) for p in parts]
    return PolygonMesh(
        np.concatenate([part.vertices for part in parts]),
        end_to_end([part.corners for part in parts], counts),
        np.concatenate([part.sizes for part in parts]),
        _joined([part.vertex_data for part in parts], counts),
        _joined([part.face_data for part in parts], face_counts),
        np.repeat(np.arange(len(parts)), face_counts),
        [surface.name for surface in surfaces],
    )


def _joined(tables: list[dict[str, Floats]], counts: list[int]) -> dict[str, Floats]:
    """The properties of all objects; NaN on those that lack one."""
    joined: dict[str, Floats] = {}
    ends = np.cumsum(counts)
    for table, end in zip(tables, ends, strict=True):
        for name, values in table.items():
            if name not in joined:
                joined[name] = np.full((ends[-1], values.shape[1]), np.nan)
            if joined[name].shape[1] != values.shape[1]:
                raise Refused(
                    f"its objects give the property {name!r} different ESIZES. Rename it in one"
                )
            joined[name][end - len(values) : end] = values
    return joined


class _Surface:
    """One object. Its vertices have ids, which all its TFACEs share."""

    def __init__(self, source: Object) -> None:
        self.name = source.name.strip().strip('"')
        self._settings: dict[str, list[str]] = {}
        self._points, self._rows = Points(), dict[int, int]()
        #: For each vertex, its position among `_points`, and the words of its properties.
        self._positions: list[int] = []
        self._vertex_values: list[Line] = []
        self._triangles: list[Line] = []
        for number, (word, *words) in source.lines:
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
                key = "PROPERTIES" if keyword == "FIELDS" else keyword
                self._settings[key] = ["".join(pair) for pair in quoted]
        self.units = [re.sub(r"[ _]", "", u.lower()) for u in self._settings.get("AXIS_UNIT", [])]

    def mesh(self, unit: str) -> PolygonMesh:
        """The object's vertices in this unit, its triangles and its properties."""
        corners = [self._find(number, words[:3], 3) for number, words in self._triangles]
        triangles: Ints = np.array(corners, np.int64).reshape(-1, 3)
        return PolygonMesh(
            self._points.array()[np.array(self._positions, np.int64)] * self._axis_factors(unit),
            triangles.ravel(),
            np.full(len(triangles), 3),
            dict(self._properties("")),
            dict(self._properties("TRGL_")),
        )

    def check_end(self, corners: Ints) -> None:
        """For the last object of a file. Some programs write no END."""
        used = np.unique(np.array(self._positions, np.int64)[corners])
        if "END" not in self._settings and not 0 < len(used) == len(self._points):
            raise CutOff("it has no END, and vertices that no triangle uses")

    def declared(self, prefix: str) -> list[tuple[str, int]]:
        """The name and size of each property of the vertices, or with "TRGL_" of the triangles."""
        names = self._settings.get(f"{prefix}PROPERTIES", [])
        sizes = self._settings.get(f"{prefix}ESIZES", ["1"] * len(names)) if names else []
        if len(sizes) != len(names) or not all(size.isdecimal() for size in sizes):
            raise Damaged(f"its {prefix}ESIZES do not give a size for each of {len(names)} names")
        return list(zip(names, map(int, sizes), strict=True))

    def rows(self, prefix: str) -> list[Line]:
        """The words of those properties, for each vertex or triangle."""
        return [(n, words[3:]) for n, words in self._triangles] if prefix else self._vertex_values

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
            raise Lacking(number, f"line {number} lacks a vertex, or names one that is not there")
        return rows

    def _axis_factors(self, unit: str) -> Floats:
        """What brings all axes to this unit, and turns depth into height."""
        units, factors = self.units, np.ones(3)
        if set(units) - {unit}:
            units = units[:1] * 3 if len(set(units)) == 1 else units
            if len(units) != 3 or not {unit, *units} <= _METRES.keys():
                raise Refused(
                    f"its axes are in {', '.join(units)}, which cannot all be turned into {unit}. "
                    "Export all objects and axes in one unit of length"
                )
            factors = np.array([_METRES[own] / _METRES[unit] for own in units])
        direction = "".join(self._settings.get("ZPOSITIVE", ["elevation"])).lower()
        if direction not in ("elevation", "depth"):
            raise Damaged(f"its ZPOSITIVE is {direction!r}, and not Elevation or Depth")
        return factors * (1, 1, -1 if direction == "depth" else 1)

    def _properties(self, prefix: str) -> Iterator[tuple[str, Floats]]:
        """The name and the (rows, components) values of each; NaN where there are none."""
        if not (declared := self.declared(prefix)):
            return
        names, sizes = zip(*declared, strict=True)
        table = _table(self.rows(prefix), sum(sizes))
        gaps = as_floats(self._settings.get(f"{prefix}NO_DATA_VALUES", []))
        if len(gaps):
            # There is a marker for each component or each property, or the last serves the rest.
            if len(gaps) != sum(sizes):
                gaps = np.repeat(gaps[np.minimum(np.arange(len(names)), len(gaps) - 1)], sizes)
            # GOCAD holds properties in single precision, and may print a marker with other digits.
            table[np.isclose(table, gaps, rtol=1e-7, atol=0)] = np.nan
        yield from zip(names, np.split(table, np.cumsum(sizes)[:-1], axis=1), strict=True)


def _table(rows: list[Line], width: int) -> Floats:
    """The (rows, width) numbers; NaN in rows that have none."""
    for number, words in rows:
        if len(words) not in (0, width):
            cause = f"line {number} has {len(words)} values, not the {width} declared"
            raise Lacking(number, cause) if len(words) < width else Damaged(cause)
    filled = [i for i, (_, words) in enumerate(rows) if words]
    cells = [word for _, words in rows for word in words]
    values = as_floats(cells)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if "nan" not in cells[i].lower():
            raise no_number(rows[filled[i // width]][0], [cells[i]])
    table = np.full((len(rows), width), np.nan)
    table[filled] = values.reshape(len(filled), width)
    return table

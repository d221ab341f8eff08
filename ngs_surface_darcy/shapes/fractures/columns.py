"""What the name of a column says about it."""

import re
from typing import NamedTuple


class Column(NamedTuple):
    """The meaning of a name."""

    role: str = ""  #: a key of `_AXES` or `_ROLES`, "…" for an ellipsis, or none for data
    point: str = ""  #: for a coordinate, whose it is: "start", "2", or none
    unit: str = ""


_AXES = {
    "x": "x",
    "y": "y",
    "z": "z",
    "east": r"east(?:ing)?|rechts(?:wert)?|utm[xe]|[xe]utm|^e(?=\d*$)",
    "north": r"north(?:ing)?|hoch(?:wert)?|utm[yn]|[yn]utm|^n(?=\d*$)",
    "height": "elev(?:ation)?|alt(?:itude)?",
    "depth": "depth",
    "degrees": "lon|long|lng|longitude|lat|latitude",
}
_OWNER = "(?:frac|fracture|(?:poly)?line|lineament|trace|segment|joint|fault|dis[ck]|feature)"
_ID = "(?:id|no|nr|number|index|name)"
_ROLES = {
    "id": f"(?:f|frac|fracture|line|trace|dis[ck]|object)?{_ID}|unnamed0|",
    # These may be an id, or name something that several fractures belong to.
    "owner": f"{_OWNER}{_ID}?|(?:shape|origf)id",
    "dip": "dip(?:angle)?",
    "direction": "dip(?:dir|direction|az|azi|azimuth)|dd|ddir",
    "strike": "strike(?:angle|rhr)?",
    "radius": f"{_OWNER}?radius|rad|r",
    "diameter": f"{_OWNER}?diam(?:eter)?",
    "major": "major(?:axis)?",
    "minor": "minor(?:axis)?",
    "turn": "major(?:axis)?angle",
}
_UNITS = {
    "m": "m|met(?:er|re)s?",
    "ft": "ft|feet",
    "deg": "°|deg|degrees?",
    "rad": "rad|radians?",
    "px": "px|pixels?",
    **{unit: unit for unit in ("mm", "cm", "km")},
}

#: Words in the name of a coordinate that do not tell one point from another.
_FILL = r"(?:point|pt|p|vertex|v(?=\d)|node|corner|coord(?:inate)?s?|pos|utm|of|domain|box)*"
_SAME_POINT = {
    **dict.fromkeys(("start", "begin", "from", "first", "initial", "ini", "left"), "start"),
    **dict.fromkeys(("end", "stop", "to", "last", "final", "fin", "right"), "end"),
    **dict.fromkeys(("centre", "center", "centroid"), "centre"),
    "normal": "n",
}
_POINT = rf"({'|'.join(_SAME_POINT)}|min|max|\d+|[a-fins])?"
_COORDINATES = {
    role: re.compile(f"{_FILL}{_POINT}{_FILL}(?:{axis}){_FILL}{_POINT}{_FILL}")
    for role, axis in _AXES.items()
}
_UNIT = re.compile(rf"(?:[\W_]+(?:in )?|(?=°))({'|'.join(_UNITS.values())})[\W_]*$")


def column(name: str) -> Column:
    """Case, spaces and punctuation do not matter, and a unit may follow."""
    name, unit = name.lower()[:60], ""
    if re.fullmatch(r"(\.\.|…|etc)\W*", name):
        return Column("…")
    if stated := _UNIT.search(name):
        name, unit = name[: stated.start()], _key(_UNITS, stated[1])
    letters = re.sub(r"[^\w=]|_", "", name)
    for role, pattern in _COORDINATES.items():
        if match := pattern.fullmatch(letters):
            point = "".join(_SAME_POINT.get(part, part) for part in match.groups(""))
            return Column("degrees" if unit in ("deg", "rad") else role, point, unit)
    return Column(_key(_ROLES, letters), "", unit)


def unit_of(cell: str) -> str:
    """The unit in a cell of a row of units, or none."""
    return _key(_UNITS, cell.lower().strip("()[] "))


def _key(patterns: dict[str, str], text: str) -> str:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, text)), "")

"""Tell a table's header from its titles and comments, and find the coordinates in it."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

from ..formats.refusals import Refused
from .columns import Column, column, unit_of
from .table import Label

HEIGHTS = ("z", "height", "depth")
#: The columns of PorePy's ellipses after their centre.
ELLIPSE = ("major", "minor", "turn", "strike", "dip")
#: How the points of a row may be called, if they are not numbered. The first that fits counts.
_POINTS = [
    *[("start", "end"), ("s", "e"), ("i", "f")],
    *[("", "end"), ("", "1"), ("", "2"), ("",), ("centre",), ("c",), ("0",), ("1",)],
    ("min", "max"),
]
_PROSE = re.compile(r" (an|and|are|as|by|for|in|is|of|the|with) ")
_LAYOUTS = (
    "Name them as in x0,y0,x1,y1 for segments; id,x,y for the points of lines; x0,y0,z0,x1,… for "
    "polygons; or x,y,z,dip,dip_direction,radius for discs"
)


class Header:
    """The names of a table's columns, and what they mean."""

    def __init__(self, label: Label, units: Iterable[str] = ()) -> None:
        self.line, self.names, self.is_comment = label
        # Points may be numbered by repeating their names, to which pandas adds .1, .2, …
        stems = [re.sub(r"\.\d+$", "", name) for name in self.names]
        stems[0] = re.sub(r"^.*: (?=\D)", "", stems[0])
        counts, seen, below = Counter(stems), Counter[str](), dict(enumerate(units))
        self.columns: list[Column] = []
        self._places: dict[tuple[str, str], list[int]] = {}
        for i, stem in enumerate(stems):
            role, point, unit = column(stem)
            if counts[stem] > 1 and not point and role in ("x", "y", "east", "north", *HEIGHTS):
                point = str(seen[stem])
                seen[stem] += 1
            self.columns.append(Column(role, point, unit or unit_of(below.get(i, ""))))
            self._places.setdefault((role, point), []).append(i)
        self.roles = [one.role for one in self.columns]

    def refusal(self, cause: str, cure: str = _LAYOUTS) -> Refused:
        names = ", ".join(self.names[:12])[:200] + ", …" * (len(self.names) > 12)
        return Refused(f"line {self.line} names the columns {names}, {cause}. {cure}")

    def find(self, *roles: str, point: str = "") -> list[int]:
        """The column of the first of these roles that has one, or none."""
        found = next(filter(None, (self._places.get((role, point)) for role in roles)), [])
        if len(found) > 1:
            first, second, *_ = (self.names[i] for i in found)
            raise self.refusal(f"of which {first} and {second} mean the same", "Rename one")
        return found

    def points(self) -> list[list[int]]:
        """For each point of a row in turn, its columns of x and y, and of any height."""
        for x, y in (("x", "y"), ("east", "north")):
            given = {point for role, point in self._places if role in (x, y)}
            if not (chosen := _in_turn(given)):
                continue
            others = given.difference(chosen)
            if any(map(str.isdecimal, others)) or ("" in others and chosen[0].isdecimal()):
                raise self.refusal("whose points are not named alike")
            flat = [self.find(x, point=point) + self.find(y, point=point) for point in chosen]
            if min(map(len, flat)) < 2:
                raise self.refusal("in which a point lacks its x or its y")
            if chosen[0] == "min" and max(flat[0]) > min(flat[1]):
                raise self.refusal("which are the limits of a box")
            return [xy + self.find(*HEIGHTS, point=p) for xy, p in zip(flat, chosen, strict=True)]
        if "degrees" in self.roles:
            cure = "Project them to metres first, as with pyproj, and call those x and y"
            raise self.refusal("which hold longitudes and latitudes", cure)
        raise self.refusal("which are not understood", f"{_LAYOUTS}. Delete it if it is a title")

    def check_lengths(self, columns: list[int]) -> None:
        """Refuse lengths that do not make one geometry as they are."""
        if len(units := {self.columns[i].unit or "m" for i in columns}) > 1:
            cure = "Give them in one unit, and name it for all or for none"
            raise self.refusal(f"whose lengths are in {' and '.join(sorted(units))}", cure)
        if any(self.roles[i] == "depth" for i in columns):
            raise self.refusal("but z points up", "Change the sign of the depth, and call it z")

    def run(self) -> int:
        """2 or 3 if it names nothing but so many coordinates of each point in turn, or else 0.

        Rows may then have any number of points.
        """
        start = list(takewhile(lambda one: one.role != "…", self.columns))
        for axes in (["x", "y"], ["east", "north"]):
            for roles in (axes, [*axes, "z"], [*axes, "height"]):
                dim, given = len(roles), [one.point for one in start[:: len(roles)]]
                turn = [(role, point) for point in _in_turn(set(given)) for role in roles]
                if (
                    len(start) >= dim
                    and [one[:2] for one in start] == turn[: len(start)]
                    and set(self.roles) <= {*roles, "…"}
                ):
                    self.check_lengths(list(range(len(start))))
                    return dim
        return 0


def find_header(labels: list[Label], width: int, separator: str) -> Header | None:
    """The one among the labels above a row of this width that names its columns."""
    lines = [label for label in labels if not label.is_comment]
    belows = [label.names for label in lines[1:]] + [[]]
    is_listed = separator != " "
    headers = [
        header
        for header in map(Header, lines, belows)
        if is_listed or not _PROSE.search(" ".join(header.names))
    ]
    # Beside titles, units and explanations, the header has the most names that are known.
    for header in sorted(headers, key=_known)[::-1]:
        count = len(header.names)
        if _known(header) > 1 or count == width or (is_listed and count >= max(3, width - 1)):
            return header
    comments = (_as_header(label, width, separator) for label in labels[::-1] if label.is_comment)
    return next(filter(None, comments), None)


def _as_header(comment: Label, width: int, separator: str) -> Header | None:
    """Programs write their headers as comments, and people write anything."""
    text = ("," if separator != " " else " ").join(comment.names)
    text = text.partition(":")[2] if re.match(r"[^,]*:", text) else text
    is_listed = re.search("[,;]", text) is not None
    if not is_listed and _PROSE.search(text):
        return None
    first, *others = [name.strip() for name in re.split("[,;]" if is_listed else r"\s+", text)]
    if not column(first).role and len(words := first.split()) > 2:
        first = words[-1]
    # PorePy puts a title in the first cell, which stands over no column.
    is_titled = len(others) == width == 4 and not (first and column(first).role)
    names = others if is_titled or not (first or is_listed) else [first, *others]
    header = Header(comment._replace(names=names or [""]))
    if "minor" in header.roles and " ".join(header.roles) in " ".join(("x y z", *ELLIPSE)):
        return None  # PorePy's ellipses, which may stand among polygons
    # Between spaces, only their form tells names from the words of a title.
    is_terse = first.lower() in ("id", "fid") or all(len(name) < 4 for name in names)
    is_bare = len(names) == width and (is_listed or is_terse) and " " not in "".join(names)
    return header if is_bare or _known(header) > (1 if len(names) >= width else 2) else None


def _known(header: Header) -> int:
    return sum(role not in ("", "id", "owner", "…") for role in header.roles)


def _in_turn(points: set[str]) -> list[str]:
    """Those of these names of points that make a fracture, in its order."""
    numbered = sorted(filter(str.isdecimal, points), key=int)
    lettered = list(takewhile(points.__contains__, "abcdef"))
    fitting = [own for own in (numbered, lettered) if len(own) > 1]
    return next(iter(fitting + [list(own) for own in _POINTS if points.issuperset(own)]), [])

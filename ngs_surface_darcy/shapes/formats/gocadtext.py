"""Tell the objects of a GOCAD file apart, and their data from their display settings."""

import dataclasses
import re

from .refusals import CutOff
from .text import Line, as_text

#: These start no display setting, so they also end a block whose closing brace is missing.
_DATA = re.compile(
    r"(GOCAD|GOCAD_ORIGINAL_COORDINATE_SYSTEM|ZPOSITIVE|AXIS_UNIT|TFACE|P?VRTX|P?ATOM|TRGL|FIELDS"
    r"|(TRGL_)?(PROPERTIES|ESIZES|NO_DATA_VALUES))(\s+[^\s:=]|$)"
)
_NAME = re.compile(r"(?:(?:HDR\s|HEADER\s*\{|\{)\s*)?\*?name\s*[:=](.*)", re.IGNORECASE)


@dataclasses.dataclass
class Object:
    """What follows a line such as `GOCAD TSurf 1`."""

    kind: str = ""
    name: str = ""
    lines: list[Line] = dataclasses.field(default_factory=list)  #: without comments and settings


def gocad_objects(data: bytes) -> list[Object]:
    """All objects of the file, of whatever kind."""
    objects, opened, is_header = [Object()], 0, False
    for number, row in enumerate(map(str.strip, as_text(data).split("\n")), 1):
        # A "#" starts a comment, except in the settings, where it starts a colour.
        words = row.partition(" #")[0].split()
        if not words or (row.startswith("#") and not (opened and row.endswith("}"))):
            continue
        is_data, keyword = _DATA.match(row), words[0].upper()
        if not is_data and (opened or keyword == "HDR" or any("{" in word for word in words)):
            is_header = is_header if opened else keyword.startswith(("HEADER", "HDR", "{"))
            balance = row.count("{") - row.count("}")
            if is_header and not objects[-1].name and (name := _NAME.match(row)):
                is_closed = balance < 0 or (not opened and row.endswith("}"))
                objects[-1].name = name[1].rpartition("}")[0] if is_closed else name[1]
            opened = opened * (balance >= 0) if opened else number * (balance > 0)
            continue
        opened = 0
        if keyword == "GOCAD":
            objects.append(Object("".join(words[1:2])))
        else:
            objects[-1].lines.append((number, words))
    if opened and len(objects) > 1:
        raise CutOff(f"the '{{' on line {opened} is not closed")
    return objects[1:]

"""Read FracMan's .fab files."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.refusals import CutOff, Damaged, Lacking, Refused
from ..formats.text import Line, text_lines
from .fracture import Fracture, check_count, numbers, outline, whole

#: A setting's line and value, by its key in lower case.
Settings = dict[str, tuple[int, str]]


def read_fab(data: bytes, path: Path) -> dict[str, Fracture]:
    """The polygons by their ids, with their set and properties, in the file's own coordinates."""
    sections = _sections(data)
    settings = _settings(sections.get("FORMAT", []))
    for line, _ in sections.get("TESSFRACTURE", [])[:1]:
        raise Refused(
            f"line {line} starts tessellated fractures, and only polygons are read. Export those "
            "as meshes for read_fractures, and the other fractures without them"
        )
    names = _property_names(sections.get("PROPERTIES", []))
    fractures = _fractures(sections.get("FRACTURE", []), names)
    for key, section, found in [
        ("No_Fractures", "FRACTURE", len(fractures)),
        ("No_TessFractures", "TESSFRACTURE", 0),
    ]:
        line, count = settings.get(key.lower(), (0, ""))
        if count and whole(line, count) != found:
            if section not in sections:
                raise CutOff(f"line {line} has {key} = {count}, but no 'BEGIN {section}' follows")
            # The END of the section shows that none are lost.
            warn(
                f"Line {line} of '{path}' has {key} = {count}, but the file holds {found}. All "
                "that it holds are read; correct the count to end this warning."
            )

    line, unit = settings.get("length_unit", (0, ""))
    if not re.fullmatch(r"|m|met(er|re)s?", unit, re.I):
        warn(
            f"Line {line} of '{path}' gives lengths in {unit}. Nothing is converted, so give the "
            "box and all data in that unit, and check the units of the file's properties."
        )
    return fractures


def _sections(data: bytes) -> dict[str, list[Line]]:
    """The lines between each BEGIN and its END, by the section's name."""
    sections: dict[str, list[Line]] = {}
    name, start = "", 0
    # A quoted name may hold a "#", so only whole lines are comments.
    for line, words in text_lines(data, comment="\n"):
        keyword, title = words[0].upper(), " ".join(words[1:]).upper()
        if keyword.startswith("#"):
            continue
        if name and keyword == "BEGIN":
            raise Damaged(f"'BEGIN {name}' on line {start} has no 'END {name}' by line {line}")
        if keyword == "BEGIN" and title:
            name, start = title, line
            sections.setdefault(name, [])
        elif name and (keyword, title) == ("END", name):
            name = ""
        elif name:
            sections[name].append((line, words))
            _refuse_binary(line, words)
        elif sections:
            cause = f"line {line} lies outside every BEGIN and END"
            raise Lacking(line, cause) if "BEGIN".startswith(keyword) else Damaged(cause)
    if name:
        raise CutOff(f"'BEGIN {name}' on line {start} has no 'END {name}' by line {line}")
    return sections


def _refuse_binary(line: int, words: list[str]) -> None:
    if "".join(words).lower() == "format=binary":
        raise Refused(f"line {line} says that it is binary. Export it as ASCII")


def _settings(rows: list[Line]) -> Settings:
    pairs = ((line, " ".join(words).partition("=")) for line, words in rows)
    return {key.strip().lower(): (line, value.strip(' "')) for line, (key, _, value) in pairs}


def _property_names(rows: list[Line]) -> list[str]:
    """The names in rows such as `Prop1 = (Real*4) "Aperture"`."""
    names: dict[str, None] = {}
    for line, words in rows:
        match = re.fullmatch(r'[^=]+= ?(?:\([^)]*\))? ?"?([^"]+)"?', " ".join(words))
        if not match or match[1].strip() in names:
            raise Damaged(f'line {line} should name a new property, as Prop1 = (Real*4) "Aperture"')
        names[match[1].strip()] = None
    return list(names)


def _fractures(section: list[Line], names: list[str]) -> dict[str, Fracture]:
    """Each is a row `id n set properties…`, n vertices and a normal."""
    fractures: dict[str, Fracture] = {}
    # Some programs declare properties and write none.
    if section and len(section[0][1]) == 3:
        names = []
    # Each has one vertex with the index 2.
    check_count(sum(len(words) == 4 and words[0] == "2" for _, words in section))
    rows = iter(section)
    for line, words in rows:
        if len(words) != 3 + len(names):
            raise Damaged(
                f"line {line} has {len(words)} entries where a fracture's id, number of vertices, "
                f"set and {len(names)} properties belong"
            )
        name, count, group = (whole(line, word) for word in words[:3])
        declared = dict(zip(names, numbers(line, words[3:]).tolist(), strict=True))
        aliases = {key.lower(): value for key, value in declared.items()}
        vertices = _vertices(line, min(max(count, 0), len(section)), rows)
        data = {"set": float(group), **aliases, **declared}
        if str(name) in fractures:
            raise Damaged(f"lines {fractures[str(name)].line} and {line} both have the id {name}")
        fractures[str(name)] = Fracture(vertices, data, line)
    return fractures


def _vertices(start: int, count: int, rows: Iterator[Line]) -> Floats:
    """The (count, 3) vertices. The normal after them is often a dummy, and only marks the end."""
    table: list[list[float]] = []
    for line, words in islice(rows, count + 1):
        if len(words) != 4:
            raise Damaged(
                f"line {line} has {len(words)} entries where an index and x, y, z of the fracture "
                f"on line {start} belong"
            )
        is_normal = len(table) == count
        table.append(
            [whole(line, words[0]), *([0, 0, 0] if is_normal else numbers(line, words[1:]))]
        )
    indices = [row[0] for row in table]
    if indices not in ([*range(1, count + 1), 0], [*range(count), 0]):
        raise Damaged(
            f"the fracture on line {start} is not followed by as many vertices as it names, "
            "numbered in turn, and a normal numbered 0"
        )
    return outline(np.array(table, float)[:-1, 1:])

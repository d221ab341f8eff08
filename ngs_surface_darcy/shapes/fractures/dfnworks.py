"""Read dfnWorks' polygons.dat, and the apertures and permeabilities that go with it."""

import re
from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ..formats.parsing import Damaged, Line, as_floats, as_text, text_lines
from .fracture import Fracture, numbers, outline, reading, whole

OUTPUT_FOLDER = "dfnGen_output"
#: The file of each property, and how many values its rows may hold.
_PROPERTIES = {"aperture": ("aperture.dat", (1,)), "permeability": ("perm.dat", (1, 3))}
#: Zones 1 to 6 are the sides of the box, so fracture i, counted from 1, is zone i + 6.
_SIDES = 6
_VERTEX = re.compile(r"\{([^{}]*)\}")


def read_dfnworks(data: bytes, path: Path) -> dict[str, Fracture]:
    """The polygons, named from 1, with the properties that are found near `path`."""
    (start, head), *rows = text_lines(data)
    header = re.fullmatch(r"nPolygons ?:? ?(\d{1,12})", " ".join(head), re.I)
    if not header:
        raise Damaged(f"line {start} should hold 'nPolygons:' and their number, and no more")
    fractures = [Fracture(_polygon(line, words), {}, line) for line, words in rows]
    if len(rows) != int(header[1]):
        raise Damaged(f"line {start} names {header[1]} polygons, but {len(rows)} follow")

    for name, (file_name, widths) in _PROPERTIES.items():
        for file in _near(path, file_name)[:1]:
            with reading(file) as table:
                values = _values(table, widths, len(fractures))
            for fracture, value in zip(fractures, values, strict=True):
                fracture.data[name] = value
    return {str(i): fracture for i, fracture in enumerate(fractures, 1)}


def _polygon(line: int, words: list[str]) -> Floats:
    """The (n, 3) vertices of a row `n {x, y, z} …`."""
    row = " ".join(words)
    count = _VERTEX.sub(" ", row).split()
    points = [vertex.replace(",", " ").split() for vertex in _VERTEX.findall(row)]
    if len(count) != 1 or any(len(point) != 3 for point in points):
        raise Damaged(f"line {line} is not a count followed by vertices such as {{1, 2, 3.5}}")
    if whole(line, count[0]) != len(points):
        raise Damaged(f"line {line} names {count[0]} vertices, but has {len(points)}")
    return outline(line, numbers(line, [word for p in points for word in p]).reshape(-1, 3))


def _near(path: Path, name: str) -> list[Path]:
    """The files of this name in the same job, nearest first."""
    folder = path.parent.resolve()
    # The parent of any other folder may belong to another network.
    other = folder.parent if folder.name == OUTPUT_FOLDER else folder / OUTPUT_FOLDER
    return [file for file in (folder / name, other / name) if file.is_symlink() or file.exists()]


def _values(data: bytes, widths: tuple[int, ...], count: int) -> list[float | Floats]:
    """A number for each fracture in turn, or the (3, 3) tensor of three that differ."""
    rows = list(text_lines(data))
    if rows and np.isnan(as_floats(rows[0][1])).all():
        del rows[0]
    if len(rows) != count:
        end = f", the last on line {rows[-1][0]}" if rows else ""
        raise Damaged(f"it has {len(rows)} rows{end}, but there are {count} polygons")
    _check_last_number(data, rows)

    found: dict[int, float | Floats] = {}
    for line, words in rows:
        if len(words) - 3 not in widths or len(words) != len(rows[0][1]):
            example = "-7 0 0" + " 1e-4" * widths[-1]
            raise Damaged(f"line {line} has {len(words)} entries, unlike a row such as '{example}'")
        fracture, values = abs(whole(line, words[0])) - _SIDES, numbers(line, words)[3:]
        if fracture in found or not 1 <= fracture <= count:
            raise Damaged(
                f"line {line} has the id {words[0]}, but each of -7 to -{count + _SIDES} "
                "must occur once"
            )
        found[fracture] = np.diag(values) if np.ptp(values) else float(values[0])
    return [found[fracture] for fracture in sorted(found)]


def _check_last_number(data: bytes, rows: list[Line]) -> None:
    """A cut through 1e-10 leaves 1e-1, which only its length and the open line give away."""
    lengths = [len(words[-1]) for _, words in rows]
    if len(rows) > 1 and lengths[-1] < min(lengths[:-1]) and not as_text(data)[-1].isspace():
        line, words = rows[-1]
        raise Damaged(f"line {line} stops at {words[-1]!r}; if that is whole, add a line break")

"""Read the apertures, permeabilities and transmissivities of a dfnWorks job.

Each has a file with a row a fracture: the bare value, or for FEHM an id, two zeros and the value.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ...common.errors import SurfaceDarcyError, warn
from ..formats.parsing import as_floats
from ..formats.refusals import Damaged, Lacking, Refused, reading
from ..formats.text import Line, as_text, text_lines
from .fracture import MOST_BYTES, check_count, numbers, whole, wrong_width

OUTPUT_FOLDER = "dfnGen_output"
#: Zones 1 to 6 are the sides of the box, so the first fracture is zone 7.
_FIRST_ZONE = 7

#: A number for each fracture in turn, or the (3, 3) tensor of three that differ.
Values = list[float | Floats]


def job_properties(path: Path, count: int) -> dict[str, Values]:
    """The values for the `count` polygons in `path`, by the property's name."""
    found: dict[str, Values] = {}
    for name, file_name, widths in [
        ("aperture", "aperture.dat", (1, 4)),
        ("permeability", "perm.dat", (1, 4, 6)),
    ]:
        for file in _near(path, file_name):
            with reading(file, MOST_BYTES) as data:
                found[name] = _values(_rows(data, count), widths)
    if len(found) < 2:
        found = _extra(path, "fracture_info.dat", count, _info) | found
    return found | _extra(path, "transmissivity.dat", count, _transmissivity)


def _near(path: Path, name: str) -> list[Path]:
    """The nearest file of this name in the same job, if there is one."""
    folder = path.parent.resolve()
    # The parent of any other folder may belong to another network.
    other = folder.parent if folder.name == OUTPUT_FOLDER else folder / OUTPUT_FOLDER
    return [f for f in (folder / name, other / name) if f.is_symlink() or f.exists()][:1]


def _extra(
    path: Path, name: str, count: int, read: Callable[[list[Line]], dict[str, Values]]
) -> dict[str, Values]:
    """The values of a file that a job can do without. Pruning leaves such files as they were."""
    for file in _near(path, name):
        try:
            with reading(file, MOST_BYTES) as data:
                return read(_rows(data, count))
        except SurfaceDarcyError as error:
            warn(f"{error} Its values are left out.")
    return {}


def _transmissivity(rows: list[Line]) -> dict[str, Values]:
    """Older versions leave out the zeros, and newer ones count the fractures from 0."""
    is_from_zero = any(len(words) > 1 and not whole(line, words[0]) for line, words in rows)
    return {"transmissivity": _values(rows, (1, 2, 4), 0 if is_from_zero else _FIRST_ZONE)}


def _info(rows: list[Line]) -> dict[str, Values]:
    """Rows of connections, permeability and aperture. They are 0 until the job assigns them."""
    for line, words in rows:
        if len(words) != 3:
            raise wrong_width(line, len(words), 3, f"line {line} has {len(words)} entries, not 3")
    table = np.array([numbers(*row) for row in rows]).reshape(-1, 3)
    columns = {"aperture": table[:, 2], "permeability": table[:, 1]}
    return {name: column.tolist() for name, column in columns.items() if column.any()}


def _rows(data: bytes, count: int) -> list[Line]:
    """The `count` rows under the titles."""
    text = as_text(data)
    check_count(text.count("\n") // 2)
    rows = list(text_lines(data))
    is_title = (np.isnan(as_floats(words[:1])).all() for _, words in rows)
    titles = next((i for i, flag in enumerate(is_title) if not flag), len(rows))
    rows = rows[min(titles, max(len(rows) - count, 1)) :] if titles else rows
    if len(rows) != count:
        last = rows[-1][0] if rows else 1
        cause = f"it has {len(rows)} rows, the last on line {last}, but there are {count} polygons"
        if len(rows) < count and not text[-1:].isspace():
            raise Lacking(last, cause)
        raise Refused(f"{cause}. Write it again for this network, or move it away")
    if rows and not text[-1].isspace():
        _check_last_number(rows)
    return rows


def _check_last_number(rows: list[Line]) -> None:
    """A cut through 1e-10 leaves 1e-1, which only its length and the open line give away."""
    *others, last = (words[-1] for _, words in rows)
    if re.search(r"[eE][-+]\d\d$", last):
        return
    is_bare = len(rows[-1][1]) == 1
    if len(last) < min(map(len, others), default=0) or (
        is_bare and not others and re.fullmatch(r"[1-9]\.\d{8,}(e.*)?", last)
    ):
        raise Refused(f"line {rows[-1][0]} stops at {last!r}. If that is whole, add a line break")


def _values(rows: list[Line], widths: tuple[int, ...], first: int = _FIRST_ZONE) -> Values:
    """From rows of one of these widths, whose ids count from `first`."""
    found: dict[int, float | Floats] = {}
    for position, (line, words) in enumerate(rows):
        width = len(words)
        if width not in widths or width != len(rows[0][1]):
            example = "-7 0 0" + " 1e-4" * (widths[-1] - 3)
            cause = (
                f"line {line} has {width} entries, but all rows must be one number, or all be "
                f"such as '{example}'"
            )
            raise wrong_width(line, width, widths[-1], cause)
        fracture = position if width == 1 else abs(whole(line, words[0])) - first
        if fracture in found or not 0 <= fracture < len(rows):
            raise Damaged(
                f"line {line} has the id {words[0]}, but each of -{first} to "
                f"-{len(rows) + first - 1} must occur once"
            )
        values = numbers(line, words)[-3 if width == 6 else -1 :]
        found[fracture] = np.diag(values) if np.ptp(values) else float(values[0])
    return [found[fracture] for fracture in sorted(found)]

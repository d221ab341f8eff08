"""What the readers of fracture files share: their result, and their checks of numbers."""

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ..formats.parsing import as_floats
from ..formats.refusals import Damaged, Lacking, Refused, no_number

MOST_BYTES = 200_000_000
MOST_LINES = 5_000_000
MOST_FRACTURES = 500_000


@dataclasses.dataclass(frozen=True)
class Fracture:
    """A polygon in 3D or a line in 2D, with the file's values for it."""

    #: (n, d), in turn, and none equal to the next. Only a closed line ends where it starts.
    vertices: Floats
    data: dict[str, Any]
    line: int  #: where it starts in the file, or 0


def check_count(count: int) -> None:
    """Refuse more fractures than can be read in a few minutes."""
    if count > MOST_FRACTURES:
        raise Refused(
            f"it holds {count:,} fractures, and at most {MOST_FRACTURES:,} are read. Export only "
            "the larger ones, or those in your box"
        )


def numbers(line: int, words: list[str]) -> Floats:
    """The words of this line as finite numbers."""
    values = as_floats([word.replace("\u2212", "-") for word in words])
    if not (is_finite := np.isfinite(values)).all():
        i = int(is_finite.argmin())
        error = no_number(line, [words[i]])
        raise error if i == len(words) - 1 else Damaged(*error.args)
    return values


def whole(line: int, word: str) -> int:
    """An id or a count. Scripts that save arrays write 3 as 3.0."""
    if len(word) < 16 and word.isdecimal():
        return int(word)
    value = numbers(line, [word])[0]
    if value % 1:
        raise Damaged(f"line {line} has {word!r} where an integer belongs")
    return int(value)


def outline(line: int, points: Floats) -> Floats:
    """The (n, 3) corners of a polygon, without those that repeat the one before, as rings do."""
    if len(set(map(tuple, points.tolist()))) < 3:
        raise Damaged(f"the fracture on line {line} has fewer than 3 distinct vertices")
    return points[(points != np.roll(points, -1, axis=0)).any(axis=1)]


def polyline(line: int, points: Floats) -> Floats:
    """The (n, 2) points of a line, without those that repeat the one before."""
    vertices = without_repeats(points)
    if len(vertices) < 2:
        raise Damaged(f"the fracture on line {line} has fewer than 2 distinct vertices")
    return vertices


def without_repeats(points: Floats) -> Floats:
    """The (n, d) points, less those that equal the one before."""
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = (points[1:] != points[:-1]).any(axis=1)
    return points[is_new]


def wrong_width(line: int, found: int, expected: int, cause: str) -> Damaged:
    """For a line of `found` entries."""
    return Lacking(line, cause) if found < expected else Damaged(cause)

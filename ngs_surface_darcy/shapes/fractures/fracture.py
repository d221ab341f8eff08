"""What the readers of fracture files share: their result, and their checks of numbers."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.parsing import as_floats
from ..formats.refusals import Damaged, Lacking, Refused, no_number

MOST_BYTES = 200_000_000
MOST_LINES = 5_000_000
MOST_FRACTURES = 500_000


class Disc(NamedTuple):
    """A disc in 3D."""

    centre: Floats
    normal: Floats
    radius: float


@dataclasses.dataclass(frozen=True)
class Fracture:
    """A polygon or a disc in 3D or a line in 2D, with the file's values for it."""

    #: (n, d) vertices in turn, none equal to the next. Only a closed line ends where it starts.
    shape: Floats | Disc
    data: dict[str, Any]
    line: int  #: where it starts in the file, or 0

    @property
    def is_degenerate(self) -> bool:
        """Whether it has no area, or in 2D no length."""
        if isinstance(self.shape, Disc):
            return not (self.shape.radius and self.shape.normal.any())
        count, dim = self.shape.shape
        if count < dim or dim == 2:
            return count < dim
        long, wide, _ = np.linalg.svd(self.shape - self.shape[0], compute_uv=False)
        # Far from the origin, rounding alone takes points off their line.
        return bool(wide <= 1e-11 * long + 1e-15 * abs(self.shape).max())


def without_degenerate(fractures: dict[str, Fracture], path: Path) -> dict[str, Fracture]:
    """Those with an area or a length. They keep their names and their data."""
    lost = {name: one for name, one in fractures.items() if one.is_degenerate}
    places = ", ".join(f"{name} on line {one.line}" for name, one in list(lost.items())[:5])
    places += ", …" * (len(lost) > 5)
    if lost and len(lost) == len(fractures):
        raise Refused(
            f"none of its fractures has an area or a length ({places}). Check its columns, or "
            "export it again with all its digits"
        )
    if lost:
        warn(
            f"The file '{path}' has {len(lost)} fracture(s) without area or length, which are left "
            f"out: {places}. Delete or correct them to end this warning."
        )
    return {name: one for name, one in fractures.items() if name not in lost}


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


def outline(points: Floats) -> Floats:
    """The (n, 3) corners of a polygon, without those that repeat the one before, as rings do."""
    return points[(points != np.roll(points, -1, axis=0)).any(axis=1)]


def in_turn(points: Floats) -> Floats:
    """The outline of corners that may come in any order if they are those of a convex polygon.

    No other polygon has just these corners. Those of a concave one stay as they are.
    """
    points = outline(points)
    count = len(points)
    if count < 4 or len(set(map(tuple, points.tolist()))) < count:
        return points
    offsets = points - points.mean(axis=0)
    plane = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T @ (1, 1j)
    order = np.angle(plane).argsort()
    if set(np.diff(order) % count) in ({1}, {count - 1}):
        return points
    sides = np.roll(plane[order], -1) - plane[order]
    turns = (sides.conj() * np.roll(sides, -1)).imag
    # Rounded corners that lie on a side dent it a little.
    return points[order] if -turns[turns < 0].sum() <= 1e-4 * turns.sum() else points


def without_repeats(points: Floats) -> Floats:
    """The (n, d) points, less those that equal the one before."""
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = (points[1:] != points[:-1]).any(axis=1)
    return points[is_new]


def wrong_width(line: int, found: int, expected: int, cause: str) -> Damaged:
    """For a line of `found` entries."""
    return Lacking(line, cause) if found < expected else Damaged(cause)

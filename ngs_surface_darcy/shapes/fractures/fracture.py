"""What the readers of fracture files share: their result, their checks and their errors."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.arrays import Floats
from ...common.errors import SurfaceDarcyError
from ..formats.parsing import Damaged, as_floats


@dataclasses.dataclass(frozen=True)
class Fracture:
    """A polygon in 3D or a segment in 2D, with the file's values for it."""

    vertices: Floats  #: (n, d), in order round the rim, none equal to the next
    data: dict[str, float | Floats]
    line: int  #: where it starts in the file


class Refused(Exception):
    """Says why a file that may well be whole is not read, and what to do."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """The file's bytes. What goes wrong in the block is reported under its name."""
    try:
        yield path.read_bytes()
    except OSError as error:
        raise SurfaceDarcyError(
            f"Could not read '{path}': {error.strerror}. Check the path."
        ) from error
    except Damaged as error:
        raise SurfaceDarcyError(
            f"The file '{path}' is cut off or inconsistent: {error}. "
            "Correct it, or export or copy it again."
        ) from error
    except Refused as error:
        raise SurfaceDarcyError(f"The file '{path}' cannot be read: {error}.") from error


def numbers(line: int, words: list[str]) -> Floats:
    """The words of this line as finite numbers."""
    values = as_floats([word.replace("\u2212", "-") for word in words])
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        raise Damaged(f"line {line} has {words[i][:40]!r} where a number such as 1.5 belongs")
    return values


def whole(line: int, word: str) -> int:
    """An id or a count. Scripts that save arrays write 3 as 3.0."""
    value = numbers(line, [word])[0]
    if value % 1:
        raise Damaged(f"line {line} has {word!r} where an integer belongs")
    return int(value)


def outline(line: int, points: Floats) -> Floats:
    """The (n, d) points without those that repeat the one before, as closed rings do."""
    vertices = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    needed = points.shape[1]
    if len(np.unique(vertices, axis=0)) < needed:
        raise Damaged(f"the fracture on line {line} has fewer than {needed} distinct vertices")
    return vertices


def add(fractures: dict[str, Fracture], name: str, fracture: Fracture) -> None:
    """Enter a fracture under a name that must be new."""
    if name in fractures:
        raise Damaged(f"lines {fractures[name].line} and {fracture.line} both have the id {name}")
    fractures[name] = fracture

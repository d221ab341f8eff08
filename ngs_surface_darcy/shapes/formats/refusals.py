"""Why a file is not read: what its readers raise, and how that is put to the user."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from ...common.errors import SurfaceDarcyError
from .text import as_text

_START_OF_A_NUMBER = re.compile(r"[-+]?(\.?|[\d.]+e[-+]?|na?)", re.IGNORECASE)


class Refused(Exception):
    """Says why a file that may well be whole is not read, and what to do."""


class Damaged(Exception):
    """Says where a file breaks the rules of its format."""


class CutOff(Damaged):
    """Gives the evidence that a file has lost its end."""


class Lacking(Damaged):
    """A line holds too little. That shows a cut only if the file stops within this line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def no_number(line: int, words: list[str], expected: str = "a number such as 1.5") -> Damaged:
    """For words of this line that are not what is `expected`."""
    cause = f"line {line} has {' '.join(words)[:80]!r} in place of {expected}"
    is_begun = not words or _START_OF_A_NUMBER.fullmatch(words[-1])
    return Lacking(line, cause) if is_begun else Damaged(cause)


@contextlib.contextmanager
def reading(path: Path, most_bytes: int, fault: str = "inconsistent") -> Iterator[bytes]:
    """The file's bytes. What goes wrong in the block is reported under its name."""
    data = b""
    try:
        yield (data := _contents(path, most_bytes))
    except Damaged as error:
        is_cut_off = isinstance(error, CutOff) or (
            isinstance(error, Lacking) and error.line == as_text(data).count("\n") + 1
        )
        verdict = "seems to be cut off" if is_cut_off else f"is {fault}"
        raise SurfaceDarcyError(
            f"The file '{path}' {verdict}: {error}. Correct it, or export or copy it again."
        ) from error
    except Refused as error:
        raise SurfaceDarcyError(f"The file '{path}' cannot be read: {error}.") from error
    except MemoryError:
        raise SurfaceDarcyError(
            f"The file '{path}' does not fit into the memory. Export less of it, or more coarsely."
        ) from None


def _contents(path: Path, most_bytes: int) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe or a device states no size.
            data = b"" if size > most_bytes else file.read(-1 if path.is_file() else most_bytes + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SurfaceDarcyError(f"Could not read '{path}': {cause}. Check the path.") from error
    if max(size, len(data)) > most_bytes:
        raise Refused(
            f"it has more than the {most_bytes // 10**6:,} MB that are read. Export less of it, "
            "or more coarsely"
        )
    return data

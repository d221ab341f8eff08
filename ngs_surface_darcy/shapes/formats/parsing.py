"""What the readers of mesh files share: their result, lines of text, and binary records."""

import codecs
import dataclasses
import struct
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Floats, Ints, enumerated

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Line = tuple[int, list[str]]


class Damaged(Exception):
    """Says why a file is not a whole mesh."""


@dataclasses.dataclass(frozen=True)
class PolygonMesh:
    """What every reader returns: vertices and faces, numbered as in the file."""

    vertices: Floats  #: (n, 3)
    corners: Ints  #: (sum of sizes,), the vertices of each face in turn
    sizes: Ints  #: (faces,), the number of corners of each
    #: The file's values by name, as (n, components) and (faces, components).
    vertex_data: dict[str, Floats] = dataclasses.field(default_factory=dict)
    face_data: dict[str, Floats] = dataclasses.field(default_factory=dict)


def text_lines(data: bytes, comment: str = "#") -> Iterator[Line]:
    """The number and the words of each line that holds more than a comment."""
    split = (row.partition(comment)[0].split() for row in as_text(data).split("\n"))
    return ((number, words) for number, words in enumerate(split, 1) if words)


def as_text(data: bytes) -> str:
    """The decoded bytes, with plain line feeds."""
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    # Only names and comments hold letters beyond ASCII, so their code page does not matter.
    text = data.decode(next(marked, "utf-8"), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Points:
    """Collects the points of a text file, to convert them all at once."""

    def __init__(self) -> None:
        self._numbers: list[int] = []
        self._words: list[str] = []

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, number: int, words: list[str]) -> None:
        """Take the first three words of the line with this number."""
        if len(words) < 3:
            raise _no_point(number, words)
        self._numbers.append(number)
        self._words += words[:3]

    def array(self) -> Floats:
        """The (n, 3) coordinates, with all their digits."""
        points = as_floats(self._words).reshape(-1, 3)
        for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
            raise _no_point(self._numbers[row], self._words[3 * row : 3 * row + 3])
        return points


def _no_point(number: int, words: list[str]) -> Damaged:
    return Damaged(f"line {number} has {' '.join(words)!r} where three numbers such as 1.5 belong")


def as_floats(words: list[str]) -> Floats:
    """The words as numbers; NaN for each that is none."""

    def as_float(word: str) -> float:
        try:
            return float(word)
        except ValueError:
            return np.nan

    try:
        return np.array(words, float)
    except ValueError:
        return np.array([as_float(word) for word in words])


def integers(number: int, words: list[str]) -> list[int]:
    """The words of the line with this number as integers."""
    try:
        return list(map(int, words))
    except ValueError:
        raise Damaged(f"line {number} has {' '.join(words)!r} where integers belong") from None


class Field(NamedTuple):
    """A part of a binary record: a number, or a length and so many numbers. Types are struct's."""

    item: str
    length: str = ""


class Column(NamedTuple):
    """One field of all records."""

    values: NDArray[Any]  #: (sum of sizes,)
    sizes: Ints  #: (records,), all one unless the field is a list


class Records:
    """Reads tables of binary records in turn. `endian` is "<", ">" or "="."""

    def __init__(self, data: bytes, endian: str) -> None:
        self._data, self._endian, self._position = data, endian, 0

    @property
    def bytes_left(self) -> int:
        """How much follows the tables read so far."""
        return len(self._data) - self._position

    def table(self, count: int, fields: Sequence[Field]) -> list[Column]:
        """The next `count` records, as a column for each field."""
        least = sum(self._width(field.length or field.item) for field in fields)
        if not 0 <= count * least <= self.bytes_left:
            raise _cut_off()
        if not fields:
            return []
        sizes = self._equal_sizes(count, fields)
        if sizes is None:
            sizes = self._walk(count, fields)
        widths = self._widths(sizes, fields)
        if widths.sum() > self.bytes_left:
            raise _cut_off()
        starts = self._position + np.cumsum(widths).reshape(widths.shape) - widths
        self._position += int(widths.sum())
        return [self._column(field, starts[:, i], sizes[:, i]) for i, field in enumerate(fields)]

    def _equal_sizes(self, count: int, fields: Sequence[Field]) -> Ints | None:
        """The (count, fields) sizes if all records are like the first, as they mostly are."""
        first = self._walk(min(count, 1), fields)
        widths = self._widths(first, fields).ravel()
        if count * widths.sum() > self.bytes_left:
            return None
        starts = self._position + widths.sum() * np.arange(count)
        for i, field in enumerate(fields):
            if field.length and (self._at(starts, field.length) != first[:, i]).any():
                return None
            starts = starts + widths[i : i + 1]
        return np.repeat(first, count, axis=0)

    def _walk(self, count: int, fields: Sequence[Field]) -> Ints:
        """The (count, fields) sizes, found record by record."""
        steps = [
            (struct.Struct(self._endian + field.length), self._width(field.item))
            for field in fields
        ]
        position, end, sizes = self._position, len(self._data), []
        for length, width in chain.from_iterable([steps] * count):
            if position + length.size > end:
                raise _cut_off()
            size = length.unpack_from(self._data, position)[0] if length.size else 1
            if not 0 <= size <= end or size % 1:
                raise Damaged(f"one of its lists has the length {size:g}")
            position += length.size + int(size) * width
            sizes.append(size)
        return np.array(sizes, np.int64).reshape(count, len(fields))

    def _column(self, field: Field, starts: Ints, sizes: Ints) -> Column:
        rows, within = enumerated(sizes)
        first = starts[rows] + self._width(field.length)
        return Column(self._at(first + within * self._width(field.item), field.item), sizes)

    def _at(self, positions: Ints, code: str) -> NDArray[Any]:
        """The numbers that start at these bytes."""
        count = max(len(self._data) - self._width(code) + 1, 0)
        return np.ndarray((count,), self._endian + code, self._data, strides=(1,))[positions]

    def _widths(self, sizes: Ints, fields: Sequence[Field]) -> Ints:
        items, lengths = np.array([[self._width(code) for code in field] for field in fields]).T
        return lengths + items * sizes

    def _width(self, code: str) -> int:
        return struct.calcsize(self._endian + code)


def _cut_off() -> Damaged:
    return Damaged("it has less data than its header names")

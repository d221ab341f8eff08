"""What the readers of mesh files share: their result, numbers in text, and binary records."""

import dataclasses
import struct
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Floats, Ints, enumerated
from .refusals import CutOff, Damaged, Lacking, Refused, no_number

#: A header may call for this many more values than its file has bytes.
SPARE_VALUES = 30_000_000


@dataclasses.dataclass(frozen=True)
class PolygonMesh:
    """What every reader returns: vertices and faces, numbered as in the file."""

    vertices: Floats  #: (n, 3)
    corners: Ints  #: (sum of sizes,), the vertices of each face in turn
    sizes: Ints  #: (faces,), the number of corners of each
    #: The file's values by name, as (n, components) and (faces, components).
    vertex_data: dict[str, Floats] = dataclasses.field(default_factory=dict)
    face_data: dict[str, Floats] = dataclasses.field(default_factory=dict)
    #: The (faces,) object of each face, and the objects' names, where a format has objects.
    objects: Ints | None = None
    names: Sequence[str] = ()
    may_be_cut_off: bool = False  #: whether a file that states no length shows signs of it


def check_values(count: int, size: int) -> None:
    """Refuse a file of `size` bytes whose header calls for far more values than it holds."""
    if count > size + SPARE_VALUES:
        raise Refused(
            f"its header calls for {count:,} values, and a file of its size may have "
            f"{size + SPARE_VALUES:,}. Correct the counts, or export fewer properties or faces, "
            "or export it without compression"
        )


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
            raise Lacking(number, f"line {number} has {len(words)} of a point's three numbers")
        self._numbers.append(number)
        self._words += words[:3]

    def array(self) -> Floats:
        """The (n, 3) coordinates, with all their digits."""
        points = as_floats(self._words).reshape(-1, 3)
        for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
            words = self._words[3 * row : 3 * row + 3]
            raise no_number(self._numbers[row], words, "three numbers such as 1.5")
        return points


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
        raise no_number(number, words, "integers") from None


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
    return CutOff("it has less data than its header names")

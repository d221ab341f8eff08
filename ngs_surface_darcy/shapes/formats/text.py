"""A file's bytes as text, and as lines of words."""

import codecs
from collections.abc import Iterator

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Line = tuple[int, list[str]]


def text_lines(data: bytes, comment: str = "#") -> Iterator[Line]:
    """The number and the words of each line that holds more than a comment."""
    split = (row.partition(comment)[0].split() for row in as_text(data).split("\n"))
    return ((number, words) for number, words in enumerate(split, 1) if words)


def as_text(data: bytes) -> str:
    """The decoded bytes, with plain line feeds."""
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    # Only names and comments hold letters beyond ASCII, so a wrong code page changes no number.
    text = data.decode(next(marked, "utf-8"), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")

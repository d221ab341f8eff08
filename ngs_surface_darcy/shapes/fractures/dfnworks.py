"""Read dfnWorks' polygons.dat, as it writes it and as its users do."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...common.errors import warn
from ..formats.refusals import CutOff, Damaged, Lacking, Refused
from .dfnjob import job_properties
from .fracture import Fracture, check_count, numbers, outline, whole, wrong_width

HEADER = re.compile(r"^[ \t]*nPolygons[ \t]*:?", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*", re.DOTALL)
#: A line break, a vertex in braces, or a word. Lines may break anywhere.
_TOKEN = re.compile(r"\n|\{[^{}]*\}?|\}|[^\s{},;]+")


def read_dfnworks(text: str, path: Path) -> dict[str, Fracture]:
    """The polygons, named from 1, with the properties that are found near `path`."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    header = HEADER.search(text)
    if not header:
        raise Damaged("its line 'nPolygons:' lies within a comment")
    start = text.count("\n", 0, header.start()) + 1
    tokens = _tokens(text[header.end() :], start)
    _, word = next(tokens, (start, ""))
    if not re.fullmatch(r"\d{1,18}", word):
        cause = f"line {start} should hold 'nPolygons:' and their number"
        raise Damaged(cause) if word else Lacking(start, cause)
    check_count(min(int(word), text.count("{") // 3))
    fractures = list(_polygons(tokens))
    stated = f"line {start} names {word} polygons, but {len(fractures)} follow"
    if len(fractures) < int(word):
        if not text.rstrip(" \t").endswith("\n"):
            raise CutOff(stated)
        raise Refused(f"{stated}. Correct the count if some were deleted, or else copy it again")
    if len(fractures) > int(word):
        warn(f"In '{path}', {stated}. All are read; correct the count to end this warning.")

    for name, values in job_properties(path, len(fractures)).items():
        for fracture, value in zip(fractures, values, strict=True):
            fracture.data[name] = value
    return {str(i): fracture for i, fracture in enumerate(fractures, 1)}


def _tokens(text: str, line: int) -> Iterator[tuple[int, str]]:
    for match in _TOKEN.finditer(text):
        if (token := match[0]) != "\n":
            yield line, token
        line += token.count("\n")


def _polygons(tokens: Iterator[tuple[int, str]]) -> Iterator[Fracture]:
    """Each is a count, and so many vertices `{x, y, z}`."""
    start, count, words = 0, 0, list[str]()
    for line, token in tokens:
        if token[0] == "{":
            point = token.strip("{}").replace(",", " ").split()
            if not start or len(point) != 3 or token[-1] != "}":
                cause = f"line {line} is not a count followed by vertices such as {{1, 2, 3.5}}"
                raise Damaged(cause) if token[-1] == "}" else Lacking(line, cause)
            words += point
            continue
        if start:
            yield _polygon(start, count, words, 0)
        start, count, words = line, whole(line, token), []
    if start:
        yield _polygon(start, count, words, line)


def _polygon(line: int, count: int, words: list[str], last: int) -> Fracture:
    """`last` is the line on which the file ends, if it ends with this polygon."""
    if len(words) != 3 * count:
        cause = f"line {line} names {count} vertices, but has {len(words) // 3}"
        raise wrong_width(last, len(words), 3 * count, cause)
    return Fracture(outline(numbers(line, words).reshape(-1, 3)), {}, line)

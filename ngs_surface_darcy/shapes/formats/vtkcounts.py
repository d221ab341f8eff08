"""Hold the counts of a VTK file against its size, before the library makes room for them."""

import re

from .parsing import check_values
from .refusals import CutOff

#: The headings of a legacy file's arrays. Their numbers say how many values follow.
_HEADING = re.compile(
    rb"^[ \t]*(?:(POINTS|CELL_TYPES|POINT_DATA|CELL_DATA|[XYZ]_COORDINATES|FIELD[ \t]+\S+)"
    rb"|(?:CELLS|POLYGONS|LINES|VERTICES|TRIANGLE_STRIPS)[ \t]+(\d{1,40}))[ \t]+(\d{1,40})"
    rb"|^[ \t]*[A-Z_]\S*[ \t]+(\d{1,40})[ \t]+(\d{1,40})[ \t]+(?:float|double|int|long|vtk\w+)",
    re.IGNORECASE | re.MULTILINE,
)
_COUNT = re.compile(rb"""\sNumberOf(\w{1,20})\s*=\s*["']\s*(\d{1,40})""")
_TAG = re.compile(rb"<(/?Piece|PointData|CellData|/?Points|DataArray|Array)\b([^<>]*)")
_WORD = re.compile(rb"^[ \t]*(?!nan|inf)[A-Z][^\n]*\n?", re.IGNORECASE | re.MULTILINE)


def check_counts(data: bytes) -> None:
    """Refuse counts that the file cannot fill, or that it fills only by extreme compression."""
    if data.lstrip().startswith(b"<"):
        check_values(_xml_values(data.partition(b"<AppendedData")[0]), len(data))
        return
    for heading in _HEADING.finditer(data):
        _, cells, count, components, rows = heading.groups()
        values = max(int(cells or 0), int(count)) if count else int(components) * int(rows)
        # An array of bits takes the least room.
        if values > 8 * len(data):
            raise CutOff(f"it has less data than {heading[0].decode(errors='replace')!r} names")


def stops_early(data: bytes) -> bool:
    """Whether a file that the library could not read shows that it has lost its end."""
    if data.lstrip().startswith(b"<"):
        return b"<VTKFile" in data and b"</VTKFile>" not in data[-2000:]
    # The values after the last heading must fill whole rows of the count that holds for them.
    headings = list(_HEADING.finditer(data))
    if not headings:
        return b"DIMENSIONS" not in data.upper()
    last = headings[-1]
    rows = int(last[3]) if last[3] else int(last[4]) * int(last[5])
    rows *= 3 if (last[1] or b"").upper() == b"POINTS" else 1
    rest = data[last.end() :].partition(b"\n")[2]
    if not re.search(rb"^[ \t]*ASCII", data[:2000], re.IGNORECASE | re.MULTILINE):
        return len(rest) < 4 * rows or not rest.endswith(b"\n")
    count = len(_WORD.sub(b"", rest).split())
    return count < rows or bool(rows and count % rows)


def _xml_values(head: bytes) -> int:
    """About how many values the arrays of all pieces hold."""
    total, points, cells, rows = 0, 0, 0, 0
    for tag, attributes in _TAG.findall(head):
        counts = {name: int(count) for name, count in _COUNT.findall(attributes)}
        if tag.endswith(b"Piece"):
            points = counts.pop(b"Points", 0)
            cells = rows = sum(counts.values())
            total += points + cells
        elif tag.endswith(b"Array"):
            total += counts.get(b"Components", 1) * counts.get(b"Tuples", rows)
        else:
            rows = points if tag.startswith(b"Point") else cells
    return total

"""From the user's sheets to members within the box, their traces, and grids that follow these."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..band.search import check_size
from ..common import checks
from ..common.arrays import Floats, Ints
from ..common.errors import NoSurface, warn
from ..common.stages import progress
from .curved import Curved, outside
from .fitting import flat_grids
from .flat import Flat
from .flats.grids import Grids
from .flats.legs import Legs
from .flats.outline import LEAST_CELLS, PER_CELL, Outline
from .flats.planes import Planes
from .gap import Gap
from .members import Members
from .polyline import Polyline
from .sheet import Sheet, shape_and_size
from .traces.finding import find_traces
from .traces.junctions import junctions
from .traces.lines import Lines


class Prepared(NamedTuple):
    members: Members
    lines: Lines  #: the arcs of all traces, each with the earlier sheet first
    chains: Ints  #: the trace of each
    grids: Grids | None  #: of the flat members


def prepared(
    sheets: Mapping[str, Sheet], box: Floats, h: float, order: int, limit: int, gap: Gap
) -> Prepared:
    """Clip the sheets to the box, count their elements, and only then make their grids."""
    names = tuple(sheets)
    given = {number: shape_and_size(sheet, h) for number, sheet in enumerate(sheets.values())}
    flat = {n: given.pop(n) for n in list(given) if isinstance(given[n][0], Flat | Polyline)}
    if box.shape[1] == 2:
        legs = Legs.within(
            {n: (line.vertices, size) for n, (line, size) in flat.items()}, box, gap.exact
        )
        planes, count = Planes.of_legs(legs.owners, legs.ends, legs.sizes), legs.element_count
    else:
        found = _outlines(flat, box, gap.exact, limit)
        outlines = list(found.values())
        planes = Planes.of(list(found), [one.flat for one in outlines], [one.h for one in outlines])
        count = sum(outline.element_count for outline in outlines)
    check_size(int(min(count, 1e300)), limit)
    curved = []
    for number, (shape, size) in progress(given.items(), "curved sheets"):
        if sheet := Curved.within(number, names[number], shape, box, size, order, limit, gap):
            curved.append(sheet)
            count += sheet.is_inside.sum() * 2 / 3
            check_size(int(count), limit)
    members = Members(names, box, gap, planes, curved)
    _report_absent(names, set(members.owners.tolist()))

    if box.shape[1] == 3:
        lines, chains = find_traces(members, outlines)
        lines = lines.ascending(members.owners)
        return Prepared(
            members,
            lines,
            chains,
            flat_grids(members, outlines, lines, chains, h) if outlines else None,
        )
    lines, grids = junctions(members, legs), None
    if members.flat_count:
        is_flat = lines.pairs < members.flat_count
        grid = legs.simplices(planes, lines.pairs[is_flat], lines.nodes[is_flat][:, 0], gap.exact)
        grids = Grids(grid, planes, box, gap.given)
    return Prepared(members, lines, np.arange(len(lines)), grids)


def _outlines(
    flat: dict[int, tuple[Any, float]], box: Floats, slack: float, limit: int
) -> dict[int, Outline]:
    """Of the polygons and discs that have an area in the box."""
    origins = np.reshape([shape.origin for shape, _ in flat.values()], (-1, 3))
    inside = np.sum(outside(box, origins) < -np.array([shape.radius for shape, _ in flat.values()]))
    check_size(int(inside * PER_CELL * LEAST_CELLS**2), limit)
    outlines, count = {}, 0.0
    for number, (shape, h) in progress(flat.items(), "clipping"):
        if outline := Outline.within(shape, box, h, slack):
            outlines[number], count = outline, count + outline.element_count
            check_size(int(min(count, 1e300)), limit)
    return outlines


def _report_absent(names: tuple[str, ...], present: set[int]) -> None:
    absent = [name for number, name in enumerate(names) if number not in present]
    cure = "Check the box, and the signs of trims; give a tiny curved sheet an h of its own."
    if len(absent) == len(names):
        raise NoSurface(f"No surface found: none of the sheets has an area in the box. {cure}")
    if absent:
        warn(
            f"{len(absent)} of the {len(names)} sheets have no area in the box, and are left out: "
            f"{checks.listing(absent)}. {cure}"
        )

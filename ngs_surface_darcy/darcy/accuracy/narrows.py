"""Warn where much of the flow crosses a strip at the tip of a trace that is far below a cell.

Flat sheets have cells to suit most such strips. That leaves curved ones, and rims with a pressure.
"""

import numpy as np

from ...band.traces import Narrows, Traces
from ...common.arrays import Floats, Ints, best_by, length, matches
from ...common.errors import place, warn
from ...common.overlaps import boxes_round, in_groups, overlapping
from ..flow import Flow
from ..terms.traces import sums_by_place

#: Cells of more than this many times a strip's width do not follow the flow across it.
COARSE = 8
#: The error round a tip is that within this many of its cells.
REACH = 1.5
#: Of η², this much may lie there. The flow is off by one to three times as much.
TOLERATED = 0.04


def warn_of_narrows(flow: Flow) -> None:
    """Collective."""
    cut, band = flow.cut, flow.cut.band
    if not (band.traces and band.traces.narrows):
        return
    narrows, sheets, sizes = _unresolved(flow, band.traces, band.traces.narrows)
    if not len(sheets):
        return
    rows, elements = overlapping(
        in_groups(boxes_round(narrows.places[:, None], REACH * sizes), sheets),
        in_groups(boxes_round(band.points[band.elements].mean(axis=1)[:, None]), band.materials),
    )
    squares = flow.estimate.squares
    if cut.team.sum(squares[np.unique(elements)].sum()) > TOLERATED:
        errors = cut.team.sum(np.bincount(rows, squares[elements], len(sheets)).astype(float))
        worst = errors.argmax()
        warn(
            f"On the sheet {band.material_names[sheets[worst]]!r}, a trace stops "
            f"{narrows.widths[worst]:.2g} short of an edge or another trace near "
            f"{place(narrows.places[worst])}. Much of the flow crosses that strip, and the cells "
            "are too large for it, so the flow may be far off. Use solve(accuracy=...).",
            narrows.places[(cut.team.rank == 0) & (errors > errors[worst] / 100)],
        )


def _unresolved(flow: Flow, traces: Traces, narrows: Narrows) -> tuple[Narrows, Ints, Floats]:
    """Those with too large cells; their sheets; and the sizes of the cells. Collective."""
    cut, band = flow.cut, flow.cut.band
    has_held_rim = cut.team.any(band.marks[flow.setting.sides.holds_facet] >= 2 * cut.dim)
    order = np.argsort(traces.numbers, stable=True)
    rows, links = matches(narrows.numbers, traces.numbers[order])
    where = order[links], narrows.sides[rows]
    nearest = best_by(rows, -length(traces.places[where] - narrows.places[rows]))
    rows, sheets = rows[nearest], traces.sheets[where][nearest]
    sizes = sums_by_place(cut, traces.portions * band.sizes[traces.elements])[where][nearest]
    is_kept = (sizes > COARSE * narrows.widths[rows]) & (has_held_rim | ~narrows.is_at_rim[rows])
    return Narrows._make(part[rows[is_kept]] for part in narrows), sheets[is_kept], sizes[is_kept]

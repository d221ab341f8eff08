"""Warn where the grid does not follow a trace closely enough for the flow through it.

On a curved sheet, a trace within a small share of a cell of another, or of the edge, shares its
facets. The strip between them is then missing, which matters if the sheet is tight.
"""

import numpy as np

from ...common.arrays import dot
from ...cut.quadrature import quadrature
from ...fields.resolution import warn_at_worst
from ..flow import Flow
from ..terms.assembly import Discretization

#: The strips may stand for this share of the power that the flow takes.
TOLERATED = 0.02


def warn_of_displaced_traces(discrete: Discretization, flow: Flow) -> None:
    """Collective."""
    cut, exchange, traces = discrete.cut, discrete.exchange, discrete.cut.band.traces
    if not (exchange and traces and flow.link_flows.any()):
        return
    if cut.team.all(cut.band.is_flat.all()):  # the grids of flat sheets follow every trace
        return
    carried = flow.link_flows - flow.link_slips
    missing = carried**2 / (traces.lengths + 1e-300) * exchange.displaced_resistances()
    points, areas = quadrature(cut, cut.patches, 0)
    velocity, k = points.values(flow.velocity), discrete.permeability.harmonic[points.elements]
    if missing.sum() > TOLERATED * cut.team.sum(
        np.sum(areas * dot(velocity, velocity) / k[:, None])
    ):
        worst, is_mine = traces.sheets[missing.argmax()], cut.team.rank == 0
        first, second = (cut.band.material_names[sheet] for sheet in worst)
        is_strong = is_mine & (missing > missing.max() / 100)
        warn_at_worst(
            cut,
            missing,
            traces.places[:, 0],
            f"The trace of the sheets {first!r} and {second!r} is too close to another trace or to "
            "an edge for the grid near {place}. The strip between them lacks its resistance, so "
            "the flow may be far off. Use solve(accuracy=...), or give the sheets a smaller h.",
            traces.places[is_strong, 0],
        )

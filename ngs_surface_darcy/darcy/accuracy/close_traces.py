"""Warn of flow through a tight sheet between two traces that the grid cannot tell apart."""

import numpy as np
from scipy.spatial import KDTree

from ...band.traces import Traces
from ...common.arrays import Flags, Floats, Ints
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points
from ...fields.resolution import warn_at_worst
from ..flow import Flow
from ..terms.assembly import Discretization
from ..terms.traces import exchange

#: A sheet is tight at a trace if the other is this many times as permeable.
CONTRAST = 4
#: The flow through close traces may need this share of all the power to pass one cell of the tight
#: sheet. That costs about 2% of the total flow.
POWER = 0.8
#: A second trace is sought in so many of the nearest elements.
NEIGHBOURS = 24


def warn_of_shortcuts(discrete: Discretization, flow: Flow) -> None:
    """Collective."""
    cut, k = discrete.cut, discrete.permeability.arithmetic
    if (traces := cut.band.traces) is None:
        return
    own, sheets = k[traces.elements], cut.band.materials[traces.elements]
    is_tight = _opposite(cut, traces, own) > CONTRAST * own
    if cut.dim == 2:  # the grid of a segment follows its junctions
        is_tight &= ~traces.is_fitted
    if cut.team.all(not is_tight.any()):
        return
    elements = traces.elements[is_tight]
    places = Points(cut, elements, traces.coordinates[is_tight, None]).positions[:, 0]
    pairs = np.column_stack([sheets, _opposite(cut, traces, sheets).astype(int)])[is_tight]
    is_close = _is_near_another(cut, elements, places, pairs)
    if cut.team.all(not is_close.any()):
        return

    powers = is_close * _cell_powers(discrete, flow, traces)[is_tight]
    if cut.team.sum(powers.sum()) > POWER * flow.estimate.scale / 2:
        is_strong = powers > max(cut.team.collect(powers.max(initial=0))) / 1000
        warn_at_worst(
            cut,
            powers,
            places,
            "Much of the flow passes through a tight sheet between two traces that are less than "
            "a cell apart, most near {place}. The grid cannot give that passage its resistance, so "
            "the flow may be far off. Use solve(accuracy=...), or give that sheet an h below the "
            "distance of the traces.",
            places[is_strong],
        )


def _cell_powers(discrete: Discretization, flow: Flow, traces: Traces) -> Floats:
    """For each end of a link, the power that its flow needs to pass one cell there. Collective."""
    cut, spaces, k = discrete.cut, discrete.spaces, discrete.permeability.arithmetic
    differences, resistances = exchange(cut, (spaces.velocity, spaces.pressure), k)
    rates = cut.team.sum(differences @ flow.excess.vec.FV().NumPy()) / resistances
    return (rates**2 / traces.lengths)[traces.links] * (cut.band.sizes / k)[traces.elements]


def _opposite(cut: CutMesh, traces: Traces, values: Floats | Ints) -> Floats:
    """For each end of a link, the value at its other end. Collective."""
    sums = cut.team.sum(np.bincount(traces.links, values, len(traces.lengths)).astype(float))
    return sums[traces.links] - values


def _is_near_another(cut: CutMesh, elements: Ints, places: Floats, pairs: Ints) -> Flags:
    """Which ends are within a cell of one that ties their sheet to a third. Collective.

    `pairs` has each end's own sheet, and the one that it leads to.
    """
    kept = np.unique(np.column_stack([elements, pairs]), axis=0, return_index=True)[1]
    offers = cut.team.collect((places[kept], pairs[kept]))
    points, known = map(np.concatenate, zip(*offers, strict=True))
    # A further coordinate keeps the sheets apart.
    apart = 2 * cut.size_range[1]
    tree = KDTree(np.column_stack([points, apart * known[:, 0]]))
    counts = [*range(1, min(NEIGHBOURS, len(points)) + 1)]
    distances, near = tree.query(np.column_stack([places, apart * pairs[:, 0]]), counts)
    is_near = distances < cut.band.sizes[elements, None]
    return (is_near & (known[near, 1] != pairs[:, 1:])).any(axis=1)

"""Warn of wells round which the flow is not radial for the width of their disc.

All functions are collective, and arrays have one row a contact.
"""

import numpy as np
from scipy.spatial import KDTree

from ...band.cells import TRACE
from ...common.arrays import Flags, Floats, Ints, length
from ...common.errors import place, warn
from ...cut.cutmesh import CutMesh
from ...cut.edge import Edge
from ...cut.quadrature import Points
from .openings import Openings
from .placement import PlacedWells
from .spread import Spread

#: A varying k that changes R by more than this share leaves it uncertain by about 1%.
UNEVEN = 0.05
#: Two bores act as points to about 1% once they are this many times their two radii apart.
TOUCHING = 3


def warn_if_crowded(openings: Openings, edge: Edge) -> None:
    """One warning for each kind of obstacle."""
    spread, wells = openings.spread, openings.spread.placed
    if not spread.is_bore.any():
        return
    clearances = spread.is_bore * spread.profiles.clearances * spread.frames.elongations
    rim = edge.points(wells.cut.band.marks[edge.elements, edge.opposite] != TRACE)
    is_split = spread.is_bore & _is_split(spread)
    for what, is_near in [
        ("the surface's edge", _is_within(spread, rim)),
        ("another sheet", _distances_to_sheets(wells) < clearances),
        ("a zone of another permeability", is_split),
        ("a change in the permeability", _is_uneven(spread) & ~is_split),
    ]:
        for row in np.flatnonzero(is_near)[:1]:
            warn(
                f"The well at {place(wells.places[row])} is too near {what}, within "
                f"{clearances[row]:.2g}: its bore pressure or rate may be off by more than 1%. Use "
                "a smaller h, so that four cells lie between them; that takes three bore radii "
                "too.",
                wells.places[is_near & wells.is_mine],
            )
    _warn_if_touching(spread, openings.is_linked)


def _warn_if_touching(spread: Spread, is_linked: Flags) -> None:
    """The flow between two bores whose rates are both unknown goes by the gap between them."""
    wells, pairs = spread.placed, np.transpose(spread.mutual_drops.nonzero())
    gaps = length(np.diff(wells.places[pairs], axis=1))[:, 0]
    is_near = gaps < TOUCHING * spread.profiles.radii[pairs].sum(axis=1)
    for row, _ in pairs[is_near & is_linked[pairs].all(axis=1)][:1]:
        warn(
            f"Two bores at {place(wells.places[row])} are within a few radii of each other, so the "
            "flow between them may be off by more than 1%. Give them as one well, or part them."
        )


def _is_within(spread: Spread, points: Points) -> Flags:
    """Whether any rank has one of these points within each bore's clearance, on its own part."""
    wells, limits = spread.placed, spread.is_bore * spread.profiles.clearances
    is_near = distances_to(wells, points) < limits * spread.frames.elongations
    places, parts = points.positions[:, 0], wells.cut.band.parts[points.elements]
    for row in np.flatnonzero(is_near):
        own = spread.frames.plain(row, places[parts == wells.parts[row]])
        is_near[row] = wells.cut.team.any(abs(own) < limits[row])
    return is_near


def _distances_to_sheets(wells: PlacedWells) -> Floats:
    """To the nearest trace, other than those that a contact lies on."""
    distances, traces = distances_to(wells, trace_points(wells.cut)), wells.cut.band.traces
    for row in np.flatnonzero(wells.is_on_trace) if traces else ():
        assert traces
        is_foreign = ~np.isin(traces.sheets, wells.sheets[wells.bundles == wells.bundles[row]])
        links = is_foreign.any(axis=1) & (traces.sheets == wells.sheets[row]).any(axis=1)
        distances[row] = length(traces.places[links, 0] - wells.places[row]).min(initial=np.inf)
    return distances


def _is_split(spread: Spread) -> Flags:
    """Whether each disc reaches into a zone of another permeability."""
    discs, k = spread.discs, spread.permeability.arithmetic
    at_wells = spread.placed.at_centres(k)[discs.wells]
    differs = abs(np.log(k[discs.points.elements] / at_wells)) > 0.05
    beyond = spread.sums(discs.shares * (differs & ~spread.is_in_own_group))
    # A ring that lies wholly in one zone has radial flow, whatever is inside the bore.
    return (beyond > 1e-3) & ((beyond < 1 - 1e-3) | (spread.profiles.middles == 0))


def _is_uneven(spread: Spread) -> Flags:
    """Whether k varies too much over each disc for the flow to be taken as radial."""
    even, change = spread.drops
    # R is next to nothing for a bore of about a cell, so the resistance round the disc counts.
    around = 1 / (2 * np.pi) if spread.cut.dim == 3 else spread.profiles.reaches
    return abs(change) > UNEVEN * (even + around)


def spacings(wells: PlacedWells) -> Floats:
    """The distance to the next contact on the same part."""
    return _distances(wells, wells.places, wells.parts, 2)


def trace_points(cut: CutMesh) -> Points:
    """This rank's points on the traces of a network."""
    traces = cut.band.traces
    return Points(cut, traces.elements, traces.coordinates[:, None]) if traces else Points.none(cut)


def distances_to(wells: PlacedWells, points: Points) -> Floats:
    """To the nearest of all ranks' points on each well's own part."""
    parts = wells.cut.band.parts[points.elements]
    own = _distances(wells, points.positions[:, 0], parts, 1)
    return np.min(wells.cut.team.collect(own), axis=0)


def _distances(wells: PlacedWells, points: Floats, parts: Ints, rank: int) -> Floats:
    """To the nearest, or the second nearest, of the (n, d) points on each well's own part."""
    # A further coordinate keeps the parts apart.
    apart = 1e4 * max(np.ptp(wells.cut.origin.bounds, axis=0).max(), wells.radii.max())
    tree = KDTree(np.column_stack([points, apart * parts]))
    return tree.query(np.column_stack([wells.places, apart * wells.parts]), [rank])[0][:, 0]

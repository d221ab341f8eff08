"""Slide the vertices that are close to a sheet onto it, so that its cut leaves few slivers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..band.cells import determinants, hat_gradients
from ..band.walls import STEP
from ..common.arrays import Floats, Ints, best_by, dot, length, row_labels, unit
from .cutters import Cutters
from .lattice import Lattice

#: No vertex moves by more than this share of its least height over a cell's facet.
FARTHEST = 0.4
#: No cell keeps less than this of its volume.
LEAST_VOLUME = 0.15


def slid(lattice: Lattice, cutters: Cutters) -> Lattice:
    """A vertex goes onto the nearest cutter, and then within that onto the next, or to its rim."""
    cells, start, dim = lattice.cells.simplices, lattice.points, lattice.dim
    crossings = cutters.crossings(lattice)
    pairs = np.column_stack([cells[crossings.cells].ravel(), crossings.cutters.repeat(dim + 1)])
    vertices, own = pairs[row_labels(pairs)[1]].T
    near = cells[np.isin(cells, vertices).any(axis=1)]
    steepest = np.zeros(len(start))
    np.maximum.at(steepest, near, length(hat_gradients(start, near)))
    reaches = FARTHEST / steepest[vertices]
    is_near = abs(cutters.values(own, start[vertices, None])[:, 0]) <= 2 * reaches
    vertices, own, reaches = vertices[is_near], own[is_near], reaches[is_near]
    is_member = own < len(cutters.sheets.owners)
    past = np.full(len(own), -np.inf)
    past[is_member] = cutters.sheets.beyond(own[is_member], start[vertices[is_member]])
    vertices, own, reaches, past = (a[past < reaches] for a in (vertices, own, reaches, past))

    points, along = start.copy(), np.zeros((len(start), dim, dim))
    distinct = np.unique(vertices)
    along[distinct] = lattice.free_directions(distinct[:, None])

    def slide(rows: Ints, function: Callable[[Ints, Floats], Floats]) -> Ints:
        """Move each vertex to the nearest zero of these rows' functions, and give its row."""
        some = vertices[rows]
        feet, ways = _feet(
            function, own[rows], points[some], along[some], reaches[rows], cutters.slack
        )
        strides = np.nan_to_num(length(feet - start[some]), nan=np.inf)
        best = best_by(some, -strides)
        best = best[strides[best] <= reaches[rows[best]]]
        points[some[best]] = feet[best]
        along[some[best]] -= ways[best, :, None] * ways[best, None]
        along[some[best[cutters.is_curved(own[rows[best]])]]] = 0
        along[abs(along) < 1e-14] = 0
        return rows[best]

    is_on = np.zeros(len(own), dtype=bool)
    for _ in range(dim):
        rows = np.flatnonzero(~is_on & along[vertices].any(axis=(1, 2)))
        is_on[slide(rows, lambda which, at: cutters.values(which, at[:, None])[:, 0])] = True
    is_alone = np.bincount(vertices)[vertices] == 1
    is_flat = own < cutters.sheets.flat_count
    slide(np.flatnonzero(is_on & is_alone & is_flat & (past > -reaches)), cutters.sheets.beyond)

    volumes = determinants(start, near)
    while len(crushed := near[determinants(points, near) / volumes < LEAST_VOLUME]):
        farthest = length(points - start)[crushed].argmax(axis=1)
        back = crushed[np.arange(len(crushed)), farthest]
        points[back] = start[back]
    return replace(lattice, points=points)


def _feet(
    function: Callable[[Ints, Floats], Floats],
    which: Ints,
    starts: Floats,
    along: Floats,
    reaches: Floats,
    slack: float,
) -> tuple[Floats, Floats]:
    """Where (n, d) points meet their functions' zeros, or NaN; and the free directions taken."""
    if not len(which):
        return starts, starts
    steps = STEP * reaches[:, None]
    ahead, behind = (
        np.column_stack([function(which, starts + s * steps * e) for e in np.eye(len(starts.T))])
        for s in (1, -1)
    )
    gradients = np.nan_to_num(ahead - behind) / (2 * steps)
    ways = dot(along, gradients[:, None])
    slopes, ways = length(ways), unit(ways)
    rows = np.flatnonzero(slopes > 0.2 * length(gradients))
    feet, shifts = np.full_like(starts, np.nan), np.zeros(len(starts))
    for _ in range(25):
        if not len(rows):
            break
        places = starts[rows] + shifts[rows, None] * ways[rows]
        values = function(which[rows], places)
        is_met = abs(values) <= slack / 4
        feet[rows[is_met]] = places[is_met]
        shifts[rows] -= values / slopes[rows]
        rows = rows[~is_met & (abs(shifts[rows]) < 2 * reaches[rows])]
    return feet, ways

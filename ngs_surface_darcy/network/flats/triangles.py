"""The grid of a polygon or a disc: triangles whose sides follow its rim and its traces."""

import numpy as np
from scipy.spatial import KDTree

from ...band.arcs import Arcs, in_pieces
from ...common.arrays import Floats, Ints, components, find_rows, length, row_labels, sum_by
from .chords import chords
from .delaunay import constrained, sides_of
from .grading import Grading
from .graph import Graph, arranged
from .layers import CURVED, LEAST_AREA, PLAIN, STRAIGHT, Layers, measures
from .outline import Outline

#: Points of the lattice keep this many cells away from the rim and the traces.
CLEARANCE = 0.42
#: An edge is halved if it is this many times as long as the cells there.
TOO_LONG = 1.3
SMOOTHINGS = 3


def tolerance(outline: Outline) -> float:
    """What is closer than this becomes one: far less than a cell, and far more than rounding."""
    return max(min(outline.slack, 3e-4 * outline.h), 3e-7 * outline.area**0.5)


def triangles(
    member: int, outline: Outline, arcs: Arcs, chains: Ints, kinds: Ints, grading: Grading
) -> Layers:
    """For traces as local arcs in chains. Those of the kind `PLAIN` lie on its rim."""
    ends, least = arcs.nodes[:, ::3], tolerance(outline)
    straight, is_curved, is_rim = ends[kinds == STRAIGHT], kinds == CURVED, kinds == PLAIN
    curved = (
        chords(arcs[is_curved], chains[is_curved], straight, grading)
        if is_curved.any()
        else ends[:0]
    )
    is_first, is_last = np.diff(chains, prepend=-1) != 0, np.diff(chains, append=-1) != 0
    marks = np.concatenate([ends[is_rim & is_first, 0], ends[is_rim & is_last, 1]])
    traces, kinds = (
        np.concatenate([straight, curved]),
        np.repeat([STRAIGHT, CURVED], [len(straight), len(curved)]),
    )
    rim = outline.sides(grading, np.concatenate([traces.reshape(-1, 2), marks]))

    graph = _divided(arranged(rim, traces, kinds, marks, least), grading)
    inner = grading.lattice(rim)
    on_edges = np.concatenate([graph.points, graph.points[graph.edges].mean(axis=1)])
    inner = inner[KDTree(on_edges).query(inner)[0] > CLEARANCE * grading(inner)]
    points = np.concatenate([graph.points, inner])
    cells = _inside(constrained(points, graph.edges), graph, len(points))
    points, cells = _smoothed(points, cells, len(graph.points)), np.sort(cells, axis=1)

    edges = find_rows(np.sort(sides_of(cells), axis=1), np.sort(graph.edges, axis=1))
    kinds = np.where(edges >= 0, graph.kinds[edges], PLAIN).reshape(cells.shape)
    sizes, (used, numbers) = (
        grading(points[cells].mean(axis=1)),
        np.unique(cells, return_inverse=True),
    )
    return Layers(
        points[used], numbers.reshape(cells.shape), np.full(len(cells), member), sizes, kinds
    )


def _divided(graph: Graph, grading: Grading) -> Graph:
    """With straight edges about as long as the cells beside them: first evenly, then by halves."""
    while True:
        starts, ends = graph.points[graph.edges.T]
        lengths = length(ends - starts)
        is_long = (lengths > TOO_LONG * grading((starts + ends) / 2)) & (graph.kinds != CURVED)
        if not is_long.any():
            return graph
        counts = np.where(is_long, np.maximum(np.ceil(lengths / (1.001 * grading.h)), 2), 1)
        rows, shares, _ = in_pieces(counts.astype(int))
        rows, shares = rows[shares > 0], shares[shares > 0, None]
        graph = graph.with_points(rows, starts[rows] + shares * (ends - starts)[rows])


def _smoothed(points: Floats, cells: Ints, first: int) -> Floats:
    """The points from `first` on move towards their neighbours, to fill gaps along the edges."""
    starts, ends = sides_of(cells).T
    counts, moved = np.bincount(starts, minlength=len(points))[:, None], points.copy()
    for _ in range(SMOOTHINGS):
        steps = sum_by(starts, moved[ends] - moved[starts], len(points)) / np.maximum(counts, 1)
        moved[first:] += steps[first:]
    least = LEAST_AREA * measures(points, cells)
    while (moved[crushed := cells[measures(moved, cells) < least]] != points[crushed]).any():
        moved[crushed] = points[crushed]
    return moved


def _inside(cells: Ints, graph: Graph, count: int) -> Ints:
    """The anticlockwise triangles that the rim parts from the far corners beyond `count`."""
    sides, rim = sides_of(cells), graph.edges[graph.turns != 0]
    rim = np.where((graph.turns[graph.turns != 0] > 0)[:, None], rim, rim[:, ::-1])
    is_within, is_without = (find_rows(sides, way) >= 0 for way in (rim, rim[:, ::-1]))
    labels, examples = row_labels(np.sort(sides, axis=1))
    open_ = np.flatnonzero(~is_within & ~is_without)
    regions = components(open_ // 3, examples[labels[open_]] // 3, len(cells))
    is_kept = np.isin(regions, regions[np.flatnonzero(is_within) // 3])
    return cells[is_kept & ~np.isin(regions, regions[cells.max(axis=1) >= count])]

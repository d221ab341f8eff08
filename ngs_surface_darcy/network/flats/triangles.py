"""The grids of polygons and discs: triangles whose sides follow their rims and their traces.

There may be thousands of small sheets, so nearly every step works on all of them at once.
"""

import numpy as np
from scipy.spatial import KDTree

from ...band.arcs import Arcs, in_pieces
from ...common.arrays import (
    Floats,
    Ints,
    components,
    enumerated,
    find_rows,
    length,
    row_labels,
    sum_by,
)
from .chords import chords
from .delaunay import constrained, sides_of
from .grading import Grading, Gradings
from .graph import Figure, Graph, arranged
from .outline import Outline, rims
from .simplices import CURVED, LEAST_AREA, PLAIN, STRAIGHT, Simplices, measures

#: Points of the lattice keep this many cells away from the rim and the traces.
CLEARANCE = 0.42
#: An edge is halved if it is this many times as long as the cells there.
TOO_LONG = 1.3
SMOOTHINGS = 3


def tolerance(outline: Outline) -> float:
    """What is closer than this becomes one: far less than a cell, and far more than rounding."""
    return max(min(outline.slack, 3e-4 * outline.h), 3e-7 * outline.area**0.5)


def figure(arcs: Arcs, chains: Ints, kinds: Ints, grading: Grading) -> Figure:
    """With no rim yet, for traces as local arcs in chains. Those of the kind `PLAIN` lie on it."""
    ends = arcs.nodes[:, ::3]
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
    return Figure(ends[:0], traces, kinds, marks)


def with_rims(figures: list[Figure], outlines: list[Outline], gradings: Gradings) -> list[Figure]:
    points = [np.concatenate([own.traces.reshape(-1, 2), own.marks]) for own in figures]
    sides = rims(outlines, gradings, points)
    return [own._replace(rim=rim) for own, rim in zip(figures, sides, strict=True)]


def triangles(figures: list[Figure], gradings: Gradings, tolerances: Floats) -> Simplices:
    """Of all flat members, in turn."""
    graph = _divided(arranged(figures, tolerances), gradings)
    members, inner = _inner_points(figures, graph, gradings)
    members, points = np.append(graph.members, members), np.concatenate([graph.points, inner])
    cells = _inside(constrained(members, points, graph.edges), graph, len(points))
    points = _smoothed(points, cells, len(graph.points))

    used = np.unique(cells)
    used, numbers = used[np.argsort(members[used], stable=True)], np.zeros(len(points), dtype=int)
    numbers[used], cells = np.arange(len(used)), np.sort(cells, axis=1)
    edges = find_rows(np.sort(sides_of(cells), axis=1), np.sort(graph.edges, axis=1))
    kinds = np.where(edges >= 0, graph.kinds[edges], PLAIN).reshape(cells.shape)
    sizes = gradings(members[cells[:, 0]], points[cells].mean(axis=1))
    return Simplices(points[used], numbers[cells], members[cells[:, 0]], sizes, kinds)


def _divided(graph: Graph, gradings: Gradings) -> Graph:
    """With straight edges about as long as the cells beside them: first evenly, then by halves."""
    while True:
        (starts, ends), members = graph.points[graph.edges.T], graph.edge_members
        lengths = length(ends - starts)
        is_long = lengths > TOO_LONG * gradings(members, (starts + ends) / 2)
        if not (is_long := is_long & (graph.kinds != CURVED)).any():
            return graph
        counts = np.maximum(np.ceil(lengths / (1.001 * gradings.h[members])), 2)
        rows, shares, _ = in_pieces(np.where(is_long, counts, 1).astype(int))
        rows, shares = rows[shares > 0], shares[shares > 0, None]
        graph = graph.with_points(rows, starts[rows] + shares * (ends - starts)[rows])


def _inner_points(figures: list[Figure], graph: Graph, gradings: Gradings) -> tuple[Ints, Floats]:
    """The members and the places of the lattice's points that are clear of all edges."""
    owners = enumerated(np.array([len(figure.rim) for figure in figures]))[0]
    members, inner = gradings.lattice(owners, np.concatenate([figure.rim for figure in figures]))
    # A further coordinate keeps the members apart.
    apart = 10 * abs(graph.points).max() + 10 * gradings.h.max()
    lifted = np.column_stack([graph.points, apart * graph.members])
    # Near a tip, cells are so much smaller than an edge that its middle cannot stand for it.
    starts, ends = lifted[graph.edges.T]
    along = [starts + share * (ends - starts) for share in (0.25, 0.5, 0.75)]
    tree = KDTree(np.concatenate([lifted, *along]), balanced_tree=False)
    gaps = tree.query(np.column_stack([inner, apart * members]))[0]
    is_clear = gaps > CLEARANCE * gradings(members, inner)
    return members[is_clear], inner[is_clear]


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

"""Turn segments that cross and touch in any way into edges that meet only in their ends.

One graph holds all flat sheets, each in its own coordinates. They do not see each other.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, dot, length, max_by, row_labels
from ...common.overlaps import boxes_round, in_groups, overlapping
from ..flat import cross

#: Splitting an edge bends it by the tolerance, which can make new crossings. They soon end.
ROUNDS = 12


@dataclass(frozen=True)
class Graph:
    points: Floats  #: (n, 2)
    members: Ints  #: of each point
    edges: Ints  #: (m, 2)
    kinds: Ints  #: of the trace on each edge, or zero
    turns: Ints  #: 1 if the sheet lies to its left only, −1 if to its right only, and else 0

    @property
    def edge_members(self) -> Ints:
        return self.members[self.edges[:, 0]]

    def boxes(self, tolerances: Floats) -> Floats:
        """Round the edges, with those of different members apart."""
        members = self.edge_members
        return in_groups(boxes_round(self.points[self.edges], tolerances[members]), members)

    def split(self, rows: Ints, points: Ints) -> "Graph":
        """With each of these edges passing through the point of its row."""
        starts, steps = (
            self.points[self.edges[:, 0]],
            np.diff(self.points[self.edges], axis=1)[:, 0],
        )
        everyone = np.arange(len(self.edges))
        along = dot(self.points[points] - starts[rows], steps[rows])
        rows = np.concatenate([everyone, rows, everyone])
        order = np.lexsort([np.concatenate([everyone - np.inf, along, everyone + np.inf]), rows])
        rows, stops = (
            rows[order],
            np.concatenate([self.edges[:, 0], points, self.edges[:, 1]])[order],
        )
        firsts = np.flatnonzero(rows[:-1] == rows[1:])
        edges = stops[firsts[:, None] + np.arange(2)]
        return Graph(
            self.points, self.members, edges, self.kinds[rows[firsts]], self.turns[rows[firsts]]
        )

    def with_points(self, rows: Ints, points: Floats) -> "Graph":
        """The same with new (n, 2) points. `rows` may have several edges for each."""
        members = np.append(self.members, self.members[self.edges[np.atleast_2d(rows)[0], 0]])
        graph = replace(self, points=np.concatenate([self.points, points]), members=members)
        numbers = np.broadcast_to(len(self.points) + np.arange(len(points)), rows.shape)
        return graph.split(rows.ravel(), numbers.ravel())


class Figure(NamedTuple):
    """What the grid of one sheet must follow."""

    rim: Floats  #: (n, 2, 2) sides
    traces: Floats  #: the same
    kinds: Ints  #: of the traces
    marks: Floats  #: (k, 2) more points that must be kept


def arranged(figures: list[Figure], tolerances: Floats) -> Graph:
    """What is within its member's tolerance becomes one, and the rim stays where it is."""
    rims, traces, kinds, marks = map(np.concatenate, zip(*figures, strict=True))
    points = np.concatenate([rims.reshape(-1, 2), traces.reshape(-1, 2), marks])
    counts = np.array([(2 * len(f.rim), 2 * len(f.traces), len(f.marks)) for f in figures])
    members = np.tile(np.arange(len(figures)), 3).repeat(counts.T.ravel())
    edges, none = np.arange(len(points) - len(marks)).reshape(-1, 2), np.zeros(len(rims), dtype=int)
    graph = Graph(points, members, edges, np.append(none, kinds), np.append(none + 1, 0 * kinds))
    is_open = np.ones(len(figures), dtype=bool)
    for _ in range(ROUNDS):
        graph = _merged(graph, tolerances)
        rows, touching = _touches(graph, is_open, tolerances)
        is_touched = np.isin(np.arange(len(figures)), graph.members[touching])
        graph = graph.split(rows, touching)
        rows, crossings = _crossings(graph, is_open & ~is_touched, tolerances)
        is_open = is_touched | np.isin(np.arange(len(figures)), graph.edge_members[rows])
        if not is_open.any():
            break
        graph = graph.with_points(rows, crossings)
    return _merged(graph, tolerances)


def _merged(graph: Graph, tolerances: Floats) -> Graph:
    """Each point gives way to an earlier one that is close, and then equal edges become one."""
    heirs = list(range(len(graph.points)))
    scaled = np.column_stack([graph.points / tolerances[graph.members, None], 1e9 * graph.members])
    close = KDTree(scaled, balanced_tree=False).query_pairs(1, output_type="ndarray")
    for first, second in close[np.argsort(close[:, 0], stable=True)].tolist():
        if heirs[first] == first and heirs[second] == second:
            heirs[second] = first
    kept, numbers = np.unique(heirs, return_inverse=True)
    edges = numbers[graph.edges]
    signs = np.sign(edges[:, 1] - edges[:, 0])
    edges, is_edge = np.sort(edges[signs != 0], axis=1), signs != 0
    labels, examples = row_labels(edges)
    kinds = max_by(labels, graph.kinds[is_edge], len(examples)).astype(int)
    turns = np.sign(np.bincount(labels, (graph.turns * signs)[is_edge], len(examples))).astype(int)
    return Graph(graph.points[kept], graph.members[kept], edges[examples], kinds, turns)


def _touches(graph: Graph, is_open: Flags, tolerances: Floats) -> tuple[Ints, Ints]:
    """The edges that pass a point within the tolerance, and those points. They move onto a rim."""
    edges, own = (np.flatnonzero(is_open[m]) for m in (graph.edge_members, graph.members))
    dots = in_groups(boxes_round(graph.points[own, None]), graph.members[own])
    rows, points = overlapping(graph.boxes(tolerances)[edges], dots)
    rows, points = edges[rows], own[points]
    tolerance = tolerances[graph.members[points]]
    starts, ends = graph.points[graph.edges[rows].T]
    steps, arms = ends - starts, graph.points[points] - starts
    shares = dot(arms, steps) / dot(steps, steps)
    is_on = (abs(cross(steps, arms)) <= tolerance * length(steps)) & (shares > 0) & (shares < 1)
    is_on &= (graph.edges[rows] != points[:, None]).all(axis=1)
    is_moved = is_on & (graph.turns[rows] != 0) & ~np.isin(points, graph.edges[graph.turns != 0])
    graph.points[points[is_moved]] = (starts + shares[:, None] * steps)[is_moved]
    return rows[is_on], points[is_on]


def _crossings(graph: Graph, is_open: Flags, tolerances: Floats) -> tuple[Ints, Floats]:
    """The (2, n) edges that cross, of which the first is a trace; and the (n, 2) points."""
    own, boxes = np.flatnonzero(is_open[graph.edge_members]), graph.boxes(tolerances)
    traces = own[graph.kinds[own] != 0]
    first, second = overlapping(boxes[traces], boxes[own])
    rows = np.array([traces[first], own[second]])
    rows = rows[:, np.lexsort(rows[::-1])]
    rows = rows[:, (rows[0] < rows[1]) | (graph.kinds[rows[1]] == 0)]
    edges = graph.edges[rows]
    rows = rows[:, (edges[0, :, :, None] != edges[1, :, None]).all(axis=(1, 2))]
    is_crossed, points = crossing_points(*graph.points[graph.edges[rows]])
    return rows[:, is_crossed], points


def crossing_points(first: Floats, second: Floats) -> tuple[np.ndarray, Floats]:
    """Which pairs of (n, 2, 2) segments cross, and where."""
    own, other = (
        cross(np.diff(a, axis=1), b - a[:, :1]) for a, b in [(second, first), (first, second)]
    )
    is_crossed = ((own[:, 0] > 0) != (own[:, 1] > 0)) & ((other[:, 0] > 0) != (other[:, 1] > 0))
    (start, end), (low, high) = second[is_crossed].swapaxes(0, 1), other[is_crossed].T
    return is_crossed, start + (low / (low - high))[:, None] * (end - start)

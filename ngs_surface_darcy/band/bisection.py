"""Split edges of simplices, so that neighbours still fit."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Ints
from .cells import UNMARKED, Cells, local_edges

#: A vertex on the surface is moved this far to the positive side, relative to its elements.
NUDGE = 1e-13


def split_edges(cells: Cells, edges: Ints, shares: Floats) -> tuple[Cells, Ints]:
    """Put a new vertex on each of the (n, 2) edges, at a share of the way from its first end.

    Every element takes its edges in the order given, so two cut their common facet alike. The
    new vertices follow the old ones, in that order too. Also returns each element's parent.
    """
    cells, count = _with_vertices(cells, edges, shares), len(cells.points)
    elements, marks, parents = bisected(cells.elements, cells.marks, Edges(edges, count))
    return replace(cells[parents], elements=elements, marks=marks), parents


def bisected(simplices: Ints, marks: Ints, edges: "Edges") -> tuple[Ints, Ints, Ints]:
    """The same for simplices of any dimension, with their facets' marks or with no columns of them.

    Each parent's row goes to one of its children, and the others follow.
    """
    ends, has_marks = local_edges(simplices.shape[1] - 1), marks.shape[1] > 0
    rows: Ints = np.flatnonzero(edges.is_end[simplices.T].sum(axis=0) > 1)
    own, its_marks, parents = simplices[rows], marks[rows], rows
    busy: Ints = np.arange(len(rows))
    while len(busy):
        numbers = edges.numbers(own[busy][:, ends])  # (simplex, local edge)
        is_due = numbers.min(axis=1) < len(edges)
        busy, numbers = busy[is_due], numbers[is_due]
        # The simplex keeps the first end of its first edge, and a twin gets the second.
        twins = len(own) + np.arange(len(busy))
        own, its_marks, parents = (np.concatenate([a, a[busy]]) for a in (own, its_marks, parents))
        first, second = ends[numbers.argmin(axis=1)].T
        for some, kept, lost in [(busy, first, second), (twins, second, first)]:
            own[some, lost] = edges.count + numbers.min(axis=1)
            if has_marks:
                its_marks[some, kept] = UNMARKED
        busy = np.concatenate([busy, twins])
    pairs = (simplices, own), (marks, its_marks), (np.arange(len(simplices)), parents)
    simplices, marks, parents = (np.concatenate([old, new[len(rows) :]]) for old, new in pairs)
    simplices[rows], marks[rows] = own[: len(rows)], its_marks[: len(rows)]
    return simplices, marks, parents


class Edges:
    """Some (n, 2) edges between `count` vertices, to be looked up by their ends."""

    def __init__(self, edges: Ints, count: int) -> None:
        self.count, self.is_end = count, np.zeros(count + len(edges), dtype=bool)
        self.is_end[edges] = True
        self._order = np.argsort(self._keys(edges))
        self._sorted = self._keys(edges)[self._order]

    def __len__(self) -> int:
        return len(self._order)

    def numbers(self, edges: Ints) -> Ints:
        """The position of each of the (..., 2) edges among these, or n."""
        keys = self._keys(edges)
        places = np.searchsorted(self._sorted[:-1], keys)
        return np.where(self._sorted[places] == keys, self._order[places], len(self._order))

    def _keys(self, edges: Ints) -> Ints:
        first, second = edges[..., 0], edges[..., 1]
        base = np.int64(len(self.is_end))
        return np.minimum(first, second) * base + np.maximum(first, second)


def _with_vertices(cells: Cells, edges: Ints, shares: Floats) -> Cells:
    """The new vertices get the linear level set's values, so it does not change."""
    (start, end), (first, last) = cells.points[edges.T], cells.values[edges.T]
    values, least = first + shares * (last - first), NUDGE * abs(last - first)
    is_zero = abs(values) <= least
    return replace(
        cells,
        points=np.concatenate([cells.points, start + shares[:, None] * (end - start)]),
        values=np.concatenate([cells.values, np.where(is_zero, least, values)]),
        on_surface=np.concatenate(
            [cells.on_surface, is_zero | cells.on_surface[edges].all(axis=1)]
        ),
    )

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
    pending, ends = _Edges(edges, len(cells.points)), local_edges(cells.dim)
    elements, marks = cells.elements, cells.marks
    parents: Ints = np.arange(len(elements))
    busy: Ints = parents[pending.is_end[elements].sum(axis=1) > 1]
    while len(busy):
        numbers = pending.numbers(elements[busy][:, ends])  # (element, local edge)
        is_due = numbers.min(axis=1) < len(edges)
        busy, numbers = busy[is_due], numbers[is_due]
        # The element keeps the first end of its first edge, and a twin gets the second.
        twins: Ints = len(elements) + np.arange(len(busy))
        elements, marks, parents = (
            np.concatenate([a, a[busy]]) for a in (elements, marks, parents)
        )
        first, second = ends[numbers.argmin(axis=1)].T
        for rows, kept, lost in [(busy, first, second), (twins, second, first)]:
            elements[rows, lost], marks[rows, kept] = count + numbers.min(axis=1), UNMARKED
        busy = np.concatenate([busy, twins])
    return replace(cells[parents], elements=elements, marks=marks), parents


class _Edges:
    """Some (n, 2) edges between `count` vertices, to be looked up by their ends."""

    def __init__(self, edges: Ints, count: int) -> None:
        self.is_end = np.zeros(count, dtype=bool)
        self.is_end[edges] = True
        self._order = np.argsort(self._keys(edges))
        self._sorted = self._keys(edges)[self._order]

    def numbers(self, edges: Ints) -> Ints:
        """The position of each of the (..., 2) edges among these, or n."""
        keys = self._keys(edges)
        places = np.searchsorted(self._sorted[:-1], keys)
        return np.where(self._sorted[places] == keys, self._order[places], len(self._order))

    def _keys(self, edges: Ints) -> Ints:
        first, second = edges[..., 0], edges[..., 1]
        return np.minimum(first, second) * np.int64(len(self.is_end)) + np.maximum(first, second)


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

"""Split edges of simplices, so that neighbours still fit."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .cells import UNMARKED, Cells, local_edges

#: A vertex on the surface is moved this far to the positive side, relative to its elements.
NUDGE = 1e-13


def split_edges(cells: Cells, edges: Ints, shares: Floats) -> tuple[Cells, Ints]:
    """Put a new vertex on each of the (n, 2) edges, at a share of the way from its first end.

    Every element takes its edges in the order given, so two cut their common facet alike. The
    new vertices follow the old ones, in that order too. Also returns each element's parent.
    """
    cells, count = _with_vertices(cells, edges, shares), len(cells.points)
    keys = _keys(edges, count + len(edges))
    order = np.argsort(keys)
    keys, numbers = np.append(keys[order], -1), np.append(order, 0)
    ends = local_edges(cells.dim)

    elements, marks = cells.elements, cells.marks
    parents: Ints = np.arange(len(elements))
    is_end = np.zeros(len(cells.points), dtype=bool)
    is_end[edges] = True
    busy: Ints = parents[is_end[elements].sum(axis=1) > 1]
    while len(busy):
        held = _keys(elements[busy][:, ends], len(cells.points))
        places = np.searchsorted(keys[:-1], held)
        ranks = np.where(keys[places] == held, numbers[places], len(edges))
        is_due = ranks.min(axis=1) < len(edges)
        busy, ranks = busy[is_due], ranks[is_due]
        # The element keeps the first end of its first edge, and a new one gets the second.
        twins: Ints = len(elements) + np.arange(len(busy))
        elements, marks, parents = (
            np.concatenate([a, a[busy]]) for a in (elements, marks, parents)
        )
        first, second = ends[ranks.argmin(axis=1)].T
        for rows, kept, lost in [(busy, first, second), (twins, second, first)]:
            elements[rows, lost], marks[rows, kept] = count + ranks.min(axis=1), UNMARKED
        busy = np.concatenate([busy, twins])
    return replace(cells[parents], elements=elements, marks=marks), parents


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


def _keys(edges: Ints, count: int) -> Ints:
    first, second = edges[..., 0], edges[..., 1]
    return np.minimum(first, second) * np.int64(count) + np.maximum(first, second)

"""Find facets in the elements, and give each side of a sheet vertices of its own."""

import numpy as np

from ..band.cells import other_sides
from ..band.simplex import facet_vertices
from ..common.arrays import Ints, components, find_rows, row_labels


def holders(elements: Ints, facets: Ints) -> Ints:
    """For each of (n, d) facets, as (n, 2, 2): two elements with the vertices opposite it.

    A facet on the boundary has its one element twice, and one of no element has −1. The elements'
    vertices must ascend.
    """
    dim = facets.shape[1]
    is_used = np.zeros(elements.max() + 1, dtype=bool)
    is_used[facets] = True
    flags = is_used[elements]
    rows, opposite = np.nonzero(flags.sum(axis=1, keepdims=True) - flags == dim)
    own = elements[rows[:, None], facet_vertices(dim)[opposite]]
    found = find_rows(np.sort(facets, axis=1), own)
    both = np.sort(np.column_stack([found, other_sides(own)[found]]), axis=1)
    return np.where(found[:, None, None] < 0, -1, np.stack([rows[both], opposite[both]], axis=2))


def opened(elements: Ints, faces: Ints) -> tuple[Ints, Ints]:
    """The elements with new vertices, which they share only across facets that are no faces.

    `faces` are as `holders` gives them. Also returns the old number of each vertex. These ascend,
    so that both sides of a face keep its vertices in one order.
    """
    dim, count = elements.shape[1] - 1, elements.max() + 1
    local = facet_vertices(dim)
    is_on = np.zeros(count, dtype=bool)
    is_on[elements[faces[:, 0, :1], local[faces[:, 0, 1]]]] = True
    flags = is_on[elements]
    is_open = flags.sum(axis=1, keepdims=True) > flags
    is_open[faces[..., 0], faces[..., 1]] = False
    rows, opposite = np.nonzero(is_open)
    corners = (dim + 1) * rows[:, None] + local[opposite]
    others = corners[other_sides(elements.ravel()[corners])]
    numbers, is_linked = np.cumsum(flags.ravel()) - 1, flags.ravel()[corners]
    sectors = components(numbers[corners[is_linked]], numbers[others[is_linked]], flags.sum())
    labels, examples = row_labels(np.column_stack([elements[flags], sectors]))
    olds = elements[flags][examples]
    is_plain = (np.bincount(elements.ravel()) > 0) & ~is_on
    copies = np.bincount(olds, minlength=count) + is_plain
    renumbered = (np.cumsum(copies) - copies)[elements]
    renumbered[flags] += labels - np.searchsorted(olds, olds)[labels]
    return renumbered, np.repeat(np.arange(count), copies)

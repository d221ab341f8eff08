"""Two ways to split the cells of a grid into simplices. Both keep its vertices and its planes.

Each takes the (n, d) indices of cells, and gives the simplices as (cell, simplex, vertex):
ascending positions among the cell's corners, which stand in lexicographic order.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Ints

Splitting = Callable[[Ints], Ints]


def along_diagonal(cells: Ints) -> Ints:
    """Kuhn's d! simplices round each cell's main diagonal, as in the paper."""
    steps = [2**axis for axis in range(cells.shape[1])]
    simplices = [[0, *itertools.accumulate(path)] for path in itertools.permutations(steps)]
    return np.broadcast_to(simplices, (len(cells), *np.shape(simplices)))


def in_five(cells: Ints) -> Ints:
    """A regular tetrahedron on every other corner of each cube, and the four that it cuts off.

    Neighbours are mirror images, so that the diagonals of their common face agree.
    """
    even = np.array([[0, 3, 5, 6], [0, 1, 3, 5], [0, 2, 3, 6], [0, 4, 5, 6], [3, 5, 6, 7]])
    return np.stack([even, np.sort(even ^ 1)])[cells.sum(axis=1) % 2]


def splitting_for(dim: int, order: int) -> Splitting:
    """Five tetrahedra have shorter edges and fewer unknowns than six, which pays at high order."""
    return in_five if dim == 3 and order >= 3 else along_diagonal

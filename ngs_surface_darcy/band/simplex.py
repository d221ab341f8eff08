"""The reference simplex, and how a linear level set cuts it.

Points in an element are barycentric throughout. NGSolve's reference coordinates are all of
them but the last.
"""

import itertools
from functools import cache

import numpy as np

from ..common.arrays import Floats, Ints


def reference_vertices(dim: int) -> Floats:
    """The vertices in NGSolve's order: the unit vectors, then the origin."""
    return np.eye(dim + 1, dim)


def facet_vertices(dim: int) -> Ints:
    """Row i holds the vertices of the facet opposite vertex i."""
    return np.array([[j for j in range(dim + 1) if j != i] for i in range(dim + 1)])


def simplex_lattice(dim: int, steps: int) -> Ints:
    """The barycentric multi-indices that add up to `steps`, in lexicographic order."""
    candidates = itertools.product(range(steps + 1), repeat=dim + 1)
    return np.array([index for index in candidates if sum(index) == steps])


@cache
def cut_table(dim: int) -> Ints:
    """Marching simplices: how a linear function's zero set crosses a simplex of dimension `dim`.

    Entry ``[case, part, corner]`` is the (negative, positive) pair of vertices between which
    that corner lies. Bit i of `case` is set if vertex i is positive. A quadrilateral has two
    parts; unused parts hold -1. Parts and corners are those of ngsxfem, so that a rule on them
    has the very points at which the forms are integrated.
    """
    table = np.full((2 ** (dim + 1), 2, dim, 2), -1)
    for case in range(1, len(table) - 1):
        edges = itertools.combinations(range(dim + 1), 2)
        pairs = np.array(
            [(j, i) if case >> i & 1 else (i, j) for i, j in edges if (case >> i ^ case >> j) & 1]
        )
        parts = [pairs] if len(pairs) == dim else [pairs[[0, 1, 3]], pairs[[0, 2, 3]]]
        table[case, : len(parts)] = np.roll(parts, -1, axis=1)
    return table

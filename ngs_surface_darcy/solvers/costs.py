"""What a direct solve costs, foreseen from the matrix's graph and never from a clock."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..common.arrays import Ints, max_by
from .operators import as_scipy
from .system import Block, BlockSystem

#: A direct solve costs this many steps of the iteration, by the highest order, and this many
#: more for each vertex across the band. Both are fitted to times as in benchmarks/stretched.py.
STEPS = {1: 60, 2: 90, 3: 65, 4: 55}
STEPS_PER_WIDTH = 0.2
#: A step with a cycle for A costs as much as the first number, and one with sweeps as the second.
CYCLE, SWEEP = 1.45, 2


def direct_cost(system: BlockSystem, pieces: Ints) -> float:
    """The cost of factoring and solving, in steps of the iteration with approximate inverses.

    The factors fill in with the width of the surface, not with its size: a long strip or many
    small pieces are cheap. `pieces` holds the piece of each of A's coarse unknowns.
    """
    sizes = np.bincount(pieces)
    widths = sizes / _lengths(system.second, pieces)
    order = max(system.first.order, system.second.order)
    steps = STEPS[order] + STEPS_PER_WIDTH * float(np.average(widths, weights=sizes))
    return steps / (CYCLE if system.suits_a_cycle else SWEEP if system.is_swept else 1)


def _lengths(stiffness: Block, pieces: Ints) -> Ints:
    """For each piece, how many layers of vertices there are around its first one."""
    linear = as_scipy(stiffness.matrix, len(pieces))[:, : len(pieces)]
    graph = csr_array((np.ones(linear.nnz), linear.indices, linear.indptr), linear.shape)
    firsts = np.unique(pieces, return_index=True)[1]
    layers = dijkstra(graph, indices=firsts, min_only=True)
    return max_by(pieces, layers, len(firsts)).astype(int) + 1

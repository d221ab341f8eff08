"""Lines in the plane as digitised maps have them: sharing pieces, and in boxes of any size."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from examples import DROP

from ngs_surface_darcy import Sheet, Surface, SurfaceDarcy, SurfaceDarcyWarning

BOX = ((0, 0), (10, 10))


def flow(lines, box=BOX, **data):
    network = Surface.network([*map(Sheet.polyline, lines)], box=box, h=0.5)
    return SurfaceDarcy(network, boundary=DROP, **data).solve().flux("xmax")


def test_lines_may_merge_for_a_short_piece():
    lines = [[(0, 5), (10, 5)], [(0, 5.1), (4.99, 5), (5.01, 5), (10, 4.9)]]
    half = 1 / (1 / 4.99 + 1 / np.hypot(4.99, 0.1))
    assert flow(lines) == pytest.approx(1 / (2 * half + 0.01))


def test_a_line_may_go_on_from_another_or_double_back():
    assert flow([[(0, 5), (5.1, 5)], [(4.9, 5), (10, 5)]]) == pytest.approx(1 / 9.9)
    assert flow([[(0, 5), (5.1, 5), (4.9, 5), (10, 5)]]) == pytest.approx(1 / (9.8 + 0.2 / 3))


def test_lines_that_run_together_far_conduct_side_by_side_with_a_warning():
    lines = [[(0, 5), (10, 5)], [(2, 5), (4, 5), (8, 5)]]
    with pytest.warns(SurfaceDarcyWarning, match="'0' and '1' overlap near .6, 5. for 6"):
        assert flow(lines, permeability={0: 1, 1: 3}) == pytest.approx(1 / (4 + 6 / 4))


def test_walks_on_a_lattice_are_a_network_of_resistors():
    random, k = np.random.default_rng(0), [1, 10, 0.1, 3, 1]
    walks, laplacian = [], np.zeros((11, 3, 11, 3))
    for conductance in k:
        rows, walk = random.integers(0, 3, 10), []
        for i, (last, row) in enumerate(pairwise([rows[0], *rows])):
            step = 1 if row >= last else -1
            walk += [(i, j) for j in range(last, row + step, step)]
        walks.append(np.add(walk := [*walk, (10, rows[-1])], (0, 4)))
        for a, b in pairwise(walk):
            for first, second, sign in [(a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)]:
                laplacian[*first, *second] += sign * conductance
    matrix = laplacian.reshape(33, 33)
    inner = np.linalg.lstsq(matrix[3:30, 3:30], -matrix[3:30, :3].sum(axis=1))[0]
    with pytest.warns(SurfaceDarcyWarning, match="overlap"):
        found = flow(walks, permeability=dict(enumerate(k)))
    assert found == pytest.approx(-(matrix[30:, 3:30] @ inner).sum())


def test_empty_space_costs_no_memory_and_brings_no_warning():
    random = np.random.default_rng(0)
    middles, angles = random.uniform(0, 4, (150, 2)), random.uniform(0, np.pi, 150)
    halves = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    lines, peaks = [*map(Sheet.polyline, np.stack([middles - halves, middles + halves], 1))], []
    for side in (5, 400):
        tracemalloc.start()
        Surface.network(lines, box=((-1, -1), (side, side)), h=side / 10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]

"""Finding the band: all of it, at a cost in proportion to the surface."""

import numpy as np
import pytest
from examples import cube

from ngs_surface_darcy import Surface
from ngs_surface_darcy.band.grid import Grid
from ngs_surface_darcy.band.levelset import LevelSet
from ngs_surface_darcy.band.search import crossed_cells


def distance(points, centre, radius):
    return np.linalg.norm(points - centre, axis=1) - radius


def counting(function):
    def counted(points):
        counted.points += len(points)
        return function(points)

    counted.points = 0
    return counted


@pytest.mark.long
def test_cost_follows_the_surface_and_not_the_box():
    counts = {}
    for half_side, h in [(1.3, 0.05), (13, 0.05), (1.3, 0.025)]:
        levelset = counting(lambda p: distance(p, 0, 1))
        area = Surface(levelset, box=cube(half_side), h=h, order=1).area
        assert area == pytest.approx(4 * np.pi, rel=2e-3)
        counts[half_side, h] = levelset.points
    assert counts[13, 0.05] < 2 * counts[1.3, 0.05]
    assert counts[1.3, 0.025] < 4.5 * counts[1.3, 0.05]
    assert counts[1.3, 0.025] < 104**3 / 4


@pytest.mark.parametrize(
    "combine",
    [
        np.minimum,
        np.multiply,
        lambda a, b: a * (a + 2) * b * (b + 0.3),
        lambda a, b: np.tanh(np.minimum(a, b) / 0.1),
        lambda a, b: np.exp(-((a + 1) ** 2) + 1) + np.exp(-((b / 0.15 + 1) ** 2) + 1) - 1,
        lambda a, b: np.expm1(np.minimum(a, b)),
    ],
    ids=["distance", "product", "polynomial", "saturated", "blobs", "steep"],
)
def test_a_small_piece_far_from_the_rest_is_found(combine):
    for centre in np.random.default_rng(1).uniform(4, 5.7, (4, 3)):
        grid = Grid.covering(cube(6), 0.05)
        levelset = LevelSet(lambda p, c=centre: combine(distance(p, 0, 1), distance(p, c, 0.15)))
        corners = grid.points(grid.indices(crossed_cells(levelset, grid, 10**6)[0]))
        # A sphere of radius r crosses about 1.5 · 4π (r / h)² cells.
        assert np.sum(distance(corners, centre, 0) < 0.3) == pytest.approx(170, rel=0.15)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_same_cells_are_found_as_by_visiting_all(dim, seed):
    random = np.random.default_rng(seed)
    waves, phases = random.normal(0, 4, (dim, 6)), random.uniform(0, 6, 6)
    levelset = LevelSet(lambda p: np.sin(p @ waves + phases).sum(axis=1) - 2.5)
    grid = Grid.covering(((-1, -1.2, -0.7)[:dim], (1,) * dim), 0.023 if dim == 3 else 0.003)
    keys = np.arange(np.prod(grid.cells + 1))
    signs = (levelset(grid.points(grid.indices(keys))) > 0).reshape(grid.cells + 1)
    windows = np.lib.stride_tricks.sliding_window_view(signs, (2,) * dim).reshape(*grid.cells, -1)
    expected = np.argwhere(windows.any(axis=-1) & ~windows.all(axis=-1)) @ grid.strides
    found = crossed_cells(levelset, grid, 10**7)[0]
    assert np.isin(expected, found).all()
    assert len(np.unique(found)) == len(found) < 1.02 * len(expected)


def test_a_thin_tube_is_followed_from_one_sample():
    """The level set is flat off the tube, and the tube passes between most coarse samples."""

    def tube(points):
        offset = np.hypot(np.hypot(points[:, 0] - 1, points[:, 1]) - 1, points[:, 2]) - 0.08
        return np.clip(offset, -0.05, 0.05)

    surface = Surface(tube, box=cube(5.12), h=0.02, order=1)
    assert surface.area == pytest.approx(4 * np.pi**2 * 0.08, rel=0.01)

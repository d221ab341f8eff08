"""Seeded networks of awkward kinds, with permeabilities over six decades."""

import numpy as np
import pytest
from examples import DROP, UNIT, ball, long
from ngsolve import CF, sin, x, y, z
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy

#: Sheets that are a degree apart can rightly be told to just miss each other.
pytestmark = pytest.mark.filterwarnings("ignore:A rim runs along")


def discs(random):
    return [
        Sheet.disc(random.random(3), random.normal(size=3), random.uniform(0.2, 0.6))
        for _ in range(9)
    ]


def along_grid_lines(random):
    sheets = []
    for axis in range(3):
        for level in random.choice(np.arange(1, 8), 3, replace=False):
            (a, b), (c, d) = (np.sort(random.choice(9, 2, replace=False)) for _ in range(2))
            corners = [(a, c, level), (b, c, level), (b, d, level), (a, d, level)]
            sheets.append(Sheet.polygon(np.roll(corners, axis, axis=1) / 8))
    return sheets


def at_one_degree(random):
    base, square = (
        Rotation.random(None, random),
        np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]),
    )
    sheets = discs(random)[:3]
    for degrees in range(4):
        turn = base * Rotation.from_rotvec(
            Rotation.random(None, random).apply([degrees, 0, 0]), True
        )
        corners = square * random.uniform(0.3, 0.7) + (*random.uniform(-0.2, 0.2, 2), 0)
        sheets.append(Sheet.polygon(0.5 + turn.apply(corners)))
    return sheets


def through_vertices(random):
    triangles = []
    while len(triangles) < 7:
        corners = random.integers(0, 3, (3, 3)) / 2
        normal = np.cross(*(corners[1:] - corners[0]))
        if normal.any() and all(((other - corners[0]) @ normal).any() for other in triangles):
            triangles.append(corners)
    return [*map(Sheet.polygon, triangles)]


def curved(random):
    sheets = discs(random)[:2]
    for _ in range(3):
        centre, normal, wave = (
            random.uniform(0.3, 0.7, 3),
            random.normal(size=3),
            random.normal(size=3),
        )
        offset = CF((x, y, z)) - CF(tuple(centre))
        height = offset * CF(tuple(normal / np.linalg.norm(normal))) + 0.05 * sin(
            offset * CF(tuple(2 * wave))
        )
        sheets.append(Sheet(height, trim=ball(centre, random.uniform(0.3, 0.5))))
    return sheets


def random_network(kind, seed):
    """With one more sheet that spans the box; and the permeabilities."""
    random = np.random.default_rng(seed)
    sheets = [*kind(random), Sheet.disc((0.5, 0.5, 0.5), (0, 0.3, 1), 2)]
    k = dict(enumerate(10 ** random.uniform(-3, 3, len(sheets))))
    return Surface.network(sheets, box=UNIT, h=0.25), k


KINDS = discs, along_grid_lines, at_one_degree, through_vertices
CASES = [(kind, seed) for seed in range(25) for kind in KINDS] + [
    (curved, seed) for seed in range(8)
]


@pytest.mark.parametrize(("kind", "seed"), [*CASES[:4], *(long(*case) for case in CASES[4:])])
def test_nothing_fails_and_all_balances(kind, seed):
    surface, k = random_network(kind, seed)
    problem = SurfaceDarcy(surface, permeability=k, boundary=DROP)
    solution = problem.solve()
    flow = solution.flux("xmax")
    assert solution.flux("xmin") == pytest.approx(-flow, rel=1e-6)
    # Further sheets can only add to the flow of the one that spans the box.
    assert flow > 0.999 * 1.09**0.5 * k[len(k) - 1]
    losses = np.array([solution.flux("xmin|xmax", sheet=sheet) for sheet in k])
    for trace, through in zip(surface.traces, solution.trace_flows, strict=True):
        losses[list(trace.sheets)] += through, -through
    assert abs(losses).max() < 1e-6 * flow
    assert solution.info.iterations < 40
    particles = solution.track(300, aperture=1)
    assert set(particles.exits) <= {"xmin", "xmax"}
    assert np.isfinite(particles.times).all()
    if seed % 5 == 0:
        assert problem.solve(solver="iterative").flux("xmax") == pytest.approx(flow, rel=1e-6)


def test_discs_along_the_axes_whose_traces_pass_through_points_of_the_lattice():
    random, sheets = np.random.default_rng(207), []
    for number in range(6):
        axis, centre = number % 3, [1 + number // 3, *random.integers(1, 4, 2)]
        sheets.append(
            Sheet.disc(np.roll(centre, axis) / 4, np.eye(3)[axis], random.uniform(0.25, 0.8))
        )
    surface = Surface.network(sheets, box=UNIT, h=0.15, order=1)
    held = {"xmin|xmax|ymin|ymax|zmin|zmax|rim": Pressure(x + 2 * y + 3 * z)}
    solution = SurfaceDarcy(surface, boundary=held).solve()
    assert solution.pressure_at((0.25, 0.5, 0.5)) == pytest.approx(2.75, abs=1e-6)

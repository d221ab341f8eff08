"""Stretched and graded cells: point values, wells, and the choice of solver."""

import numpy as np
import pytest
from examples import assert_close, coefficients
from ngsolve import cos, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError, Well
from ngs_surface_darcy.band.simplex import simplex_lattice
from ngs_surface_darcy.common.arrays import unit
from ngs_surface_darcy.cut.quadrature import Points
from ngs_surface_darcy.cut.search.boxes import BoxTree
from ngs_surface_darcy.solvers.gradients import Gradients

DROP = {"xmin": Pressure(1), "xmax": Pressure(0)}
ENDS = {"bottom": Pressure(1), "top": Pressure(0)}
TURN = Rotation.from_rotvec((0.3, 0.5, 0.7)).as_matrix()
#: Each takes the unit cube or square to a mesh of flat or needle-like cells.
FRAMES = {
    "flat": np.diag([200.0, 200, 1]),
    "needle": np.diag([200.0, 1, 1]),
    "turned flat": TURN @ np.diag([200.0, 1, 200]),
    "turned needle": TURN @ np.diag([1.0, 1, 200]),
    "plane": np.array([[160, -0.6], [120, 0.8]]),
}
# The geometry's checks judge by one size a cell, and may warn of these surfaces.
pytestmark = pytest.mark.filterwarnings("ignore::ngs_surface_darcy.SurfaceDarcyWarning")


def mesh_of(frame, cells=8, grading=1):
    make = MakeStructured3DMesh if len(frame) == 3 else MakeStructured2DMesh
    counts = {f"n{axis}": cells for axis in "xyz"[: len(frame)]}
    return make(False, **counts, mapping=lambda *point: tuple(frame @ np.power(point, grading)))


def ellipsoid(frame, order, **options):
    """The image of the sphere of radius 0.37 in the middle of the unit cube."""
    inverse = np.linalg.inv(frame)
    return Surface(
        lambda points: np.linalg.norm(points @ inverse.T - 0.5, axis=1) - 0.37,
        mesh=mesh_of(frame, **options),
        order=order,
    )


def nearest(surface, points):
    found = surface._geometry.locator().locate("points", np.atleast_2d(points))[1]
    return found.positions.reshape(np.shape(points))


def points_on(surface, local):
    cut = surface._geometry.cut
    return Points.on(cut, cut.patches, local).values(cut.position).reshape(-1, cut.dim)


def test_boxes_are_listed_as_by_brute_force():
    rng = np.random.default_rng(0)
    lower = rng.integers(0, 20, (400, 3)) / 2  # with many ties
    upper = lower + 10 ** rng.uniform(-2, 1, (400, 3))
    points, limits = rng.uniform(-2, 12, (50, 3)), rng.uniform(0, 4, 50)
    is_listed = np.zeros((50, 400), dtype=bool)
    for rows, boxes in BoxTree(lower, upper).near(points, limits):
        is_listed[rows, boxes] = True
    gaps = np.maximum(lower - points[:, None], points[:, None] - upper).max(axis=2)
    assert is_listed[gaps < limits[:, None]].all()


@pytest.mark.parametrize(
    ("sides", "grading"), [((1000, 1000, 5), 1), ((5, 5, 1000), 1), ((1, 1, 1), 3)]
)
def test_a_linear_pressure_is_exact_at_every_point(sides, grading):
    surface = Surface(y - 0.51 * sides[1], mesh=mesh_of(np.diag(sides), 12, grading))
    solution = SurfaceDarcy(surface, boundary=ENDS).solve()
    points = np.random.default_rng(0).uniform(size=(500, 3)) ** grading * sides
    points[:, 1] = 0.51 * sides[1]
    assert solution.pressure_at(points) == pytest.approx(1 - points[:, 2] / sides[2], abs=1e-8)


def test_a_well_shares_its_flow_by_the_lever_rule():
    """The linear pressure is a test function, so this holds on any mesh."""
    surface = Surface(y - 510, mesh=mesh_of(np.diag([1000.0, 1000, 5]), 12))
    problem = SurfaceDarcy(surface, boundary={"bottom": Pressure(0), "top": Pressure(0)})
    for along, height in np.random.default_rng(0).uniform(0.1, 0.9, size=(6, 2)):
        solution = problem.solve(wells=[Well((1000 * along, 510, 5 * height), 1)])
        assert solution.flux("top") == pytest.approx(height, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "order"),
    [*zip(FRAMES, (2, 3, 4, 2, 4), strict=True), ("flat", 1), ("needle", 2), ("plane", 1)],
)
def test_the_nearest_point_of_a_curved_surface(name, order):
    frame, rng = FRAMES[name], np.random.default_rng(0)
    surface, dim = ellipsoid(frame, order, cells=7), len(frame)
    on = rng.permutation(points_on(surface, rng.dirichlet(np.ones(dim), 12)))[:300]
    assert abs(nearest(surface, on) - on).max() < 1e-9

    # Off the surface, none of a dense sample of its points may be nearer.
    off = on + rng.uniform(-0.05, 0.05, on.shape)
    sample = points_on(surface, simplex_lattice(dim - 1, 12) / 12)
    distances = np.linalg.norm(nearest(surface, off) - off, axis=1)
    assert (distances <= KDTree(np.vstack([sample, on])).query(off)[0] + 1e-9).all()


@pytest.mark.parametrize("name", FRAMES)
def test_the_true_surface_is_within_reach_and_far_points_are_not(name):
    frame = FRAMES[name]
    surface, axes = ellipsoid(frame, 1, cells=5), np.eye(len(frame))
    directions = np.vstack([axes, -axes, np.random.default_rng(0).normal(size=(200, len(frame)))])
    nearest(surface, (0.5 + 0.37 * unit(directions)) @ frame.T)
    for axis in unit(frame.T):
        with pytest.raises(SurfaceDarcyError, match="off the surface"):
            nearest(surface, frame.sum(axis=1) / 2 + 200 * axis)


def test_points_on_slivers():
    """The surface passes a hair's breadth from some lines of vertices."""
    surface = Surface(z - 0.5 - 1e-10 - 0.2 * sin(np.pi * x / 100), mesh=mesh_of(FRAMES["flat"]))
    on = points_on(surface, np.array([[0.2, 0.3, 0.5]]))
    assert abs(nearest(surface, on) - on).max() < 1e-8
    above = on + np.array([0, 0, 1e-7])
    assert np.linalg.norm(nearest(surface, above) - above, axis=1).max() < 1.1e-7
    assert nearest(surface, np.empty((0, 3))).shape == (0, 3)


def test_a_large_element_reaches_past_a_small_one():
    """The point lies 0.1 over the first cell, of size 0.04, and 0.1 from one of size 0.15."""
    mesh = MakeStructured2DMesh(False, nx=2, ny=1, mapping=lambda a, b: (a**4 * 0.64, 0.04 * b))
    surface = Surface(y - 0.02, mesh=mesh, order=1)
    assert nearest(surface, (0.01, 0.12)) == pytest.approx((0.01, 0.02))


def flat_box(stretch, cells=26, **options):
    """A wavy sheet in one layer of cells that are `stretch` times as wide as high."""
    top = 500 / cells / stretch
    levelset = z - top / 2 * sin(x / 100) * cos(y / 130)
    surface = Surface(levelset, box=((0, 0, -top), (1000, 1000, top)), h=1000 / cells)
    return SurfaceDarcy(surface, boundary=DROP, **options)


@pytest.mark.long
@pytest.mark.parametrize(
    ("stretch", "options", "expected"),
    [
        (1, {}, "iterative"),
        (3, {}, "iterative"),
        (200, {}, "direct"),
        (200, {"cells": 16, "pressure_order": 3}, "direct"),
        (200, {"cells": 40, "pressure_order": 1}, "iterative"),
    ],
    ids=str,
)
def test_auto_gives_up_early_on_a_slow_iteration_only(stretch, options, expected, monkeypatch):
    steps, check = [], Gradients.residuals
    monkeypatch.setattr(
        Gradients, "residuals", lambda run: (steps.append(1) or r for r in check(run))
    )
    problem = flat_box(stretch, **options)
    solution = problem.solve()
    assert solution.info.solver == expected
    assert len(steps) < (60 if expected == "direct" else 90)

    steps.clear()
    assert problem.solve().info.solver == expected
    assert len(steps) <= solution.info.iterations + 5
    assert_close(coefficients(solution), coefficients(problem.solve(solver="direct")), 1e-7)


def test_a_direct_solve_may_end_at_the_rounding_error():
    """On these cells rounding leaves a residual above the default tol, which `info` reports."""
    levelset = z / 200 - 0.5 - 0.3 * sin(5 * x) * cos(y / 50)
    surface = Surface(levelset, mesh=mesh_of(np.diag([1.0, 200, 200])))
    problem = SurfaceDarcy(surface, boundary={"back": Pressure(1), "front": Pressure(0)})
    solution = problem.solve()
    assert 1e-10 < solution.info.residual < 1e-6
    assert solution.flux("back") == pytest.approx(-solution.flux("front"), rel=1e-6)
    with pytest.raises(SurfaceDarcyError, match="did not converge"):
        problem.solve(tol=1e-14)

"""Direct and iterative solves, their choice, and what a second solve reuses."""

import logging

import numpy as np
import pytest
from examples import HARMONIC_SOURCE, SLAB, SPHERE, WAVY, assert_close, ball, coefficients, cube
from ngsolve import IfPos, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError, Well
from ngs_surface_darcy.solvers import gmres, krylov

FORCE = (y, z * z, 1)
HIGH = {"velocity_order": 3, "pressure_order": 4}


@pytest.mark.parametrize(("k", "h"), [(1, 0.1), (2, 0.2), (3, 0.325), (4, 0.52)])
def test_iterations_do_not_grow_and_direct_agrees(k, h):
    counts = []
    for size in (h / 2, h):
        surface = Surface(SPHERE, box=cube(1.3), h=size, order=min(k, 2))
        problem = SurfaceDarcy(surface, source=HARMONIC_SOURCE, force=FORCE, pressure_order=k)
        solution = problem.solve(solver="iterative")
        counts.append(solution.info.iterations)
    assert counts[0] <= 1.15 * counts[1] < 75
    assert solution.info.residual <= 1e-10
    assert_close(coefficients(solution), coefficients(problem.solve(solver="direct")), 1e-7)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("orders", [{}, HIGH], ids=["default", "high"])
def test_the_solution_satisfies_the_matrix(solver, orders):
    """A point source at a vertex beside the edge is not spread, so its load is a unit vector."""
    surface = Surface(z, box=SLAB, h=0.125)
    problem = SurfaceDarcy(
        surface, wells=[Well((0.875, 0.5, 0), 1)], boundary={"xmin": Pressure(0)}, **orders
    )
    load = np.sort(problem.matrix() @ coefficients(problem.solve(solver=solver)))
    assert load[-1] == pytest.approx(1)
    assert np.abs(load[:-1]).max() < 1e-8


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "iterative"),
        ({"alpha": 2}, "direct"),
        ({"stabilization": "full"}, "direct"),
        ({"tau": 1e-6}, "direct"),
        ({"alpha": 2, "pressure_order": 1}, "iterative"),
    ],
)
def test_auto_factors_where_smoothing_would_be_slow(fine_sphere, options, expected):
    info = SurfaceDarcy(fine_sphere, source=HARMONIC_SOURCE, **options).solve().info
    assert info.solver == expected
    assert info.iterations < 70


def test_no_convergence_is_an_error_unless_auto_can_factor(fine_sphere, monkeypatch):
    monkeypatch.setattr(krylov, "MAX_ITERATIONS", 20)
    problem = SurfaceDarcy(fine_sphere, source=2 * z)
    with pytest.raises(SurfaceDarcyError, match=r"did not converge.*solver='direct'"):
        problem.solve(solver="iterative")
    solution = problem.solve()
    assert solution.info.solver == "direct"
    assert solution.pressure_at((0, 0, 1)) == pytest.approx(1, rel=1e-4)


def test_a_singular_matrix_is_an_error():
    problem = SurfaceDarcy(Surface(ball((0, 0), 1), box=cube(1.5, 2), h=0.25), source=x, tau=1e-300)
    with pytest.raises(SurfaceDarcyError, match="did not converge"):
        problem.solve(solver="iterative")


def test_high_orders_take_few_steps_in_any_units_and_after_restarts(monkeypatch):
    def problem(cells, radius=1, k=1):
        surface = Surface(ball((0, 0, 0), radius), box=cube(1.3 * radius), h=2.6 * radius / cells)
        return SurfaceDarcy(surface, source=HARMONIC_SOURCE, permeability=k, **HIGH)

    coarse, others = problem(5), (problem(10), problem(5, 1e4, 1e-15), problem(5, 1e-6, 1e9))
    for each in (coarse, *others):
        assert each.solve(solver="iterative").info.iterations <= 26
    factored = coefficients(coarse.solve(solver="direct"))
    assert_close(coefficients(coarse.solve(solver="iterative", tol=1e-13)), factored, 1e-8)
    monkeypatch.setattr(gmres, "LONGEST_RUN", 4)
    assert_close(coefficients(coarse.solve(solver="iterative")), factored, 1e-7)


def test_tol_bounds_the_error(fine_sphere):
    problem = SurfaceDarcy(fine_sphere, source=HARMONIC_SOURCE)
    rough, sharp = problem.solve(tol=1e-4), problem.solve(tol=1e-12)
    errors = rough.errors(pressure=sharp.pressure, velocity=sharp.velocity)
    assert rough.info.iterations < sharp.info.iterations / 2
    assert 0 < errors.pressure_h1 < 1e-3 * (12 * 4 * np.pi / 105) ** 0.5


@pytest.mark.parametrize(
    "jump", [x - 0.47, y - 0.47, ball((0.5, 0.5), 0.3), -ball((0.5, 0.5), 0.3)]
)
def test_a_contrast_of_a_million_keeps_iterations_low_and_flow_balanced(jump):
    boundary = {"xmin": Pressure(1), "xmax": Pressure(0)}
    surface = Surface(WAVY, box=SLAB, h=1 / 20)
    problem = SurfaceDarcy(surface, permeability=IfPos(jump, 1, 1e6), boundary=boundary)
    with pytest.warns(match="permeability varies faster"):
        solution, direct = (problem.solve(solver=name) for name in ("iterative", "direct"))
    assert solution.info.iterations < 130
    assert solution.flux("xmin") == pytest.approx(-solution.flux("xmax"), rel=1e-7)
    assert solution.flux("xmax") == pytest.approx(direct.flux("xmax"))


def test_a_second_solve_reuses_matrices_and_preconditioner(fine_sphere, caplog):
    problem = SurfaceDarcy(fine_sphere, source=2 * z, force=FORCE)
    with caplog.at_level(logging.INFO, "ngs_surface_darcy"):
        first = problem.solve()
    assert {"assembly", "preconditioner", "solve", "band"} <= first.info.seconds.keys()
    assert all(stage in caplog.text for stage in ("assembly", "preconditioner", "iterations"))

    second = problem.solve(source=HARMONIC_SOURCE, force=None)
    assert not {"assembly", "preconditioner"} & second.info.seconds.keys()
    fresh = SurfaceDarcy(fine_sphere, source=HARMONIC_SOURCE).solve()
    assert_close(coefficients(second), coefficients(fresh), 1e-8)
    assert_close(coefficients(problem.solve()), coefficients(first), 1e-8)
    with pytest.raises(AttributeError):
        problem.source = z


@pytest.mark.parametrize("orders", [{}, HIGH], ids=["default", "high"])
def test_no_data_give_no_flow(orders):
    solution = SurfaceDarcy(Surface(SPHERE, box=cube(1.3), h=0.52), **orders).solve(
        solver="iterative"
    )
    assert not coefficients(solution).any()
    assert (solution.info.iterations, solution.info.residual) == (0, 0)


def test_the_users_random_numbers_are_left_alone(fine_sphere):
    before = np.random.get_state()[1].copy(), np.random.get_state()[2]  # noqa: NPY002
    SurfaceDarcy(fine_sphere, source=z).solve()
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002

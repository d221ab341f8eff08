"""Seeded properties that hold for any surface and data."""

import numpy as np
import pytest
import scipy.linalg
from examples import (
    HARMONIC_SOURCE,
    POSITION,
    SLAB,
    SPHERE,
    WAVY,
    assert_close,
    ball,
    coefficients,
    cube,
)
from ngsolve import CF, Parameter, sin, x, y, z

from ngs_surface_darcy import Flux, Pressure, Surface, SurfaceDarcy

SEEDS = range(3)


def random_ellipsoid(random, dim=3):
    centre, axes = random.uniform(-0.1, 0.1, dim), random.uniform(0.8, 1.1, dim)
    return (
        sum((c - c0) * (c - c0) / a**2 for c, c0, a in zip((x, y, z), centre, axes, strict=False))
        - 1
    )


def random_force(random):
    return CF(tuple(sin(CF(tuple(random.normal(size=3))) * POSITION) for _ in range(3)))


@pytest.mark.long
@pytest.mark.parametrize("seed", [*SEEDS, "through vertices"])
def test_sign_and_scale_of_the_level_set_change_nothing(seed):
    random = np.random.default_rng(seed if seed in SEEDS else 9)
    levelset, force = random_ellipsoid(random) if seed in SEEDS else SPHERE, random_force(random)

    def answer(factor):
        surface = Surface(factor * levelset, box=cube(1.5), h=0.25)
        return coefficients(SurfaceDarcy(surface, force=force).solve())

    expected = answer(1)
    for factor in (-1, 1e-15, -1e15, 10 ** random.uniform(-15, 15)):
        assert_close(answer(factor), expected, 1e-8)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("stabilization", ["normal", "full"])
def test_the_symmetric_part_is_positive_but_for_constant_pressures(seed, stabilization):
    random = np.random.default_rng(seed)
    surface = Surface(random_ellipsoid(random), box=cube(1.3), h=0.52)
    matrix = SurfaceDarcy(surface, stabilization=stabilization).matrix().toarray()
    lowest = scipy.linalg.eigvalsh(matrix + matrix.T, subset_by_index=[0, 1])
    assert abs(lowest[0]) < 1e-13
    assert lowest[1] > 1e-6


def test_a_pressure_edge_makes_the_symmetric_part_definite():
    problem = SurfaceDarcy(Surface(WAVY, box=SLAB, h=0.25), boundary={"xmin": Pressure(0)})
    matrix = problem.matrix().toarray()
    assert scipy.linalg.eigvalsh(matrix + matrix.T)[0] > 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solution_is_linear_in_the_data(seed):
    random = np.random.default_rng(seed)
    surface = Surface(WAVY, box=SLAB, h=0.125)
    first, second = random_force(random), random_force(random)

    def answer(data):
        boundary = {"xmin": Pressure(data[0]), "ymax": Flux(data[1])}
        return coefficients(
            SurfaceDarcy(surface, source=data[2], force=data, boundary=boundary).solve()
        )

    a, b = random.normal(size=2)
    assert_close(answer(a * first + b * second), a * answer(first) + b * answer(second), 1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_gravity_drives_no_flow_on_a_closed_surface(seed):
    random = np.random.default_rng(seed)
    levelset, gravity = random_ellipsoid(random), CF(tuple(random.normal(size=3)))
    solution = SurfaceDarcy(Surface(levelset, box=cube(1.3), h=0.26), force=gravity).solve()
    errors = solution.errors(pressure=gravity * POSITION, velocity=(0, 0, 0))
    assert max(errors.velocity_l2, errors.pressure_h1) < 1e-12


def test_the_pressure_has_mean_zero(sphere):
    solution = SurfaceDarcy(sphere, source=HARMONIC_SOURCE, force=(x * x, z, 1)).solve()
    assert abs(sphere.integrate(solution.pressure)) < 1e-8


def test_the_matrix_has_no_dense_row_and_is_a_copy(sphere):
    problem = SurfaceDarcy(sphere, source=2 * z)
    matrix = problem.matrix()
    assert np.diff(matrix.indptr).max() <= 3 * 15 + 65
    matrix.data[:] = 0
    solution = problem.solve()
    assert matrix.shape == (solution.info.unknowns,) * 2
    assert solution.pressure_at((0, 0, 1)) == pytest.approx(1, rel=1e-3)


def test_changed_parameters_are_followed():
    k, strength = Parameter(1), Parameter(1)
    circle = Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.05)
    problem = SurfaceDarcy(circle, source=strength * x, permeability=k)
    first = problem.solve()
    k.Set(4), strength.Set(2)
    assert problem.solve().pressure_at((1, 0)) == pytest.approx(0.5, rel=1e-4)
    assert first.pressure_at((1, 0)) == pytest.approx(1, rel=1e-4)

"""The condition number against h, the surface's position, and tau."""

import numpy as np
import pytest
from examples import ball, cube, rate

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

LINEAR = {"pressure_order": 1, "alpha": 2}


def condition(levelset, h, dim=3, order=1, **options):
    surface = Surface(levelset, box=cube(1.5, dim), h=h, order=order)
    return SurfaceDarcy(surface, **options).condition_number()


@pytest.mark.parametrize(
    ("levelset", "boundary", "constants"),
    [
        (ball((0, 0), 1), None, 1),
        (ball((0.8, 0), 0.5) * ball((-0.8, 0), 0.5), None, 2),
        (ball((1.5, 0), 1), {"xmax": Pressure(0)}, 0),
    ],
)
def test_against_a_dense_singular_value_decomposition(levelset, boundary, constants):
    problem = SurfaceDarcy(Surface(levelset, box=cube(1.5, 2), h=0.1), boundary=boundary)
    singular = np.linalg.svd(problem.matrix().toarray(), compute_uv=False)
    assert problem.condition_number() == pytest.approx(singular[0] / singular[-1 - constants])


@pytest.mark.parametrize(
    ("options", "dim", "h"),
    [
        pytest.param(LINEAR, 3, 0.25, marks=pytest.mark.slow),
        ({**LINEAR, "stabilization": "full"}, 2, 0.05),
        ({"order": 2}, 2, 0.05),
    ],
    ids=str,
)
def test_growth_is_like_h_to_the_minus_two(options, dim, h):
    levelset = ball((0.01, 0.02, 0.03)[:dim], 1)
    coarse, fine = (condition(levelset, size, dim, **options) for size in (h, h / 2))
    assert rate(fine, coarse) == pytest.approx(2, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "h"),
    [(LINEAR, 0.5), ({"order": 2}, 0.5), pytest.param(LINEAR, 0.25, marks=pytest.mark.slow)],
    ids=str,
)
def test_fifty_positions_stay_within_a_factor_of_ten(options, h):
    # The unit sphere passes through vertices; a slightly larger or smaller one leaves slivers.
    spheres = [ball((0, 0, 0), 1 + gap) for gap in (0, 1e-12, -1e-12, 1e-8, -1e-8, 1e-4, -1e-4)]
    spheres += [ball(centre, 1) for centre in np.random.default_rng(0).uniform(0, h, (43, 3))]
    numbers = [condition(sphere, h, **options) for sphere in spheres]
    print(f"from {min(numbers):.3g} to {max(numbers):.3g}")
    assert max(numbers) < 10 * min(numbers)


def test_blow_up_as_tau_goes_to_zero():
    sliver = ball((0, 0, 0), 1 + 1e-8)
    numbers = [condition(sliver, 0.25, tau=tau, **LINEAR) for tau in (1e-3, 1e-5, 1e-7)]
    assert np.divide(numbers[1:], numbers[:-1]) == pytest.approx(100, rel=0.1)

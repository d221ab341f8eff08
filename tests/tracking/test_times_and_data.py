"""Travel times where the aperture or the permeability is hard on the grid."""

import numpy as np
import pytest
from examples import DROP, UNIT
from ngsolve import IfPos, exp, sin, x, y, z
from scipy.integrate import quad
from scipy.special import i0

from ngs_surface_darcy import Sheet, Surface, SurfaceDarcy, SurfaceDarcyWarning

WAVY = z - 0.5 - 0.1 * sin(4 * x)
LENGTH = quad(lambda t: np.hypot(1, 0.4 * np.cos(4 * t)), 0, 1)[0]


def level(h, **data):
    return SurfaceDarcy(Surface(z - 0.5, box=UNIT, h=h), boundary=DROP, **data)


@pytest.mark.parametrize("dim", [2, 3])
def test_an_aperture_that_varies_along_the_flow_is_integrated(dim):
    surface = Surface((y, z)[dim - 2] - 0.5, box=np.array(UNIT)[:, :dim], h=0.25)
    solution = SurfaceDarcy(surface, boundary=DROP).solve()
    waves = solution.track(500, aperture=exp(2 * sin(12 * np.pi * x))).times
    assert waves.mean() == pytest.approx(i0(2), rel=3e-3)
    assert waves == pytest.approx(i0(2), rel=0.05)
    step = solution.track(500, aperture=IfPos(x - 0.37, 1, 9)).times
    assert step.mean() == pytest.approx(0.63 + 9 * 0.37, rel=5e-3)


def test_streaks_in_the_aperture_have_a_warning_that_a_smaller_h_cures():
    aperture = exp(sin(20 * y))
    with pytest.warns(SurfaceDarcyWarning, match="aperture varies faster.*smaller h"):
        level(0.25).solve().track(aperture=aperture)
    particles = level(0.03).solve().track(aperture=aperture)
    assert particles.times == pytest.approx(np.exp(np.sin(20 * particles.starts[:, 1])), rel=0.05)


def test_no_particle_turns_back_in_strong_anisotropy():
    network = Surface.network([Sheet(WAVY)], box=UNIT, h=0.1)
    solution = SurfaceDarcy(network, permeability=np.diag([1, 1e4, 1]), boundary=DROP).solve()
    particles = solution.track(500, aperture=1)
    assert set(particles.exits) == {"xmax"}
    assert particles.times.mean() == pytest.approx(LENGTH**2, rel=0.02)
    assert np.percentile(particles.times, [5, 95]) == pytest.approx(LENGTH**2, rel=0.03)


def test_a_steep_permeability_has_a_warning_that_accuracy_cures():
    problem, places = level(0.2, permeability=exp(7 * y)), np.linspace(0.03, 0.97, 7)
    starts = [(0, place, 0.5) for place in places]
    with pytest.warns(SurfaceDarcyWarning, match=r"speed along the paths.*accuracy=0\.01"):
        problem.solve().track(aperture=1, start=starts)
    times = problem.solve(accuracy=0.01).track(aperture=1, start=starts).times
    assert times == pytest.approx(np.exp(-7 * places), rel=0.02)


def test_a_permeability_that_is_as_steep_along_the_flow_has_no_warning():
    particles = level(0.2, permeability=exp(7 * x)).solve().track(100, aperture=1, backward=True)
    assert particles.times == pytest.approx((1 - np.exp(-7)) / 7, rel=0.01)


@pytest.mark.slow
def test_an_anisotropy_beyond_the_grid_has_a_warning_that_accuracy_cures():
    surface = Surface(WAVY, box=UNIT, h=0.125)
    problem = SurfaceDarcy(surface, permeability=np.diag([1, 1e6, 1]), boundary=DROP)
    with pytest.warns(SurfaceDarcyWarning, match="too anisotropic"):
        problem.solve().track(aperture=1)
    times = problem.solve(accuracy=0.003).track(aperture=1).times
    assert times.mean() == pytest.approx(LENGTH**2, rel=0.02)

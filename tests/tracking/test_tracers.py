"""Breakthrough with a rock of finite depth, with dispersion, and with a rock by sheet."""

import math

import numpy as np
import pytest
from examples import talbot
from scipy.integrate import quad
from scipy.special import erfc, erfcx
from scipy.stats import invgauss

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy, SurfaceDarcyError

#: Along the two legs, the flow is 0.5, so that τ = 2 and F = 16 + 24.
LENGTH, TAU, F = 10, 2, 40
ROCK = {"porosity": 0.05, "diffusivity": 0.02}
TIMES = np.array([0, 1, 1.9, 2.1, 2.5, 3, 4, 6, 10, 100, 1e4])


@pytest.fixture(scope="module")
def particles():
    legs = {"a": Sheet.polyline([(0, 0), (4, 0)]), "b": Sheet.polyline([(4, 0), (10, 0)])}
    network = Surface.network(legs, box=((0, -1), (10, 1)), h=1)
    sides = {"xmin": Pressure(5), "xmax": Pressure(0)}
    return SurfaceDarcy(network, boundary=sides).solve().track(20, aperture=0.1)


def ogata_banks(times, dispersivity):
    speed = LENGTH / TAU
    widths = 2 * np.sqrt(dispersivity * speed * times)
    first, second = ((LENGTH + sign * speed * times) / widths for sign in (-1, 1))
    return (erfc(first) + np.exp(-(first**2)) * erfcx(second)) / 2


def sudicky_frind(time, depth, tau=TAU, resistance=F):
    """Their integral for parallel fractures without dispersion, by ε = √(2 s)."""
    if time <= tau:
        return 0.0
    hold, sigma = resistance * math.sqrt(0.05 * 0.02) / 2, depth * math.sqrt(0.05 / 0.02)

    def integrand(e):
        t = min(sigma * e, 100)
        real, imaginary = (
            (math.sinh(t) + s * math.sin(t)) / (math.cosh(t) + math.cos(t)) for s in (-1, 1)
        )
        return (
            math.exp(-hold * e * real)
            * math.sin(e * e * (time - tau) / 2 - hold * e * imaginary)
            / e
        )

    return 0.5 + 2 / math.pi * quad(integrand, 0, 25 / hold, limit=5000, epsabs=1e-9)[0]


@pytest.mark.parametrize("dispersivity", [1e-4, 0.1, 30])
def test_dispersion_alone_is_that_of_ogata_and_banks(particles, dispersivity):
    times = np.append(TIMES[1:], 2.005)
    expected = ogata_banks(times, dispersivity)
    assert particles.breakthrough(times, dispersivity=dispersivity) == pytest.approx(
        expected, abs=1e-5
    )
    # A rock that takes next to nothing leads to the series.
    found = particles.breakthrough(
        times, dispersivity=dispersivity, porosity=1e-15, diffusivity=1e-15
    )
    assert found == pytest.approx(expected, abs=1e-5)
    assert particles.breakthrough(0, dispersivity=dispersivity) == 0


@pytest.mark.parametrize("depth", [0.1, 1, 5])
def test_a_finite_depth_is_that_of_sudicky_and_frind(particles, depth):
    expected = [sudicky_frind(time, depth) for time in TIMES[:-2]]
    found = particles.breakthrough(TIMES, depth=depth, **ROCK)
    assert found[:-2] == pytest.approx(expected, abs=1e-5)
    assert found[-1] == pytest.approx(1)


def test_a_thin_rock_only_retards_and_a_deep_one_is_unbounded(particles):
    front = TAU + F * 0.5 * 0.1
    found = particles.breakthrough(
        [0.99 * front, 1.01 * front], porosity=0.5, diffusivity=1e4, depth=0.1
    )
    assert found == pytest.approx([0, 1], abs=1e-6)
    for decay in (0, 0.3):
        deep = particles.breakthrough(TIMES, depth=1e4, decay=decay, **ROCK)
        assert deep == pytest.approx(particles.breakthrough(TIMES, decay=decay, **ROCK), abs=1e-6)
    assert particles.breakthrough([1.9, 2.1], depth=0, **ROCK) == pytest.approx([0, 1])


@pytest.mark.long
def test_dispersion_mixes_ways_of_all_durations(particles):
    """Their stretch follows the inverse Gaussian law, with Pe = 20."""
    law, nodes = invgauss(2 / 20, scale=20 / 2), np.linspace(0.2, 3.5, 67)
    own = [sudicky_frind(5, 1, TAU * stretch, F * stretch) for stretch in nodes]
    found = particles.breakthrough(5, depth=1, dispersivity=0.5, **ROCK)
    assert found == pytest.approx(0.05 * law.pdf(nodes) @ own, abs=1e-4)


@pytest.mark.parametrize("rock", [{}, ROCK | {"depth": 1}])
def test_with_decay_the_steady_share_is_that_of_the_closed_form(particles, rock):
    loss = 0.2 * TAU + bool(rock) * F * math.sqrt(0.001 * 0.2) * math.tanh(math.sqrt(2.5 * 0.2))
    expected = math.exp(10 * (1 - math.sqrt(1 + 4 * loss / 20)))
    assert particles.breakthrough(1e3, dispersivity=0.5, decay=0.2, **rock) == pytest.approx(
        expected
    )


def test_each_sheet_has_a_rock_of_its_own(particles):
    rock = {"porosity": {"a": 0.2, "default": 0.01}, "diffusivity": {"a": 0.01, "b": 0.03}}
    hold, later = 16 * math.sqrt(0.002) + 24 * math.sqrt(0.0003), TIMES[3:]
    assert particles.breakthrough(later, **rock) == pytest.approx(
        erfc(hold / 2 / np.sqrt(later - TAU))
    )

    def transform(s):
        roots = np.sqrt(s)
        return (
            np.exp(-roots * (16 * 0.002**0.5 * np.tanh(2 * 20**0.5 * roots) + 24 * 0.0003**0.5)) / s
        )

    found = particles.breakthrough(later, depth={"a": 2, "b": math.inf}, **rock)
    assert found == pytest.approx(talbot(transform, later - TAU), abs=1e-5)


def test_many_particles_on_sheets_side_by_side():
    """Each line has a time and a rock of its own, and carries its share of the flow."""
    lines = [Sheet.polyline([(0, n), (10, n)]) for n in range(3)]
    sides, k = {"xmin": Pressure(5), "xmax": Pressure(0)}, np.array([1, 2, 5])
    network = Surface.network(lines, box=((0, -1), (10, 3)), h=2)
    solution = SurfaceDarcy(network, permeability=dict(enumerate(k)), boundary=sides).solve()
    particles = solution.track(40_000, aperture=0.1)
    found = particles.breakthrough(
        TIMES[1:-2], porosity={1: 0, "default": 0.05}, diffusivity=0.02, depth=1
    )
    expected = [
        (sudicky_frind(t, 1) + 2 * (t > 1) + 5 * sudicky_frind(t, 1, TAU / 5, F / 5)) / 8
        for t in TIMES[1:-2]
    ]
    assert found[1:] == pytest.approx(expected[1:], abs=1e-4)


@pytest.mark.parametrize(
    "given", [{}, ROCK, ROCK | {"depth": 0.3, "dispersivity": 0.1, "decay": 0.5}]
)
def test_the_plot_spans_the_arrival_and_little_more(particles, given):
    (line,) = particles.plot(**given).axes[0].lines
    times, shares = line.get_data()
    final = particles.breakthrough(1e12, **given)
    assert shares == pytest.approx(particles.breakthrough(times, **given), abs=1e-4)
    assert shares[0] < 0.002 * final
    assert shares[-1] > 0.95 * final
    assert particles.breakthrough(1.5 * times[0], **given) > 0.002 * final
    assert particles.breakthrough(times[-1] / 1.5, **given) < 0.95 * final


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"depth": -1}, "depth must be zero or more"),
        ({"dispersivity": math.inf}, "dispersivity must be a finite"),
        ({"porosity": {"a": 0.1}}, "porosity has no value for 'b'"),
        ({"diffusivity": {"c": 1, "default": 0}}, "unknown name 'c'"),
        ({"porosity": {"default": -1}}, r"porosity\['default'\] must be zero"),
    ],
)
def test_bad_input_is_refused(particles, given, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        particles.breakthrough(1, **given)

"""Boreholes that are open to the rock, against the Laplace transforms of radial flow."""

import math

import numpy as np
import pytest
from examples import talbot
from ngsolve import Integrate, Parameter, y, z
from scipy.special import kve

from ngs_surface_darcy import Borehole, Pressure, Rock, Sheet, Surface, SurfaceDarcy

RADIUS, THICK, BOX = 0.1, 20, ((-200, -200, 0), (200, 200, 20))
PATH, SIDES = [(3, -4, THICK), (3, -4, 0)], "xmin|xmax|ymin|ymax"


@pytest.fixture(scope="module")
def speck():
    return Surface.network([Sheet.disc((170, 170, 10), (0, 0, 1), 20)], box=BOX, h=40)


def fall(kappa, distance):
    ratio = kve(0, kappa * distance) / kve(0, kappa * RADIUS)
    return ratio * np.exp(kappa * (RADIUS - distance))


def admittance(s, k, storage, skin=0):
    """Of a layer with this transmissivity and storativity."""
    kappa = np.sqrt(s * storage / k) * RADIUS
    return 2 * np.pi * k / (kve(0, kappa) / (kappa * kve(1, kappa)) + skin)


@pytest.mark.parametrize("k", [1e-6, pytest.param(1e-12, marks=pytest.mark.long)])
def test_in_2d_a_slot_fills_the_rock_on_both_sides(k):
    """Beyond the slot's walls the pressure is that of a half space, and a seal changes nothing."""
    surface, times = Surface(y - 8, box=((-200, 0), (200, THICK)), h=10), np.geomspace(1, 1e4, 5)
    hole, rock = (
        Borehole([(3, THICK), (3, 0)], 1e-4, radius=RADIUS),
        Rock(k, storage=1e-5, resistance=math.inf),
    )
    run = SurfaceDarcy(surface, permeability=1e-20, wells=[hole], rock=rock).evolve(
        times, storage=1e-12
    )
    expected = 1e-4 / THICK * np.sqrt(times / (math.pi * k * 1e-5))
    assert run.pressures[:, 0] == pytest.approx(expected, rel=0.01)
    stored = 1e-5 * Integrate(run[-1].rock.pressure, run[-1].rock.mesh)
    assert stored == pytest.approx(1e-4 * times[-1], rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("k", [1e-6, 1e-12])
def test_a_hole_in_the_rock_alone_with_skin_and_storage(speck, k):
    """In the tight rock the pressure gets a few centimetres in."""
    hole, times = (
        Borehole(PATH, 1e-4, radius=RADIUS, skin=2, storage=1e-6),
        np.geomspace(1e-2, 1e4, 7),
    )
    run = SurfaceDarcy(speck, permeability=1e-12, rock=Rock(k, storage=1e-5)).evolve(
        times, storage=1e-9, wells=[hole]
    )

    def bore(s):
        return 1e-4 / s / (admittance(s, k * THICK, 1e-5 * THICK, 2) + 1e-6 * s)

    assert run.pressures[:, 0] == pytest.approx(talbot(bore, times), rel=0.01)
    distance = RADIUS + 0.5 * math.sqrt(k / 1e-5 * times[4])

    def beside(s):
        kappa, rate = np.sqrt(s * 1e-5 / k), bore(s) * admittance(s, k * THICK, 1e-5 * THICK, 2)
        return rate / admittance(s, k * THICK, 1e-5 * THICK) * fall(kappa, distance)

    assert run[4].rock.pressure_at((3, -4 + distance, 9)) == pytest.approx(
        talbot(beside, times)[4], abs=0.01 * run.pressures[4, 0]
    )
    for solution, time in [(run[3], times[3]), (run[-1], times[-1])]:
        stored = 1e-5 * Integrate(solution.rock.pressure, solution.rock.mesh)
        assert stored + 1e-6 * solution.wells[0].pressure == pytest.approx(1e-4 * time, rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("resistance", "storage"), [pytest.param(0, 1e-4, marks=pytest.mark.slow), (math.inf, 1e-7)]
)
def test_a_sheet_and_the_rock_side_by_side(resistance, storage):
    """They trade no water: for a seal, or as the pressure spreads as fast in both."""
    hole, times = Borehole(PATH, pressure=2, radius=RADIUS), np.geomspace(0.1, 10, 3)
    rock = Rock(1e-6, storage=1e-5, resistance=resistance)
    problem = SurfaceDarcy(
        Surface(z - 8, box=BOX, h=40), permeability=1e-5, wells=[hole], rock=rock
    )
    run = problem.evolve(times, storage=storage)
    in_sheet = np.array(talbot(lambda s: 2 / s * admittance(s, 1e-5, storage), times))
    in_rock = talbot(lambda s: 2 / s * admittance(s, 1e-6 * THICK, 1e-5 * THICK), times)
    assert run.rates[:, 0] == pytest.approx(in_sheet + in_rock, rel=0.01)
    assert [solution.wells[0].contacts[0].rate for solution in run] == pytest.approx(
        in_sheet, rel=0.02
    )


@pytest.mark.long
def test_an_observation_hole_and_the_fit_of_its_readings(speck):
    k, storage, times = Parameter(3e-6), Parameter(2e-5), np.geomspace(300, 3e4, 8)
    holes = [
        Borehole(PATH, 1e-4, radius=RADIUS),
        Borehole(np.add(PATH, (15, 0, 0)), 0, radius=RADIUS),
    ]

    def at(distance):
        def transform(s):
            kappa = np.sqrt(s * 10)
            return 1e-4 / s / admittance(s, 1e-6 * THICK, 1e-5 * THICK) * fall(kappa, distance)

        return talbot(transform, times)

    problem = SurfaceDarcy(speck, permeability=1e-12, wells=holes, rock=Rock(k, storage=storage))
    measured = np.column_stack([at(RADIUS), at(15)])
    fit = problem.fit({"K": k, "S": storage}, times, measured, storage=1e-9)
    assert fit.values == pytest.approx({"K": 1e-6, "S": 1e-5}, rel=0.02)
    assert fit.test.pressures[1:] == pytest.approx(measured[1:], rel=0.02)


@pytest.mark.long
def test_recovery_from_a_steady_flow():
    """By superposition, the pressure falls as it would rise from rest."""
    surface, times = Surface(z - 8, box=BOX, h=40), np.array([10, 30])
    problem = SurfaceDarcy(
        surface, permeability=1e-5, boundary={SIDES: Pressure(5)}, rock=Rock(1e-6, storage=1e-5)
    )
    steady = problem.solve(wells=[Borehole(PATH, 1e-4, radius=RADIUS)])
    run = problem.evolve(
        times, storage=1e-4, initial=steady, wells=[Borehole(PATH, 0, radius=RADIUS)]
    )
    fall = talbot(lambda s: 1e-4 / s / admittance(s, 3e-5, 3e-4), times)
    assert steady.wells[0].pressure - run.pressures[:, 0] == pytest.approx(fall, rel=0.02)

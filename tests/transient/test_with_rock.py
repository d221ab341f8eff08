"""Slabs and rock with a grid in time, against their Laplace transforms and closed forms."""

import math

import numpy as np
import pytest
from examples import UNIT, cube, long, talbot
from ngsolve import Integrate, Parameter, cos, x, y, z
from scipy.special import erfc, kv

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

RADIUS, T, S = 0.1, 1e-4, 1e-6
TIMES = np.geomspace(1e-1, 1e5, 13)
PUMP = Well((0, 0, 0), rate=1e-3, radius=RADIUS)


def slab(s, k, storage, depth=math.inf, resistance=0):
    """What both faces take."""
    root = np.sqrt(storage * s / k)
    one = k * root * (1 if depth == math.inf else np.tanh(depth * root))
    return 2 * one / (1 + one * resistance / 2)


def admittance(s, uptake, t=T):
    kappa = np.sqrt((s * S + uptake) / t) * RADIUS
    return 2 * np.pi * t * kappa * kv(1, kappa) / kv(0, kappa)


def bore(times, *rock, storage=0):
    return np.array(
        talbot(lambda s: 1e-3 / s / (admittance(s, slab(s, *rock)) + s * storage), times)
    )


@pytest.fixture(scope="module")
def plane():
    return Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 1e5)], box=cube(8000), h=4000)


@pytest.mark.parametrize(
    "slabs", [(1e-9, 1e-5, 1.0, 0), long((1e-9, 1e-5, math.inf, 0)), (1e-8, 1e-4, 0.5, 1e8)]
)
def test_double_porosity_over_six_decades(plane, slabs):
    k, storage, depth, resistance = slabs
    rock = Rock(k, storage=storage, depth=depth, resistance=resistance)
    problem = SurfaceDarcy(plane, permeability=T, wells=[PUMP], rock=rock)
    run = problem.evolve(TIMES, storage=S)
    assert run.pressures[:, 0] == pytest.approx(bore(TIMES, *slabs), rel=5e-3)
    assert run[-1].rock is None

    def beside(s):
        kappa = np.sqrt((s * S + slab(s, *slabs)) / T)
        return 1e-3 / s / admittance(s, slab(s, *slabs)) * kv(0, 20 * kappa) / kv(0, RADIUS * kappa)

    assert run[-2].pressure_at((20, 0, 0)) == pytest.approx(talbot(beside, TIMES)[-2], rel=1e-2)


@pytest.mark.long
def test_each_sheet_has_its_own_slabs():
    """There are more kinds than get matrices of their own."""
    count = 13
    sheets = [Sheet.disc((0, 0, n), (0, 0, 1), 1e5) for n in range(count)]
    surface = Surface.network(sheets, box=((-2000, -2000, -1), (2000, 2000, count)), h=2000)
    depths, times = np.geomspace(0.01, 10, count), np.geomspace(1, 1e3, 4)
    rock = Rock(1e-9, storage=1e-5, depth=dict(enumerate(depths)))
    hole = Borehole([(0, 0, -0.5), (0, 0, count - 0.5)], rate=1e-3, radius=RADIUS)
    run = SurfaceDarcy(surface, permeability=T, wells=[hole], rock=rock).evolve(times, storage=S)

    def transform(s):
        return 1e-3 / s / sum(admittance(s, slab(s, 1e-9, 1e-5, depth)) for depth in depths)

    assert run.pressures[:, 0] == pytest.approx(talbot(transform, times), rel=5e-3)


def test_a_sealed_sheet_shares_its_source_with_slabs_that_start_where_it_does():
    surface, times = Surface(z - 0.4, box=UNIT, h=0.4), np.geomspace(1e-2, 10, 4)
    problem = SurfaceDarcy(surface, source=3, rock=Rock(0.1, storage=2, depth=0.5))
    run = problem.evolve(times, storage=0.3, initial=5)
    expected = 5 + talbot(lambda s: 3 / s / (0.3 * s + slab(s, 0.1, 2, 0.5)), times)
    assert [solution.pressure_at((0.5, 0.5, 0.4)) for solution in run] == pytest.approx(
        expected, rel=1e-5
    )


def test_a_second_run_from_slabs_that_lag_is_warned_of():
    line, rock = Surface(y - 0.4, box=((0, 0), (1, 1)), h=0.1), Rock(0.1, storage=2, depth=0.5)
    problem = SurfaceDarcy(line, source=1, boundary={"xmin": Pressure(0)}, rock=rock)
    early, late = problem.evolve([1, 100], storage=0.3, initial=0)
    assert problem.evolve([1], storage=0.3, initial=late)[0].flux("xmin") == pytest.approx(
        1, rel=1e-3
    )
    with pytest.warns(SurfaceDarcyWarning, match="still lagged"):
        problem.evolve([1], storage=0.3, initial=early)


def test_a_step_on_a_side_with_slabs():
    line, times = Surface(y - 0.4, box=((0, 0), (1, 1)), h=0.02), np.array([1.05, 1.3, 4])
    boundary = {"xmin": Pressure([(0, 0), (1, 2)])}
    run = SurfaceDarcy(line, boundary=boundary, rock=Rock(0.1, storage=2, depth=0.5)).evolve(
        times, storage=0.3
    )
    expected = talbot(lambda s: 2 / s / np.cosh(np.sqrt(0.3 * s + slab(s, 0.1, 2, 0.5))), times - 1)
    assert [solution.pressure_at((1, 0.4)) for solution in run] == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_a_fit_finds_the_slabs(plane):
    times = np.geomspace(1, 1e5, 30)
    t, storage, depth = Parameter(3 * T), Parameter(3e-6), Parameter(0.4)
    problem = SurfaceDarcy(
        plane, permeability=t, wells=[PUMP], rock=Rock(1e-9, storage=storage, depth=depth)
    )
    fit = problem.fit(
        {"T": t, "storage": storage, "depth": depth},
        times,
        bore(times, 1e-9, 1e-5, 1.0)[:, None],
        storage=S,
    )
    assert fit.values == pytest.approx({"T": T, "storage": 1e-5, "depth": 1}, rel=0.02)


@pytest.mark.parametrize(("k", "resistance"), [(1e-12, 0), long(1e-10, 0), long(1e-10, 1e10)])
def test_tight_rock_with_a_grid_acts_as_an_unbounded_slab(k, resistance):
    surface = Surface.network(
        [Sheet.disc((0, 0, 0.3), (0, 0, 1), 1e5)], box=((-600, -600, -200), (600, 600, 200)), h=200
    )
    well, times = Well((0, 0, 0.3), rate=1e-3, radius=RADIUS), np.geomspace(1, 1e3, 7)
    problem = SurfaceDarcy(
        surface, permeability=T, wells=[well], rock=Rock(k, storage=1e-3, resistance=resistance)
    )
    run = problem.evolve(times, storage=S)
    assert run.pressures[:, 0] == pytest.approx(
        bore(times, k, 1e-3, math.inf, resistance), rel=5e-3
    )


@pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 2), long(3, 2)])
def test_a_sheet_fills_the_rock_from_a_hair_to_many_cells(dim, order):
    """A uniform source feeds two slabs that are ten cells deep, so its pressure is all uptake."""
    box = ((-10, 0, 0)[:dim], (10.4, 2, 2)[:dim])
    surface, times = Surface(x - 0.2, box=box, h=1), np.geomspace(1e-5, 1e3, 17)
    run = SurfaceDarcy(surface, source=1, rock=Rock(1, storage=1, order=order)).evolve(
        times, storage=1e-6
    )
    expected = talbot(lambda s: 1 / s / (1e-6 * s + slab(s, 1, 1, 10.2)), times)
    assert [s.surface.integrate(s.pressure) / surface.area for s in run] == pytest.approx(
        expected, rel=0.02
    )
    assert [s.rock.exchange() / surface.area for s in run] == pytest.approx(
        [-1] * len(times), rel=1e-3
    )
    assert Integrate(run[-1].rock.pressure, run[-1].rock.mesh) == pytest.approx(
        1e3 * surface.area, rel=1e-3
    )


def test_a_mode_decays_through_rock_and_sheet():
    """The sheet lies along the flow, and has the rock's diffusivity."""
    surface = Surface(y - 0.43, box=((0, 0), (1, 1)), h=0.05)
    problem = SurfaceDarcy(
        surface, permeability=0.5, boundary={"xmax": Pressure(0)}, rock=Rock(2, storage=4)
    )
    times = np.array([0.2, 1, 2])
    run = problem.evolve(times, storage=1, initial=cos(np.pi * x / 2))
    decays = np.exp(-0.5 * np.pi**2 / 4 * times)
    assert [s.rock.pressure_at((0, 0.8)) for s in run] == pytest.approx(decays, rel=3e-3)
    assert [s.flux("xmax") for s in run] == pytest.approx(2.5 * np.pi / 2 * decays, rel=3e-3)
    later = problem.evolve([1], storage=1, initial=run[1])
    assert later[0].rock.pressure_at((0, 0.8)) == pytest.approx(decays[2], rel=5e-3)


def test_a_step_on_the_rocks_side_crosses_a_resisting_sheet():
    surface, times = Surface(x - 0.43, box=((0, 0), (1, 0.2)), h=0.05), np.array([1.1, 1.5, 30])
    rock = Rock(
        1,
        storage=1,
        resistance=0.5,
        boundary={"xmin": Pressure([(0, 1), (1, 3)]), "xmax": Pressure(1)},
    )
    run = SurfaceDarcy(surface, rock=rock).evolve(times, storage=1e-9)

    def outflow(s):
        a, b, root = 0.43 * np.sqrt(s), 0.57 * np.sqrt(s), np.sqrt(s)
        return 0.4 / s / (np.sinh(a + b) / root + 0.5 * np.cosh(a) * np.cosh(b))

    assert [s.flux("xmax") for s in run] == pytest.approx(talbot(outflow, times - 1), rel=1e-2)
    assert run[-1].flux("xmin") == pytest.approx(-0.4 / 1.5, rel=1e-6)


@pytest.mark.long
def test_a_small_fracture_is_a_point_source_in_permeable_rock():
    surface = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 0.5)], box=cube(30), h=4)
    well, times = Well((0, 0, 0), rate=1, radius=0.01), np.array([10, 30])
    run = SurfaceDarcy(
        surface, permeability=1e3, wells=[well], rock=Rock(1, storage=1, h=3)
    ).evolve(times, storage=1e-3)
    assert [s.rock.pressure_at((3, 0, 4)) for s in run] == pytest.approx(
        erfc(2.5 / times**0.5) / (20 * np.pi), rel=0.02
    )


@pytest.mark.long
def test_a_fit_finds_the_permeability_of_a_rock_with_a_grid():
    surface, times = Surface(y - 0.3, box=((-300, -20), (300, 20)), h=10), np.geomspace(1, 1e3, 12)
    k, t, well = Parameter(1e-8), Parameter(3 * T), Well((0, 0.3), rate=1e-3, radius=1e-6)
    measured = talbot(lambda s: 1e-3 / s / 2 / np.sqrt(T * (s * S + slab(s, 1e-9, 1e-3))), times)
    problem = SurfaceDarcy(surface, permeability=t, wells=[well], rock=Rock(k, storage=1e-3))
    fit = problem.fit({"k": k, "T": t}, times, np.array(measured)[:, None], storage=S)
    assert fit.values["k"] * fit.values["T"] ** 2 == pytest.approx(1e-9 * T**2, rel=0.03)


def test_a_jump_that_the_rocks_cells_cannot_follow_is_warned_of():
    problem = SurfaceDarcy(
        Surface(x - 0.4, box=((0, 0), (1, 1)), h=0.2),
        rock=Rock(1, storage=1, boundary={"xmin": Pressure(1)}),
    )
    with pytest.warns(SurfaceDarcyWarning, match="initial differs from the rock's Pressure"):
        problem.evolve([1e-4], storage=1, initial=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a storage"),
        ({"storage": 0}, "storage of Rock must be a positive"),
        ({"storage": x - 0.5}, "storage of Rock is not positive"),
        ({"storage": 1, "depth": y - 0.5}, "depth of Rock is not positive"),
        ({"storage": 1, "depth": 1, "source": 1, "h": 1}, "no use for 'h', 'source'"),
    ],
)
def test_bad_rocks_are_refused(arguments, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        SurfaceDarcy(Surface(x - 0.4, box=UNIT, h=0.5), rock=Rock(1, **arguments)).evolve(
            [1], storage=1
        )

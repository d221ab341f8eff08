"""Skin, bore storage, slugs and pressures that change, against solutions in the Laplace domain."""

import numpy as np
import pytest
from examples import SLAB, cube, long, talbot
from ngsolve import Parameter, x, y, z
from scipy.special import erfc, exp1, kve

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

T, S, R, CASING, ORIGIN = 1e-4, 1e-4, 0.1, 0.01, (0, 0, 0)
TIMES = np.geomspace(1e-2, 1e4, 19)


def sheet(s, at=R, skin=0, k=T, storage=S, leakance=0):
    """The pressure for a unit flow from the bore: on the wall, with its skin, or further out."""
    root, radius = np.sqrt((s * storage + leakance) / k), R * np.exp(-min(skin, 0))
    at = max(at, radius)
    ratio = kve(0, root * at) / kve(1, root * radius) * np.exp(root * (radius - at))
    return (ratio / (root * radius) + max(skin, 0)) / (2 * np.pi * k)


@pytest.fixture(scope="module")
def bed():
    return Surface.network([Sheet.disc(ORIGIN, (0, 0, 1), 600)], box=cube(700), h=120)


@pytest.fixture(scope="module")
def stack():
    discs = [Sheet.disc((0, 0, level), (0, 0, 1), 900) for level in (0, 50)]
    return Surface.network(discs, box=cube(1000), h=200)


@pytest.mark.parametrize(
    ("skin", "casing"), [long(0, 0), (0, CASING), (5, CASING), long(-2, CASING)]
)
def test_papadopulos_cooper_and_agarwal(bed, skin, casing):
    well = Well(ORIGIN, 2, radius=R, skin=skin, storage=casing)
    run = SurfaceDarcy(bed, permeability=T, wells=[well]).evolve(TIMES, storage=S)

    def bore(s):
        return 2 / s / (casing * s + 1 / sheet(s, skin=skin))

    assert run.pressures[:, 0] == pytest.approx(talbot(bore, TIMES), rel=0.003)
    slopes = TIMES * talbot(lambda s: s * bore(s), TIMES)
    assert run.derivatives[:, 0] == pytest.approx(slopes, rel=0.01)
    assert (run.rates == 2).all()
    for row, at in (
        [(0, 0.11), (0, 0.15), (3, 0.11), (3, 0.5), (12, 1), (12, 10)] if skin >= 0 else ()
    ):
        expected = talbot(
            lambda s, at=at: bore(s) * sheet(s, at) / sheet(s, skin=skin), [TIMES[row]]
        )
        assert run[row].pressure_at((0.6 * at, 0.8 * at, 0)) == pytest.approx(expected[0], rel=0.01)


@pytest.mark.parametrize("storage", [1e-2, long(1e-5)])
def test_cooper_bredehoeft_papadopulos(bed, storage):
    well, times = Well(ORIGIN, radius=R, storage=CASING, slug=-3), TIMES[:16]
    problem = SurfaceDarcy(bed, permeability=T, boundary={"rim": Pressure(1e3)}, wells=[well])
    run = problem.evolve([0, *times], storage=storage)
    left = talbot(lambda s: CASING / (CASING * s + 1 / sheet(s, storage=storage)), times)
    assert (1e3 - run.pressures[:, 0]) / 3 == pytest.approx([1, *left], rel=0.005)
    assert run.plot().axes[0].lines[0].get_ydata() == pytest.approx(3 * left, rel=0.005)


@pytest.mark.long
@pytest.mark.parametrize("slug", [0, 2])
def test_a_borehole_through_two_leaky_sheets(stack, slug):
    data = [{"k": T, "storage": S, "skin": 3}, {"k": 4 * T, "storage": 30 * S, "skin": -1}]
    k, storage, skin = ({n: data[n][key] for n in (0, 1)} for key in ("k", "storage", "skin"))
    options = {"radius": R, "skin": skin, "storage": CASING, "slug": slug}
    wells = [Borehole([(0, 0, -9), (0, 0, 60)], 1e-3, **options), Well((7, 0, 0), 0, radius=0.01)]
    problem = SurfaceDarcy(stack, permeability=k, leakage=Pressure(0, resistance=1e7), wells=wells)
    run = problem.evolve(TIMES[3:], storage=storage)

    def taken(s, n):
        return 1 / sheet(s, leakance=1e-7, **data[n])

    def bore(s):
        return (1e-3 / s + CASING * slug) / (CASING * s + taken(s, 0) + taken(s, 1))

    assert run.pressures[:, 0] == pytest.approx(talbot(bore, run.times), rel=0.003)
    seen = talbot(lambda s: bore(s) * taken(s, 0) * sheet(s, 7, leakance=1e-7), run.times[6:])
    assert run.pressures[6:, 1] == pytest.approx(seen, rel=0.01)
    for row in (0, 7, 15):
        rates = [talbot(lambda s, n=n: bore(s) * taken(s, n), [run.times[row]])[0] for n in (0, 1)]
        assert [c.rate for c in run[row].wells[0].contacts] == pytest.approx(rates, rel=0.01)


def test_steps_in_the_pressure_of_a_well(bed):
    well = Well(ORIGIN, pressure=[(0, 2), (100, 5)], radius=R, skin=1)
    early, late = TIMES[3:12], TIMES[3:17]
    run = SurfaceDarcy(bed, permeability=T, wells=[well]).evolve([*early, *100 + late], storage=S)

    def jacob_lohman(times):
        return talbot(lambda s: 1 / s / sheet(s, skin=1), times)

    expected = [*2 * jacob_lohman(early), *2 * jacob_lohman(100 + late) + 3 * jacob_lohman(late)]
    assert run.rates[:, 0] == pytest.approx(expected, rel=0.003)
    assert list(run.pressures[:, 0]) == [2] * 9 + [5] * 14
    assert np.isnan(run.derivatives).all()


def test_a_step_in_the_pressure_of_a_side():
    strip = Surface(z - 0.03, box=SLAB, h=0.05)
    sides = {"xmin": Pressure([(0, 7), (1, 9)]), "xmax": Pressure(7)}
    problem = SurfaceDarcy(strip, boundary=sides, wells=[Well((0.2, 0.5, 0), 0, radius=1e-3)])
    run = problem.evolve([1, 1.02, 50], storage=1)
    assert run.pressures[:, 0] - 7 == pytest.approx(
        [0, 2 * erfc(0.1 / 0.02**0.5), 1.6], rel=2e-3, abs=1e-9
    )
    inflows = [-state.flux("xmin") for state in run]
    assert inflows == pytest.approx([0, 2 / (0.02 * np.pi) ** 0.5, 2], rel=2e-3, abs=1e-9)
    with pytest.warns(SurfaceDarcyWarning, match="step in the Pressure at.*less than a cell"):
        problem.evolve([1.0001], storage=1, wells=[])
    with pytest.raises(SurfaceDarcyError, match=r"boundary\['xmin'\] has a history of pressures"):
        problem.solve()


def test_a_step_in_the_pressure_beyond_the_faces(sphere):
    problem = SurfaceDarcy(sphere, leakage=Pressure([(0, 1), (2, 4)], resistance=0.5))
    for time, state in zip([1, 2.5, 4], problem.evolve([1, 2.5, 4], storage=3), strict=True):
        gap = 3 * np.exp(-(time - 2) / 1.5) * (time > 2)
        assert state.pressure_at((0, 0, 1)) == pytest.approx(4 - gap if time > 2 else 1, rel=1e-6)
        assert state.leakage == pytest.approx(-2 * gap * sphere.area, abs=1e-5)


def test_a_wide_bore_stores_only_what_it_is_given():
    ring = Surface(
        z - 0.01, box=((-1.1, -1.1, -0.2), (1.1, 1.1, 0.2)), h=0.12, trim=x * x + y * y - 1
    )
    hole = Borehole([(0, 0, 1), (0, 0, -1)], 1, radius=0.4, storage=2)
    run = SurfaceDarcy(ring, wells=[hole]).evolve([100, 200], storage=1)
    assert np.diff(run.pressures[:, 0]) == pytest.approx(100 / (0.84 * np.pi + 2), rel=1e-4)


def test_a_slug_on_a_line():
    line, times = Surface(y - 0.01, box=cube(1e3, 2), h=50), np.geomspace(0.01, 1e3, 11)
    well = Well((7, 0), radius=0.1, storage=3, slug=1, skin=2)
    run = SurfaceDarcy(line, permeability=2, wells=[well]).evolve(times, storage=0.5)
    expected = talbot(lambda s: 3 / (3 * s + 1 / (0.5 / s**0.5 + 0.05)), times)
    assert run.pressures[:, 0] == pytest.approx(expected, rel=0.003)


def test_a_shut_in_from_a_steady_flow_has_afterflow(bed):
    problem, bore = (
        SurfaceDarcy(bed, permeability=T, boundary={"rim": Pressure(0)}),
        {"radius": R, "skin": 2, "storage": CASING},
    )
    pumping = problem.solve(wells=[Well(ORIGIN, -1, **bore)])
    run = problem.evolve(
        [0, *TIMES[6:]], storage=S, initial=pumping, wells=[Well(ORIGIN, 0, **bore)]
    )
    rise = talbot(lambda s: 1 / s / (CASING * s + 1 / sheet(s, skin=2)), TIMES[6:])
    assert run.pressures[0, 0] == pytest.approx(pumping.wells[0].pressure, rel=0.002)
    assert run.pressures[1:, 0] - run.pressures[0, 0] == pytest.approx(rise, rel=0.005)


def test_theis_round_the_pump_and_the_estimate(bed):
    wells = [Well(ORIGIN, 4 * np.pi, radius=0.01), Well((5, 0, 0), 0, radius=0.01)]
    run = SurfaceDarcy(bed, wells=wells).evolve([3e3, 2e4], storage=1)
    at = np.array([0.01, 0.3, 3, 10, 30])
    for time, state in zip(run.times, run, strict=True):
        assert state.pressure_at(np.outer(at, (0, 1, 0))) == pytest.approx(
            exp1(at**2 / 4 / time), rel=0.01
        )
        assert state.wells[1].pressure == pytest.approx(exp1(25 / 4 / time), rel=0.01)
        assert state.velocity_at((0, 1, 0))[1] == pytest.approx(2, rel=0.01)
        assert state.error_estimate < 0.05


def test_thousands_of_steps_add_up(bed):
    starts = np.arange(3000.0)
    rates = 1 + np.sin(starts / 7)
    well = Well(ORIGIN, np.column_stack([starts, rates]), radius=1e-3)
    run = SurfaceDarcy(bed, wells=[well]).evolve(starts + 1, storage=1)
    unit = exp1(1e-6 / 4 / (starts + 1)) / (4 * np.pi)
    expected = np.convolve(np.diff(rates, prepend=0), unit)[:3000]
    assert run.pressures[:, 0] == pytest.approx(expected, rel=0.002)


def test_the_plot_after_a_step_down_with_readings(bed):
    well, times = Well(ORIGIN, [(0, -4), (100, -3)], radius=0.01), 100 + np.geomspace(0.1, 10, 12)
    run = SurfaceDarcy(bed, wells=[well]).evolve([*times, 1e3], storage=1)
    assert run.derivatives[:, 0] == pytest.approx(1 / (4 * np.pi), rel=0.01)
    readings = (exp1(2.5e-5 / (times - 100)) - 4 * exp1(2.5e-5 / times)) / (4 * np.pi)
    model, slopes, read, read_slopes = run.plot(measured=[*readings, np.nan]).axes[0].lines
    assert slopes.get_ydata() == pytest.approx(run.derivatives[:, 0])
    assert read.get_ydata()[:-1] == pytest.approx(model.get_ydata()[:-1], rel=0.01)
    assert read_slopes.get_ydata()[1:-2] == pytest.approx(1 / (4 * np.pi), rel=1e-3)
    for bad, words in [(readings, r"shape \(13, 1\)"), (["a"] * 13, "real numbers")]:
        with pytest.raises(SurfaceDarcyError, match=words):
            run.plot(measured=bad)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 1, "radius": 1, "storage": -1}, "storage of a Well must be zero or more"),
        ({"rate": 1, "radius": 1, "skin": np.nan}, "skin of a Well"),
        ({"rate": 1, "radius": 1, "skin": {"a": "1"}}, "skin of a Well"),
        ({"rate": 1, "skin": 1}, "skin of a Well belongs to its bore"),
        ({"radius": 1, "slug": 1}, "needs the storage"),
        ({"pressure": 1, "radius": 1, "slug": 1, "storage": 1}, "cannot have a slug"),
        ({"pressure": [(0, 1), (2, 1), (1, 0)], "radius": 1}, "times must rise"),
        ({"pressure": [(5, 1)], "radius": 1}, r"Begin it with \(0, pressure\)"),
    ],
)
def test_bad_bores(options, words):
    with pytest.raises(SurfaceDarcyError, match=words):
        Well(ORIGIN, **options)


def test_what_only_a_run_can_see_is_refused_there(bed):
    with pytest.raises(SurfaceDarcyError, match=r"storage of wells\[0\] is -1"):
        SurfaceDarcy(bed).evolve(
            [1e4], storage=1, wells=[Well(ORIGIN, 1, radius=R, storage=Parameter(-1))]
        )
    with pytest.raises(SurfaceDarcyError, match="history of pressures"):
        SurfaceDarcy(bed).solve(wells=[Well(ORIGIN, pressure=[(0, 1)], radius=R)])
    with pytest.raises(SurfaceDarcyError, match="times must rise"):
        Pressure([(0, 1), (0, 2)])

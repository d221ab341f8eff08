"""Pumping tests against Theis' solution and its relatives."""

import numpy as np
import pytest
from examples import SPHERE, cube, long
from ngsolve import y, z
from scipy.special import erfc, exp1

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyWarning,
    Well,
)

#: With k = S, the pressure has spread by one at the first time, and the cells are 25 wide.
TIMES, RADIUS = np.geomspace(1, 1e6, 25), 0.01


def theis(times, distance=RADIUS, k=1, storage=1):
    """For a unit rate, and zero before the start."""
    return exp1(distance**2 * storage / (4 * k * np.maximum(times, 1e-200))) / (4 * np.pi * k)


@pytest.fixture(scope="module")
def plane():
    """Its edges are not felt by the last time. Its cells are 800 wide."""
    return Surface.network([Sheet.disc((0, 0, 0), (0, 0.6, 0.8), 4000)], box=cube(5000), h=800)


def test_drawdown_and_recovery_over_six_decades(plane):
    well = Well((0, 0, 0), [(0, -2), (1e6, 0)], radius=RADIUS)
    gauge = Well((50, 0, 0), 0, radius=RADIUS)
    times = np.append(TIMES, 1e6 + TIMES)
    run = SurfaceDarcy(plane, boundary={"rim": Pressure(1e7)}).evolve(
        times, storage=1, wells=[well, gauge]
    )
    bore, seen = (1e7 - run.pressures.T) / 2
    assert bore == pytest.approx(theis(times) - theis(times - 1e6), rel=0.002)
    assert seen == pytest.approx(theis(times, 50) - theis(times - 1e6, 50), rel=0.01, abs=1e-4)
    assert list(run.rates[:, 0]) == [-2] * 25 + [0] * 25
    assert run[30].wells[0].pressure == pytest.approx(run.pressures[30, 0], abs=1e-7)
    assert 1e7 - run[20].pressure_at((0, 160, -120)) == pytest.approx(
        2 * theis(1e5, 200), rel=0.005
    )
    for panel in run.plot().axes:
        # Against the superposition time, the derivative is Q / 4πk in both periods.
        assert panel.lines[1].get_ydata()[:-3] == pytest.approx(2 / (4 * np.pi), rel=0.01)


@pytest.mark.parametrize("order", [long(1), long(2), long(3)])
def test_a_level_set_with_cells_25_times_the_first_spread(order):
    surface = Surface(z - 0.3 * y, box=cube(150), h=25)
    orders = {"pressure_order": order, "velocity_order": max(order - 1, 1)}
    problem = SurfaceDarcy(surface, wells=[Well((3, 10, 3), 1, radius=RADIUS)], **orders)
    run = problem.evolve(TIMES[:13], storage=1)
    assert run.pressures[:, 0] == pytest.approx(theis(TIMES[:13]), rel=0.01)
    assert run.surface.mesh.ne > surface.mesh.ne


@pytest.mark.long
def test_a_well_beside_the_surface_by_less_than_the_first_grids_error():
    sphere, times = Surface(SPHERE, box=cube(1.3), h=0.4, order=1), np.array([1e-4, 1e-3])
    well = Well(0.98 * np.array([0.6, 0.48, 0.64]), 1, radius=1e-4)
    run = SurfaceDarcy(sphere).evolve(times, storage=1, wells=[well])
    assert run.pressures[:, 0] == pytest.approx(theis(times, 1e-4), rel=0.01)


# The deprecations that pyparsing gives an older matplotlib are `UserWarning`s too.
@pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")
def test_a_plot_of_periods_without_flow(plane):
    well = Well((0, 0, 0), [(0, 0), (1e5, 1)], radius=RADIUS)
    run = SurfaceDarcy(plane).evolve([9e4, 2e5], storage=1, wells=[well])
    figure = run.plot()
    figure.draw_without_rendering()
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx(theis(1e5), rel=0.01)


@pytest.mark.long
def test_beside_a_sealed_edge_the_slope_doubles():
    corners = [(-4000, -30, 0), (4000, -30, 0), (4000, 4000, 0), (-4000, 4000, 0)]
    sheet = Surface.network([Sheet.polygon(corners)], box=cube(5000), h=800)
    run = SurfaceDarcy(sheet).evolve(TIMES, storage=1, wells=[Well((0, 0, 0), 1, radius=RADIUS)])
    assert run.pressures[:, 0] == pytest.approx(theis(TIMES) + theis(TIMES, 60), rel=0.01)
    slopes = 4 * np.pi * run.plot().axes[0].lines[1].get_ydata()
    assert slopes == pytest.approx(1 + np.exp(-900 / TIMES), rel=0.01)


def test_a_borehole_through_two_faults_in_si_units_under_gravity():
    centre, up = np.array([5e5, 7e6, -900]), np.array([0, 0, 1])
    k, storage = {0: 1e-10, 1: 4e-10}, {0: 1e-10, 1: 4e-10}
    discs = [Sheet.disc(centre + level * up, (0.6, 0, 0.8), 400) for level in (0, -50)]
    surface = Surface.network(discs, box=np.add(cube(500), centre), h=100)
    hole = Borehole([centre + 900 * up, centre - 99 * up], -1e-4, radius=0.05)
    problem = SurfaceDarcy(
        surface, permeability=k, force=(0, 0, -9810), boundary={"rim": Pressure(1e5 - 9810 * z)}
    )
    times = np.geomspace(10, 1e4, 7)
    run = problem.evolve([0, *times], storage=storage, wells=[hole])
    drawdown = 1e-4 * theis(times, 0.05 * 1.125, 5e-10, 5e-10)
    assert 1e5 - run.pressures[:, 0] == pytest.approx([0, *drawdown], rel=0.01, abs=1e-6)
    assert [c.rate for c in run[3].wells[0].contacts] == pytest.approx([-2e-5, -8e-5], rel=0.01)


def test_a_run_goes_on_from_a_steady_solution_on_a_coarser_grid(plane):
    problem = SurfaceDarcy(plane, boundary={"rim": Pressure(0)})
    pumping = problem.solve(wells=[Well((0, 0, 0), -1, radius=RADIUS)])
    times = TIMES[8::4]
    run = problem.evolve(
        times, storage=1, initial=pumping, wells=[Well((0, 0, 0), 0, radius=RADIUS)]
    )
    steady = np.log(4000 / RADIUS) / (2 * np.pi)
    assert run.pressures[:, 0] + steady == pytest.approx(theis(times), rel=0.01)


@pytest.mark.long
def test_a_run_goes_on_from_another_run(plane):
    problem, times = SurfaceDarcy(plane), TIMES[8:20:2]
    first = problem.evolve([1e4], storage=1, wells=[Well((0, 0, 0), 1, radius=RADIUS)])
    wells = [Well((0, 0, 0), 0, radius=RADIUS), Well((300, 0, 0), -1, radius=RADIUS)]
    second = problem.evolve([0, *times], storage=1, initial=first[-1], wells=wells)
    recovery = theis(times + 1e4) - theis(times) - theis(times, 300)
    assert second.pressures[:, 0] == pytest.approx([theis(1e4), *recovery], rel=0.01, abs=2e-3)


@pytest.mark.parametrize("is_held", [False, True])
def test_linear_flow_along_a_line(is_held):
    line = Surface(y - 0.01, box=cube(1e3, 2), h=50)
    well = Well((7, 0), radius=1e-5, **{"pressure" if is_held else "rate": 1})
    times = np.geomspace(0.1, 1e4, 11)
    run = SurfaceDarcy(line, permeability=2, wells=[well]).evolve(times, storage=0.5)
    if is_held:
        assert run.rates[:, 0] == pytest.approx(2 / np.sqrt(np.pi * times), rel=0.01)
        assert run[-1].pressure_at((207, 0)) == pytest.approx(erfc(0.5), rel=0.002)
        assert run.plot().axes[0].get_ylabel() == "rate"
    else:
        assert run.pressures[:, 0] == pytest.approx(np.sqrt(times / np.pi), rel=0.01)


@pytest.mark.parametrize(
    ("radius", "limit", "words"), [(1, 10**6, "Another well"), (1e-3, 2000, "max_elements")]
)
def test_a_first_time_that_cannot_be_resolved_warns(radius, limit, words):
    wells = [Well((0, 0, 0), 1, radius=radius), Well((2.5, 0, 0), 0, radius=radius)]
    surface = Surface(z - 0.3 * y, box=cube(50), h=12, max_elements=limit)
    with pytest.warns(SurfaceDarcyWarning, match=f"has spread only 1 from the well.*{words}"):
        SurfaceDarcy(surface).evolve([1], storage=1, wells=wells)


@pytest.mark.long
def test_wells_in_sheets_whose_permeabilities_are_six_decades_apart():
    discs = [Sheet.disc((0, 0, level), (0, 0, 1), 4000) for level in (0, 3000)]
    surface, k = Surface.network(discs, box=cube(5000), h=800), {0: 1, 1: 1e6}
    wells = [Well((0, 0, level), 1, radius=RADIUS) for level in (0, 3000)]
    problem = SurfaceDarcy(surface, permeability=k, boundary={"rim": Pressure(0)}, wells=wells)
    run = problem.evolve(TIMES, storage={0: 1, 1: 1e4})
    assert run.pressures[:, 0] == pytest.approx(theis(TIMES), rel=0.002)
    assert run.pressures[:17, 1] == pytest.approx(theis(TIMES[:17], k=1e6, storage=1e4), rel=0.002)
    assert run.pressures[-1, 1] == pytest.approx(np.log(4000 / RADIUS) / (2e6 * np.pi), rel=0.002)


@pytest.mark.long
def test_a_well_in_a_sphere():
    sphere, pole = Surface(SPHERE, box=cube(1.3), h=0.25), np.array([2, 3, 6]) / 7
    times, radius = np.geomspace(1e-4, 100, 13), 1e-4
    run = SurfaceDarcy(sphere, wells=[Well(pole, 1, radius=radius)]).evolve(times, storage=1)
    n = np.arange(1, 3000)[:, None]
    decaying = ((2 * n + 1) / (n * n + n) * np.exp(-(n * n + n) * times)).sum(axis=0)
    expected = (times - 2 * np.log(radius / 2) - 1 - decaying) / (4 * np.pi)
    assert run.pressures[:, 0] == pytest.approx(expected, rel=0.003)


@pytest.mark.long
def test_a_time_far_too_early_for_any_grid_does_not_spoil_the_others():
    disc = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 1)], box=cube(2), h=0.2)
    problem = SurfaceDarcy(disc, wells=[Well((0, 0, 0), 1, radius=2e-3)])
    run = problem.evolve([1e-200, 0.01], storage=1)
    # At first the flow is linear, from a wall of the length 2πr.
    assert run.pressures[0, 0] == pytest.approx(1e-100 / np.pi**1.5 / 2e-3, rel=1e-6, abs=0)
    assert run.pressures[1, 0] == pytest.approx(theis(0.01, 2e-3), rel=0.01)

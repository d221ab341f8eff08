"""Boreholes, and wells on traces, against Thiem's solution."""

import pickle

import numpy as np
import pytest
from examples import SPHERE, ball, cube, long
from matplotlib.image import imread
from ngsolve import x, y, z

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

R, RADIUS, UP = 10, 0.02, (0, 0, 1)
LEVELS = {"top": 2, "middle": 0, "foot": -2}
K = {"top": 1, "middle": 1e-3, "foot": 30}
UPRIGHT = [(0, 0, 5), (0, 0, -5)]
#: Of a disc with k = 1.
RESISTANCE = np.log(R / RADIUS) / (2 * np.pi)


def stacked(tangent=0, offset=(0, 0, 0), **options):
    """Discs whose centres lie on a line that leans by this tangent."""
    discs = {
        name: Sheet.disc(np.add(offset, (tangent * level, 0, level)), UP, R)
        for name, level in LEVELS.items()
    }
    return Surface.network(discs, box=np.add(cube(20), offset), h=1.5, **options)


@pytest.fixture(scope="module")
def stack():
    return stacked()


@pytest.mark.parametrize("degrees", [0, long(40), 70])
def test_stacked_discs_share_the_rate_as_thiem_says(degrees):
    angle = np.radians(degrees)
    path = np.outer([5, -5], (np.tan(angle), 0, 1))
    problem = SurfaceDarcy(stacked(np.tan(angle)), permeability=K, boundary={"rim": Pressure(7)})
    k = np.array([*K.values()])
    conductances = 2 * np.pi * k / np.log(R / (RADIUS * (1 + 1 / np.cos(angle)) / 2))
    for drive in ({"rate": -2 * conductances.sum()}, {"pressure": 5}):
        solution = problem.solve(wells=[Borehole(path, radius=RADIUS, **drive)])
        (bore,) = solution.wells
        assert bore.pressure - 7 == pytest.approx(-2, rel=0.005)
        assert [contact.sheet for contact in bore.contacts] == [*LEVELS]
        assert [contact.point[2] for contact in bore.contacts] == pytest.approx([*LEVELS.values()])
        rates = [contact.rate for contact in bore.contacts]
        assert rates == pytest.approx(-2 * conductances, rel=0.005)
        assert sum(rates) == pytest.approx(bore.rate, rel=1e-12)
        assert [solution.flux("rim", sheet=s) for s in LEVELS] == pytest.approx(rates, rel=1e-7)


@pytest.mark.parametrize(
    ("solver", "order"), [("direct", 2), ("iterative", 1), long("iterative", 4)]
)
def test_at_the_rate_zero_it_carries_flow_between_sheets(stack, solver, order):
    rims = {"rim": {"top": Pressure(1e7 + 1), "foot": Pressure(1e7)}}
    wells = [Borehole(UPRIGHT, 0, radius=RADIUS)]
    orders = {"pressure_order": order, "velocity_order": max(order - 1, 1)}
    solution = SurfaceDarcy(stack, permeability=K, boundary=rims, wells=wells, **orders).solve(
        solver=solver
    )
    flow = 1 / RESISTANCE / (1 + 1 / 30)
    rates = [contact.rate for contact in solution.wells[0].contacts]
    assert rates == pytest.approx([-flow, 0, flow], rel=0.01, abs=1e-9)
    assert solution.pressure_at((5, 0, 0)) - 1e7 == pytest.approx(1 / 31, rel=0.01)


def test_particles_pass_through_a_borehole_or_end_in_it(stack):
    rims = {"rim": {"top": Pressure(1), "foot": Pressure(0)}}
    # Of the flow 0.6 / RESISTANCE from the top, a third is pumped off.
    hole = Borehole(UPRIGHT, -0.2 / RESISTANCE, radius=RADIUS)
    solution = SurfaceDarcy(stack, boundary=rims, wells=[hole]).solve()
    particles = solution.track(3000, aperture=1)
    is_pumped, sweep = particles.exits == "well 0", np.pi * R * R * RESISTANCE
    assert is_pumped.mean() == pytest.approx(1 / 3, abs=0.03)
    assert np.median(particles.times[is_pumped]) == pytest.approx(sweep / 0.6, rel=0.01)
    assert np.median(particles.times[~is_pumped]) == pytest.approx(
        sweep * (1 / 0.6 + 2.5), rel=0.01
    )
    back = solution.track(100, aperture=1, start=hole, backward=True)
    assert back.starts == pytest.approx(np.tile((0, 0, 2), (100, 1)), abs=1e-6)
    with pytest.raises(SurfaceDarcyError, match="through 'well 0', so there is no inflow"):
        solution.track(aperture=1, start=hole)


@pytest.mark.parametrize("gradient", [0, 0.5])
def test_the_water_in_it_is_hydrostatic_in_map_coordinates(gradient):
    offset = (5e5, 7e6, -1000)
    weight, still = 9810 - gradient * z, 1e5 - 9810 * z + gradient * z * z / 2
    path = np.add([(0, 0, 1000), (0, 0, 4), (-2, 0, -4)], offset)
    solution = SurfaceDarcy(
        stacked(offset=offset),
        permeability=1e-9,
        force=(0, 0, -weight),
        boundary={"rim": Pressure(still)},
        wells=[Borehole(path, 0, radius=0.05)],
    ).solve()
    assert [contact.rate for contact in solution.wells[0].contacts] == pytest.approx(
        [0] * 3, abs=1e-16
    )
    # Above the first contact, the water is taken to weigh what it does there.
    assert solution.wells[0].pressure == pytest.approx(1e5 - gradient * 998**2 / 2, abs=1e-3)


def test_it_pierces_one_folded_surface_twice():
    sphere = Surface(SPHERE, box=cube(1.2), h=0.15)
    hole = Borehole([(0, 0, 2), (0, 0, -2)], 0, radius=1e-3)
    problem = SurfaceDarcy(sphere, source=2 * z, wells=[hole])
    # Without it, the pressure is ±1 at the poles.
    flow = 2 * np.pi / np.log(2 / 1e-3)
    contacts = problem.solve().wells[0].contacts
    assert [contact.rate for contact in contacts] == pytest.approx([-flow, flow], rel=0.005)
    assert [contact.sheet for contact in contacts] == [None, None]
    refined = problem.solve(accuracy=0.005)
    assert len(refined.info.history) > 1
    assert refined.wells[0].contacts[1].rate == pytest.approx(flow, rel=0.005)


def test_sealed_pieces_that_it_joins_balance_together():
    lines = [Sheet.polygon([(0, level), (2, level)]) for level in (0, 1)]
    pair = Surface.network(lines, box=cube(3, 2), h=0.05)
    hole = Borehole([(1, 2), (1, -1)], 0, radius=1e-4)
    problem = SurfaceDarcy(pair, source={0: 1, 1: -1}, wells=[hole])
    solution = problem.solve()
    assert [contact.rate for contact in solution.wells[0].contacts] == pytest.approx([2, -2])
    assert solution.pressure_at([(0, 0), (0, 1)]) == pytest.approx([0.5, -0.5], rel=1e-3)
    values = np.linalg.svd(problem.matrix().toarray(), compute_uv=False)
    assert problem.condition_number() == pytest.approx(values[0] / values[-2], rel=1e-4)
    with pytest.raises(SurfaceDarcyError, match="do not balance"):
        problem.solve(source=1)


def test_a_slanting_bore_in_an_anisotropic_sheet():
    ellipse = Surface(z - 0.03, box=cube(1), h=0.07, trim=x * x + 4 * y * y - 0.81)
    hole = Borehole([(0, -3, -0.97), (0, 3, 1.03)], pressure=1, radius=1e-3)
    solution = SurfaceDarcy(
        ellipse, permeability=np.diag([4, 1, 1]), boundary={"rim": Pressure(0)}, wells=[hole]
    ).solve()
    # Stretching y by 2 gives a disc, and a bore with the half-axes r and 2 √10 r.
    expected = 4 * np.pi / np.log(0.9 / (1e-3 * (1 + 2 * 10**0.5) / 2))
    assert solution.wells[0].rate == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("accuracy", [None, long(0.03)])
@pytest.mark.parametrize("k", [(1e-9, 1e-6), (1e-6, 1e-9), long((1e-6, 1e-6))])
def test_a_well_on_a_trace_draws_from_both_sheets(k, accuracy):
    discs = [Sheet.disc((0, 0, 0), UP, 40), Sheet.disc((0, 0, 0), (1, 0, 0.3), 40)]
    network = Surface.network(discs, box=cube(50), h=4)
    problem = SurfaceDarcy(network, permeability=dict(enumerate(k)), boundary={"rim": Pressure(0)})
    well = Well((0, 0, 0), pressure=1e5, radius=0.05)
    rate = problem.solve(wells=[well], accuracy=accuracy).wells[0].rate
    assert rate == pytest.approx(2 * np.pi * 1e5 * sum(k) / np.log(800), rel=0.005)
    pumped = problem.solve(wells=[Well((0, 0, 0), rate, radius=0.05)])
    assert pumped.wells[0].pressure == pytest.approx(1e5, rel=0.005)


def test_a_well_where_one_sheet_ends_on_another():
    rim = ball((0, 0, 0), 0.9)
    sheets = [Sheet(z - 0.2 * x, trim=rim), Sheet(x, trim={"rim": rim, "foot": -z})]
    problem = SurfaceDarcy(
        Surface.network(sheets, box=cube(1), h=0.12),
        permeability={0: 1, 1: 10},
        boundary={"rim": Pressure(0)},
    )
    rate = problem.solve(wells=[Well((0, 0, 0), pressure=1, radius=1e-3)]).wells[0].rate
    assert rate == pytest.approx(2 * np.pi * (1 + 10 / 2) / np.log(900), rel=0.01)


def test_a_well_where_lines_cross():
    lines = [Sheet.polygon([(-1, 0), (3, 0)]), Sheet.polygon([(0, -2), (0, 0.5)])]
    problem = SurfaceDarcy(
        Surface.network(lines, box=cube(4, 2), h=0.2),
        permeability={0: 3, 1: 1},
        boundary={"rim": Pressure(0)},
        wells=[Well((0, 0), pressure=1, radius=1e-4)],
    )
    assert problem.solve().wells[0].rate == pytest.approx(3 + 1 + 0.5 + 2, rel=1e-3)


def test_a_borehole_beside_a_trace_warns_and_one_through_it_does_not():
    discs = [Sheet.disc((0, 0, 0), (1, 0, 1), R), Sheet.disc((0, 0, 0), (-1, 0, 1), R)]
    problem = SurfaceDarcy(
        Surface.network(discs, box=cube(20), h=1.5), boundary={"rim": Pressure(0)}
    )
    bore = problem.solve(wells=[Borehole(UPRIGHT, pressure=1, radius=RADIUS)]).wells[0]
    assert bore.rate == pytest.approx(4 * np.pi / np.log(2 * R / RADIUS / (1 + 2**0.5)), rel=0.005)
    with pytest.warns(SurfaceDarcyWarning, match="too near another sheet"):
        problem.solve(wells=[Borehole(np.add(UPRIGHT, (0.3, 0, 0)), 1, radius=RADIUS)])


def test_pictures_show_it_and_results_can_be_stored(stack, tmp_path):
    hole = Borehole([(0, 0, 3000), (0, 0, -5)], 1, radius=RADIUS)
    solution = SurfaceDarcy(stack, boundary={"rim": Pressure(0)}, wells=[hole]).solve()
    solution.plot().savefig(tmp_path / "stack.png")
    red, green, blue, _ = imread(tmp_path / "stack.png").T
    assert np.sum((red > 0.8) & (green < 0.2) & (blue > 0.8)) > 200
    solution.draw(tmp_path / "stack.html")
    assert "boreholes" in (tmp_path / "stack.html").read_text("utf-8")
    assert pickle.loads(pickle.dumps((hole, solution.wells))) == (hole, solution.wells)


@pytest.mark.parametrize(
    ("path", "options", "words"),
    [
        ([(0, 0, 9), (0, 0, 3)], {}, "pierces nothing"),
        ([(15, 0, 9), (15, 0, -9)], {}, "pierces nothing"),
        ([(0, 0, 5), (0, 0, 2), (5, 0, 2)], {}, "runs within the surface"),
        ([(-5, 0, 2.01), (5, 1, 2.01)], {}, "runs within the surface"),
        ([(0, 0, 1)], {}, "two different points"),
        ([(0, 0, 1)] * 2, {}, "two different points"),
        ([(0, 0), (0, 1)], {}, "3 coordinates"),
        (UPRIGHT, {"radius": None}, "radius of a Borehole"),
        (UPRIGHT, {"pressure": 1}, "either a rate or a pressure"),
        (UPRIGHT, {"rate": [(0, 1), (5, 0)]}, r"history of rates.*evolve"),
        (UPRIGHT, {"rate": [(5, 1), (0, 0)]}, "times must rise"),
        (UPRIGHT, {"rate": [1, 2]}, r"list of \(time, rate\)"),
    ],
)
def test_bad_input(stack, path, options, words):
    problem = SurfaceDarcy(stack, boundary={"rim": Pressure(0)})
    with pytest.raises(SurfaceDarcyError, match=words):
        problem.solve(wells=[Borehole(path, **{"rate": 1, "radius": RADIUS} | options)])

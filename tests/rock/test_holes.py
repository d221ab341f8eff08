"""Boreholes that are open to the rock, in a steady flow."""

import math

import numpy as np
import pytest
from ngsolve import IfPos, Parameter, log, sqrt, x, y, z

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

RADIUS, SLAB, CUBE = 0.1, ((0, 0, 0), (100, 100, 20)), ((-50,) * 3, (50,) * 3)
SIDES, UPRIGHT = "xmin|xmax|ymin|ymax", [(47, 54, 20), (47, 54, 0)]
ALL = SIDES + "|zmin|zmax"
long = pytest.mark.long


def thiem(point=UPRIGHT[1], direction=(0, 0, 1), radius=RADIUS):
    """Round a line that gives one per length into K = 1, with zero on the wall."""
    arms = [own - float(at) for own, at in zip((x, y, z), point, strict=True)]
    along = sum(float(e) * arm for e, arm in zip(direction, arms, strict=True))
    square = sum(arm * arm for arm in arms) - along * along
    return -log(IfPos(square - radius**2, square / radius**2, 1)) / (4 * math.pi)


def aside(box=SLAB, h=10):
    """A speck of a sheet in a corner."""
    centre = np.array(box[0]) + (0.88, 0.12, 0.6) * np.ptp(box, axis=0)
    return Surface.network([Sheet.disc(centre, (0, 0, 1), 5)], box=box, h=h)


def held(surface, rock, outside, path=UPRIGHT, sides=SIDES, k=1e-9, skin=0, **more):
    hole = Borehole(path, pressure=0, radius=RADIUS, skin=skin)
    boundary = {sides: Pressure(outside)}
    return SurfaceDarcy(surface, permeability=k, boundary=boundary, wells=[hole], rock=rock, **more)


@pytest.mark.parametrize(
    ("point", "direction"),
    [
        pytest.param((0, 0, 0), (0, 0, 1), marks=long),
        ((-3, 4, 0), (1, 0.2, 0.7)),
        pytest.param((-3, 4, 0), (0.3, 0.1, 1), marks=long),
        pytest.param((6.25, 0, 0), (0, 1, 0), marks=long),
        pytest.param((0, 10, 0), (1, 0, 1.3), marks=long),
    ],
)
def test_thiem_at_any_place_and_angle(point, direction):
    direction = np.array(direction) / np.linalg.norm(direction)
    path, outside = point + np.outer((-200, 200), direction), thiem(point, direction)
    solution = held(aside(CUBE, 12.5), Rock(1), outside, path, ALL).solve()
    (hole,) = solution.wells
    assert hole.contacts == ()
    assert hole.rate == pytest.approx(100 / abs(direction).max(), rel=0.005)
    assert solution.flux(ALL) == pytest.approx(hole.rate, rel=1e-8)

    across, distances = np.cross(direction, (1, 2, 3)), np.array([0.1, 0.3, 1, 3, 10, 30])
    across /= np.linalg.norm(across)
    points = point + 7 * direction + distances[:, None] * across
    expected = -np.log(distances / RADIUS) / (2 * math.pi)
    assert solution.rock.pressure_at(points) == pytest.approx(expected, abs=0.008)
    # From the tube's rim on, the velocity is the slope of quadratics on cells half as large as s.
    flows = solution.rock.velocity_at(points) @ across * 2 * math.pi * distances
    assert flows[:3] == pytest.approx(1, rel=0.02)
    assert flows[3:] == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("k", [pytest.param(1e-3, marks=long), 20, pytest.param(1e6, marks=long)])
@pytest.mark.parametrize("resistance", [0, math.inf])
def test_a_sheet_and_the_rock_share_the_rate_by_what_they_conduct(k, resistance):
    surface, hole = Surface(z - 8.3, box=SLAB, h=20), Borehole(UPRIGHT, k + 20, radius=RADIUS)
    problem = SurfaceDarcy(
        surface,
        permeability=k,
        force=(0, 0, -9810),
        boundary={SIDES: Pressure(thiem() + 9810 * (20 - z))},
        wells=[hole],
        rock=Rock(1, resistance=resistance),
    )
    solution = problem.solve()
    (result,) = solution.wells
    assert result.pressure == pytest.approx(0, abs=1e-3)
    assert result.rate - result.contacts[0].rate == pytest.approx(20, rel=2e-3)
    assert result.contacts[0].rate == pytest.approx(k, rel=2e-3)
    assert solution.flux(SIDES) == pytest.approx(k + 20, rel=1e-7)


@pytest.mark.parametrize(
    ("rock", "outside", "skin", "expected"),
    [
        (Rock({"clay": 1e-4, "default": 1}, zones={"clay": ((0, 0, 0), (100, 100, 13))}), 0, 0, 7),
        (Rock(1, source=1e-3), -1e-3 * ((x - 47) ** 2 + (y - 54) ** 2) / 4, 3, 20),
        pytest.param(Rock(1 + 0.3 * z), 0, -2, 80, marks=long),
        pytest.param(Rock(1, order=3), 0, 0, 20, marks=long),
    ],
)
def test_layers_sources_and_skins(rock, outside, skin, expected):
    outside = thiem() + outside - skin / (2 * math.pi)
    solution = held(aside(), rock, outside, skin={"default": skin}).solve()
    assert solution.wells[0].rate == pytest.approx(expected, rel=0.006)


@long
def test_a_slanting_hole_under_a_full_tensor():
    tensor, direction = (
        np.array([[3, 0.5, 1], [0.5, 2, -0.4], [1, -0.4, 1.5]]),
        np.array([2, 1, 10]),
    )
    direction, centre = direction / np.linalg.norm(direction), np.array([47, 54, 10])
    plane = np.linalg.svd(direction[None])[2][1:]
    values, turn = np.linalg.eigh(plane @ tensor @ plane.T)
    rows = turn.T @ plane / values[:, None] ** 0.5
    square = (
        sum(
            sum(
                float(m) * (own - float(at))
                for m, own, at in zip(row, (x, y, z), centre, strict=True)
            )
            ** 2
            for row in rows
        )
        / float(RADIUS * np.mean(values**-0.5)) ** 2
    )
    outside, path = (
        -log(IfPos(square - 1, square, 1)) / (4 * math.pi),
        centre + np.outer((-30, 30), direction),
    )
    solution = held(aside(), Rock(tensor), outside, path, ALL).solve()
    assert solution.wells[0].rate == pytest.approx(
        20 / direction[2] * values.prod() ** 0.5, rel=0.005
    )
    step = 0.6 * plane[0] + 0.3 * plane[1]
    expected = tensor @ rows.T @ rows @ step / np.sum((rows @ step) ** 2) / (2 * math.pi)
    assert solution.rock.velocity_at(centre + step) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(
    ("place", "sides", "share"),
    [((0, 0), "xmax|ymax", 1 / 4), pytest.param((0, 54), "xmax|ymin|ymax", 1 / 2, marks=long)],
)
def test_a_hole_in_a_plane_of_symmetry_has_its_share(place, sides, share):
    path = [(*place, depth) for depth in np.linspace(25, -5, 40)]
    solution = held(aside(), Rock(1), thiem((*place, 0)), path, sides).solve()
    assert solution.wells[0].rate == pytest.approx(20 * share, rel=0.005)


@long
def test_a_packed_interval_far_smaller_than_a_cell():
    """The capacity of a slender cylinder, to the third order in 1 / ln(L / r)."""
    ends, size, lam = 1 + np.outer((-1, 1), (1.2, 1.6, 0)), 4, 1 / math.log(4 / 0.04)
    a, b = (
        sqrt(sum((v - float(c)) ** 2 for v, c in zip((x, y, z), end, strict=True))) for end in ends
    )
    outside, first = log((a + b + size) / (a + b - size)) / (4 * math.pi * size), 1 - math.log(2)
    capacity = (
        2 * math.pi * size * lam * (1 + first * lam + (1 + first**2 - math.pi**2 / 12) * lam**2)
    )
    problem = SurfaceDarcy(aside(CUBE, 25), boundary={ALL: Pressure(outside)}, rock=Rock(1))
    solution = problem.solve(wells=[Borehole(ends, 1, radius=0.04)])
    assert solution.wells[0].pressure == pytest.approx(1 / capacity, rel=0.01)


@pytest.mark.parametrize("k", [1e-9, 5])
def test_in_2d_a_hole_is_a_slot(k):
    surface = Surface(y - 8.3, box=((0, 0), (100, 20)), h=5)
    outside = -(IfPos(x - 47, x - 47, 47 - x) - RADIUS) / 2
    solution = held(surface, Rock(1), outside, [(47, 20), (47, 0)], "xmin|xmax", k).solve()
    assert solution.wells[0].rate == pytest.approx(20 + k, rel=1e-4)
    assert solution.rock.pressure_at((48.1, 15)) == pytest.approx(-0.5, abs=0.01)
    assert solution.rock.velocity_at((46, 15)) == pytest.approx([-0.5, 0], abs=0.02)


@pytest.mark.parametrize("tight", [1, 1e-14])
def test_an_idle_hole_carries_water_through_a_seal(tight):
    """Each half is a slab with Thiem's solution on its sides, one of them raised by one."""
    outside = IfPos(z - 10, 1 - thiem(), thiem() - 1)
    rock = Rock(
        tight, resistance=math.inf, boundary={SIDES: Pressure(outside - IfPos(z - 10, 1, -1) + 7)}
    )
    hole, surface = Borehole(UPRIGHT, 0, radius=RADIUS), Surface(z - 10, box=SLAB, h=20)
    solution = SurfaceDarcy(surface, wells=[hole], rock=rock).solve()
    assert solution.wells[0].pressure == pytest.approx(7, abs=2e-3)
    assert solution.pressure_at((80, 20, 10)) == pytest.approx(7, abs=2e-3)
    speeds = solution.rock.velocity_at([(48, 54, 5), (48, 54, 15)])[:, 0] / tight
    assert speeds == pytest.approx(np.array([1, -1]) / (2 * math.pi), rel=0.01)


def test_a_doublet_in_sealed_rock_and_its_derivative():
    """The drop between the bores goes with 1 / K."""
    k, surface = Parameter(2), Surface(y - 3, box=((0, 0), (100, 20)), h=5)
    holes = [
        Borehole([(at, -1), (at, 21)], rate, radius=RADIUS) for at, rate in [(20, 1), (70, -1)]
    ]
    solution = SurfaceDarcy(surface, permeability=1e-9, wells=holes, rock=Rock(k)).solve()
    drop = (50 - RADIUS) / (20 * 2)
    assert solution.wells[0].pressure - solution.wells[1].pressure == pytest.approx(drop, rel=1e-4)
    slope = solution.derivative(k)
    assert slope.wells[0].pressure - slope.wells[1].pressure == pytest.approx(-drop / 2, rel=1e-4)
    steps = np.diff(slope.rock.pressure_at([(21, 12), (69, 12)]))
    assert steps == pytest.approx([48 / 20 / 4], rel=2e-3)


def test_a_well_in_a_sheet_beside_a_hole_that_pierces_nothing():
    surface = Surface(y - 3, box=((0, 0), (100, 20)), h=5)
    wells = [Borehole([(20, 8), (30, 15)], 2, radius=RADIUS), Well((70, 3), -2)]
    solution = SurfaceDarcy(surface, permeability=1e4, wells=wells, rock=Rock(1)).solve()
    assert [well.point for well in solution.wells] == [(20, 8), pytest.approx((70, 3))]
    assert solution.rock.exchange() == pytest.approx(2)


@long
def test_a_hole_too_near_a_side_is_warned_of_and_accuracy_cures_that():
    outside = thiem((0.5, 54, 0)) + thiem((-0.5, 54, 0), radius=1)
    problem = held(aside(), Rock(1), outside, [(0.5, 54, 20), (0.5, 54, 0)], "xmax|ymin|ymax")
    with pytest.warns(SurfaceDarcyWarning, match=r"wells\[0\] is spread over .* too near a side"):
        problem.solve()
    assert problem.solve(accuracy=0.05).wells[0].rate == pytest.approx(20, rel=0.01)


@long
def test_a_very_anisotropic_rock_is_warned_of_and_accuracy_cures_that():
    outside = -log(sqrt((x - 47) ** 2 / 30 + (y - 54) ** 2) / (RADIUS * (1 + 30**-0.5) / 2))
    problem = held(aside(), Rock(np.diag([30, 1, 0.1])), outside / (2 * math.pi))
    with pytest.warns(SurfaceDarcyWarning, match="so anisotropic"):
        problem.solve()
    assert problem.solve(accuracy=0.1).wells[0].rate == pytest.approx(20 * 30**0.5, rel=0.01)


@pytest.mark.parametrize("k", [0.1, pytest.param(10, marks=long)])
def test_a_short_interval_through_a_coarse_sheet_is_warned_of(k):
    problem = held(Surface(z - 1, box=CUBE, h=20), Rock(1), 1, [(1, 1, -1), (1, 1, 3)], k=k)
    with pytest.warns(SurfaceDarcyWarning, match="With the rock, the pressure round the well"):
        problem.solve()


def test_two_holes_that_nearly_touch_are_warned_of():
    surface = Surface(y - 3, box=((0, 0), (100, 20)), h=5)
    holes = [Borehole([(at, 5), (at, 18)], 1, radius=0.01) for at in (50, 50.05)]
    with pytest.warns(SurfaceDarcyWarning, match="too near another borehole"):
        SurfaceDarcy(surface, boundary={"xmin": Pressure(0)}, wells=holes, rock=Rock(1)).solve()


@pytest.mark.parametrize(
    ("rock", "message"), [(Rock(1), "lies outside the rock"), (Rock(1, depth=1), "pierces nothing")]
)
def test_a_hole_that_is_open_to_nothing_is_refused(rock, message):
    with pytest.raises(SurfaceDarcyError, match=rf"wells\[0\], the borehole .* {message}"):
        held(aside(h=20), rock, 0, [(47, 54, 30), (47, 54, 21)])


def test_a_bore_that_takes_in_all_of_the_rock_is_refused():
    with pytest.raises(SurfaceDarcyError, match=r"wall of wells\[0\] lies outside .* is 150"):
        SurfaceDarcy(aside(h=20), wells=[Borehole(UPRIGHT, 0, radius=150)], rock=Rock(1))

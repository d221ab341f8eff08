"""Flow that is linear on each side of flat sheets is exact, on grids that do not match."""

import math
import warnings

import numpy as np
import pytest
from examples import DROP, UNIT, halves, long
from ngsolve import CF, IfPos, x, y, z

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    block_permeability,
)

ALL = "xmin|xmax|ymin|ymax|zmin|zmax"
POINTS = np.random.default_rng(0).random((100, 3))
NORMAL = np.array([1, 0.3, 0.2]) / np.linalg.norm([1, 0.3, 0.2])
ALONG = np.cross(NORMAL, (0, 0, 1))


def wall(at, axis=0):
    return Sheet.polygon(np.insert([(-1.0, -1), (2, -1), (2, 2), (-1, 2)], axis, at, axis=1))


def linear(slope):
    return CF(tuple(slope)) * CF((x, y, z))


@pytest.fixture(scope="module", params=["single", "network"])
def across(request):
    if request.param == "single":
        return Surface(x - 0.37, box=UNIT, h=0.34)
    return Surface.network([wall(0.37)], box=UNIT, h=0.3)


@pytest.mark.parametrize("resistance", [0, 1e-7, 0.01, 1, 1e9])
def test_a_sheet_with_a_source_between_two_blocks(across, resistance):
    rock = Rock(2, resistance=resistance, h=0.26)
    solution = SurfaceDarcy(across, source=3, permeability=0.1, boundary=DROP, rock=rock).solve()
    before, behind = (0.37 + resistance) / 2, (0.63 + resistance) / 2
    pressure = (1 / before + 3) / (1 / before + 1 / behind)
    assert solution.pressure_at((0.37, 0.3, 0.4)) == pytest.approx(pressure, rel=1e-9)
    assert solution.flux("xmax") == pytest.approx(pressure / behind, rel=1e-9)
    assert solution.rock.exchange() == pytest.approx(-3, rel=1e-9)
    assert solution.rock.velocity_at((0.8, 0.5, 0.1)) == pytest.approx(
        (pressure / behind, 0, 0), abs=1e-8
    )
    assert solution.error_estimate < 1e-8


def test_a_perfect_seal(across):
    solution = SurfaceDarcy(across, boundary=DROP, rock=Rock(1, resistance=math.inf)).solve()
    assert solution.flux("xmax") == solution.rock.exchange() == 0
    assert solution.rock.pressure_at(POINTS) == pytest.approx(1.0 * (POINTS[:, 0] < 0.37))


@pytest.mark.parametrize("order", [1, 2, long(3), long(4)])
@pytest.mark.parametrize("resistance", [0, 0.5])
def test_an_oblique_sheet_that_takes_water_between_held_sides(order, resistance):
    height, along = linear(NORMAL) - 0.6, linear(ALONG)
    exact = along + IfPos(height, -height - resistance / 2, -3 * height + 1.5 * resistance)
    surface = Surface.network([Sheet.disc(0.6 * NORMAL, NORMAL, 5)], box=UNIT, h=0.3)
    rock = Rock(1, resistance=resistance, h=0.26, order=order, boundary={ALL: Pressure(exact)})
    solution = SurfaceDarcy(
        surface, source=-2, permeability=0.1, boundary={ALL: Pressure(along)}, rock=rock
    ).solve()
    heights = POINTS @ NORMAL - 0.6
    expected = np.where(heights > 0, -heights - resistance / 2, -3 * heights + 1.5 * resistance)
    assert solution.rock.pressure_at(POINTS) == pytest.approx(POINTS @ ALONG + expected, abs=1e-8)
    assert solution.rock.exchange() == pytest.approx(2 * surface.area, rel=1e-8)


def test_discs_that_cross_leave_a_uniform_flow_along_them_alone():
    """Each holds the direction of the flow, and reaches from side to side."""
    normals = [(0, 1, 0.3), (0, -0.4, 1), (0, 1, -1.2), (0, 0.1, 1)]
    sheets = [Sheet.disc((0.5, 0.45 + n / 37, 0.5), normal, 3) for n, normal in enumerate(normals)]
    surface = Surface.network(sheets, box=UNIT, h=0.3)
    solution = SurfaceDarcy(
        surface, permeability=0.2, boundary=DROP, rock=Rock(3, resistance=0.1)
    ).solve()
    assert solution.rock.flux("xmax") == pytest.approx(3, rel=1e-7)
    assert solution.flux("xmax") == pytest.approx(3 + 0.2 * surface.area, rel=1e-8)
    assert solution.rock.pressure_at(POINTS) == pytest.approx(1 - POINTS[:, 0], abs=1e-8)


def test_each_sheet_has_its_own_resistance_and_exchange():
    surface = Surface.network({"a": wall(0.3), "b": wall(0.65)}, box=UNIT, h=0.4)
    rock = Rock(1, resistance={"a": 2, "b": lambda points: 1 + 0 * points[:, 0]})
    problem = SurfaceDarcy(surface, boundary=DROP, rock=rock)
    assert problem.solve().flux("xmax") == pytest.approx(1 / 4)
    solution = problem.solve(source={"a": 0, "b": 5})
    assert [solution.rock.exchange(name) for name in ("a", "b", "a|b")] == pytest.approx(
        [0, -5, -5], abs=1e-8
    )


def test_zones_in_series_and_a_side_with_a_resistance():
    rock = Rock(
        {"box": 0.1, "level": 4, "default": 1},
        resistance=2,
        zones={"box": ((0.6, -1, -1), (0.72, 2, 2)), "level": 0.66 - x},
        boundary={"xmin": Pressure(1), "xmax": Pressure(0, resistance=0.5)},
    )
    solution = SurfaceDarcy(Surface(x - 0.37, box=UNIT, h=0.3), rock=rock).solve()
    assert solution.flux("xmax") == pytest.approx(1 / (0.6 + 2 + 1.2 + 0.28 / 4 + 0.5))


def test_patches_split_a_side_and_win_over_it():
    patches = {"low": ((1, 0, 0), (1, 1, 0.3)), "slanted": CF(IfPos(x - 0.99, y + z - 0.5, 1))}
    boundary = {"xmax": Flux(7), "low": Flux(2), "xmin": Pressure(0)}
    surface = Surface(z - 0.2, box=UNIT, h=0.3)
    solution = SurfaceDarcy(surface, rock=Rock(1, patches=patches, boundary=boundary)).solve()
    assert solution.flux("low") == pytest.approx(0.6)
    assert solution.flux("xmin") == pytest.approx(-0.6 - 4.9)
    solution = SurfaceDarcy(surface, boundary=DROP, rock=Rock(1, patches=patches)).solve()
    assert solution.rock.flux("low") == pytest.approx(0.3)
    assert solution.flux("low") == pytest.approx(0.3 + 1)


def test_a_source_and_a_tensor():
    """The pressure is quadratic, and the sheet lies along its level lines."""
    tensor = ((2, 0, 0), (0, 1, 0.5), (0, 0.5, 3))
    rock = Rock(tensor, source=4, boundary={"xmin|xmax": Pressure(0)})
    solution = SurfaceDarcy(Surface(x - 0.37, box=UNIT, h=0.3), rock=rock).solve()
    assert solution.rock.pressure_at(POINTS) == pytest.approx(POINTS[:, 0] * (1 - POINTS[:, 0]))
    assert solution.flux("xmin") == pytest.approx(2)


def test_a_force_that_varies_is_at_rest_in_its_potential():
    rock = Rock(((2, 0.5, 0), (0.5, 1, 0), (0, 0, 3)))
    solution = SurfaceDarcy(
        Surface(x - 0.4, box=UNIT, h=0.3), force=(2 * x, 0, 1), rock=rock
    ).solve()
    expected = POINTS[:, 0] ** 2 + POINTS[:, 2] - 0.16 - 0.5
    assert solution.rock.pressure_at(POINTS) == pytest.approx(expected, abs=1e-9)


def test_a_sheet_in_a_side_of_the_box_has_one_face():
    surface = Surface.network([wall(1.0)], box=UNIT, h=0.4)
    rock = Rock(2, resistance=3, boundary={"xmin": Pressure(0)})
    solution = SurfaceDarcy(surface, source=1, rock=rock).solve()
    assert solution.pressure_at((1, 0.5, 0.5)) == pytest.approx(0.5 + 1.5)


def test_the_users_mesh_with_its_materials():
    surface = Surface(x - 0.3, mesh=halves(0.4))
    rock = Rock({"sand": 1, "clay": 0.1}, resistance=2)
    assert SurfaceDarcy(surface, boundary=DROP, rock=rock).solve().flux("xmax") == pytest.approx(
        1 / 7.5
    )


def test_lines_in_the_plane():
    lines = [Sheet.polyline([(0.3, -1), (0.3, 0.4), (0.3, 2)]), Sheet(x - 0.7)]
    surface = Surface.network(lines, box=((0, 0), (1, 1)), h=0.17)
    solution = SurfaceDarcy(surface, boundary=DROP, rock=Rock(0.5, resistance=1.5)).solve()
    assert solution.flux("xmax") == pytest.approx(1 / 5)


@pytest.mark.parametrize("seed", range(3))
def test_crooked_lines_that_neither_conduct_nor_resist_change_nothing(seed):
    random = np.random.default_rng(seed)
    walks = random.random((6, 1, 2)) + np.cumsum(0.2 * random.normal(size=(6, 4, 2)), axis=1)
    with warnings.catch_warnings(action="ignore"):  # of lines that miss the box or each other
        surface = Surface.network([*map(Sheet.polyline, walks)], box=((0, 0), (1, 1)), h=0.2)
    solution = SurfaceDarcy(surface, permeability=1e-9, boundary=DROP, rock=Rock(1)).solve()
    assert solution.flux("xmax") == pytest.approx(1, rel=1e-7)


def test_the_permeability_of_a_block():
    surface = Surface(x - 0.45, box=UNIT, h=0.34)
    rock = Rock(2, source=1, boundary={"xmin": Flux(1)})
    assert block_permeability(surface, 0.5, rock=rock) == pytest.approx(
        np.diag([2, 2.5, 2.5]), abs=1e-8
    )

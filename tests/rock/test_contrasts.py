"""Seals, tight rock, gravity in map coordinates, and wells."""

import math

import numpy as np
import pytest
from examples import DROP, UNIT, ball, cube, long
from ngsolve import x, y, z

from ngs_surface_darcy import (
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyWarning,
    Well,
)

BOWL = y - 0.5 - 0.3 * (x - 0.5) ** 2


def upright(start, end):
    return Sheet.polygon([(*start, -1), (*end, -1), (*end, 2), (*start, 2)])


#: Each parts xmin from xmax, but only if its junctions are tight.
SEALS = {
    "crossing": [upright((0.2, -1), (0.6, 0.8)), upright((0.7, 0.3), (0.3, 2))],
    "ending short": [
        upright((0.3, -1), (0.3, 0.5)),
        upright((0.6, 0.500003), (0.6, 2)),
        upright((0.1, 0.5), (0.8, 0.5)),
    ],
    "in one plane": [upright((0.4, -1), (0.4, 0.5)), upright((0.4, 0.500003), (0.4, 2))],
    "on a sphere": [
        Sheet(ball((0.5,) * 3, 0.3)),
        Sheet(x - 0.55 + 0.1 * z, trim=-ball((0.5,) * 3, 0.3)),
    ],
    "on a bowl": [Sheet(BOWL), Sheet(x - 0.3, trim=BOWL), Sheet(x - 0.7 + 0.1 * z, trim=-BOWL)],
}


@pytest.mark.parametrize("name", [*list(SEALS)[:3], long("on a sphere"), "on a bowl"])
def test_seals_that_meet_do_not_leak(name):
    surface = Surface.network(SEALS[name], box=UNIT, h=0.27)
    flows = [
        SurfaceDarcy(surface, permeability=1e-12, rock=Rock(1, resistance=r, boundary=DROP))
        .solve()
        .flux("xmax")
        for r in (math.inf, 1e6)
    ]
    assert flows[0] == 0
    assert 1e-6 * (1 - 1e-5) < flows[1] < 1.0001e-6 * surface.area


def test_a_tight_sheet_that_resists_nothing_takes_no_water_through_a_seal():
    surface = Surface.network(
        {"seal": upright((0.4, -1), (0.4, 2)), "open": upright((-1, 0.45), (2, 0.45))},
        box=UNIT,
        h=0.27,
    )
    rock = Rock(1, resistance={"seal": 1e3, "open": 0}, boundary=DROP)
    flow = SurfaceDarcy(surface, permeability=1e-12, rock=rock).solve().flux("xmax")
    assert flow == pytest.approx(1 / 1001, rel=1e-5)


def test_a_block_between_nearly_perfect_seals_takes_the_mean_of_its_neighbours():
    surface = Surface.network(
        [upright((0.3, -1), (0.3, 2)), upright((0.7, -1), (0.7, 2))], box=UNIT, h=0.4
    )
    rock = Rock(1, resistance={0: 1e20, 1: 3e20}, boundary=DROP)
    solution = SurfaceDarcy(surface, rock=rock).solve()
    assert solution.rock.pressure_at((0.5, 0.5, 0.5)) == pytest.approx(0.75, rel=1e-8)
    assert solution.flux("xmax") == pytest.approx(0.25e-20, rel=1e-6, abs=0)


@pytest.fixture(scope="module")
def network():
    """Two discs join xmin to xmax, and the third touches nothing."""
    discs = [
        ((0.2, 0.5, 0.5), (0, 0.2, 1), 0.4),
        ((0.75, 0.5, 0.5), (0.1, 1, 0.3), 0.4),
        ((0.5, 0.15, 0.85), (0.3, 1, 0.3), 0.12),
    ]
    return Surface.network([Sheet.disc(*disc) for disc in discs], box=UNIT, h=0.3)


@pytest.mark.parametrize("resistance", [0, long(0.01)])
def test_tighter_rock_tends_to_none_in_as_few_iterations(network, resistance):
    alone = SurfaceDarcy(network, boundary=DROP).solve().flux("xmax")
    found = {}
    for k in (1, 1e-6, 1e-12, 1e-18):
        solution = SurfaceDarcy(network, boundary=DROP, rock=Rock(k, resistance=resistance)).solve(
            solver="iterative"
        )
        assert solution.info.iterations < 80
        assert solution.flux("xmin|xmax") == pytest.approx(0, abs=1e-8)
        assert 0.9 * k - 1e-8 < solution.flux("xmax") - alone < 1.3 * k + 1e-8
        lone = solution.pressure_at((0.5, 0.15, 0.85), sheet=2)
        found[k] = solution.rock.flux("xmax") / k, lone, solution.rock.pressure_at((0.4, 0.8, 0.1))
    assert found[1e-12] == pytest.approx(found[1e-6], rel=1e-5)
    assert found[1e-18] == pytest.approx(found[1e-12], rel=1e-7)


def test_rock_that_far_outdoes_the_sheets(network):
    solution = SurfaceDarcy(network, boundary=DROP, rock=Rock(1e9)).solve(solver="iterative")
    assert solution.flux("xmax") == pytest.approx(1e9, rel=1e-7)
    assert solution.info.iterations < 150


def test_sheets_that_do_not_percolate_pass_what_the_rock_does():
    surface = Surface.network([Sheet.disc((0.1, 0.5, 0.5), (0, 0.2, 1), 0.4)], box=UNIT, h=0.34)
    flows = [
        SurfaceDarcy(surface, boundary=DROP, rock=Rock(k)).solve().flux("xmin") / k
        for k in (1e-6, 1e-14)
    ]
    assert flows[1] == pytest.approx(flows[0], rel=1e-4)
    assert -2 < flows[1] < -1


@pytest.mark.parametrize("is_curved", [False, long(True)])
def test_gravity_in_map_coordinates(is_curved):
    corner, weight = np.array([4.35e5, 3.775e6, -3000]), 9810
    other = (
        Sheet(x - corner[0] - 600 - 3e-4 * (z - corner[2] - 500) ** 2)
        if is_curved
        else Sheet.disc(corner + 600, (0.1, 1, 0.3), 400)
    )
    surface = Surface.network(
        [Sheet.disc(corner + 450, (0, 0.2, 1), 500), other], box=(corner, corner + 1000), h=340
    )
    data = {"permeability": 1e-9, "rock": Rock(1e-13, resistance=1e13)}
    still = SurfaceDarcy(
        surface, force=(0, 0, -weight), boundary={"xmin|xmax": Pressure(-weight * z)}, **data
    ).solve()
    assert still.flux("xmax") == 0
    assert still.rock.pressure_at(corner + 300) == pytest.approx(weight * 2700, rel=1e-12)
    boundary = {"xmin": Pressure(1 - weight * z), "xmax": Pressure(-weight * z)}
    flow = (
        SurfaceDarcy(surface, force=(0, 0, -weight), boundary=boundary, **data).solve().flux("xmax")
    )
    assert flow == pytest.approx(
        SurfaceDarcy(surface, boundary=DROP, **data).solve().flux("xmax"), rel=1e-7, abs=0
    )


def test_a_well_in_a_lone_disc_in_tight_rock_sees_its_capacity():
    """A disc at one pressure gives 8 K a times that to unbounded rock."""
    surface = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 1)], box=cube(40), h=20)
    rock = Rock(1e-9, boundary={"xmin|xmax|ymin|ymax|zmin|zmax": Pressure(0)})
    solution = SurfaceDarcy(
        surface, wells=[Well((0, 0, 0), rate=1, radius=0.01)], rock=rock
    ).solve()
    assert solution.rock.exchange() == pytest.approx(-1, rel=1e-9)
    assert solution.wells[0].pressure == pytest.approx(1 / 8e-9, rel=0.1)


def test_a_well_whose_disc_loses_water_to_the_rock_is_warned_of():
    surface = Surface(z, box=cube(100), h=34)
    rock = Rock(0.1, boundary={"zmin|zmax": Pressure(0)})
    with pytest.warns(SurfaceDarcyWarning, match="With the rock, the pressure round the well"):
        SurfaceDarcy(surface, wells=[Well((0, 0, 0), rate=1, radius=0.1)], rock=rock).solve()


@pytest.mark.parametrize("k", [1e-9, 1e-16])
@pytest.mark.parametrize("resistance", [0, 1])
def test_a_sheet_far_tighter_than_the_rock_takes_on_its_pressure(k, resistance):
    """That is x² − 2x."""
    rock = Rock(1, resistance=resistance, source=-2, boundary={"xmin": Pressure(0)})
    solution = SurfaceDarcy(Surface(z - 0.45, box=UNIT, h=0.3), permeability=k, rock=rock).solve()
    assert solution.pressure_at((0.8, 0.5, 0.45)) == pytest.approx(-0.96)
    assert solution.velocity_at((0.8, 0.5, 0.45)) / k == pytest.approx([0.4, 0, 0], abs=1e-6)

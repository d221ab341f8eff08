"""Particles that pass between the rock and the sheets."""

import math

import meshio
import numpy as np
import pytest
from examples import DROP, UNIT, ball, long
from ngsolve import log, x, y, z

from ngs_surface_darcy import (
    Borehole,
    Flux,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    Well,
)

DISCS = [
    ((0.2, 0.5, 0.5), (0, 0.2, 1), 0.4),
    ((0.75, 0.5, 0.5), (0.1, 1, 0.3), 0.4),
    ((0.5, 0.2, 0.8), (1, 0.2, 0.3), 0.15),
]


@pytest.fixture(scope="module")
def crossing():
    """The flow is 0.2 per area, straight through a sheet."""
    rock = Rock(0.5, resistance=3, porosity=0.1, patches={"top": ((1, 0, 0.6), (1, 1, 1))})
    return SurfaceDarcy(Surface(x - 0.4, box=UNIT, h=0.34), boundary=DROP, rock=rock).solve()


def test_a_particle_that_crosses_a_sheet_spends_its_aperture_over_the_flux(crossing):
    particles = crossing.track(20_000, aperture=0.02)
    assert particles.times.min() == pytest.approx(0.5, rel=1e-3)
    assert particles.times.mean() == pytest.approx(0.6, rel=5e-3)
    assert particles.ends - particles.starts == pytest.approx(
        np.tile([1, 0, 0], (20_000, 1)), abs=1e-6
    )
    assert particles.lengths == pytest.approx(1, rel=1e-5)
    assert particles.exits.tolist() == np.where(particles.ends[:, 2] > 0.6, "top", "xmax").tolist()


def test_starts_stops_and_the_way_back(crossing):
    points = [(0.1, 0.3, 0.3), (0.4, 0.3, 0.3), (0.8, 0.5, 0.9)]
    assert crossing.track(aperture=1e-9, start=points).times == pytest.approx([0.45, 0.3, 0.1])
    back = crossing.track(aperture=1e-9, start=points, backward=True, until=0.3)
    assert back.exits.tolist() == ["xmin", "xmin", "time"]
    assert back.ends[:, 0] == pytest.approx([0, 0, 0.2], abs=1e-6)
    assert crossing.track(50, aperture=1, start="top", backward=True).starts[:, 2].min() > 0.6
    assert crossing.track(50, aperture=1, start="xmax", backward=True).starts[:, 2].max() > 0.6


def test_files_and_pictures_have_the_whole_paths(crossing, tmp_path):
    particles = crossing.track(20, aperture=1e-3)
    assert all(path[[0, -1], 0] == pytest.approx([0, 1]) for path in particles.paths())
    particles.write_vtk(tmp_path / "paths")
    assert np.ptp(meshio.read(tmp_path / "paths.vtu").points[:, 0]) == pytest.approx(1)
    plain, with_paths = (
        crossing.plot(paths=p, view=(0, -80)).axes[0].images[0].get_size()
        for p in (None, particles)
    )
    assert with_paths[1] / with_paths[0] > 3 * plain[1] / plain[0]


@pytest.mark.parametrize(
    ("k", "resistance"), [(1, 0), long(0.05, 0.5), (1e-6, 2), long(1, math.inf)]
)
def test_the_mean_time_is_the_pore_volume_over_the_flow(k, resistance):
    surface = Surface.network([Sheet.disc(*disc) for disc in DISCS], box=UNIT, h=0.3)
    rock = Rock(1, resistance=resistance, porosity=0.1 + 0.2 * y)
    solution = SurfaceDarcy(surface, permeability=k, boundary=DROP, rock=rock).solve()
    # Water stands where a tight sheet lies along the flow, and no sample finds the mean of that.
    aperture = 0.02 if resistance < 1 else 1e-9
    particles = solution.track(20_000, aperture=aperture)
    assert set(particles.exits) == {"xmax"}
    assert particles.times.mean() == pytest.approx(
        (0.2 + aperture * surface.area) / solution.flux("xmax"), rel=0.01
    )


@pytest.mark.parametrize("dim", [2, long(3)])
def test_a_curved_sheet_with_a_well_and_a_source_in_the_rock(dim):
    box, point = ((0,) * dim, (1,) * dim), (0.8, 0.5, 0.5)[:dim]
    surface = Surface(ball((0.5,) * dim, 0.3), box=box, h=0.1)
    rock = Rock(
        1, resistance=0.1, porosity=0.2, source=1, boundary={"xmin": Flux(-1), "ymax": Pressure(0)}
    )
    solution = SurfaceDarcy(
        surface, permeability=30, wells=[Well(point, rate=-0.5)], rock=rock
    ).solve()
    particles = solution.track(40_000, aperture=0.01)
    assert set(particles.exits) == {"ymax", "well 0"}
    assert np.mean(particles.exits == "well 0") == pytest.approx(0.25, abs=0.01)
    assert particles.times.mean() == pytest.approx((0.2 + 0.01 * surface.area) / 2, rel=0.015)


def test_a_sink_in_the_rock_takes_them():
    rock = Rock(1, porosity=0.2, source=-2, boundary={"xmin": Pressure(0)})
    particles = (
        SurfaceDarcy(Surface(z - 0.45, box=UNIT, h=0.3), permeability=1e-9, rock=rock)
        .solve()
        .track(20_000, aperture=1e-9)
    )
    assert set(particles.exits) == {"source"}
    assert particles.times.mean() == pytest.approx(0.1, rel=0.02)
    assert particles.ends[:, 0].mean() == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("backward", [long(False), long(True)])
def test_the_mean_time_holds_where_the_exchange_varies_within_a_cell(backward):
    surface = Surface.network([Sheet.disc(*disc) for disc in DISCS[:2]], box=UNIT, h=0.3)
    zones = {"lens": ball((0.5, 0.5, 0.5), 0.25)}
    rock = Rock({"lens": 0.1, "default": 1}, zones=zones, h=0.2, porosity=0.2)
    solution = SurfaceDarcy(surface, boundary=DROP, rock=rock).solve()
    particles = solution.track(100_000, aperture=1e-9, backward=backward)
    assert particles.times.mean() == pytest.approx(0.2 / solution.flux("xmax"), rel=0.01)


@pytest.mark.long
def test_no_eddy_of_the_grid_holds_a_particle():
    """Among so many slivers, the fluxes run round some edges."""
    random, side = np.random.default_rng(0), 5.5
    discs = zip(random.uniform(0, side, (100, 3)), random.normal(size=(100, 3)), strict=True)
    sheets = [Sheet.disc(*disc, 1) for disc in discs]
    surface = Surface.network(sheets, box=((0,) * 3, (side,) * 3), h=1)
    solution = SurfaceDarcy(surface, boundary=DROP, rock=Rock(0.01, porosity=0.01)).solve()
    exits = solution.track(100_000, aperture=0.01).exits
    assert "stagnant" not in exits
    assert np.mean(exits == "xmax") > 0.999


@pytest.mark.long
def test_particles_reach_a_hole_in_the_rock_at_the_times_of_radial_flow():
    box, hole = ((-50, -50, 0), (50, 50, 20)), Borehole([(3, 4, 20), (3, 4, 0)], -25, radius=0.1)
    outside = Pressure(log((x - 3) ** 2 + (y - 4) ** 2) / (4 * math.pi))
    solution = SurfaceDarcy(
        Surface(z - 8, box=box, h=7),
        permeability=5,
        boundary={"xmin|xmax|ymin|ymax": outside},
        wells=[hole],
        rock=Rock(1, porosity=0.1),
    ).solve()
    for particles in (
        solution.track(20_000, aperture=0.5),
        solution.track(20_000, aperture=0.5, start=hole, backward=True),
    ):
        assert particles.times.mean() == pytest.approx(1e4 * (2 + 0.5) / 25, rel=0.01)
    assert set(particles.exits) == {"xmin", "xmax", "ymin", "ymax"}
    assert np.mean(abs(particles.starts[:, 2] - 8) < 1e-9) == pytest.approx(5 / 25, abs=0.01)
    one = solution.track(aperture=0.5, start=[(33, 44, 15)])
    assert one.exits.tolist() == ["well 0"]
    assert one.ends[0] == pytest.approx([3, 4, 15], abs=3)
    assert one.times == pytest.approx([0.1 * math.pi * 50**2], rel=0.05)


@pytest.mark.parametrize("k", [1e-6, 30])
def test_particles_pass_through_an_idle_hole_between_rock_and_sheets(k):
    """It is the only way through a seal, and the sheet on the seal has a side of its own."""
    hole = Borehole([(47, 18), (52, 2)], 0, radius=0.01)
    rock = Rock(
        1, resistance=math.inf, porosity=0.2, boundary={"ymax": Flux(-0.01), "ymin": Pressure(0)}
    )
    solution = SurfaceDarcy(
        Surface(y - 10, box=((0, 0), (100, 20)), h=2),
        permeability=k,
        boundary={"xmin": Pressure(0)},
        wells=[hole],
        rock=rock,
    ).solve()
    particles = solution.track(20_000, aperture=1e-9)
    assert set(particles.exits) <= {"xmin", "ymin"}
    assert np.mean(particles.exits == "xmin") == pytest.approx(solution.flux("xmin"), abs=0.01)
    back = solution.track(2000, aperture=1e-9, backward=True)
    assert set(back.exits) == {"ymax"}

"""Particles together with the other features, and the fluxes that they follow."""

import csv
import io

import numpy as np
import pytest
import trimesh
from examples import DROP, SLAB, SPHERE, UNIT, WAVY, ball, cube, halves, long, strip
from matplotlib.image import imread
from ngsolve import x, y, z
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy, Well
from ngs_surface_darcy.common import stages

SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]
BELT = {"top": z - 0.7, "bottom": -0.7 - z}
DOWN = {"top": Pressure(1), "bottom": Pressure(0)}
#: Through that belt of the unit sphere: its area, over the flow π / artanh 0.7.
BELT_TIME = 2.8 * np.arctanh(0.7)


def test_the_fluxes_balance_and_are_those_of_the_solution():
    sheets = [
        Sheet(WAVY - 0.5),
        strip((0.4, 0), (0.6, 1)),
        Sheet.disc((0.8, 0.5, 0.5), (1, 2, 0), 0.3),
    ]
    solution = SurfaceDarcy(
        Surface.network(sheets, box=UNIT, h=0.15),
        boundary=DROP,
        source=x - 0.3,
        wells=[Well((0.2, 0.3, 0.55), -0.4, sheet=0)],
    ).solve()
    fluxes = solution._tracker.fluxes
    assert fluxes.flows.sum(axis=1) == pytest.approx(fluxes.sources, abs=1e-14, rel=0)
    by_edge = np.bincount(fluxes.tiling.edges, fluxes.flows.ravel())
    by_edge[fluxes.terminals.edges] -= fluxes.terminals.flows
    np.subtract.at(by_edge, fluxes.crossings.edges, fluxes.crossings.flows[:, None] * (1, -1))
    assert abs(by_edge).max() < 1e-14
    outflows = np.bincount(fluxes.terminals.labels, fluxes.terminals.flows)
    assert outflows[[0, 1, -1]] == pytest.approx([*map(solution.flux, DROP), 0.4])
    passed = np.bincount(fluxes.crossings.traces, fluxes.crossings.flows)
    assert passed == pytest.approx(solution.trace_flows, abs=1e-8)


def test_zones_tensors_and_gravity_in_map_coordinates():
    east, north = 5e5, 7e6
    box = (east, north, -100), (east + 100, north + 100, 0)
    surface = Surface(z + 20 + 0.75 * (x - east), box=box, h=20, zones={"tight": x - east - 37})
    k = {"tight": 1e-12, "default": np.diag([1e-6, 5e-6, 1e-6])}
    held = {"xmin|xmax": Pressure(1e5)}
    solution = SurfaceDarcy(surface, permeability=k, force=(0, 0, -1e4), boundary=held).solve()
    particles = solution.track(200, aperture={"tight": 1e-4, "default": 1e-3})
    lengths = 1.25 * np.array([37, 63])
    speed = 75 * 1e4 / (lengths @ [1e12, 1e6])
    assert particles.times == pytest.approx(lengths @ [1e-4, 1e-3] / speed, rel=1e-4)


@pytest.mark.parametrize("has_trace", [True, False])
def test_the_pieces_that_were_kept(has_trace):
    way = [strip((0, 0.2), (0.5, 0.2)), strip((0.5, 0.2), (1, 0.2))]
    cross = [Sheet.disc((0.5, 0.5, 0.7), normal, 0.2) for normal in np.eye(3)[:2]]
    sheets = (way if has_trace else [strip((0, 0.2), (1, 0.2))]) + cross
    surface = Surface.network(sheets, box=UNIT, h=0.2).connected_to("xmin", "xmax")
    particles = SurfaceDarcy(surface, boundary=DROP).solve().track(100, aperture=3)
    assert particles.times == pytest.approx(3)


def test_materials_of_a_users_mesh():
    k = {"sand": 4, "clay": 1}
    solution = SurfaceDarcy(Surface(z - 0.43, mesh=halves()), permeability=k, boundary=DROP).solve()
    assert solution.track(100, aperture=k).times == pytest.approx(2.5 * (1 / 8 + 1 / 2), rel=1e-5)


@pytest.mark.parametrize("order", [1, long(3), long(4)])
def test_every_order(order):
    belt = Surface(SPHERE, box=cube(1.3), h=0.2, trim=BELT, order=order)
    orders = {"velocity_order": max(order - 1, 1), "pressure_order": order}
    times = SurfaceDarcy(belt, boundary=DOWN, **orders).solve().track(300, aperture=1).times
    assert np.median(times) == pytest.approx(BELT_TIME, rel=0.02 if order == 1 else 0.002)


@pytest.mark.parametrize("kind", ["scan", long("file")])
def test_scans_and_files(kind, tmp_path):
    if kind == "scan":
        radii = np.linalg.norm(np.mgrid[*[slice(-1.3, 1.3, 27j)] * 3], axis=0)
        belt = Surface.from_voxels(radii, box=cube(1.3), level=1, h=0.2, trim=BELT)
    else:
        trimesh.creation.icosphere(4).export(tmp_path / "ball.stl")
        belt = Surface.from_file(tmp_path / "ball.stl", h=0.1, trim=BELT)
    times = SurfaceDarcy(belt, boundary=DOWN).solve().track(300, aperture=1).times
    assert np.median(times) == pytest.approx(BELT_TIME, rel=0.01)


def test_a_list_of_starts_and_of_exits():
    wells = [Well((0.2, 0), 1), Well((0.5, 0), 2), Well((0.8, 0), 1)]
    line = Surface(y, box=((0, -1), (1, 1)), h=0.05)
    solution = SurfaceDarcy(line, wells=wells, boundary={"xmin|xmax": Pressure(0)}).solve()
    particles = solution.track(300, aperture=1, start=[wells[0], "well 1"])
    assert np.sort(particles.starts[:, 0]) == pytest.approx(
        np.repeat([0.2, 0.5], [100, 200]), abs=1e-6
    )
    assert particles.breakthrough(1e3, exit=["xmin", "xmax"]) == 1


def test_both_ways_round_a_circle():
    circle = Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.1)
    wells = [Well((1, 0), 1), Well((0, 1), -1)]
    times = SurfaceDarcy(circle, wells=wells).solve().track(400, aperture=1).times
    assert np.sort(times) == pytest.approx(np.pi * np.repeat([2 / 3, 6], [300, 100]), rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "radius"), [(0, None), (1, 1e-3)])
def test_a_doublet_on_a_sphere(seed, radius):
    turn, angle = Rotation.random(None, np.random.default_rng(seed)), 0.45
    points = [turn.apply((sign * np.sin(angle), 0, np.cos(angle))) for sign in (1, -1)]
    wells = [Well(p, sign, radius=radius) for p, sign in zip(points, (1, -1), strict=True)]
    solution = SurfaceDarcy(Surface(SPHERE, box=cube(1.1), h=0.05), wells=wells).solve()
    # The stereographic projection makes it a doublet in the plane.
    c, potentials = np.tan(angle / 2), np.linspace(-15, 15, 3001)
    w = np.exp(potentials[:, None] + 1j * np.pi * (np.arange(1000) + 0.5) / 1000)
    slopes = 4 * c * w / (w + 1) ** 2 / (1 + abs(c * (w - 1) / (w + 1)) ** 2)
    exact = 2 * np.pi * np.trapezoid(abs(slopes) ** 2, potentials, axis=0)
    times = solution.track(aperture=1).times
    assert np.quantile(times, SHARES) == pytest.approx(np.quantile(exact, SHARES), rel=0.01)


def test_from_a_well_on_a_refined_grid():
    disc = Surface(z, box=((-1.1, -1.1, -0.2), (1.1, 1.1, 0.2)), h=0.2, trim=ball((0, 0), 1))
    well = Well((0, 0, 0.01), 2, radius=0.01)
    solution = SurfaceDarcy(disc, wells=[well], boundary={"rim": Pressure(0)}).solve(accuracy=0.02)
    assert len(solution.info.history) > 1
    times = solution.track(500, aperture=3, start=well).times
    assert np.median(times) == pytest.approx(3 * np.pi / 2, rel=0.005)


def test_in_a_network_the_mean_time_is_the_volume_over_the_flow_both_ways():
    sheets = [strip((0, 0.2), (1, 0.7)), strip((0, 0.8), (1, 0.3))]
    k = {0: 1 + y, 1: 3 - 2 * x * y}
    surface = Surface.network(sheets, box=UNIT, h=0.15)
    solution = SurfaceDarcy(surface, permeability=k, boundary=DROP).solve()
    forward, backward = (solution.track(aperture=1 + z, backward=b).times for b in (False, True))
    volume = 1.25**0.5 * (1.45 + 1.55)
    assert forward.mean() == pytest.approx(volume / solution.flux("xmax"), rel=0.005)
    assert np.quantile(backward, SHARES) == pytest.approx(np.quantile(forward, SHARES), rel=0.02)


def test_parallel_sheets_get_their_shares():
    surface = Surface.network(
        [strip((0, 0.2), (1, 0.2)), strip((0, 0.7), (1, 0.7))], box=UNIT, h=0.3
    )
    solution = SurfaceDarcy(surface, permeability={0: 1, 1: 3}, boundary=DROP).solve()
    times = np.sort(solution.track(400, aperture=1).times)
    assert times == pytest.approx(np.repeat([1 / 3, 1], [300, 100]))


def test_water_that_circles_is_stagnant(sphere):
    solution = SurfaceDarcy(sphere, force=(-y, x, 0)).solve()
    assert list(solution.track(aperture=1, start=[(1, 0, 0)]).exits) == ["stagnant"]


def test_pathlines_show_in_pictures(tmp_path):
    solution = SurfaceDarcy(Surface(z, box=SLAB, h=0.25), boundary=DROP).solve()
    particles = solution.track(5, aperture=1)
    for name, paths in {"bare": None, "lined": particles}.items():
        solution.plot(arrows=0, paths=paths).savefig(tmp_path / f"{name}.png")
        solution.draw(tmp_path / f"{name}.html", paths=paths)
    changed = imread(tmp_path / "bare.png") != imread(tmp_path / "lined.png")
    assert 1e-3 < changed.any(axis=2).mean() < 0.1
    assert (tmp_path / "lined.html").stat().st_size > (tmp_path / "bare.html").stat().st_size
    times, shares = particles.plot().axes[0].lines[0].get_data()
    assert np.array_equal(shares, times > 1)


def test_a_name_stays_text_in_the_table():
    name = '=A1,"x"'
    surface = Surface(z, box=SLAB, h=0.25, trim={name: x - 0.8})
    solution = SurfaceDarcy(surface, boundary={"xmin": Pressure(1), name: Pressure(0)}).solve()
    rows = list(csv.reader(io.StringIO(solution.track(2, aperture=1).to_csv())))
    assert [row[-1] for row in rows] == ["exit", "'" + name, "'" + name]


def test_a_terminal_shows_progress(monkeypatch):
    solution = SurfaceDarcy(Surface(z, box=SLAB, h=0.25), boundary=DROP).solve()
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(stages, "PATIENCE", 0)
    solution.track(77, aperture=1)
    assert "particles" in terminal.getvalue()
    assert "/77" in terminal.getvalue()

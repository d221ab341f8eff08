"""Flow in time without wells, the volume that is stored, and what a run gives its user."""

import io
import tracemalloc
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from examples import DROP, HARMONIC, SLAB, SPHERE, UNIT, WAVY, cube, halves, long, rate, strip
from ngsolve import cos, exp, pi, sin, x, y, z

from ngs_surface_darcy import (
    Borehole,
    Flux,
    Pressure,
    Solution,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)
from ngs_surface_darcy.common import stages


@pytest.fixture(scope="module")
def square():
    return SurfaceDarcy(Surface(z - 0.03, box=SLAB, h=0.125), boundary=DROP)


@pytest.mark.parametrize(
    ("order", "sizes"), [long(1, (0.1, 0.05)), (2, (0.3, 0.15)), long(3, (0.2, 0.1))]
)
def test_a_harmonic_decays_at_its_rate_with_the_steady_orders(order, sizes):
    errors, orders = [], {"pressure_order": order, "velocity_order": max(order - 1, 1)}
    for h in sizes:
        problem = SurfaceDarcy(Surface(SPHERE, box=cube(1.3), h=h, order=order), **orders)
        late = problem.evolve([0.1, 0.2], storage=2, initial=HARMONIC["pressure"])[-1]
        found = late.errors(**{name: exp(-1.2) * f for name, f in HARMONIC.items()})
        errors.append([found.pressure_l2, found.pressure_h1, found.velocity_l2])
    assert (rate(*errors) > np.array([order + 1, order, order]) - 0.25).all()


def test_late_times_reach_the_steady_solution():
    problem = SurfaceDarcy(
        Surface(WAVY, box=SLAB, h=0.1, zones={"clay": 0.8 - x}),
        permeability={"clay": 1e-3, "default": np.diag([2, 1, 1])},
        force=(0, 0, -3),
        source=y,
        boundary=DROP | {"ymin": Flux(-0.5)},
        wells=[Well((0.4, 0.5, 0), pressure=3, radius=1e-3)],
    )
    late, steady = problem.evolve([1e4, 1e14], storage=lambda p: 1 + p[:, 0]), problem.solve()
    for solution in late:
        assert solution.wells[0].rate == pytest.approx(steady.wells[0].rate, rel=1e-6)
        assert solution.flux("xmax") == pytest.approx(steady.flux("xmax"), rel=1e-6)
        assert solution.error_estimate == pytest.approx(steady.error_estimate, rel=1e-5)


def test_a_sealed_piece_stores_what_is_injected(sphere):
    storage, times = 2 + x, np.array([1, 2, 3, 1e9])
    well = Well((0, 0, 1), [(0.5, 3), (2.5, -1)])
    run = SurfaceDarcy(sphere, source=1 + z).evolve(times, storage=storage, wells=[well])
    stored = [run.surface.integrate(storage * solution.pressure) for solution in run]
    pumped = 3 * (times - 0.5) - 4 * (times - 2.5).clip(0)
    assert stored == pytest.approx(run.surface.integrate(1 + z) * times + pumped, rel=1e-6)


def test_a_sealed_piece_that_is_fed_through_a_side_starts_at_rest():
    problem = SurfaceDarcy(Surface(z - 0.03, box=SLAB, h=0.1), boundary={"xmin": Flux(-1)})
    start, early, late = problem.evolve([0, 0.02, 5], storage=1)
    assert start.pressure_at((0, 0.5, 0.03)) == 0
    assert early.pressure_at((0, 0.5, 0.03)) == pytest.approx(2 * (0.02 / np.pi) ** 0.5, rel=2e-3)
    assert late.pressure_at((0, 0.5, 0.03)) == pytest.approx(5 + 1 / 3, rel=1e-5)


def test_an_initial_pressure_decays_through_the_sides(square):
    initial, times = 1 - x + sin(pi * x) * cos(pi * y), [0, 0.01, 0.1]
    for time, solution in zip(times, square.evolve(times, storage=1, initial=initial), strict=True):
        left = np.exp(-2 * np.pi**2 * time)
        assert solution.pressure_at((0.5, 0, 0.03)) == pytest.approx(0.5 + left, rel=2e-3)
    with pytest.warns(SurfaceDarcyWarning, match="initial differs from the Pressure"):
        square.evolve([1e-4], storage=1, initial=0)
    terms = (-1.0) ** np.arange(1, 9) * np.exp(-((np.arange(1, 9) * np.pi) ** 2) * 0.1)
    flow = square.evolve([0.1], storage=1, initial=0)[0].flux("xmax")
    assert flow == pytest.approx(1 + 2 * terms.sum(), rel=2e-3)


def test_a_steady_start_stays(square):
    for initial in (square.solve(), 1 - x):
        assert square.evolve([1e-6], storage=1, initial=initial)[0].flux("xmax") == pytest.approx(1)


def test_materials_store_in_proportion():
    problem = SurfaceDarcy(Surface(z - 0.43, mesh=halves()))
    run = problem.evolve([100], storage={"sand": 3, "clay": 1}, initial={"sand": 0, "clay": 8})
    assert run[0].pressure_at((0.2, 0.5, 0.43)) == pytest.approx(2)


def test_sealed_sheets_that_a_borehole_joins():
    sheets = [strip((0, 0.3), (1, 0.3)), strip((0, 0.7), (1, 0.7))]
    surface = Surface.network(sheets, box=UNIT, h=0.1)
    wells = [Borehole([(0.5, 0.5, 1), (0.5, 0.5, 0)], 0, radius=1e-3)]
    run = SurfaceDarcy(surface, wells=wells).evolve(
        [1, 1e3], storage={0: 1, 1: 3}, initial={0: 8, 1: 0}
    )
    assert run[0].wells[0].contacts[0].rate > 0
    assert run.pressures[1] == pytest.approx(2)
    with pytest.warns(SurfaceDarcyWarning, match="pierces a sealed piece"):
        SurfaceDarcy(surface, boundary={"xmin": {0: Pressure(5)}}, wells=wells).evolve(
            [1], storage=1
        )


def test_a_thousand_times_take_no_more_memory_than_ten(square):
    peaks = []
    for count in (10, 10, 1000):
        tracemalloc.start()
        run = square.evolve(np.geomspace(0.1, 10, count), storage=1, initial=0)
        peaks.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
    assert len(run) == 1000
    assert [type(solution) for solution in run[::400]] == [Solution] * 3


def test_a_series_of_files(square, tmp_path):
    run = square.evolve([0.1, 0.25], storage=1, initial=0)
    run.write_vtk(tmp_path / "a <b> & c")
    frames = ElementTree.parse(tmp_path / "a <b> & c.pvd").findall(".//DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == [0.1, 0.25]
    last = meshio.read(tmp_path / frames[1].get("file"))
    assert last.point_data["pressure"] == pytest.approx(run[1].pressure_at(last.points), abs=1e-9)
    assert len([*tmp_path.rglob("*.vtu")]) == 2
    with pytest.raises(SurfaceDarcyError, match="Could not make the folder"):
        run.write_vtk(tmp_path / "missing" / "run.pvd")


def test_a_terminal_shows_progress(square, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(stages, "PATIENCE", 0)
    square.evolve([1], storage=1, initial=0)
    assert "solves" in terminal.getvalue()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *[({"storage": s}, "storage must be a positive") for s in (0, -1, None)],
        ({"storage": x - 0.5}, "storage is not positive"),
        ({"storage": (1, 2)}, "storage must be scalar"),
        *[({"times": t}, "times must rise, but") for t in ([1, 3, 2], [1, 1])],
        *[({"times": t}, "rise from zero") for t in ([], [-1, 1], [0], [[1, 2]])],
        ({"times": [1, np.inf]}, "finite"),
        ({"initial": "steady"}, "initial must be"),
        ({"solver": "euler"}, "Unknown solver"),
    ],
)
def test_bad_input(square, options, words):
    with pytest.raises(SurfaceDarcyError, match=words):
        square.evolve(**{"times": [1], "storage": 1} | options)


def test_what_cannot_be_combined_is_refused(square, sphere):
    run = square.evolve([1], storage=1)
    with pytest.raises(SurfaceDarcyError, match="track needs a steady flow"):
        run[0].track(aperture=1)
    with pytest.raises(SurfaceDarcyError, match="no well has a radius"):
        run.plot()
    with pytest.raises(SurfaceDarcyError, match=r"another Surface.*pressure_at"):
        SurfaceDarcy(sphere).evolve([1], storage=1, initial=run[0])

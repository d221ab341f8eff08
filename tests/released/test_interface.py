"""Released names, signatures and meanings. Later releases may add to them, and change nothing."""

import dataclasses
import inspect
import logging
import math
from collections.abc import Sequence
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import scipy.sparse
from examples import DROP, SLAB, UNIT, ball, cube, strip
from matplotlib.figure import Figure
from ngsolve import GridFunction, Integrate, Mesh, x, y, z

import ngs_surface_darcy as package
from ngs_surface_darcy import (
    Borehole,
    Flux,
    Manufactured,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    Well,
)

REQUIRED, ANY = inspect.Parameter.empty, object()
BAND = {"comm": None, "max_elements": 4_000_000}
METHOD = {
    "velocity_order": 1,
    "pressure_order": 2,
    "stabilization": "normal",
    "tau": 0.1,
    "alpha": None,
}
WALLS = {"trim": None, "zones": None}
SOLVE = {"solver": "auto", "tol": 1e-10}
ROCK = {"porosity": 0, "diffusivity": 0, "decay": 0}
#: For each callable, its leading arguments in order, and its keywords with their defaults.
SIGNATURES = {
    "Surface": (["levelset"], {"box": None, "h": None, "mesh": None, "order": 2} | BAND | WALLS),
    "Surface.from_file": (["path"], {"h": REQUIRED, "sheet": False, "order": 1} | BAND | WALLS),
    "Surface.from_voxels": (
        ["values"],
        {"box": REQUIRED, "level": 0.0, "h": None, "order": 2, "smoothing": None} | BAND | WALLS,
    ),
    "Surface.network": (
        ["sheets"],
        {"box": REQUIRED, "h": REQUIRED, "order": 2, "gap": None} | BAND,
    ),
    "Surface.largest_piece": ([], {}),
    "Sheet": (["levelset"], {"trim": None, "h": None}),
    "Sheet.polygon": (["vertices", "h"], {"h": None}),
    "Sheet.polyline": (["points", "h"], {"h": None}),
    "Sheet.disc": (["center", "normal", "radius", "h"], {"h": None}),
    "Sheet.from_file": (["path", "h"], {"h": None}),
    "read_fractures": (["path"], {}),
    "Surface.integrate": (["cf"], {}),
    "SurfaceDarcy": (
        ["surface"],
        {"source": 0, "force": None, "permeability": 1, "boundary": None, "wells": (), **METHOD},
    ),
    "SurfaceDarcy.solve": (
        [],
        {**SOLVE, "accuracy": None, "source": ANY, "force": ANY, "wells": ANY},
    ),
    "SurfaceDarcy.evolve": (
        ["times"],
        {"storage": REQUIRED, "initial": None, "solver": "auto", "source": ANY, "wells": ANY},
    ),
    "SurfaceDarcy.matrix": ([], {}),
    "SurfaceDarcy.condition_number": ([], {}),
    "Pressure": (["value"], {}),
    "Flux": (["value"], {}),
    "Well": (["point", "rate"], {"rate": None, "pressure": None, "radius": None, "sheet": None}),
    "Borehole": (["path", "rate"], {"rate": None, "pressure": None, "radius": REQUIRED}),
    "Solution.pressure_at": (["points"], {"sheet": None}),
    "Solution.velocity_at": (["points"], {"sheet": None}),
    "Solution.flux": (["name"], {"sheet": None}),
    "Solution.track": (
        ["count"],
        {"count": 10_000, "aperture": REQUIRED, "start": None, "backward": False, "seed": 0},
    ),
    "Solution.errors": ([], {"pressure": REQUIRED, "velocity": REQUIRED}),
    "Solution.draw": (["path"], {"path": None, "paths": None}),
    "Solution.plot": (
        [],
        {"color": "pressure", "arrows": 400, "view": (35, -60), "cmap": "viridis"}
        | {"limits": None, "log": None, "z_scale": 1, "paths": None},
    ),
    "Solution.write_vtk": (["path"], {"band": False}),
    "Particles.breakthrough": (["times"], {"exit": None} | ROCK),
    "Particles.paths": (["count"], {"count": 100}),
    "Particles.plot": ([], ROCK),
    "Particles.to_csv": ([], {}),
    "Particles.write_vtk": (["path"], {"count": 1000}),
    "block_permeability": (["surface", "permeability"], {"permeability": 1}),
    "Manufactured": (["levelset"], {"pressure": REQUIRED, "velocity": REQUIRED, "permeability": 1}),
    "convergence_study": (
        ["exact"],
        {"box": REQUIRED, "h": REQUIRED, "order": 2, "boundary": None, "quiet": False}
        | METHOD
        | SOLVE
        | BAND,
    ),
}


def test_exports():
    names = {name.split(".")[0] for name in SIGNATURES}
    assert names | {"SurfaceDarcyError", "SurfaceDarcyWarning"} <= set(package.__all__)
    assert issubclass(package.SurfaceDarcyError, Exception)
    assert issubclass(package.SurfaceDarcyWarning, UserWarning)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    target = package
    for part in name.split("."):
        target = getattr(target, part)
    found = {k: p for k, p in inspect.signature(target).parameters.items() if k != "self"}
    leading, keywords = SIGNATURES[name]
    assert list(found)[: len(leading)] == leading
    assert all(found[key].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD for key in leading)
    for key, default in keywords.items():
        assert found[key].kind is not inspect.Parameter.POSITIONAL_ONLY
        assert default in (REQUIRED, ANY) or found[key].default == default
    optional = found.keys() - {*leading, *(k for k, d in keywords.items() if d is REQUIRED)}
    assert all(found[key].default is not REQUIRED for key in optional)


@pytest.fixture(scope="module")
def plane():
    return Surface(0.1 - z, box=SLAB, h=0.3)


def test_meanings_of_a_surface(plane):
    assert type(plane.area) is type(plane.integrate(x)) is float
    assert plane.integrate(plane.normal) == pytest.approx([0, 0, -1])
    assert plane.integrate([[1, x, 0], [y, z, 0]]) == pytest.approx(
        np.array([[1, 0.5, 0], [0.5, 0.1, 0]])
    )
    assert Integrate(x**5 * plane.measure, plane.mesh) == pytest.approx(1 / 6)
    assert isinstance(plane.mesh, Mesh)
    assert plane.mesh.ne == 6 * 4 * 4  # ceil(side / h) cells a side, and only those that are cut
    assert plane.mesh.GetMaterials() == ("default",)
    assert {"xmin", "xmax", "ymin", "ymax"} <= set(plane.mesh.GetBoundaries())
    assert plane.mesh.deformation is None
    assert isinstance(plane.deformation, GridFunction)
    assert Surface(z, box=SLAB, h=0.3, order=1).deformation is None


def test_meanings_of_a_problem_and_its_solution(plane, tmp_path, caplog):
    """With K = 2, f = 4 and g = (1, 0, ·): u = 4x − 1 and p = 1 + 1.5x − x²."""
    problem = SurfaceDarcy(
        plane,
        source=4,
        force=(1, 0, 7),
        permeability=2,
        boundary={"xmin": Pressure(1), "xmax": Flux(3)},
    )
    with caplog.at_level(logging.INFO, "ngs_surface_darcy"):
        solution = problem.solve()
    assert caplog.records
    assert solution.surface is plane
    assert (solution.pressure.dim, solution.velocity.dim) == (1, 3)
    assert solution.pressure.space.mesh is solution.velocity.space.mesh is plane.mesh
    assert solution.pressure_at([(0.5, 0.5, 0.2)]) == pytest.approx([1.5])
    assert solution.velocity_at((0.5, 0.5, 0.1)) == pytest.approx([1, 0, 0], abs=1e-8)
    assert (solution.flux("xmin"), solution.flux("xmin|xmax")) == pytest.approx((1, 4))
    errors = solution.errors(pressure=1.5 * x - x * x, velocity=(4 * x - 1, 2, 0))
    assert (errors.velocity_l2, errors.pressure_h1, errors.pressure_l2) == pytest.approx((2, 1, 1))

    info, matrix = solution.info, problem.matrix()
    assert scipy.sparse.issparse(matrix)
    assert matrix.shape[0] == info.unknowns == 3 * plane.mesh.nv + solution.pressure.space.ndof
    assert (info.solver, info.imbalance) == ("direct", 0)
    assert info.iterations > 0 <= info.residual <= 1e-10
    assert all(seconds >= 0 for seconds in info.seconds.values())

    injected = problem.solve(source=0, force=None, wells=[Well((0.5, 0.5, 0.1), 5)])
    assert injected.flux("xmin") == pytest.approx(2)
    assert isinstance(solution.plot(color="speed", arrows=0), Figure)
    for band in (False, True):
        solution.write_vtk(tmp_path / "flow.vtu", band=band)
        assert {"pressure", "velocity"} <= meshio.read(tmp_path / "flow.vtu").point_data.keys()


def test_meanings_of_the_small_objects():
    assert (Pressure(2).value, Flux(value=3).value) == (2, 3)
    well = Well(point=[0, 1], rate=2)
    assert (well.point, well.rate) == ((0, 1), 2)
    assert dataclasses.replace(well, rate=3) == Well((0, 1), 3)


def test_meanings_of_the_verification(plane):
    exact = Manufactured(0.1 - z, pressure=x * y, velocity=(x, 0, 5), permeability=2)
    names = "levelset", "pressure", "permeability", "normal", "velocity", "source", "force"
    means = np.hstack([plane.integrate(getattr(exact, name)) for name in names])
    assert means == pytest.approx([0, 0.25, 2, 0, 0, -1, 0.5, 0, 0, 1, 0.75, 0.5, 0])

    circle = Manufactured(ball((0, 0), 1), pressure=x * y, velocity=(y, 0))
    study = package.convergence_study(circle, box=cube(1.5, 2), h=[0.11, 0.05], quiet=True)
    assert study.h == pytest.approx([3 / 28, 0.05])
    assert study.unknowns[0] < study.unknowns[1]
    assert list(study.errors) == list(study.rates) == ["velocity_l2", "pressure_h1", "pressure_l2"]
    assert study.to_csv().startswith("h,unknowns,velocity_l2,velocity_l2_rate")
    assert study.to_latex().startswith(r"\begin{tabular}")
    assert isinstance(study.plot(), Figure)


def test_meanings_of_rims_zones_and_pieces(tmp_path):
    strips = Surface(
        (z - 0.3) * (z + 0.3), box=SLAB, h=0.1, trim=x + z - 0.6, zones={"south": y - 0.25}
    )
    assert sorted(strips.piece_areas) == pytest.approx([0.3, 0.9])
    assert strips.largest_piece().area == pytest.approx(0.9)
    assert strips.mesh.GetMaterials() == ("default", "south")
    assert "rim" in strips.mesh.GetBoundaries()
    assert strips.integrate({"south": 1, "default": 0}) == pytest.approx(0.3)
    assert strips.data == {}
    SurfaceDarcy(strips).solve().write_vtk(tmp_path / "flow.vtu")
    assert set(meshio.read(tmp_path / "flow.vtu").cell_data["zone"][0]) == {0, 1}


def test_meanings_of_sheets_and_networks(tmp_path):
    (tmp_path / "polygons.dat").write_text("nPolygons: 1\n4 {0,0,0} {1,0,0} {1,1,0} {0,1,0}\n")
    (tmp_path / "aperture.dat").write_text("aperture\n-7 0 0 2\n")
    sheets = package.read_fractures(path=tmp_path)
    assert list(sheets) == ["1"]
    assert sheets["1"].data == {"aperture": 2}
    assert sheets["1"].bounds == pytest.approx(np.array([(0, 0, 0), (1, 1, 0)]))
    assert Sheet(z).bounds is None
    assert Surface.network(sheets, box=SLAB, h=0.3).data == {"aperture": {"1": 2}}

    network = Surface.network(
        [sheets["1"], Sheet.disc((0.5, 0.5, 0.3), (0, 0, 1), 0.2)], box=SLAB, h=0.3
    )
    assert network.mesh.GetMaterials() == ("0", "1")
    assert network.piece_areas == pytest.approx([1, 0.04 * np.pi], rel=1e-3)
    sides = {"xmin": Pressure(6), "xmax": Pressure(5)}
    solution = SurfaceDarcy(network, permeability={0: 3, "1": 1}, boundary=sides).solve()
    assert solution.flux("xmax") == pytest.approx(3)
    assert solution.pressure_at((0.5, 0.5, 0.3)) == pytest.approx(0, abs=1e-9)
    solution.write_vtk(tmp_path / "flow.vtu")
    assert set(meshio.read(tmp_path / "flow.vtu").cell_data["sheet"][0]) == {0, 1}


def test_meanings_of_wells_and_accuracy():
    """On a line from 0 to 1 that is held at zero at both ends, a bore of radius r in the middle
    has the pressure Q (½ − r) / 2."""
    line = Surface(y - 0.51, box=((0, 0), (1, 1)), h=0.02)
    problem = SurfaceDarcy(line, boundary={"xmin|xmax": Pressure(0)})
    (point,) = problem.solve(wells=[Well((0.5, 0.5), 2)]).wells
    assert (point.rate, point.pressure, point.radius) == (2, None, None)
    assert point.point == pytest.approx((0.5, 0.51))
    solution = problem.solve(wells=[Well((0.5, 0.5), pressure=0.49, radius=0.01)], accuracy=0.1)
    (bore,) = solution.wells
    assert (bore.rate, bore.pressure, bore.radius) == pytest.approx((2, 0.49, 0.01), rel=1e-3)
    last = solution.info.history[-1]
    assert last.error_estimate == solution.error_estimate <= 0.1
    assert (last.elements, last.unknowns) == (solution.surface.mesh.ne, solution.info.unknowns)
    assert last.iterations > 0 < last.seconds
    assert package.SurfaceDarcyWarning("doubt").places is None


def test_the_order_of_the_unknowns(plane):
    """Of u = (1, 2, 0) and p = x, the form gives ½ ∫ |u|² + ½ ∫ |∇p|², and ± ½ ∫ u · ∇p."""
    problem = SurfaceDarcy(plane)
    solution, matrix = problem.solve(), problem.matrix()
    pressure = GridFunction(solution.pressure.space)
    pressure.Set(x)
    u = np.concatenate([np.repeat([1, 2, 0], plane.mesh.nv), np.zeros(len(pressure.vec))])
    p = np.concatenate([np.zeros(3 * plane.mesh.nv), pressure.vec.FV().NumPy()])
    products = [first @ matrix @ second for first in (u, p) for second in (u, p)]
    assert products == pytest.approx([2.5, 0.5, -0.5, 0.5])
    assert problem.condition_number() > 1


@pytest.fixture(scope="module")
def tee():
    """A floor, a wall that stands on its middle and reaches the top, and a loose shelf."""
    sheets = {
        "floor": strip((0, 0.5), (1, 0.5)),
        3: strip((0.5, 0.5), (0.5, 1)),
        "shelf": strip((0, 0.2), (0.3, 0.2)),
    }
    return Surface.network(sheets, box=UNIT, h=0.25)


def test_meanings_of_traces_and_single_sheets(tee):
    """The flow 1 goes half along the floor, and then up the wall."""
    (trace,) = tee.traces
    assert (trace.sheets, trace.length) == (("floor", 3), pytest.approx(1))
    assert trace.points[:, ::2] == pytest.approx(0.5)
    assert tee.connected_to("xmin", "zmax").area == pytest.approx(1.5)
    assert tee.connected_to("xmin|zmax").area == pytest.approx(1.8)

    sides = {"xmin": {"floor": Pressure(1), "shelf": Pressure(7)}, "zmax": Pressure(0)}
    solution = SurfaceDarcy(tee, boundary=sides).solve()
    assert solution.trace_flows == pytest.approx([1])
    fluxes = [solution.flux("xmin", sheet=sheet) for sheet in ("floor", "shelf")]
    assert fluxes == pytest.approx([-1, 0], abs=1e-6)
    point = (0.4, 0.5, 0.55)
    assert solution.pressure_at(point, sheet="floor") == pytest.approx(0.6)
    assert solution.pressure_at(point, sheet=3) == pytest.approx(0.45)
    assert solution.velocity_at(point, sheet=3) == pytest.approx([0, 0, 1], abs=1e-6)


def test_meanings_of_a_polyline_and_a_block(plane):
    line = Sheet.polyline([(0, 0), (3, 4), (3, 1)])
    assert line.bounds == pytest.approx(np.array([(0, 0), (3, 4)]))
    assert Surface.network([line], box=cube(5, 2), h=1).area == pytest.approx(8)
    assert plane.traces == []
    assert package.block_permeability(plane, 3) == pytest.approx(np.diag([3, 3, 0]), abs=1e-7)


def test_meanings_of_a_borehole():
    """Lines with K = 1 and 3, held at zero at both ends, share a rate as 1 to 3. The bore has the
    pressure Q (½ − r) / 2K of either."""
    sheets = {"low": Sheet.polygon([(0, 0.25), (1, 0.25)]), 7: Sheet(y - 0.75)}
    lines = Surface.network(sheets, box=((0, 0), (1, 1)), h=0.02)
    given = {"permeability": {"low": 1, 7: 3}, "boundary": {"xmin|xmax": Pressure(0)}}
    borehole = Borehole([(0.5, 1), (0.5, 0)], 8, radius=0.01)
    assert (borehole.path, borehole.rate, borehole.pressure) == (((0.5, 1), (0.5, 0)), 8, None)
    problem = SurfaceDarcy(lines, wells=[borehole], **given)
    (bore,) = problem.solve().wells
    assert (*bore.point, bore.rate, bore.radius) == pytest.approx((0.5, 1, 8, 0.01))
    assert bore.pressure == pytest.approx(0.49, rel=1e-3)
    assert [contact.sheet for contact in bore.contacts] == [7, "low"]
    assert [(*contact.point, contact.rate) for contact in bore.contacts] == [
        pytest.approx(row, rel=1e-3) for row in [(0.5, 0.75, 6), (0.5, 0.25, 2)]
    ]
    assert problem.matrix().shape[0] == SurfaceDarcy(lines, **given).matrix().shape[0] + 1

    held = dataclasses.replace(borehole, rate=None, pressure=0.49)
    assert problem.solve(wells=[held]).wells[0].rate == pytest.approx(8, rel=1e-3)
    assert problem.solve(wells=[Well((0.5, 0.26), 2, sheet="low")]).flux(
        "xmax", sheet="low"
    ) == pytest.approx(1)


def test_meanings_of_flow_in_time(tmp_path):
    """A sealed line stores what it gets: S ∫ p rises by the volume of the source and the wells."""
    line = Surface(y - 0.51, box=((0, 0), (1, 1)), h=0.02)
    wells = [Well((0.3, 0.5), [(1, 4), (2, 0)]), Well((0.7, 0.5), 0, radius=0.01)]
    problem = SurfaceDarcy(line)
    run = problem.evolve([1, 2, 20], storage=2, initial=5, source=6, wells=wells)
    assert isinstance(run, Sequence)
    assert (len(run), run.times.tolist()) == (3, [1, 2, 20])
    assert all(isinstance(state, package.Solution) for state in run)
    assert [run.surface.integrate(state.pressure) for state in run] == pytest.approx([8, 13, 67])
    assert run.rates.tolist() == [[0, 0], [4, 0], [0, 0]]
    assert np.isnan(run.pressures[:, 0]).all()
    assert run.pressures[::2, 1] == pytest.approx([8, 67], rel=1e-4)
    assert run.info.unknowns > 0
    assert isinstance(run.plot(), Figure)
    (later,) = problem.evolve(times=[1], storage=2, initial=run[-1], source=2)
    assert later.pressure_at((0.5, 0.5)) == pytest.approx(68)

    run.write_vtk(path=tmp_path / "run.pvd")
    frames = list(ElementTree.parse(tmp_path / "run.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == [1, 2, 20]
    assert {tmp_path / f.get("file") for f in frames} == set((tmp_path / "run_files").iterdir())


def test_meanings_of_particles(plane, tmp_path):
    """With u = 4 in the aperture 2, the unit length takes the time ½, and F = ½."""
    solution = SurfaceDarcy(plane, permeability=4, boundary=DROP).solve()
    particles = solution.track(5, aperture=2)
    assert isinstance(particles, package.Particles)
    assert particles.times == pytest.approx([0.5] * 5)
    assert particles.lengths == pytest.approx([1] * 5)
    assert particles.resistances == pytest.approx([0.5] * 5)
    assert particles.ends - particles.starts == pytest.approx(np.tile([1, 0, 0], (5, 1)), abs=1e-6)
    assert particles.exits.tolist() == ["xmax"] * 5
    assert particles.breakthrough([0.4, 0.6], exit="xmax") == pytest.approx([0, 1])
    assert particles.breakthrough(1, decay=2) == pytest.approx(math.exp(-1))
    assert particles.breakthrough(1.5, porosity=0.5, diffusivity=8) == pytest.approx(math.erfc(0.5))
    assert np.array([way[-1] for way in particles.paths(2)]) == pytest.approx(particles.ends[:2])
    assert np.array_equal(solution.track(5, aperture=2, start="xmin").starts, particles.starts)

    back = solution.track(aperture=2, start=[(0.5, 0.5, 0.1)], backward=True)
    assert (*back.times, *back.exits) == (pytest.approx(0.25), "xmin")

    header, *rows = particles.to_csv().splitlines()
    assert header == "time,length,resistance,start_x,start_y,start_z,end_x,end_y,end_z,exit"
    assert [row.split(",")[-1] for row in rows] == ["xmax"] * 5
    particles.write_vtk(tmp_path / "paths.vtu", count=2)
    written = meshio.read(tmp_path / "paths.vtu")
    assert written.point_data["time"].max() == pytest.approx(0.5)
    assert (set(written.cell_data["particle"][0]), "exit" in written.cell_data) == ({0, 1}, True)
    assert isinstance(particles.plot(), Figure)
    options = {"color": 1 + x, "limits": (1, None), "log": True, "z_scale": 2, "paths": particles}
    assert isinstance(solution.plot(**options), Figure)

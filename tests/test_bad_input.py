"""Bad input gets a `SurfaceDarcyError` that names the argument or the cause."""

import sys
import tracemalloc

import numpy as np
import pytest
from examples import SLAB, SPHERE, ball, cube
from ngsolve import CF, H1, GridFunction, IfPos, Mesh, sqrt, unit_cube, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

from ngs_surface_darcy import (
    Flux,
    Manufactured,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    Well,
    convergence_study,
)

NAN = float("nan")


def refused(message):
    return pytest.raises(SurfaceDarcyError, match=message)


@pytest.fixture(scope="module")
def sheet():
    return Surface(z - 0.1, box=SLAB, h=0.25)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levelset": SPHERE + 5}, "No surface.*box"),
        ({"levelset": SPHERE * SPHERE}, "No surface"),
        ({"levelset": -x * x - y * y}, "No surface"),
        ({"levelset": CF(1)}, "No surface"),
        ({"levelset": CF(0)}, "levelset is zero everywhere"),
        ({"levelset": CF(0), "h": 1e-4}, "levelset is zero everywhere"),
        ({"levelset": IfPos(SPHERE, SPHERE, 0)}, "levelset is zero everywhere"),
        ({"levelset": CF(NAN)}, "levelset is NaN"),
        ({"levelset": SPHERE * sqrt(x)}, "levelset is"),
        ({"levelset": SPHERE * sqrt(0.91 - z)}, r"levelset is NaN.*near the surface, at \("),
        ({"levelset": SPHERE * sqrt(SPHERE * SPHERE - 0.05)}, "levelset is NaN"),
        ({"levelset": CF((x, y))}, "levelset must be scalar"),
        ({"levelset": 1j * x}, "levelset.*complex"),
        ({"levelset": "x - 1"}, "levelset must be"),
        ({"levelset": lambda p: p}, "levelset.*shape"),
        ({"levelset": lambda p: p[:, 0] > 0}, "levelset.*bool"),
        ({"levelset": lambda x, y, z: x}, "levelset must map an"),
        ({"levelset": z + 1.3}, "lies in a face"),
        ({"levelset": 1.3 - x}, "lies in a face"),
        ({"box": cube(1.3)[::-1]}, "box.*reversed"),
        ({"box": ((0, 0, 0), (1, 1, 0))}, "box.*flat"),
        ({"box": ((0, 0), (1, 1, 1))}, "box"),
        ({"box": (0, 1)}, "box must be"),
        ({"box": cube(np.inf)}, "box"),
        ({"box": None}, "box and h, or mesh"),
        ({"h": None}, "box and h, or mesh"),
        *[({"h": h}, "h must be") for h in (0, -1, NAN, np.inf, "0.1", True)],
        ({"h": 1e-12}, "larger h"),
        ({"h": 1e-320}, "larger h"),
        *[({"order": order}, "order must be") for order in (0, 5, 1.5, "2", True)],
        ({"max_elements": 500}, "max_elements=500"),
        ({"comm": "world"}, "comm must be"),
        ({"levelset": ball([1e15] * 3, 4), "box": np.add(cube(6), 1e15), "h": 1}, "origin"),
    ],
)
def test_surface(change, message):
    arguments = {"levelset": SPHERE, "box": cube(1.3), "h": 0.2} | change
    with refused(message):
        Surface(**arguments)


def test_a_huge_band_is_refused_before_the_memory_is_taken():
    tracemalloc.start()
    with refused("larger h, or raise max_elements"):
        Surface(SPHERE, box=cube(1.3), h=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_meshes():
    mesh = Mesh(unit_cube.GenerateMesh(maxh=0.5))
    for levelset, options, message in [
        (z - 0.4, {"mesh": MakeStructured3DMesh(hexes=True, nx=3)}, "simplices"),
        (y - 0.4, {"mesh": MakeStructured2DMesh(quads=True, nx=3, ny=3)}, "simplices"),
        (z - 0.4, {"mesh": mesh.ngmesh}, "ngsolve.Mesh"),
        (z - 0.4, {"mesh": mesh, "h": 0.1}, "mesh alone"),
        (z - 4, {"mesh": mesh}, "No surface"),
        (z, {"mesh": mesh}, "lies in a face"),
        (CF(0), {"mesh": mesh}, "zero everywhere"),
        (sqrt(z - 0.4) - 0.2, {"mesh": mesh}, "NaN"),
    ]:
        with refused(message):
            Surface(levelset, **options)


def test_a_surface_that_leaves_the_mesh_of_its_gridfunction():
    levelset = GridFunction(H1(Mesh(unit_cube.GenerateMesh(maxh=0.5))))
    levelset.Set(z - 0.4)
    for function in (levelset, levelset - 0.1):
        with refused("inside the mesh of a GridFunction"):
            Surface(function, box=((0, 0, 0), (1.5, 1, 1)), h=0.13, order=1)
    wide = Surface(z - 0.4, box=((0, 0, 0), (1.5, 1, 1)), h=0.13)
    for name in ("source", "permeability"):
        with refused(f"{name} holds a GridFunction whose mesh"):
            SurfaceDarcy(wide, **{name: levelset + 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity_order": 0}, "velocity_order"),
        ({"pressure_order": 5}, "pressure_order"),
        *[({"tau": tau}, "tau") for tau in (0, -1, NAN, None)],
        *[({"alpha": alpha}, "alpha") for alpha in (-0.1, 2.1, NAN, (1, 3), (1, 1, 1), "2")],
        ({"stabilization": "ghost"}, "stabilization 'ghost'.*'normal', 'full'"),
        ({"stabilization": "full", "alpha": 0}, "alpha=2"),
        ({"force": (1, 2)}, "force must have 3"),
        ({"force": 9.81}, "force must have 3"),
        ({"force": (0, NAN, 0)}, "force"),
        ({"force": (0, sqrt(x - 0.5), 0)}, r"force is NaN or infinite at \(0\.[0-4]"),
        ({"source": NAN}, "source"),
        ({"source": sqrt(x - 0.5)}, "source is NaN"),
        ({"source": sqrt(x - 0.02)}, "source is NaN"),
        ({"source": (1, 2, 3)}, "source must be scalar"),
        ({"source": "x"}, "source.*CoefficientFunction"),
        ({"source": 2}, "do not balance.*add up to 2,"),
        ({"boundary": {"xmin": Flux(1)}}, "do not balance.*add up to -1,"),
        ({"wells": [Well((0.5, 0.5, 0.1), 1), Well((0.2, 0.5, 0.1), -0.999)]}, "add up to 0.001,"),
        *[({"permeability": k}, "permeability") for k in (0, -1, NAN, None, (1, 1, 1), np.eye(2))],
        ({"permeability": x - 0.3}, r"permeability is not positive definite.*at \(0\.[0-2]"),
        ({"permeability": sqrt(x - 0.3)}, "permeability is NaN"),
        ({"permeability": np.diag([1, 0, 1])}, "not positive definite"),
        ({"permeability": -np.eye(3)}, "not positive definite"),
        ({"permeability": ((1, 2, 0), (2, 1, 0), (0, 0, 1))}, "not positive definite"),
        ({"permeability": ((1, 0.5, 0), (0, 1, 0), (0, 0, 1))}, "not symmetric"),
        ({"boundary": {"left": Pressure(0)}}, "unknown side 'left'.*'xmin', 'xmax', 'ymin'"),
        ({"boundary": {"zmax": Pressure(0)}}, "does not touch the side 'zmax'"),
        ({"boundary": {"xmin|xmax": Pressure(0), "xmax": Flux(1)}}, "two conditions.*'xmax'"),
        ({"boundary": {"xmin": Pressure(CF([1, 2]))}}, "BoundaryCF"),
        ({"boundary": {"xmin": 1}}, "Pressure or a Flux"),
        ({"boundary": [Pressure(1)]}, "boundary must be a dict"),
        ({"boundary": {"xmin": Pressure(sqrt(y - 0.5))}}, r"boundary\['xmin'\] is NaN"),
        ({"wells": [Well((0.5, 0.5, 0.5), 1)]}, r"wells.*\(0.5, 0.5, 0.5\) is off the surface"),
        ({"wells": [Well((0.5, 0.5), 1)]}, "3 coordinates"),
        ({"wells": [((0.5, 0.5, 0.1), 1)]}, "list of Well"),
    ],
)
def test_problem(sheet, options, message):
    with refused(message):
        SurfaceDarcy(sheet, **options).solve()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Well((0, NAN, 0), 1), "point of a Well"),
        (lambda: Well(0, 1), "point of a Well"),
        (lambda: Well((0, 0, 0), NAN), "rate of a Well"),
        (lambda: Pressure((1, 2)), "Pressure must be scalar"),
        (lambda: Flux(NAN), "Flux"),
        (lambda: SurfaceDarcy(SPHERE), "surface must be a Surface"),
        (lambda: Manufactured(SPHERE, pressure=x, velocity=1), "velocity"),
        (lambda: convergence_study(SPHERE, box=cube(2), h=[0.2]), "Manufactured"),
    ],
)
def test_small_objects(call, message):
    with refused(message):
        call()


@pytest.mark.parametrize("h", [0.1, [], [0.1, 0.2], [0.21, 0.205]])
def test_mesh_sizes_of_a_study(h):
    exact = Manufactured(ball((0, 0), 1), pressure=1, velocity=(0, 0))
    with refused("h"):
        convergence_study(exact, box=cube(1.5, 2), h=h)


def test_solve_and_solution(sheet):
    problem = SurfaceDarcy(sheet, boundary={"xmin": Pressure(1), "xmax": Pressure(0)})
    solution = problem.solve()
    for call, message in [
        (lambda: problem.solve(solver="lu"), "solver 'lu'.*'auto'"),
        (lambda: problem.solve(tol=0), "tol"),
        (lambda: problem.solve(tol=1e-30), "tol.*converge"),
        (lambda: problem.solve(force=(1, 2)), "force"),
        (lambda: solution.flux("top"), "unknown side 'top'"),
        (lambda: solution.flux("zmin"), "does not touch"),
        (lambda: solution.pressure_at([(0.5, 0.5, 0.1), (3, 0.5, 0.1)]), "off the surface"),
        (lambda: solution.velocity_at([(0.5, 0.5)]), "3 coordinates"),
        (lambda: solution.pressure_at((0.5, NAN, 0.1)), "points"),
        (lambda: solution.errors(pressure=x, velocity=(1, 0)), "velocity"),
        (lambda: solution.errors(pressure=sqrt(x - 2), velocity=(1, 0, 0)), "NaN"),
        (lambda: solution.errors(pressure=2 * solution.pressure, velocity=(1, 0, 0)), "formula"),
        (lambda: solution.plot(color="heat"), "color"),
        (lambda: solution.plot(cmap="none"), "cmap"),
        (lambda: solution.plot(view=3), "view"),
        (lambda: solution.plot(arrows=-1), "arrows"),
        (lambda: solution.write_vtk(3), "path"),
        (lambda: sheet.integrate(sqrt(x - 2)), "NaN"),
    ]:
        with refused(message):
            call()
    assert problem.solve().flux("xmax") == pytest.approx(1)


def test_a_missing_extra_is_named(sheet, monkeypatch, tmp_path):
    for module in ("igl", "trimesh", "webgui_jupyter_widgets.html"):
        monkeypatch.setitem(sys.modules, module, None)
    with refused(r"ngs_surface_darcy\[files\]"):
        Surface.from_file("part.stl", h=0.1)
    with refused(r"ngs_surface_darcy\[jupyter\]"):
        SurfaceDarcy(sheet).solve().draw(tmp_path / "page.html")

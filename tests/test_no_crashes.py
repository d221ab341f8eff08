"""Ordinary calls that NGSolve itself would answer with a crash or a raw exception."""

import copy
import pickle
import sys

import numpy as np
import pytest
from examples import DROP, SLAB, ball
from netgen import meshing
from ngsolve import Mesh, x, z
from ngsolve.meshes import MakeStructured3DMesh
from processes import run

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError, Well


@pytest.mark.long
@pytest.mark.processes
def test_ngsxfem_still_refines_the_users_mesh(tmp_path):
    script = """
import xfem
from ngsolve import *
from ngs_surface_darcy import *

def refined(between):
    mesh = Mesh(unit_cube.GenerateMesh(maxh=0.15))
    levelset = GridFunction(H1(mesh))
    xfem.InterpolateToP1(z - 0.43, levelset)
    between(mesh)
    xfem.RefineAtLevelSet(levelset)
    mesh.Refine()
    return mesh.ne

def on_a_box(mesh):
    surface = Surface((z - 0.2) * (z - 0.8), box=((0, 0, 0), (1, 1, 1)), h=0.15).largest_piece()
    SurfaceDarcy(surface, force=(1, 0, 0)).solve().draw("page.html")

counts = [refined(f) for f in (on_a_box, lambda m: Surface(z - 0.43, mesh=m), lambda m: None)]
print(len(set(counts)))
"""
    assert run([sys.executable, "-c", script], tmp_path).endswith("\n1\n")


def test_a_mesh_without_boundary_elements():
    whole, bare = MakeStructured3DMesh(hexes=False, nx=8).ngmesh, meshing.Mesh(dim=3)
    bare.AddPoints(np.array(whole.Coordinates()))
    tetrahedra = whole.Elements3D().NumPy()["nodes"][:, :4] - 1
    bare.AddElements(3, bare.AddRegion("all", dim=3), tetrahedra, base=0)
    closed = Surface(ball((0.5, 0.5, 0.5), 0.4), mesh=Mesh(bare))
    assert closed.area == pytest.approx(0.64 * np.pi, rel=2e-3)
    sheet = Surface(z - 0.43, mesh=Mesh(bare))
    solution = SurfaceDarcy(sheet, force=(1, 0, 0)).solve()
    assert solution.pressure_at((1, 0.5, 0.43)) == pytest.approx(0.5)
    with pytest.raises(SurfaceDarcyError, match="names no boundary"):
        SurfaceDarcy(sheet, boundary=DROP)


def test_pickling_is_refused_and_plain_results_pickle():
    problem = SurfaceDarcy(Surface(z - 0.1, box=SLAB, h=0.25), boundary=DROP)
    solution = problem.solve()
    for thing in (solution.surface, problem, solution):
        for call in (pickle.dumps, copy.deepcopy):
            with pytest.raises(SurfaceDarcyError, match=r"cannot be pickled.*write_vtk"):
                call(thing)
    # Threads add in any order, so two solves differ in the last digits.
    for twin in (copy.copy(problem).solve(), copy.copy(solution)):
        assert twin.flux("xmax") == pytest.approx(1, rel=1e-9)
    errors = solution.errors(pressure=1 - x, velocity=(1, 0, 0))
    for thing in (solution.info, errors, Well((0, 0), 1), Pressure(2)):
        assert pickle.loads(pickle.dumps(thing)) == thing


@pytest.mark.parametrize("change", [Mesh.Refine, lambda mesh: mesh.ngmesh.Scale(2)])
def test_a_band_that_the_user_has_changed_is_refused(change, tmp_path):
    surface = Surface(z - 0.1, box=SLAB, h=0.25)
    problem = SurfaceDarcy(surface, boundary=DROP)
    solution = problem.solve()
    solution.pressure_at((0.5, 0.5, 0.1))
    change(surface.mesh)
    for call in [
        lambda: surface.integrate(1),
        lambda: surface.area,
        lambda: surface.measure,
        lambda: SurfaceDarcy(surface),
        problem.solve,
        problem.matrix,
        lambda: solution.pressure_at((0.5, 0.5, 0.1)),
        lambda: solution.error_estimate,
        lambda: solution.errors(pressure=x, velocity=(0, 0, 0)),
        lambda: solution.write_vtk(tmp_path / "flow.vtu"),
        solution.plot,
    ]:
        with pytest.raises(SurfaceDarcyError, match="refined or moved"):
            call()

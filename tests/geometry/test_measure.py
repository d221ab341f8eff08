"""The measure and the deformation serve on their own mesh, and refuse every other.

A refusal that fails here ends the interpreter.
"""

import gc
import sys

import numpy as np
import pytest
import xfem
from examples import DROP, UNIT
from netgen.meshing import NgException
from ngsolve import (
    CF,
    H1,
    BilinearForm,
    BitArray,
    GridFunction,
    Integrate,
    LinearForm,
    Parameter,
    VectorH1,
    dx,
    specialcf,
    x,
    y,
    z,
)
from ngsolve.meshes import Make1DMesh, MakeStructured2DMesh, MakeStructured3DMesh
from processes import program, run

from ngs_surface_darcy import Surface, SurfaceDarcy, SurfaceDarcyError

PLANE, AREA = z - 0.4 - 0.2 * x, 1.04**0.5


@pytest.fixture(scope="module")
def bulk():
    return MakeStructured3DMesh(hexes=False, nx=6)


@pytest.fixture(scope="module", params=[1, 2])
def plane(request, bulk):
    return Surface(PLANE, mesh=bulk, order=request.param)


@pytest.fixture(scope="module")
def others(bulk):
    """Larger and smaller meshes, one with the same elements, and some of other kinds."""
    bands = [Surface(PLANE, box=UNIT, h=h).mesh for h in (0.1, 0.5)]
    kinds = [MakeStructured3DMesh(nx=3), MakeStructured2DMesh(quads=False), Make1DMesh(9)]
    return [bulk, Surface(PLANE, mesh=bulk).mesh, *bands, *kinds]


def total(form):
    form.Assemble()
    return sum(form.vec if isinstance(form, LinearForm) else form.mat.AsVector())


def test_integrals_on_its_own_mesh(plane):
    measure, factor = plane.measure, Parameter(1)
    integral = factor * measure
    factor.Set(3)
    for term, expected in [
        (integral, 3),
        (integral.Diff(factor, CF(1)), 1),
        (integral.Compile(), 3),
        (2 * integral - x * measure, 5.5),
        (sum(c * measure for c in (x, 1j * y)), 0.5 + 0.5j),
        (x * (np.float64(2) * (3 * measure)), 3),
        (x * measure + 0 * x * dx, 0.5),
    ]:
        for integrate in (Integrate, xfem.Integrate):
            assert integrate(term, plane.mesh) == pytest.approx(expected * AREA)
    assert sum(Integrate(integral, plane.mesh, element_wise=True)) == pytest.approx(3 * AREA)
    assert isinstance(measure, xfem.CutDifferentialSymbol)


def test_forms_on_its_own_mesh(plane):
    measure, space = plane.measure, H1(plane.mesh)
    (u, v), one = space.TnT(), GridFunction(space)
    one.Set(1)
    added = BilinearForm(space)
    added += u * v * measure
    added += x * u * v * (2 * measure) + 0 * u * v * dx
    energy = one * one * measure
    for form, expected in [
        (BilinearForm(u * v * measure), 1),
        (added, 2),
        (LinearForm(space).Add(v * measure), 1),
        (LinearForm(energy.Diff(one, v)), 2),
        (BilinearForm(energy.Diff(one, v).Diff(one, u)), 2),
        (LinearForm((one * measure).Replace({one: v})), 1),
    ]:
        assert total(form) == pytest.approx(expected * AREA)
    assert total(LinearForm((one * measure).DiffShape(VectorH1(plane.mesh).TestFunction()))) == (
        pytest.approx(0, abs=1e-9)
    )


def test_keywords_change_a_copy(plane):
    measure, mesh = plane.measure, plane.mesh
    is_west = BitArray([all(mesh[v].point[0] < 0.51 for v in e.vertices) for e in mesh.Elements()])
    west = (2 * measure)(definedonelements=is_west)
    assert Integrate(CF(1) * west, mesh) == pytest.approx(AREA)
    assert Integrate(x**9 * west(order=9), mesh) == pytest.approx(AREA / 5120, rel=1e-12)
    assert Integrate(x * measure(definedon=mesh.Materials(".*")), mesh) == pytest.approx(AREA / 2)
    assert Integrate(x**9 * measure.order(9), mesh) == pytest.approx(AREA / 10, rel=1e-12)


def test_a_call_with_a_level_set_starts_afresh(plane, bulk):
    levelset = GridFunction(H1(bulk))
    levelset.Set(z - 0.3)
    below = plane.measure(levelset_domain={"levelset": levelset, "domain_type": xfem.NEG})
    assert Integrate(CF(1) * below, bulk) == pytest.approx(0.3)


def test_integrals_over_another_mesh_are_refused(plane, others):
    integral = x * plane.measure
    for mesh in others:
        for term in (integral, 1j * integral, x * dx + integral.Compile()):
            for integrate in (Integrate, xfem.Integrate):
                with pytest.raises(SurfaceDarcyError, match=r"another mesh\. Use surface\.mesh"):
                    integrate(term, mesh)


def test_forms_on_another_mesh_are_refused(plane, others):
    measure, (own_u, own_v) = plane.measure, H1(plane.mesh).TnT()
    for space in map(H1, others):
        u, v = space.TnT()
        for integrand in (v, u * own_v, (own_u * v).Compile()):
            with pytest.raises(SurfaceDarcyError, match="test function of another mesh"):
                integrand * (2 * measure)
        for form, integrand in [(LinearForm(space), own_v), (BilinearForm(space), own_u * own_v)]:
            with pytest.raises(SurfaceDarcyError, match="form on another mesh"):
                form += integrand * measure


def test_keywords_of_another_mesh_are_refused(plane, bulk):
    for name, value in {
        "definedon": bulk.Materials(".*"),
        "definedonelements": BitArray(bulk.ne),
        "deformation": GridFunction(VectorH1(bulk)),
    }.items():
        with pytest.raises(SurfaceDarcyError, match=f"{name} of another mesh"):
            plane.measure(**{name: value})


def test_the_deformation_is_refused_on_another_mesh(bulk):
    plane = Surface(PLANE, mesh=bulk)
    shift, levelset = plane.deformation, GridFunction(H1(bulk))
    for call in [
        lambda: bulk.SetDeformation(shift),
        lambda: setattr(bulk, "deformation", shift),
        lambda: Integrate(x * dx(deformation=shift), bulk),
        lambda: Integrate(x * xfem.dCut(levelset, xfem.IF, deformation=shift), bulk),
        lambda: H1(bulk).TestFunction() * dx(deformation=shift),
    ]:
        with pytest.raises(SurfaceDarcyError, match=r"surface\.deformation.* another mesh"):
            call()
    assert bulk.deformation is None
    volumes = [Integrate(x * symbol, plane.mesh) for symbol in (dx, dx(deformation=shift))]
    assert volumes[0] == pytest.approx(volumes[1])


def test_the_measure_of_a_grid_that_a_solve_has_refined():
    line = Surface(y - 0.4, box=((0, 0), (1, 1)), h=0.25)
    finer = SurfaceDarcy(line, source=x**4, boundary=DROP).solve(accuracy=1e-4).surface
    assert Integrate(x * finer.measure, finer.mesh) == pytest.approx(0.5)
    for first, second in [(line, finer), (finer, line)]:
        with pytest.raises(SurfaceDarcyError, match=r"both from solution\.surface"):
            Integrate(x * first.measure, second.mesh)


def test_a_measure_notices_that_its_mesh_was_refined():
    plane = Surface(PLANE, box=UNIT, h=0.5)
    measure = plane.measure
    plane.mesh.Refine()
    with pytest.raises(SurfaceDarcyError, match="refined or moved"):
        x * measure


@pytest.mark.parametrize("order", [1, 2])
def test_all_of_it_outlives_the_surface(order, bulk):
    plane = Surface(PLANE, box=UNIT, h=0.5, order=order)
    solution = SurfaceDarcy(plane, boundary=DROP).solve()
    fields = CF((solution.pressure, solution.velocity[0], plane.normal[2]))
    integrals, mesh = [field * plane.measure for field in fields], plane.mesh
    del plane, solution
    gc.collect()
    expected = np.array([0.5, 1 / 1.04, 1 / AREA])
    assert [Integrate(term, mesh) for term in integrals] == pytest.approx(AREA * expected)
    assert fields(bulk(0.5, 0.5, 0.5)) == pytest.approx(expected)
    with pytest.raises(SurfaceDarcyError, match="another mesh"):
        Integrate(integrals[0], bulk)


def test_ngsolve_is_as_it_was_for_other_objects(plane, bulk):
    assert plane.measure
    shift = GridFunction(VectorH1(bulk))
    shift.Set((x, 0, 0))
    integral = x * 2 * dx(deformation=shift)
    assert (len(integral), Integrate(integral, bulk)) == (1, pytest.approx(4))
    with pytest.raises(TypeError, match="incompatible"):
        x * object()
    with pytest.raises(NgException, match="illegal dim of normal") as raised:
        specialcf.normal(2)(bulk(0.5, 0.5, 0.5))
    assert raised.type is NgException


@pytest.mark.long
@pytest.mark.processes
def test_on_several_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    script = """
import pytest
from mpi4py.MPI import COMM_WORLD as comm
from ngsolve import *
from ngs_surface_darcy import *

box = (0, 0, 0), (1, 1, 1)
plane = Surface(z - 0.4, box=box, h=0.25, comm=comm)
assert Integrate(x * plane.measure, plane.mesh) == pytest.approx(0.5)
load = LinearForm(H1(plane.mesh).TestFunction() * plane.measure).Assemble()
assert comm.allreduce(sum(load.vec.FV())) == pytest.approx(1)
with pytest.raises(SurfaceDarcyError, match="another mesh"):
    Integrate(x * plane.measure, Surface(z - 0.4, box=box, h=0.1).mesh)
"""
    run([program("mpiexec"), "-n", 3, sys.executable, "-m", "mpi4py", "-c", script], tmp_path)

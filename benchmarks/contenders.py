"""Three ways to solve the paper's torus problem, timed from level set to solution.

Each takes a mesh size and the order k of pressure and geometry; the velocity has order
max(k − 1, 1). Each returns the number of unknowns, the iterations, and a function that
computes the errors (velocity in L², pressure in L²) once the clock has stopped.
"""

from collections.abc import Callable

import netgen.occ as occ
import ngsolve as ngs
import xfem
from ngsolve import InnerProduct, grad, z
from ngsolve.meshes import MakeStructured3DMesh
from xfem.lsetcurv import LevelSetMeshAdaptation

from ngs_surface_darcy import Surface, SurfaceDarcy
from ngs_surface_darcy.verification.paper import BOX, torus

Outcome = tuple[int, int, Callable[[], tuple[float, float]]]
EXACT = torus()


def package(h: float, k: int, solver: str = "auto") -> Outcome:
    """This package. At k = 2 every argument is the default."""
    surface = Surface(EXACT.levelset, box=BOX, h=h, order=k)
    problem = SurfaceDarcy(
        surface, force=EXACT.force, velocity_order=max(k - 1, 1), pressure_order=k
    )
    solution = problem.solve(solver=solver)

    def errors() -> tuple[float, float]:
        norms = solution.errors(pressure=EXACT.pressure, velocity=EXACT.velocity)
        return norms.velocity_l2, norms.pressure_l2

    return solution.info.unknowns, solution.info.iterations, errors


def plain(h: float, k: int) -> Outcome:
    """The same method as an ngsxfem script: whole box, restricted product space, UMFPACK."""
    mesh = MakeStructured3DMesh(
        hexes=False, nx=round(3.3 / h), mapping=lambda *p: tuple(3.3 * c - 1.65 for c in p)
    )
    adaptation = LevelSetMeshAdaptation(mesh, order=k, threshold=0.5, heapsize=10**7)
    shift = adaptation.CalcDeformation(EXACT.levelset.Compile())
    active = xfem.CutInfo(mesh, adaptation.lset_p1).GetElementsOfType(xfem.IF)
    scalar = xfem.Restrict(ngs.H1(mesh, order=max(k - 1, 1)), active)
    space = scalar * scalar * scalar * xfem.Restrict(ngs.H1(mesh, order=k), active)
    (*us, p), (*vs, q) = space.TnT()
    u, v = ngs.CF(tuple(us)), ngs.CF(tuple(vs))

    def cut(order: int | None = None) -> object:
        return xfem.dCut(
            adaptation.lset_p1, xfem.IF, definedonelements=active, deformation=shift, order=order
        )

    n = ngs.Normalize(grad(adaptation.lset_p1))
    across = [(n * grad(a)) * (n * grad(b)) for a, b in zip([*us, p], [*vs, q], strict=True)]
    band = ngs.dx(definedonelements=active, deformation=shift)
    form = xfem.RestrictedBilinearForm(space, element_restriction=active, check_unused=False)
    form += masud_hughes(u, grad(p), v, grad(q)).Compile() * cut()
    form += (0.1 * h * sum(across[:3]) + 0.1 / h * across[3]).Compile() * band
    force = EXACT.force - (EXACT.force * n) * n
    load = ngs.LinearForm((0.5 * force * (v + grad(q))).Compile() * cut())
    solution = factor_and_solve(form, load, "umfpack")
    velocity, pressure = ngs.CF(solution.components[:3]), solution.components[3]
    return space.ndof, 0, lambda: norms(velocity, pressure, mesh, cut(2 * k + 2))


def fitted(h: float, k: int) -> Outcome:
    """The same form on NGSolve's curved surface elements, meshing included."""
    circle = occ.WorkPlane(occ.Axes((1, 0, 0), n=occ.Y, h=occ.X)).Circle(0.5).Face()
    shape = circle.Revolve(occ.Axis((0, 0, 0), occ.Z), 360)
    mesh = ngs.Mesh(occ.OCCGeometry(occ.Glue(shape.faces)).GenerateMesh(maxh=h, curvaturesafety=1))
    mesh.Curve(k)
    space = ngs.VectorH1(mesh, order=max(k - 1, 1)) * ngs.H1(mesh, order=k)
    (u, p), (v, q) = space.TnT()
    grad_p, grad_q = grad(p).Trace(), grad(q).Trace()
    # With −q for q the matrix is symmetric, and Cholesky is much faster on it than UMFPACK.
    form = ngs.BilinearForm(masud_hughes(u, grad_p, v, -grad_q).Compile() * ngs.ds, symmetric=True)
    load = ngs.LinearForm((0.5 * EXACT.force * (v - grad_q)).Compile() * ngs.ds)
    velocity, pressure = factor_and_solve(form, load, "sparsecholesky").components
    return space.ndof, 0, lambda: norms(velocity, pressure, mesh, ngs.ds(bonus_intorder=2 * k))


def masud_hughes(u: ngs.CF, grad_p: ngs.CF, v: ngs.CF, grad_q: ngs.CF) -> ngs.CF:
    return 0.5 * (u * v + grad_p * grad_q + grad_p * v - u * grad_q)


def factor_and_solve(form: ngs.BilinearForm, load: ngs.LinearForm, method: str) -> ngs.GridFunction:
    """Pin one pressure value, as a multiplier's dense row would slow UMFPACK down."""
    space = form.space
    free = ngs.BitArray(space.FreeDofs())
    free[space.ndof - space.components[-1].ndof] = False
    solution = ngs.GridFunction(space)
    solution.vec.data = form.Assemble().mat.Inverse(free, method) * load.Assemble().vec
    return solution


def norms(
    velocity: ngs.CF, pressure: ngs.CF, mesh: ngs.Mesh, measure: object
) -> tuple[float, float]:
    def integral(integrand: ngs.CF) -> float:
        return ngs.Integrate(integrand.Compile() * measure, mesh)

    mean = integral(pressure - z) / integral(ngs.CF(1))
    slip = velocity - EXACT.velocity
    return integral(InnerProduct(slip, slip)) ** 0.5, integral((pressure - z - mean) ** 2) ** 0.5

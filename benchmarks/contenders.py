"""Three ways to solve a problem on the paper's torus, timed from level set to solution.

Each takes a mesh size, the order k of pressure and geometry, and the name of the problem; the
velocity has order max(k − 1, 1). Each returns the number of unknowns, the iterations, and a
function that computes the errors (velocity in L², pressure in L²) once the clock has stopped.
"""

from collections.abc import Callable

import netgen.occ as occ
import ngsolve as ngs
import xfem
from ngsolve import InnerProduct, grad, x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from xfem.lsetcurv import LevelSetMeshAdaptation

from ngs_surface_darcy import Manufactured, Surface, SurfaceDarcy
from ngs_surface_darcy.verification.paper import BOX, torus

Outcome = tuple[int, int, Callable[[], tuple[float, float]]]
EXACT = torus()
#: Both are driven by a force alone. The paper's pressure z lies in every isoparametric space,
#: which flatters fitted elements.
PROBLEMS = {
    "paper": EXACT,
    "waves": Manufactured(
        EXACT.levelset,
        pressure=ngs.sin(ngs.pi * x) * ngs.cos(ngs.pi * y) * ngs.exp(z),
        velocity=EXACT.velocity,
    ),
}


def package(h: float, k: int, problem: str = "paper") -> Outcome:
    """This package. Every argument but the orders is the default."""
    exact = PROBLEMS[problem]
    surface = Surface(exact.levelset, box=BOX, h=h, order=k)
    orders = {"velocity_order": max(k - 1, 1), "pressure_order": k}
    solution = SurfaceDarcy(surface, force=exact.force, **orders).solve()

    def errors() -> tuple[float, float]:
        norms = solution.errors(pressure=exact.pressure, velocity=exact.velocity)
        return norms.velocity_l2, norms.pressure_l2

    return solution.info.unknowns, solution.info.iterations, errors


def plain(h: float, k: int, problem: str = "paper") -> Outcome:
    """The same method as an ngsxfem script: whole box, restricted product space, UMFPACK."""
    exact = PROBLEMS[problem]
    mesh = MakeStructured3DMesh(
        hexes=False, nx=round(3.3 / h), mapping=lambda *p: tuple(3.3 * c - 1.65 for c in p)
    )
    adaptation = LevelSetMeshAdaptation(mesh, order=k, threshold=0.5, heapsize=10**7)
    shift = adaptation.CalcDeformation(exact.levelset.Compile())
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
    force = exact.force - (exact.force * n) * n
    load = ngs.LinearForm((0.5 * force * (v + grad(q))).Compile() * cut())
    solution = factor_and_solve(form, load, "umfpack")
    velocity, pressure = ngs.CF(solution.components[:3]), solution.components[3]
    return space.ndof, 0, lambda: norms(exact, velocity, pressure, mesh, cut(2 * k + 2))


def fitted(h: float, k: int, problem: str = "paper") -> Outcome:
    """The same form on NGSolve's curved surface elements, meshing included."""
    exact = PROBLEMS[problem]
    circle = occ.WorkPlane(occ.Axes((1, 0, 0), n=occ.Y, h=occ.X)).Circle(0.5).Face()
    shape = circle.Revolve(occ.Axis((0, 0, 0), occ.Z), 360)
    mesh = ngs.Mesh(occ.OCCGeometry(occ.Glue(shape.faces)).GenerateMesh(maxh=h, curvaturesafety=1))
    mesh.Curve(k)
    space = ngs.VectorH1(mesh, order=max(k - 1, 1)) * ngs.H1(mesh, order=k)
    (u, p), (v, q) = space.TnT()
    grad_p, grad_q = grad(p).Trace(), grad(q).Trace()
    # With −q for q the matrix is symmetric, and Cholesky is much faster on it than UMFPACK.
    form = ngs.BilinearForm(masud_hughes(u, grad_p, v, -grad_q).Compile() * ngs.ds, symmetric=True)
    load = ngs.LinearForm((0.5 * exact.force * (v - grad_q)).Compile() * ngs.ds)
    velocity, pressure = factor_and_solve(form, load, "sparsecholesky").components
    return (
        space.ndof,
        0,
        lambda: norms(exact, velocity, pressure, mesh, ngs.ds(bonus_intorder=2 * k)),
    )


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
    exact: Manufactured, velocity: ngs.CF, pressure: ngs.CF, mesh: ngs.Mesh, measure: object
) -> tuple[float, float]:
    def integral(integrand: ngs.CF) -> float:
        return ngs.Integrate(integrand.Compile() * measure, mesh)

    slip, gap = velocity - exact.velocity, pressure - exact.pressure
    mean = integral(gap) / integral(ngs.CF(1))
    return integral(InnerProduct(slip, slip)) ** 0.5, integral((gap - mean) ** 2) ** 0.5

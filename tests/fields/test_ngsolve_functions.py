"""Each of NGSolve's kinds of function gives the value that it has there, or is refused."""

import numpy as np
import pytest
import xfem
from examples import DROP, POSITION, SPHERE, UNIT, cube, halves
from netgen import occ
from ngsolve import (
    CF,
    H1,
    L2,
    BitArray,
    BoundaryFromVolumeCF,
    BSpline,
    Cof,
    Cross,
    Det,
    FacetFESpace,
    GridFunction,
    HDivSurface,
    Id,
    IfPos,
    InnerProduct,
    Integrate,
    Interpolate,
    Inv,
    Mesh,
    Norm,
    OuterProduct,
    Parameter,
    ParameterC,
    Skew,
    SurfaceL2,
    Sym,
    Trace,
    VectorH1,
    VoxelCoefficient,
    cos,
    fem,
    grad,
    sin,
    specialcf,
    unit_cube,
    unit_square,
    x,
    y,
    z,
)
from ngsolve.comp import IntegrationRuleSpace
from ngsolve.meshes import MakeStructured3DMesh

from ngs_surface_darcy import (
    Manufactured,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
)
from ngs_surface_darcy.fields.nodes import contents_of

PLANE = z - 0.43
RAMP = VoxelCoefficient(*UNIT, np.ones((2, 2, 1)) * [0.0, 1.0], linear=True)
ignore_jumps = pytest.mark.filterwarnings("ignore:.*faster than the grid")


def refused(message):
    return pytest.raises(SurfaceDarcyError, match=message)


def flow(surface, **data):
    return SurfaceDarcy(surface, **{"boundary": DROP, **data}).solve().flux("xmax")


def field(space, values, **options):
    function = GridFunction(space, **options)
    function.Set(values)
    return function


@pytest.fixture(scope="module")
def plane():
    return Surface(PLANE, box=UNIT, h=0.25)


@pytest.fixture(scope="module")
def mesh():
    return halves()


@pytest.fixture(scope="module")
def on_mesh(mesh):
    return Surface(PLANE, mesh=mesh)


def uses(surface, function):
    """Every way of handing a scalar function to the package."""
    solution = SurfaceDarcy(surface, boundary=DROP).solve()
    return [
        lambda: surface.integrate(function),
        lambda: flow(surface, source=function),
        lambda: flow(surface, force=(function, 0, 0)),
        lambda: flow(surface, permeability=2 + function),
        lambda: flow(surface, boundary=DROP | {"xmin": Pressure(function)}),
        lambda: SurfaceDarcy(surface, boundary=DROP).solve(source=function),
        lambda: solution.errors(pressure=x, velocity=(function, 0, 0)),
        lambda: solution.plot(color=function),
        lambda: Surface(PLANE + 0.01 * function, box=UNIT, h=0.25),
    ]


def on_a_boundary(space):
    function = GridFunction(space)
    function.vec[:] = 1
    return function


def deformed():
    mesh = halves()
    mesh.SetDeformation(field(VectorH1(mesh), (0, 0, 0.2)))
    return field(H1(mesh), z)


def left_behind():
    mesh = Mesh(unit_cube.GenerateMesh(maxh=0.5))
    function = field(H1(mesh, autoupdate=False), z, autoupdate=False)
    mesh.Refine()
    return function


def shell():
    return Mesh(occ.OCCGeometry(occ.Glue(occ.Box(*UNIT).faces)).GenerateMesh(maxh=0.5))


def smaller():
    return field(H1(MakeStructured3DMesh(False, 2, mapping=lambda a, b, c: (a, 0.9 * b, c))), x)


MEANINGLESS = {
    "normal": (lambda m: specialcf.normal(3)[2], "Use surface.normal"),
    "frozen normal": (lambda m: specialcf.normal(3)[2].Freeze(), "Use surface.normal"),
    "tangent": (lambda m: specialcf.tangential(3)[0], "faces or edges"),
    "curvature": (lambda m: specialcf.Weingarten(3)[0, 0], "faces or edges"),
    "edge curvature": (lambda m: specialcf.EdgeCurvature(3)[0], "faces or edges"),
    "facet count": (lambda m: specialcf.num_els_on_facet(), "faces or edges"),
    "other": (lambda m: field(H1(m), x).Other(), "faces or edges"),
    "bits": (lambda m: xfem.BitArrayCF(BitArray(m.ne)), "element numbers"),
    "interpolate": (lambda m: Interpolate(x, H1(m)), "element numbers"),
    "proxy": (lambda m: H1(m).TrialFunction(), "trial or test"),
    "time": (lambda m: xfem.tref, "cannot evaluate"),
    "materials": (lambda m: m.MaterialCF({"sand": 1, "clay": 3}), "MaterialCF.*mesh="),
    "boundaries": (lambda m: m.BoundaryCF({"xmin": 1}, default=0), "BoundaryCF"),
    "cached materials": (lambda m: fem.CacheCF(m.MaterialCF({"sand": 1})), "hides the mesh"),
    "voxels by material": (
        lambda m: VoxelCoefficient((0,), (1,), np.arange(2.0), trafocf=CF([0, 1]), linear=True),
        "regions or elements",
    ),
    "frozen function": (lambda m: field(H1(m), x).Freeze(), "hides the mesh"),
    "surface L2": (lambda m: on_a_boundary(SurfaceL2(m)), "boundary only"),
    "surface H1": (lambda m: on_a_boundary(H1(m, definedon=m.Boundaries(".*"))), "boundary only"),
    "surface Hdiv": (lambda m: on_a_boundary(HDivSurface(m))[0], "volume space"),
    "facets": (lambda m: on_a_boundary(FacetFESpace(m)), "volume space"),
    "trace": (lambda m: grad(field(H1(m), x)).Trace()[0], "volume space"),
    "rule": (lambda m: on_a_boundary(IntegrationRuleSpace(m, order=2)), "points of its rule"),
    "shell": (lambda m: on_a_boundary(H1(shell())), "only boundary elements"),
    "deformed": (lambda m: deformed(), "UnsetDeformation"),
    "deformed gradient": (lambda m: grad(deformed())[2], "UnsetDeformation"),
    "refined without it": (lambda m: left_behind(), "refined without"),
    "smaller": (lambda m: smaller(), "GridFunction"),
    "smaller gradient": (lambda m: grad(smaller())[0], "GridFunction"),
}


@pytest.mark.parametrize("kind", MEANINGLESS)
def test_what_has_no_value_on_the_surface_is_refused_everywhere(kind, mesh, plane):
    make, message = MEANINGLESS[kind]
    for use in uses(plane, make(mesh)):
        with refused(message):
            use()


def test_a_product_space_is_refused_and_its_components_serve(mesh, plane):
    pair = GridFunction(H1(mesh) * VectorH1(mesh))
    pair.components[0].Set(x), pair.components[1].Set((y, 0, 2 * x))
    with refused("components"):
        plane.integrate(pair)
    parts = (pair.components[0], grad(pair.components[0])[0], grad(pair.components[1])[2, 0])
    assert plane.integrate(parts) == pytest.approx([0.5, 1, 2])
    assert plane.integrate(pair.components[1]) == pytest.approx([0.5, 0, 1])


def test_what_reads_elements_has_its_value_on_the_users_mesh(mesh, on_mesh):
    numbers = GridFunction(L2(mesh))
    numbers.vec.FV().NumPy()[:] = np.arange(mesh.ne)
    materials = mesh.MaterialCF({"sand": 1, "clay": 3})
    cut = xfem.dCut(field(H1(mesh), PLANE), xfem.IF, order=5)
    for function in [
        numbers,
        materials * numbers,
        specialcf.mesh_size,
        specialcf.xref(3)[0],
        specialcf.JacobianMatrix(3)[0, 1] ** 2,
        mesh.LocalHCF(),
        BoundaryFromVolumeCF(numbers),
        field(H1(mesh, definedon="clay"), y),
        VoxelCoefficient((0,), (4,), np.arange(2.0), trafocf=materials, linear=True),
    ]:
        assert on_mesh.integrate(function) == pytest.approx(Integrate(function * cut, mesh))


def test_functions_of_several_meshes_mix(mesh, plane, on_mesh):
    materials = mesh.MaterialCF({"sand": 1, "clay": 3})
    own, other = field(H1(mesh), y), field(H1(Mesh(unit_cube.GenerateMesh(maxh=0.6))), y)
    flat = field(H1(Mesh(unit_square.GenerateMesh(maxh=0.4))), y)
    for surface in (plane, on_mesh):
        assert surface.integrate(materials * own) == pytest.approx(1)
        assert surface.integrate(own * other * flat * z) == pytest.approx(0.43 / 4)
        assert surface.integrate(flat * z) == pytest.approx(0.43 / 2)
        assert surface.integrate(own * surface.normal[2]) == pytest.approx(0.5)
    assert on_mesh.integrate(materials * other) == pytest.approx(1)
    assert flow(plane, permeability=materials * field(H1(mesh), 1)) == pytest.approx(1.5)
    assert plane.integrate(plane.mesh.MaterialCF({"default": 2})) == pytest.approx(2)
    assert plane.integrate(specialcf.mesh_size) == pytest.approx(0.25)
    with refused("not in 2D"):
        Surface(y - 0.4, box=((0, 0), (1, 1)), h=0.25).integrate(own)


def test_level_sets_that_need_a_mesh(mesh):
    tilted = z - 0.43 - mesh.MaterialCF({"sand": 0, "clay": 0.75 * (x - 0.5)})
    assert Surface(tilted, mesh=mesh, order=1).area == pytest.approx(0.5 + 0.625)
    even = MakeStructured3DMesh(hexes=False, nx=4)
    lifted = Surface(z - 1.5 * specialcf.mesh_size, mesh=even)
    assert lifted.integrate(z) == pytest.approx(0.375)
    with refused("mesh_size"):
        Surface(z - 1.5 * specialcf.mesh_size, box=UNIT, h=0.25)


@pytest.mark.long
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("order", [2, 3])
def test_a_function_of_the_users_mesh_reaches_its_round_wall(order, mixed):
    can = occ.Cylinder((0, 0, 0), occ.Z, r=1, h=1)
    can.faces.name = "wall"
    mesh = Mesh(occ.OCCGeometry(can).GenerateMesh(maxh=0.25))
    surface = Surface(z - 0.5 - 0.25 * sin(2 * x) * cos(y), mesh=mesh, order=order)
    factor = Norm(surface.normal) if mixed else 1

    def centre(head):
        solution = SurfaceDarcy(surface, boundary={"wall": Pressure(head)}).solve()
        return solution.pressure_at((0, 0, 0.5))

    assert centre(2 + x) == pytest.approx(2, abs=1e-4)  # by symmetry
    tolerance = 1e-4 if mixed else 1e-10
    assert centre(factor * field(H1(mesh), 2 + x)) == pytest.approx(centre(2 + x), abs=tolerance)


def test_a_mesh_may_be_curved_or_refined_afterwards():
    mesh = Mesh(occ.OCCGeometry(occ.Sphere((0, 0, 0), 1.25)).GenerateMesh(maxh=0.35)).Curve(2)
    surface = Surface(SPHERE, mesh=mesh)
    expected = surface.integrate((x + 1) * (x + 1))
    assert surface.integrate(field(H1(mesh, order=2), x + 1) ** 2) == pytest.approx(expected)
    mesh.Curve(1).Refine()
    assert surface.integrate(field(H1(mesh), x + 1) ** 2) == pytest.approx(expected)


def test_a_solution_on_another_surface_serves_through_its_point_values(sphere):
    coarse = Surface(SPHERE, box=cube(1.3), h=0.3, order=3)
    solution = SurfaceDarcy(coarse, source=2 * z, pressure_order=3, velocity_order=2).solve()
    assert sphere.integrate(lambda p: (solution.pressure_at(p) - p[:, 2]) ** 2) ** 0.5 < 1e-3


def test_what_compile_cannot_take_is_evaluated_as_it_stands(plane):
    assert plane.integrate(((x + 2j * y) ** 2).real) == pytest.approx(-1)
    assert plane.integrate(Norm(3 * x + 4j * x)) == pytest.approx(2.5)
    three = CF((3, 0, 0, 3), dims=(2, 2)).Eig()[4]
    assert flow(plane, permeability=three, source=three, force=(three, 0, 0)) == pytest.approx(13.5)
    assert Surface(z - three / 10, box=UNIT, h=0.25).integrate(z) == pytest.approx(0.3)


@pytest.mark.long
@ignore_jumps
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_jump_that_moves_a_little_is_noticed(plane, order):
    place = Parameter(0.6)
    data = {"permeability": IfPos(x - place, 1, 1e-3), "pressure_order": order}
    problem = SurfaceDarcy(plane, boundary=DROP, **data)
    for value in np.arange(0.62, 0.66, 0.005):
        place.Set(value)
        assert problem.solve().flux("xmax") == pytest.approx(flow(plane, **data), rel=1e-9)


def test_every_way_that_a_datum_can_change_is_followed(plane):
    mesh = halves()
    function, number, holder = field(H1(mesh), x), ParameterC(1), fem.PlaceholderCF(CF(1))
    hidden, state = Parameter(1), {"k": 1}
    voxels = VoxelCoefficient((0,), (9,), np.array([0, 9.0]), trafocf=hidden, linear=True)
    for datum, change in [
        (grad(function)[0], lambda: function.Set(2 * x)),
        (number.real, lambda: number.Set(2)),
        (holder, lambda: holder.Set(CF(2))),
        (voxels, lambda: hidden.Set(2)),
        (lambda p: np.full(len(p), state["k"]), lambda: state.update(k=2)),
    ]:
        ends = DROP | {"xmin": Pressure(datum)}
        problem = SurfaceDarcy(
            plane, permeability=datum, source=datum, force=(datum, 0, 0), boundary=ends
        )
        assert problem.solve().flux("xmax") == pytest.approx(1 + 0.5 + 1)
        assert "assembly" not in problem.solve().info.seconds
        change()
        assert problem.solve().flux("xmax") == pytest.approx(4 + 1 + 4)

    problem = SurfaceDarcy(plane, permeability=1 + function, boundary=DROP)
    mesh.SetDeformation(field(VectorH1(mesh), (0.1, 0, 0)))
    with refused("deformed"):
        problem.solve()


MATRIX = OuterProduct(POSITION, CF((y, z, x))) + 2 * Id(3)
UNARY = ["sin", "cos", "tan", "sinh", "cosh", "asin", "acos", "atan", "exp", "log", "sqrt", "erf"]
TRUSTED = [
    *(getattr(fem, name)(x * y) for name in UNARY),
    *(x**y, fem.atan2(x, y), 2 * x - y / z, IfPos(x - 0.5, y * x, z), Parameter(2) * x, CF([x])),
    *(f(MATRIX) for f in (Inv, Det, Cof, Trace, Sym, Skew, Norm)),
    *(MATRIX.trans, MATRIX * MATRIX, MATRIX * POSITION, MATRIX[0, :], MATRIX.Reshape((9,))),
    *(POSITION * POSITION, InnerProduct(MATRIX, MATRIX.trans), Cross(POSITION, MATRIX[0, :])),
    *(fem.Einsum("ij,j->i", MATRIX, POSITION), Inv((1 + x) * Id(4)), (x * y).Compile()),
    BSpline(3, [0, 0, 0, 1, 1, 1], [0, 1, 3, 0, 0, 0])(x),
]


@pytest.mark.parametrize("function", TRUSTED, ids=lambda f: str(f)[:30])
def test_trusted_nodes_compile_and_differentiate_rightly(function, mesh):
    def at(f, step=0):
        return f(mesh(np.array([0.3, 0.7]) + step, np.array([0.4, 0.2]), np.array([0.6, 0.3])))

    slope = function.Diff(x)
    assert not contents_of("f", function).unknown | contents_of("f", slope).unknown
    assert at(function.Compile()) == pytest.approx(at(function))
    differences = (at(function, 1e-6) - at(function, -1e-6)) / 2e-6
    assert at(slope.Compile()) == pytest.approx(differences, abs=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda m: RAMP,
        lambda m: x.Freeze(),
        lambda m: ((x + 1j * y) ** 2).real,
        lambda m: CF((3 + x, 0, 0, 2), dims=(2, 2)).Eig()[4],
        lambda m: fem.CoordCF(0),
        lambda m: specialcf.xref(3)[0],
        lambda m: grad(field(H1(m, order=2), x * x))[0],
        lambda m: BoundaryFromVolumeCF(field(H1(m), x)),
        lambda m: xfem.fix_tref(x, 0.5),
        lambda m: fem.floor(3 * x),
    ],
)
def test_what_diff_would_take_for_a_constant_is_refused(make, mesh, plane):
    function = make(mesh)
    solution = SurfaceDarcy(plane, boundary=DROP).solve()
    for call in [
        lambda: Manufactured(PLANE, pressure=function, velocity=(0, 0, 0)),
        lambda: Manufactured(PLANE, pressure=x, velocity=(function, 0, 0)),
        lambda: Manufactured(PLANE + function, pressure=x, velocity=(0, 0, 0)),
        lambda: solution.errors(pressure=1 - function, velocity=(1, 0, 0)),
    ]:
        with refused("differentiate.*formula"):
            call()


def test_what_needs_no_derivative_may_be_any_function(mesh, plane):
    exact = Manufactured(PLANE, pressure=x, velocity=(1, 0, 0), permeability=1 + RAMP)
    assert plane.integrate(exact.force) == pytest.approx([1 + np.log(2), 0, 0])
    solution = SurfaceDarcy(plane, boundary=DROP).solve()
    errors = solution.errors(pressure=field(H1(mesh), 1 - x), velocity=(1 + RAMP, 0, 0))
    assert (errors.pressure_h1, errors.velocity_l2) == pytest.approx((0, 3**-0.5), abs=1e-8)

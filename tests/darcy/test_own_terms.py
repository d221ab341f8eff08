"""The user's own terms, and the system as `matrix`, `load` and `embedding` hand it over."""

import numpy as np
import pytest
from examples import (
    DROP,
    POSITION,
    SLAB,
    SPHERE,
    WAVY,
    assert_close,
    coefficients,
    cube,
    long,
    rate,
    strip,
)
from ngsolve import (
    CF,
    H1,
    Cross,
    GridFunction,
    IfPos,
    InnerProduct,
    Mesh,
    Parameter,
    Trace,
    exp,
    grad,
    unit_square,
    x,
    y,
    z,
)
from scipy.sparse.linalg import spsolve

from ngs_surface_darcy import (
    Borehole,
    Flux,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

HALVES = [strip((0, 0.1), (0.5, 0.1)), strip((0.5, 0.1), (1, 0.1))]
P = x * y * z
EXACT = {"pressure": P, "velocity": 3 * P * POSITION - CF((y * z, x * z, x * y))}
SPIN = Cross(CF((0, 0, 2)), POSITION)


@pytest.fixture(scope="module", params=["cut", "flat", "curved"])
def square(request):
    if request.param == "cut":
        return Surface(z - 0.1, box=SLAB, h=0.1)
    sheets = HALVES if request.param == "flat" else [Sheet(z - 0.1, trim=x - 0.5), HALVES[1]]
    return Surface.network(sheets, box=SLAB, h=0.1)


#: For p = xyz on the unit sphere, where −Δp = 12 p: a term, and what it adds to the source.
ON_A_SPHERE = {
    "sink": (lambda p, q: (2 + x) * p * q, (2 + x) * P),
    "gain": (lambda p, q: -4 * p * q, -4 * P),
    "affine": (lambda p, q: 3 * (p - z) * q, 3 * (P - z)),
    "drift": (lambda p, q: (p + SPIN * grad(p)) * q, P + 2 * z * (x * x - y * y)),
    "by parts": (lambda p, q: p * (q - SPIN * grad(q)), P + 2 * z * (x * x - y * y)),
    "conduction": (lambda p, q: InnerProduct(grad(p), grad(q)).Compile() / 2, 6 * P),
}


@pytest.mark.parametrize(
    ("name", "order"),
    [
        *((name, 2) if name in ("sink", "drift") else long(name, 2) for name in ON_A_SPHERE),
        *(long("drift", order) for order in (1, 3, 4)),
    ],
)
def test_a_term_converges_at_the_balanced_rates(name, order):
    (term, added), errors = ON_A_SPHERE[name], []
    for h in (0.26, 0.13):
        solution = SurfaceDarcy(
            Surface(SPHERE, box=cube(1.3), h=h, order=order),
            source=12 * P + added,
            terms=[term],
            velocity_order=max(order - 1, 1),
            pressure_order=order,
        ).solve()
        errors.append([*vars(solution.errors(**EXACT)).values()])
    assert (rate(*errors) > np.array([0, 0, 1]) + order - 0.3).all()


@pytest.mark.parametrize("solver", ["auto", "iterative"])
def test_a_drift_along_a_strip(square, solver):
    """−p″ + 3 p′ = 0 has the outflow 3 e³ / (e³ − 1), and the inflow 3 / (e³ − 1)."""
    problem = SurfaceDarcy(square, boundary=DROP, terms=[lambda p, q: 3 * grad(p)[0] * q])
    solution = problem.solve(solver=solver)
    flows = solution.flux("xmax"), -solution.flux("xmin")
    assert_close(flows, 3 / np.expm1(3) * np.exp([3, 0]), 2e-4)


def test_a_sink_is_leakage_also_under_gravity_and_at_depth():
    surface, beyond = Surface(WAVY, box=SLAB, h=0.2, order=3), 9810 * (3000 - z)
    options = {"force": (0, 0, -9810), "boundary": {"xmin": Pressure(beyond + 98.1)}}
    leaky = SurfaceDarcy(surface, leakage=Pressure(beyond, resistance=1 + y), **options).solve()
    own = SurfaceDarcy(surface, terms=[lambda p, q: (p - beyond) / (1 + y) * q], **options).solve()
    assert own.flux("xmin") == pytest.approx(leaky.flux("xmin"), rel=1e-8)


def test_a_drift_sees_the_hydrostatic_gradient_along_the_surface_only():
    """On the plane z = x, p = −z has the gradient −(½, 0, ½), which the source makes up for."""
    plane = Surface(z - x + 0.5, box=((0, 0, -1), (1, 1, 1)), h=0.2)
    solution = SurfaceDarcy(
        plane,
        force=(0, 0, -1),
        source=-0.5,
        boundary={"xmax": Pressure(-z)},
        terms=[lambda p, q: grad(p)[2] * q],
    ).solve()
    assert solution.pressure_at((0.8, 0.5, 0.3)) == pytest.approx(-0.3, abs=1e-9)


def test_a_sink_with_accuracy_and_in_time(square):
    problem = SurfaceDarcy(square, boundary={"xmin": Pressure(1)}, terms=[lambda p, q: 25 * p * q])
    solution = problem.solve(accuracy=0.002)
    assert solution.info.history[1:]
    assert -solution.flux("xmin") == pytest.approx(5 * np.tanh(5), rel=1e-4)
    run = SurfaceDarcy(square, terms=[lambda p, q: 2 * (p - 1) * q]).evolve(
        [0.1, 1], storage=4, initial=3
    )
    means = [square.integrate(state.pressure) for state in run]
    assert means == pytest.approx(1 + 2 * np.exp(-run.times / 2), rel=1e-6)


def test_a_term_is_read_anew_in_each_solve():
    c, settings = Parameter(1), {"factor": 1}
    surface = Surface(z - 0.1, box=SLAB, h=0.5)
    problem = SurfaceDarcy(surface, source=1, terms=[lambda p, q: settings["factor"] * c * p * q])
    found = []
    for value, settings["factor"] in [(1, 1), (2, 1), (2, 4), (2, -1)]:
        c.Set(value)
        found.append(problem.solve().pressure_at((0.5, 0.5, 0.1)))
    assert found == pytest.approx([1, 1 / 2, 1 / 8, -1 / 2])
    assert "assembly" not in problem.solve().info.seconds


def test_terms_add_up_and_one_without_p_is_a_source():
    surface = Surface(z - 0.1, box=SLAB, h=0.25)
    terms = [lambda p, q: -2 * q, lambda p, q: -x * q, lambda p, q: 0]
    solution = SurfaceDarcy(surface, boundary={"xmin": Pressure(0)}, terms=terms).solve()
    assert solution.flux("xmin") == pytest.approx(2.5)
    with pytest.raises(SurfaceDarcyError, match="do not balance"):
        SurfaceDarcy(surface, terms=terms).solve()


def test_what_a_term_rules_out_is_refused():
    surface = Surface(z - 0.1, box=SLAB, h=0.25)
    problem = SurfaceDarcy(surface, boundary=DROP, terms=[lambda p, q: p * q])
    with pytest.raises(SurfaceDarcyError, match=r"track cannot.*terms\[0\].*leakage"):
        problem.solve().track(aperture=1)
    for term in (lambda p, q: grad(p)[0] * q, lambda p, q: (x - 0.5) * p * q):
        with pytest.raises(SurfaceDarcyError, match=r"evolve cannot.*terms\[1\].*symmetric"):
            SurfaceDarcy(surface, boundary=DROP, terms=[lambda p, q: q, term]).evolve(
                [1], storage=1
            )
    earlier = problem.solve().pressure
    tied = SurfaceDarcy(surface, boundary=DROP, terms=[lambda p, q: earlier * p * q])
    assert tied.solve().flux("xmin") < -1
    with pytest.raises(SurfaceDarcyError, match=r"terms\[0\] holds a GridFunction on surface.mesh"):
        tied.solve(accuracy=1e-3)


def small_map():
    function = GridFunction(H1(Mesh(unit_square.GenerateMesh(maxh=1))))
    function.Set(1 + x)
    return function


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        (lambda p, q: p * q, {}, "must be a list"),
        ([x], {}, "must be a list"),
        ([lambda p: p], {}, "must map p and q"),
        ([lambda p, q: None], {}, "gave a NoneType"),
        ([lambda p, q: grad(p) * q], {}, "must be scalar"),
        ([lambda p, q: 1j * p * q], {}, "complex"),
        ([lambda p, q: p * p * q], {}, "not linear"),
        ([lambda p, q: exp(p) * q], {}, "not linear"),
        ([lambda p, q: IfPos(p, p, 0) * q], {}, "not linear"),
        ([lambda p, q: p * q + 1], {}, "not linear"),
        ([lambda p, q: p], {}, "not linear"),
        ([lambda p, q: (x - 5) ** 0.5 * p * q], {}, "not finite"),
        ([lambda p, q: Trace(p.Operator("hesse")) * q], {}, "only values and gradients"),
        ([lambda p, q: small_map() * p * q], {}, "does not reach"),
        ([lambda p, q: grad(p)[0] * q], {}, "neither its level nor its balance"),
        ([lambda p, q: grad(p) * grad(q)], {"boundary": DROP}, "past a Pressure or a trace"),
        ([lambda p, q: p * grad(q)[0]], {"boundary": DROP}, "past a Pressure or a trace"),
        (
            [lambda p, q: grad(p) * grad(q)],
            {"wells": [Well((1, 0.5, 0.1), pressure=1, radius=1e-3)]},
            "to a bore",
        ),
    ],
)
def test_a_bad_term_is_refused_at_once(terms, options, words):
    surface = Surface(z - 0.1, box=((0, 0, -0.5), (2, 1, 0.5)), h=0.5)
    with pytest.raises(SurfaceDarcyError, match=words):
        SurfaceDarcy(surface, terms=terms, **options)


def test_a_term_with_a_measure_or_a_flow_across_a_trace_is_refused():
    network = Surface.network(HALVES, box=SLAB, h=0.5)
    with pytest.raises(SurfaceDarcyError, match="past a Pressure or a trace"):
        SurfaceDarcy(network, terms=[lambda p, q: grad(p) * grad(q)])
    with pytest.raises(SurfaceDarcyError, match="no measure"):
        SurfaceDarcy(network, terms=[lambda p, q: p * q * network.measure])


@pytest.mark.parametrize(
    ("term", "words"),
    [(lambda p, q: 100 * grad(p)[0] * q, "Peclet"), (lambda p, q: 1e4 * p * q, "thin layer")],
)
def test_a_term_that_the_grid_cannot_follow_gets_a_warning(term, words):
    line = Surface(y - 0.31, box=((0, 0), (1, 1)), h=0.1)
    problem = SurfaceDarcy(line, boundary=DROP, terms=[term])
    with pytest.warns(SurfaceDarcyWarning, match=words):
        problem.solve()
    side = "xmax" if words == "Peclet" else "xmin"
    assert abs(problem.solve(accuracy=0.01).flux(side)) == pytest.approx(100, rel=1e-3)


SYSTEMS = {
    "a surface with zones": lambda: SurfaceDarcy(
        Surface(WAVY, box=SLAB, h=0.25, zones={"a": x + y - 0.7}),
        permeability={"a": 5, "default": 1},
        source=y,
        force=(0, 0, -9810),
        boundary={"xmin": Pressure(1e5, resistance=0.2), "ymax": Flux(1)},
        terms=[lambda p, q: grad(p)[1] * q],
    ),
    "a network with a borehole": lambda: SurfaceDarcy(
        Surface.network(
            [Sheet(WAVY - 0.2), Sheet.disc((0.5, 0.5, -0.25), (0.2, 0, 1), 0.48)], box=SLAB, h=0.1
        ),
        force=(0, x, -9810),
        leakage=Pressure(1e4, resistance=10),
        wells=[Borehole([(0.5, 0.5, 1), (0.5, 0.5, -1)], 3, radius=1e-3)],
        pressure_order=3,
    ),
    "lines": lambda: SurfaceDarcy(
        Surface.network(
            [Sheet.polyline([(0, 0.2), (0.4, 0.5), (1, 0.1)]), Sheet.polyline([(0, 0.9), (1, 0)])],
            box=((0, 0), (1, 1)),
            h=0.2,
        ),
        force=(0, -1),
        boundary=DROP,
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_scipy_finds_the_solution_from_matrix_load_and_embedding(name):
    problem = SYSTEMS[name]()
    found = problem.embedding() @ spsolve(problem.matrix().tocsc(), problem.load())
    expected = coefficients(problem.solve())
    assert found == pytest.approx(expected, abs=1e-7 * abs(expected).max())


def test_the_load_of_a_sealed_surface_is_in_the_range_of_its_matrix(sphere):
    problem = SurfaceDarcy(sphere, source=z + 1e-7 * x * x)
    assert problem.matrix() @ coefficients(problem.solve()) == pytest.approx(
        problem.load(), abs=1e-9
    )
    with pytest.raises(SurfaceDarcyError, match="do not balance"):
        SurfaceDarcy(sphere, source=1).load()
    with pytest.raises(SurfaceDarcyError, match="history"):
        SurfaceDarcy(sphere, wells=[Well((0, 0, 1), [(0, 1)])]).load()

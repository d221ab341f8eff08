"""Leakage through the faces, and sides with a resistance, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from examples import DROP, SLAB, SPHERE, UNIT, WAVY, cube, last_rates, long, rate, strip
from ngsolve import Parameter, cosh, sin, sinh, sqrt, x, y, z
from scipy.integrate import quad
from scipy.special import k0

from ngs_surface_darcy import (
    Flux,
    Manufactured,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
    convergence_study,
)

BED = strip((0, 0.1), (1, 0.1))
#: A unit square of each kind, or a unit line. The second has a trace at x = ½.
SQUARES = {
    "cut": lambda h, **k: Surface(z - 0.1, box=SLAB, h=h, **k),
    "flat": lambda h, **k: Surface.network(
        [strip((0, 0.1), (0.5, 0.1)), strip((0.5, 0.1), (1, 0.1))], box=SLAB, h=h, **k
    ),
    "curved": lambda h, **k: Surface.network([Sheet(z - 0.1)], box=SLAB, h=h, **k),
    "line": lambda h, **k: Surface(y - 0.31, box=((0, 0), (1, 1)), h=h, **k),
}


@pytest.fixture(scope="module", params=SQUARES)
def square(request):
    return SQUARES[request.param](0.125)


def test_a_leaky_strip(square):
    """With λ = √(k c) = ½, p − 3 = cosh(2 − 2x) / cosh 2."""
    solution = SurfaceDarcy(
        square,
        permeability=2,
        boundary={"xmin": Pressure(4)},
        leakage=Pressure(3, resistance=1 / 8),
    ).solve()
    assert solution.leakage == pytest.approx(4 * np.tanh(2), rel=2e-4)
    assert solution.leakage == pytest.approx(-solution.flux("xmin"), rel=1e-8)
    assert solution.surface.integrate(solution.pressure) == pytest.approx(3 + np.tanh(2) / 2, 1e-4)


@pytest.mark.parametrize("order", [1, 2, long(3), long(4)])
def test_leakage_converges_at_the_balanced_rates_on_a_sphere(order):
    """−Δp + (p − p_L) / c = f for p = xyz, with c = 1 / (2 + x) and p_L = z."""
    p, errors = x * y * z, []
    exact = {"pressure": p, "velocity": (3 * p * x - y * z, 3 * p * y - x * z, 3 * p * z - x * y)}
    for h in (0.26, 0.13):
        solution = SurfaceDarcy(
            Surface(SPHERE, box=cube(1.3), h=h, order=order),
            source=12 * p + (p - z) * (2 + x),
            leakage=Pressure(z, resistance=1 / (2 + x)),
            velocity_order=max(order - 1, 1),
            pressure_order=order,
        ).solve()
        errors.append([*vars(solution.errors(**exact)).values()])
    assert (rate(*errors) > np.array([0, 0, 1]) + order - 0.3).all()


@pytest.mark.parametrize("order", [2, long(3)])
@pytest.mark.parametrize("resistance", [1e-7, 0.02, 50])
def test_a_side_with_a_resistance_converges_at_the_balanced_rates(order, resistance):
    """On the plane z = 0.3 y, the side x = 1 has the outflow u_x."""
    p = sin(2 * x + y)
    slope = 1 / 1.09 * p.Diff(y)
    exact = Manufactured(z - 0.3 * y, pressure=p, velocity=(-p.Diff(x), -slope, -0.3 * slope))
    sides = {
        "xmax": Pressure(p - resistance * exact.velocity[0], resistance=resistance),
        "xmin|ymin|ymax": Pressure(p),
    }
    orders = {"order": order, "pressure_order": order, "velocity_order": order - 1}
    study = convergence_study(exact, box=SLAB, h=[0.2, 0.1], boundary=sides, quiet=True, **orders)
    assert (last_rates(study) > np.array([0, 0, 1]) + order - 0.3).all()


@pytest.mark.parametrize("resistance", [1e-12, 1e-3, 1, 1e6, math.inf])
def test_resistances_of_sides_add_up_in_series(square, resistance):
    sides = {
        "xmin": Pressure(1e7 + 1, resistance=0.5),
        "xmax": Pressure(1e7, resistance=resistance),
    }
    solution = SurfaceDarcy(square, permeability=4, boundary=sides).solve()
    expected = 1 / (0.5 + 0.25 + resistance)
    assert solution.flux("xmax") == pytest.approx(expected, rel=1e-7, abs=1e-14)
    assert solution.flux("xmin") == pytest.approx(-expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("kind", ["cut", "flat"])
def test_a_well_in_a_leaky_sheet_has_de_glees_drawdown(kind):
    """In SI units and map coordinates, with λ = 100 m."""
    centre, transmissivity, rate = np.array([4.5e5, 3.7e6, -80]), 2e-4, 3e-3
    box = centre + np.outer([-1, 1], (700, 700, 50))
    if kind == "cut":
        surface = Surface(z + 80.1, box=box, h=100)
    else:
        surface = Surface.network([Sheet.disc(centre, (0, 0, 1), 690)], box=box, h=100)
    problem = SurfaceDarcy(
        surface,
        permeability=transmissivity,
        leakage=Pressure(12, resistance=100**2 / transmissivity),
        wells=[Well(centre + np.array([3, 4, 0]), -rate, radius=0.1)],
    )
    with pytest.warns(SurfaceDarcyWarning, match="With leakage.*well.*dies out over 1e"):
        problem.solve()
    solution, scale = problem.solve(accuracy=0.05), rate / (2 * np.pi * transmissivity)
    assert 12 - solution.wells[0].pressure == pytest.approx(scale * k0(0.001), rel=0.01)
    drawdown = 12 - solution.pressure_at(centre + np.array([123, 4, 0]))
    assert drawdown == pytest.approx(scale * k0(1.2), rel=0.01)
    assert solution.leakage == pytest.approx(-rate, rel=1e-8)


def test_pumping_a_leaky_sheet_follows_hantush_and_jacob():
    bed = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 700)], box=cube(750), h=100)
    problem = SurfaceDarcy(bed, leakage=Pressure(0, resistance=1e4))
    times = np.array([30, 1e3, 1e4, 1e6])
    run = problem.evolve(times, storage=1, wells=[Well((0, 0, 0), 4 * np.pi, radius=0.1)])
    expected = [
        quad(lambda s: np.exp(-np.exp(s) - 1e-6 / 4 * np.exp(-s)), np.log(0.01 / 4 / t), 5)[0]
        for t in times
    ]
    assert run.pressures[:, 0] == pytest.approx(expected, rel=0.003)
    # What has leaked is the stored volume over S c.
    leaked = [state.leakage for state in run]
    assert leaked == pytest.approx(4 * np.pi * -np.expm1(-times / 1e4), rel=1e-3)


def test_a_side_with_a_resistance_in_time(square):
    """cos(μx) decays at the rate μ² if μ tan μ = 1 / R."""
    problem = SurfaceDarcy(square, boundary={"xmax": Pressure(2, resistance=1 / np.tan(1))})
    run = problem.evolve([0.5, 2], storage=1, initial=2 + sin(x + np.pi / 2))
    flows = [state.flux("xmax") for state in run]
    assert flows == pytest.approx(np.sin(1) * np.exp(-run.times), rel=1e-3)


def test_water_at_rest_under_gravity_does_not_leak():
    hydrostatic = 9810 * (3000 - z)
    solution = SurfaceDarcy(
        Surface(WAVY, box=SLAB, h=0.2),
        force=(0, 0, -9810),
        leakage=Pressure(hydrostatic, resistance=2),
        boundary={"xmin": Pressure(hydrostatic, resistance=3)},
    ).solve()
    assert (solution.leakage, solution.flux("xmin")) == (0, 0)


def test_gravity_gives_the_flow_that_heads_give():
    surface, weight = Surface(WAVY, box=SLAB, h=0.2), 9810

    def flow(pressure, **options):
        sides = {"xmin": Pressure(pressure(20.01), resistance=0.3)}
        leakage = Pressure(pressure(20), resistance=2)
        return SurfaceDarcy(surface, boundary=sides, leakage=leakage, **options).solve().leakage

    in_pressure = flow(lambda head: weight * (head - z), force=(0, 0, -weight))
    assert in_pressure == pytest.approx(weight * flow(lambda head: head), rel=1e-8)


def test_leakage_by_sheet_holds_only_the_pieces_that_leak():
    sheets = {name: strip((0, c), (1, c)) for name, c in [("a", 0.2), ("b", 0.5), ("c", 0.8)]}
    leakage = Pressure({"a": 1, "default": 5}, resistance={"a": 2, "b": 1e6, "c": math.inf})
    problem = SurfaceDarcy(
        Surface.network(sheets, box=UNIT, h=0.3),
        source={"c": x - 0.5, "default": 3},
        leakage=leakage,
    )
    solution = problem.solve()
    pressures = solution.pressure_at([(0.5, 0.5, c) for c in (0.2, 0.5, 0.8)])
    assert pressures == pytest.approx([7, 3e6 + 5, 0], rel=1e-6, abs=1e-4)
    assert solution.leakage == pytest.approx(6)
    with pytest.raises(SurfaceDarcyError, match="do not balance on piece 3"):
        problem.solve(source=1)


def test_a_changed_resistance_changes_the_matrix_and_not_an_earlier_solution():
    c, r = Parameter(1), Parameter(1)
    surface = Surface(z - 0.1, box=SLAB, h=0.25)
    leaky = SurfaceDarcy(surface, source=1, leakage=Pressure(0, resistance=c))
    sided = SurfaceDarcy(surface, boundary={"xmin": Flux(-1), "xmax": Pressure(0, resistance=r)})
    first = leaky.solve(), sided.solve()
    assert "assembly" not in {*leaky.solve().info.seconds, *sided.solve().info.seconds}
    c.Set(4), r.Set(3)
    at = (1, 0.5, 0.1)
    assert [p.solve().pressure_at(at) for p in (leaky, sided)] == pytest.approx([4, 3])
    assert [s.pressure_at(at) for s in first] == pytest.approx([1, 1])
    assert (first[0].leakage, first[1].leakage) == pytest.approx((1, 0))


@pytest.mark.parametrize("kind", ["cut", "flat", "line"])
def test_particles_leave_with_the_leakage(kind):
    """Of the water that enters, the share sinh(2 − 2x) / sinh 2 passes x."""
    surface = SQUARES[kind](0.07)
    problem = SurfaceDarcy(
        surface, boundary={"xmin": Pressure(1)}, leakage=Pressure(0, resistance=0.25)
    )
    particles = problem.solve().track(20_000, aperture=0.5)
    assert set(particles.exits) == {"leakage"}
    assert np.mean(particles.ends[:, 0] > 0.5) == pytest.approx(np.sinh(1) / np.sinh(2), abs=0.01)
    assert particles.times.mean() == pytest.approx(0.5 / (2 * np.tanh(2)), rel=0.03)
    assert particles.breakthrough(1e9, exit="leakage") == 1


def test_recharge_that_leaks_away_where_it_falls_stays_for_an_exponential_time():
    surface = Surface.network([BED], box=SLAB, h=0.3)
    solution = SurfaceDarcy(surface, source=2, leakage=Pressure(0, resistance=5)).solve()
    for options, exit in [({}, "leakage"), ({"backward": True, "start": "leakage"}, "source")]:
        particles = solution.track(20_000, aperture=0.5, **options)
        assert set(particles.exits) == {exit}
        assert particles.breakthrough(0.25) == pytest.approx(1 - np.exp(-1), abs=0.01)
    assert solution.track(aperture=1, start=[(0.3, 0.3, 0.1)]).exits[0] == "leakage"


def test_a_sink_and_leakage_share_the_particles_by_their_flows():
    solution = SurfaceDarcy(
        Surface(z - 0.1, box=SLAB, h=0.2),
        source=-1,
        leakage=Pressure(0, resistance=1),
        boundary={"xmin": Flux(-4)},
    ).solve()
    exits = solution.track(20_000, aperture=1).exits
    assert np.mean(exits == "leakage") == pytest.approx(3 / 4, abs=0.01)
    assert np.mean(exits == "source") == pytest.approx(1 / 4, abs=0.01)


def test_a_layer_thinner_than_a_cell_gets_a_warning_that_accuracy_cures():
    line = Surface(y - 0.31, box=((0, 0), (1, 1)), h=0.1)
    problem = SurfaceDarcy(line, boundary=DROP, leakage=Pressure(0, resistance=1e-4))
    with pytest.warns(SurfaceDarcyWarning, match="thin layer"):
        problem.solve()
    assert problem.solve(accuracy=0.01).leakage == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize("resistance", [1e5, 1e9])
def test_a_sheet_that_hardly_leaks_keeps_its_digits(square, resistance):
    """The source 2x drives u = x² − x, and on the whole raises the pressure at the rate one."""
    problem = SurfaceDarcy(square, source=2 * x, leakage=Pressure(0, resistance=resistance))
    solution = problem.solve()
    assert solution.leakage == pytest.approx(1, rel=1e-8)
    assert square.integrate(solution.velocity[0]) == pytest.approx(-1 / 6, rel=1e-4)
    (state,) = problem.evolve([3], storage=1, initial=0)
    assert square.integrate(state.pressure) == pytest.approx(3 - 4.5 / resistance, rel=1e-6)


def test_a_hold_that_rounding_rivals_gets_a_warning():
    surface = Surface(z - 0.1, box=SLAB, h=0.25)
    problem = SurfaceDarcy(surface, source=x - 0.5, leakage=Pressure(0, resistance=1e12))
    with pytest.warns(SurfaceDarcyWarning, match="held so weakly"):
        problem.solve()


def test_a_condition_with_a_resistance_pickles():
    condition = Pressure(1, resistance={"a": math.inf, "default": 2})
    assert pickle.loads(pickle.dumps(condition)) == condition != Pressure(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"leakage": 3}, "must be Pressure"),
        (lambda: {"leakage": Flux(1)}, "use source"),
        (lambda: {"leakage": Pressure(0)}, "resistance above zero"),
        (lambda: {"leakage": Pressure(0, resistance={"default": 0})}, "is zero at"),
        (lambda: {"leakage": Pressure(0, resistance=-1)}, "zero or more"),
        (lambda: {"leakage": Pressure(0, resistance=x - 0.5)}, "is negative at"),
        (lambda: {"leakage": Pressure(0, resistance=(1, 2))}, "scalar"),
        (lambda: {"leakage": Pressure(0, resistance=math.nan)}, "finite numbers"),
        (lambda: {"leakage": Pressure(sqrt(x - 2), resistance=1)}, "leakage is NaN"),
        (lambda: {"boundary": {"xmin": Pressure(0, resistance=y - 0.5)}}, "is negative at"),
        (lambda: {"boundary": {"xmin": Pressure(0, resistance=sqrt(-cosh(y)))}}, "NaN"),
        (lambda: {"boundary": {"xmin": Pressure(sinh(y), resistance="high")}}, "resistance"),
    ],
)
def test_bad_input_is_refused(options, words):
    surface = Surface(z - 0.1, box=SLAB, h=0.5)
    with pytest.raises(SurfaceDarcyError, match=words):
        SurfaceDarcy(surface, **options()).solve()

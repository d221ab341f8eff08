"""Permeability, edges, wells, several pieces and units, against closed forms."""

import numpy as np
import pytest
from examples import (
    DROP,
    POSITION,
    SLAB,
    SPHERE,
    UNIT,
    WAVY,
    assert_close,
    ball,
    cube,
    directions,
    last_rates,
    rate,
)
from ngsolve import (
    CF,
    Id,
    IfPos,
    InnerProduct,
    Normalize,
    OuterProduct,
    cos,
    exp,
    sin,
    sqrt,
    x,
    y,
    z,
)

from ngs_surface_darcy import (
    Flux,
    Manufactured,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
    convergence_study,
)

TENSOR = ((2 + sin(x), 0.3 * y, 0.1), (0.3 * y, 1 + x * x, 0.2 * z), (0.1, 0.2 * z, 1.5))
both_solvers = pytest.mark.parametrize("solver", ["direct", "iterative"])


def wavy_problem(permeability):
    exact = Manufactured(
        WAVY,
        pressure=sin(2 * x) * cos(y) + z,
        velocity=(cos(2 * y), exp(x) * y, x),
        permeability=permeability,
    )

    def outflow(side):
        conormal = Normalize(CF(side) - InnerProduct(CF(side), exact.normal) * exact.normal)
        return Flux(InnerProduct(exact.velocity, conormal))

    return exact, outflow


@pytest.mark.parametrize("k", [2, 3])
def test_rates_on_an_open_sheet_with_a_tensor_and_mixed_edges(k):
    exact, outflow = wavy_problem(TENSOR)
    boundary = {
        "xmin|ymax": Pressure(exact.pressure),
        "xmax": outflow((1, 0, 0)),
        "ymin": outflow((0, -1, 0)),
    }
    orders = {"order": k, "pressure_order": k, "velocity_order": k - 1}
    study = convergence_study(exact, box=SLAB, h=[1 / 12, 1 / 24], boundary=boundary, **orders)
    assert np.all(last_rates(study) > np.array([k, k, k + 1]) - 0.15)


def test_rates_with_flux_on_every_edge():
    exact, outflow = wavy_problem(1 + x * y)
    sides = {"xmin": (-1, 0, 0), "xmax": (1, 0, 0), "ymin": (0, -1, 0), "ymax": (0, 1, 0)}
    boundary = {name: outflow(normal) for name, normal in sides.items()}
    study = convergence_study(exact, box=SLAB, h=[1 / 8, 1 / 16], boundary=boundary)
    assert np.all(last_rates(study) > np.array([2, 2, 3]) - 0.15)


@both_solvers
def test_fluxes_balance_the_sources(solver):
    surface, source = Surface(WAVY, box=SLAB, h=1 / 12), exp(x) * y
    height = 0.12 * np.sin(2.5) * np.cos(1)
    solution = SurfaceDarcy(
        surface,
        source=source,
        force=(0, y, -1),
        permeability=TENSOR,
        wells=[Well((0.5, 0.5, height), 0.7)],
        boundary={"xmin": Pressure(y), "xmax": Pressure(0), "ymin": Flux(-0.2)},
    ).solve(solver=solver)
    total = surface.integrate(source) + 0.7
    assert sum(map(solution.flux, ["xmin", "xmax", "ymin"])) == pytest.approx(total, rel=1e-8)
    assert solution.flux("xmin|xmax|ymin|ymax|zmin|zmax") == pytest.approx(total, rel=1e-8)
    assert solution.flux("ymax") == 0


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("height", [0, 0.3])
def test_a_plane_on_mesh_faces_counts_once(height, sign, order):
    surface = Surface(sign * (z - height), box=SLAB, h=0.1, order=order)
    solution = SurfaceDarcy(surface, permeability=3, boundary=DROP).solve()
    assert surface.area == pytest.approx(1, rel=1e-11)
    assert solution.flux("xmax") == pytest.approx(3, rel=1e-9)
    assert solution.errors(pressure=1 - x, velocity=(3, 0, 0)).pressure_h1 < 1e-9


def test_a_plane_on_the_diagonal_faces():
    surface = Surface(y - z - 0.25, box=((0, 0, -0.5), (1, 1, 1)), h=0.125)
    assert SurfaceDarcy(surface, boundary=DROP).solve().flux("xmax") == pytest.approx(2**0.5)


def test_a_tensor_turns_the_flow_and_its_normal_part_is_ignored():
    surface = Surface(z - 0.03, box=SLAB, h=0.25)
    tensor = np.array([[2, 1, 5], [1, 3, -7], [5, -7, -1]])
    boundary = {"xmin|xmax|ymin|ymax": Pressure(1 - x)}
    solution = SurfaceDarcy(surface, permeability=tensor, boundary=boundary).solve()
    assert solution.velocity_at((0.4, 0.6, 0.03)) == pytest.approx([2, 1, 0], abs=1e-8)


def test_a_tangential_tensor_equals_the_scalar(sphere):
    tensor = 2 * (Id(3) - OuterProduct(sphere.normal, sphere.normal))
    solution = SurfaceDarcy(sphere, source=2 * z, permeability=tensor).solve()
    assert solution.pressure_at((0, 0, 1)) == pytest.approx(0.5, rel=1e-3)


def test_the_permeability_need_only_be_positive_on_the_surface():
    surface = Surface(z - 0.03, box=SLAB, h=0.25)
    solution = SurfaceDarcy(surface, permeability=sqrt(z / 0.03), boundary=DROP).solve()
    assert solution.flux("xmax") == pytest.approx(1)


def layered_flux(axis, position, contrast, n):
    surface = Surface(z - 0.03, box=SLAB, h=1 / n)
    permeability = IfPos(axis - position, 1, contrast)
    return SurfaceDarcy(surface, permeability=permeability, boundary=DROP).solve().flux("xmax")


@pytest.mark.filterwarnings("ignore:permeability varies faster")
@pytest.mark.parametrize("contrast", [10, 1e6])
def test_layers_in_series_and_in_parallel(contrast):
    assert layered_flux(x, 0.5, contrast, 8) == pytest.approx(2 / (1 / contrast + 1), rel=1e-7)
    # A jump inside elements, or across the flow, acts as if it were moved by less than a cell.
    for n in (8, 24):
        series, parallel = (layered_flux(axis, 0.47, contrast, n) for axis in (x, y))
        assert (1 - 1 / series) / (1 - 1 / contrast) == pytest.approx(0.47, abs=0.75 / n)
        assert (parallel - 1) / (contrast - 1) == pytest.approx(0.47, abs=0.75 / n)


@pytest.mark.parametrize(
    "inlet",
    [(0, 0, 1), (0.6, 0, 0.8), (0.2, 0.3, 0.87**0.5), (0.36, 0.48, 0.8), tuple(directions(1)[0])],
    ids=["pole", "vertex", "edge", "face", "anywhere"],
)
def test_a_well_pair_on_the_sphere_against_greens_function(fine_sphere, inlet):
    outlet = np.array([0, -0.8, -0.6])
    wells = [Well(inlet, 2), Well(outlet, -2)]
    points = directions(300)
    points = points[np.maximum(points @ inlet, points @ outlet) < 0.8]
    expected = 2 * np.log((1 - points @ outlet) / (1 - points @ inlet)) / (4 * np.pi) / 5
    solution = SurfaceDarcy(fine_sphere, wells=wells, permeability=5).solve()
    assert_close(solution.pressure_at(points), expected, 2e-3)


def test_a_well_on_a_curve_and_on_its_end():
    line = Surface(y - 0.3, box=((0, 0), (1, 1)), h=0.1)
    for place in (0.5, 1):
        problem = SurfaceDarcy(line, wells=[Well((place, 0.3), 2)], boundary={"xmin": Pressure(0)})
        assert problem.solve().flux("xmin") == pytest.approx(2)
    assert problem.solve().pressure_at((0.25, 0.3)) == pytest.approx(0.5)


def test_a_well_balances_a_spread_sink_and_the_remainder_is_reported():
    surface = Surface(SPHERE, box=cube(1.3), h=0.2, order=1)
    solution = SurfaceDarcy(surface, source=-1, wells=[Well((0, 0, 1), 4 * np.pi)]).solve()
    assert solution.info.imbalance == pytest.approx(4 * np.pi - surface.area)
    assert solution.pressure_at((0, 0, -1)) == pytest.approx(-1, rel=0.03)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(
    "source",
    [x * x - 1 / 3, IfPos(z - 0.4, 0.7, -0.3), exp(8 * z) - np.sinh(8) / 8, SPHERE],
    ids=["smooth", "jump", "peak", "zero on the surface"],
)
def test_sources_that_balance_on_the_true_surface_are_accepted(source, order):
    surface = Surface(SPHERE, box=((-1.3, -1.2, -1.1), (1.3,) * 3), h=0.3, order=order)
    solution = SurfaceDarcy(surface, source=source, pressure_order=1).solve()
    assert solution.info.imbalance == pytest.approx(surface.integrate(source), rel=0.3, abs=0.02)


def test_an_imbalance_of_one_percent_is_refused(fine_sphere):
    with pytest.raises(SurfaceDarcyError, match=r"add up to 0\.062"):
        SurfaceDarcy(fine_sphere, source=z + 0.005).solve()


@both_solvers
def test_each_piece_has_its_own_constant(solver):
    box = ((-3, -1.3, -1.3), (3, 1.3, 1.3))
    surface = Surface(ball((-1.6, 0, 0), 1) * ball((1.8, 0, 0), 0.8), box=box, h=0.15)
    solution = SurfaceDarcy(surface, source=IfPos(x, 0, 2 * z), force=(1, 0, 0)).solve(
        solver=solver
    )
    values = solution.pressure_at([(-1.6, 0, 1), (-0.6, 0, 0), (1.8, 0, 0.8), (1, 0, 0)])
    assert values == pytest.approx([1, 1, 0, -0.8], abs=2e-3)
    with pytest.raises(SurfaceDarcyError, match=r"piece 1 of 2, through \(-[012].*add up to 3,"):
        SurfaceDarcy(surface, wells=[Well((-1.6, 0, 1), 3), Well((1, 0, 0), -3)]).solve()


@both_solvers
def test_only_some_pieces_touch_a_pressure_side(solver):
    surface = Surface((z + 0.35) * ball((0.5, 0.5, 0.15), 0.25), box=SLAB, h=0.04)
    boundary = {"xmin": Pressure(8), "xmax": Pressure(7)}
    solution = SurfaceDarcy(surface, boundary=boundary, force=(0, 0, 1)).solve(solver=solver)
    exact = IfPos(z + 0.2, z + 100, 8 - x)
    assert solution.errors(pressure=exact, velocity=(IfPos(z + 0.2, 0, 1), 0, 0)).pressure_l2 < 1e-4
    assert solution.pressure_at([(0.5, 0.5, 0.4), (0.5, 0.5, -0.35)]) == pytest.approx(
        [0.25, 7.5], abs=1e-3
    )
    assert solution.flux("xmax") == pytest.approx(1, rel=1e-3)


@pytest.mark.long
@both_solvers
@pytest.mark.parametrize("depth", [0, 1e-10, 1e-4, 1e-2])
@pytest.mark.parametrize(
    ("wall", "k"),
    [(x + y + z - 3, 2), (x + z - 2, 4), (y + z - 2, 2)],
    ids=["corner", "across", "along"],
)
def test_slivers_that_the_box_clips_off_do_no_harm(wall, k, depth, solver):
    surface = Surface(IfPos(z - 0.55, -wall - depth, z - 0.3), box=((0, 0, 0), (1, 1, 1)), h=0.125)
    problem = SurfaceDarcy(surface, boundary=DROP, pressure_order=k, force=(0, 0, 1))
    solution = problem.solve(solver=solver)
    assert solution.info.iterations < 90
    assert solution.pressure_at((0.25, 0.5, 0.3)) == pytest.approx(0.75)
    # The strip along the flow carries its share, to within a fifth.
    assert 1 - 1e-8 < solution.flux("xmax") < 1 + 1e-8 + 1.2 * 2**0.5 * depth


@pytest.mark.parametrize("solver", ["auto", "direct"])
@pytest.mark.parametrize(
    ("normal", "offset", "k", "sides"),
    [
        ((1, 1, 1), 0.25, 2, "xmin|ymin|zmin"),
        ((1, 1, 0), 0.5 + 1e-6, 2, "xmin|ymin|zmin|zmax"),
        ((2, 2, 1), 0.5, 2, "xmin|ymin|zmin"),
        ((1, 1, 0), 0.25, 3, "xmin|ymin|zmin|zmax"),
        ((1, 1, 0), 0.5 + 1e-3, 4, "xmin|ymin|zmin|zmax"),
    ],
)
def test_an_oblique_plane_through_vertices_on_the_box(normal, offset, k, sides, solver):
    """Elements beyond its edge touch it in a point, and their normal lines miss it."""
    plane = Surface(CF(normal) * POSITION - offset, box=UNIT, h=0.25, order=k)
    linear = x + 2 * y + 3 * z
    orders = {"velocity_order": k - 1, "pressure_order": k}
    solution = SurfaceDarcy(plane, boundary={sides: Pressure(linear)}, **orders).solve(
        solver=solver
    )
    assert plane.integrate((solution.pressure - linear) ** 2) ** 0.5 < 1e-7


def test_an_overhang_does_not_short_a_strong_tensor():
    """The plane leans against the sides that the weak direction runs along."""
    plane = Surface(z - 0.7 * y + 0.33, box=SLAB, h=0.125)
    tensor = np.diag([1e-6, 1, 1])
    solution = SurfaceDarcy(plane, permeability=tensor, boundary=DROP).solve()
    assert solution.flux("xmax") == pytest.approx(1e-6 * 1.49**0.5, rel=1e-7)


def test_pieces_that_share_vertices_warn_but_do_not_leak():
    with pytest.warns(SurfaceDarcyWarning, match="too close for the grid near"):
        surface = Surface(lambda p: abs(p[:, 2]) - 0.06, box=SLAB, h=0.1, order=1)
    boundary = {"xmin": Pressure(IfPos(z, 1, 0)), "xmax": Pressure(0)}
    solution = SurfaceDarcy(surface, boundary=boundary).solve()
    assert solution.pressure_at([(0.5, 0.5, 0.06), (0.5, 0.5, -0.06)]) == pytest.approx([0.5, 0])


@pytest.mark.parametrize("gap", [0.02, 0.1])
def test_spheres_too_close_for_the_grid_warn(gap):
    def pair(points):
        return np.hypot(abs(points[:, 0] - 0.03) - 1 - gap / 2, np.hypot(*points.T[1:])) - 1

    with pytest.warns(SurfaceDarcyWarning, match="close"):
        Surface(pair, box=cube(2.4), h=0.15, order=1)


def scaled_answer(length, k, origin, solver, atmosphere=0):
    """One problem in other units and another place; the answer in the first ones."""
    a, b, c = ((axis - origin) / length for axis in (x, y, z))
    sheet = c - 0.1 * sin(3 * a) * cos(2 * b)
    surface = Surface(length * sheet, box=origin + length * np.array(SLAB), h=length / 10)
    solution = SurfaceDarcy(
        surface,
        permeability=k * CF((2 + a, 0.3, 0, 0.3, 1, 0, 0, 0, 1), dims=(3, 3)),
        source=k / length**2 * b,
        force=(0, 0, -1 / length),
        wells=[Well(origin + length * np.array([0.3, np.pi / 4, 0]), 0.5 * k)],
        boundary={
            "xmin": Pressure(atmosphere + 1),
            "xmax": Pressure(atmosphere),
            "ymax": Flux(k / length),
        },
    ).solve(solver=solver)
    points = origin + length * np.array([[0.7, np.pi / 4, 0], [0, 0.2, 0], [1, np.pi / 4, 0]])
    pressure, velocity = solution.pressure_at(points), solution.velocity_at(points)
    fields = [*(pressure - atmosphere), *(velocity.ravel() * length / k)]
    return [*fields, solution.flux("xmax") / k, surface.area / length**2], solution.info.iterations


@pytest.mark.long
@both_solvers
@pytest.mark.parametrize(
    ("length", "k", "origin", "atmosphere"),
    [
        (1e-6, 1e-20, 0, 0),
        (1e-6, 1e3, 0, 0),
        (1e7, 1e-20, 0, 0),
        (1e7, 1e3, 0, 0),
        (1, 1e-15, 1e6, 1e7),
    ],
)
def test_units_and_origin_change_nothing(length, k, origin, atmosphere, solver):
    expected, count = scaled_answer(1, 1, 0, solver)
    answer, iterations = scaled_answer(length, k, origin, solver, atmosphere)
    assert_close(answer, expected, 1e-6)
    assert abs(iterations - count) <= 0.2 * count


@pytest.mark.parametrize(("radius", "centre"), [(1e-6, 0), (6e6, 0), (1, 1e6)])
def test_a_closed_surface_in_any_units(radius, centre):
    def pole_pressure(radius, centre):
        box = centre + radius * np.array(cube(1.5))
        surface = Surface(ball([centre] * 3, radius), box=box, h=radius / 4)
        solution = SurfaceDarcy(surface, source=2 * (z - centre) / radius**3).solve()
        return solution.pressure_at(centre + radius * np.array([0, 0, 1]))

    assert pole_pressure(radius, centre) == pytest.approx(pole_pressure(1, 0), rel=1e-6)


def test_the_full_gradient_warns_when_it_is_not_small():
    surface = Surface(ball((0, 0), 100), box=cube(130, 2), h=10)
    with pytest.warns(SurfaceDarcyWarning, match="tau"):
        SurfaceDarcy(surface, stabilization="full").solve()


@pytest.mark.long
@pytest.mark.parametrize("k", [2, 3])
def test_point_values_keep_the_order(k):
    points, errors = directions(2000), []
    exact = points.prod(axis=1)
    slope = 3 * exact[:, None] * points - exact[:, None] / points
    for h in (0.26, 0.13):
        surface = Surface(SPHERE, box=cube(1.3), h=h, order=k)
        orders = {"pressure_order": k, "velocity_order": k - 1}
        solution = SurfaceDarcy(surface, source=12 * x * y * z, **orders).solve()
        off = points * (1 + 0.4 * h * np.sin(np.arange(len(points))))[:, None]
        differences = [solution.pressure_at(p) - exact for p in (points, off)]
        errors.append([*map(np.linalg.norm, [*differences, solution.velocity_at(off) - slope])])
    assert np.all(rate(*errors) > np.array([k + 1, k + 1, k]) - 0.2)


def test_point_values_keep_shapes_and_stop_at_the_edge():
    solution = SurfaceDarcy(Surface(z, box=SLAB, h=0.1), boundary=DROP).solve()
    points = np.random.default_rng(0).uniform(0, 1, (4, 5, 3)) * (1, 1, 0.1)
    assert solution.pressure_at(points) == pytest.approx(1 - points[..., 0])
    assert solution.velocity_at(points).shape == (4, 5, 3)
    assert solution.pressure_at(np.empty((0, 3))).shape == (0,)
    assert solution.pressure_at((-0.05, 1.02, 0)) == pytest.approx(1)


def test_joined_sides_need_only_one_that_is_touched():
    plane = Surface(z - 0.1, box=SLAB, h=0.5)
    solution = SurfaceDarcy(plane, boundary={"xmin": Pressure(1), "xmax|zmax": Pressure(0)}).solve()
    assert solution.flux("xmax|zmax") == pytest.approx(1)
    with pytest.raises(SurfaceDarcyError, match="does not touch the side 'zmin', 'zmax'"):
        SurfaceDarcy(plane, boundary={"zmin|zmax": Pressure(0)})

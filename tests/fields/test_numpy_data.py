"""Data as plain functions of points, and data that the grid does not resolve."""

import numpy as np
import pytest
from examples import DROP, SLAB, SPHERE, WAVY, assert_close, ball, coefficients, cube
from ngsolve import CF, IfPos, Integrate, VoxelCoefficient, cos, exp, sin, x, y, z
from scipy.interpolate import RegularGridInterpolator

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)


@pytest.fixture(scope="module")
def sheet():
    return Surface(z - 0.03, box=SLAB, h=1 / 16)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_our_rules_have_the_points_of_ngsxfems(order, dim):
    surface = Surface(ball((0.1, 0.05, 0)[:dim], 1), box=cube(1.3, dim), h=0.33, order=order)
    rough = sin(1000 * x + 700 * y)
    assert surface.integrate(rough) == pytest.approx(
        Integrate(rough * surface.measure, surface.mesh), abs=1e-10
    )


@pytest.mark.parametrize("tensor", [False, True])
@pytest.mark.parametrize(("dim", "order"), [(3, 1), (3, 2), (3, 3), (3, 4), (2, 2), (2, 4)])
def test_functions_give_the_digits_of_formulas(dim, order, tensor):
    levelset, box = (WAVY, SLAB) if dim == 3 else (y - 0.2 * sin(3 * x), ((0, -1), (1, 1)))
    surface = Surface(levelset, box=box, h=0.25 if order > 2 else 0.125, order=order)
    fixed = np.eye(dim) + 0.3

    def answer(k, f, g):
        boundary = {"xmin": Pressure(f), "xmax": Flux(f)}
        orders = {"pressure_order": order, "velocity_order": max(order - 1, 1)}
        problem = SurfaceDarcy(
            surface, permeability=k, source=f, force=g, boundary=boundary, **orders
        )
        solution = problem.solve(solver="direct", tol=1e-13)
        return np.append(coefficients(solution), solution.error_estimate)

    def wave(p):
        return 2 + np.sin(2 * p[:, 0] + p[:, 1])

    formula = 2 + sin(2 * x + y)
    k = CF(tuple(fixed.ravel()), dims=(dim, dim)) * formula if tensor else formula
    expected = answer(k, formula, (cos(x), cos(y), cos(z))[:dim])
    k_function = (lambda p: wave(p)[:, None, None] * fixed) if tensor else wave
    assert_close(answer(k_function, wave, np.cos), expected, 1e-8)
    assert_close(answer(k, wave, np.cos), expected, 1e-8)


def test_integrals_keep_their_shape_and_parts_may_be_mixed(sphere):
    moments = sphere.integrate(lambda p: p[:, :, None] * p[:, None])
    assert_close(moments, 4 * np.pi / 3 * np.eye(3), 1e-3)
    mixed = sphere.integrate((1, z * z, lambda p: p[:, :1] ** 2, lambda p: p[:, 0] > 0))
    assert mixed == pytest.approx(4 * np.pi * np.array([1, 1 / 3, 1 / 3, 1 / 2]), rel=2e-3)


def test_a_closed_surface_balances_a_source_function(sphere):
    solution = SurfaceDarcy(sphere, source=lambda p: 6 * p[:, 2] ** 2 - 2).solve()
    assert solution.pressure_at((0, 0, 1)) == pytest.approx(2 / 3, rel=2e-3)
    with pytest.raises(SurfaceDarcyError, match="do not balance"):
        SurfaceDarcy(sphere, source=lambda p: p[:, 2] + 0.05).solve()


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("origin", [0, 6e6])
def test_an_interpolator_that_ends_at_the_box_serves(origin, order):
    box = np.array([(0, 0, -0.3), (1, 0.7, 0.3)]) + origin
    axes = [np.linspace(*ends, 5) for ends in box.T]
    measured = RegularGridInterpolator(axes, np.ones((5, 5, 5)) + np.linspace(0, 1, 5)[:, None])
    # The arch touches the top of the box.
    arch = z - origin - 0.3 + 0.5 * (x - origin - 0.5) ** 2
    surface = Surface(arch, box=box, h=0.06, order=order) if origin else None
    surface = surface or Surface(arch + 1e-4, box=box, h=0.06, order=order)
    boundary = {"xmin": Pressure(lambda p: measured(p) ** 0), "xmax": Pressure(0)}
    solution = SurfaceDarcy(surface, permeability=measured, boundary=boundary).solve()
    arc = 0.5 * 1.25**0.5 + np.arcsinh(0.5)
    assert solution.flux("xmax") == pytest.approx(1.5 * 0.7 / arc, rel=1e-3)


def test_a_function_may_change_its_argument_and_lists_are_copied(sheet):
    def careless(points):
        points += 1
        return points[:, 0]

    force = [1, 0, 0]
    problem = SurfaceDarcy(sheet, permeability=careless, force=force, boundary=DROP)
    force[0] = 5
    assert problem.solve().flux("xmax") == pytest.approx(2 / np.log(2), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": lambda x, y, z: x}, r"source must map an \(n, 3\) array.*TypeError"),
        ({"source": np.linalg.norm}, r"source.*shape \(\)"),
        ({"source": lambda p: p}, "source must be scalar"),
        ({"source": lambda p: None}, "source must map"),
        ({"source": lambda p: 1j * p[:, 0]}, "complex"),
        (
            {"source": lambda p: np.ma.masked_greater(p[:, 0], 0.99)},
            r"source is NaN.* at \((0.99|1,)",
        ),
        ({"force": lambda p: (p[:, 0], p[:, 1], p[:, 2])}, "column_stack"),
        ({"force": lambda p: p[:, :2]}, "force must have 3"),
        ({"force": (np.cos, 0, 0)}, "one shape"),
        ({"permeability": lambda p: p}, "scalar or a 3×3"),
        ({"permeability": lambda p: p[:, 0] - 0.1}, "not positive"),
        ({"permeability": RegularGridInterpolator([[0, 0.5]] * 3, np.ones((2, 2, 2)))}, "reach"),
        ({"boundary": {"xmin": Pressure(lambda p: p)}}, r"boundary\['xmin'\] must be scalar"),
    ],
)
def test_bad_functions(sheet, options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        SurfaceDarcy(sheet, **{"boundary": DROP} | options).solve()


LAYERS = np.exp(2 * np.random.default_rng(0).normal(size=(1, 1, 256)))
FINE = VoxelCoefficient((0, 0, -1), (1, 1, 1), LAYERS, linear=False)
PEAK = exp(-((x - 0.3) ** 2 + (y - 0.6) ** 2) / 0.01**2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permeability": FINE}, r"permeability.* 1,536 of 1,536 elements.*smaller h"),
        ({"permeability": lambda p: 1.5 + np.sin(300 * p[:, 1])}, "permeability"),
        ({"permeability": IfPos(x - 0.47, 1, 10)}, r"near \(0\.4.*factor of 10 "),
        ({"permeability": IfPos(0.004 - (x - 0.4) * (x - 0.4) * 250, 1e-6, 1)}, r"near \(0\.[34]"),
        ({"permeability": exp(100 * x)}, "permeability"),
        ({"permeability": ((2, sin(300 * x), 0), (sin(300 * x), 2, 0), (0, 0, 1))}, "permeability"),
        ({"source": FINE}, "source.*% of it"),
        ({"source": PEAK}, r"source.*near \(0\.[23].*Well"),
        ({"force": (FINE, 0, 0)}, "force"),
        ({"boundary": DROP | {"ymin": Flux(FINE)}}, r"boundary\['ymin'\]"),
        ({"boundary": {"ymin": Pressure(1e5 + FINE)}}, r"boundary\['ymin'\]"),
    ],
)
def test_data_that_vary_within_a_cell_warn(sheet, options, message):
    with pytest.warns(SurfaceDarcyWarning, match=message):
        SurfaceDarcy(sheet, **{"boundary": DROP} | options).solve()


def test_the_cure_of_a_smaller_h_works():
    permeability = 1 / (1.5 + sin(16 * np.pi * x))
    coarse, fine = (Surface(y, box=((0, -1), (1, 1.1)), h=h) for h in (0.1, 0.01))
    with pytest.warns(SurfaceDarcyWarning, match="smaller h"):
        SurfaceDarcy(coarse, permeability=permeability).solve()
    solution = SurfaceDarcy(fine, permeability=permeability, boundary=DROP).solve()
    assert solution.flux("xmax") == pytest.approx(1 / 1.5, rel=1e-4)


def test_rounding_noise_and_jumps_on_faces_are_no_cause_to_warn(sheet, sphere):
    noise = sin(x) ** 2 + cos(x) ** 2 - 1
    boundary = {"xmin": Pressure(1 + noise), "xmax": Pressure(0), "ymin": Flux(noise)}
    data = {"source": noise, "force": (noise, 0, 0), "permeability": IfPos(x - 0.5, 1, 3)}
    assert SurfaceDarcy(sheet, boundary=boundary, **data).solve().flux("xmax") == pytest.approx(1.5)
    assert abs(SurfaceDarcy(sphere, source=SPHERE).solve().pressure_at((0, 0, 1))) < 1e-4

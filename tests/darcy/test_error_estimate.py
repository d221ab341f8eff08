"""`Solution.error_estimate` against the true relative error in the energy norm."""

import numpy as np
import pytest
from examples import DROP, POSITION, SLAB, SPHERE, WAVY, ball, cube, long
from ngsolve import CF, Id, InnerProduct, Inv, OuterProduct, Parameter, cos, exp, grad, sin, x, y, z

from ngs_surface_darcy import Manufactured, Pressure, Surface, SurfaceDarcy, Well

TENSOR = CF((2 + x, 0.3, 0, 0.3, 1, 0.1, 0, 0.1, 1.5), dims=(3, 3))
PROBLEMS = {
    "sphere": (SPHERE, cube(1.3), 0.26, 1, {}),
    "tight": (x * x + 2 * y * y + z * z - 1, cube(1.3), 0.2, 1e-12 * exp(2 * x), {}),
    "sheet": (WAVY, SLAB, 0.125, TENSOR, {"xmin|xmax|ymin|ymax"}),
    "curve": (ball((0, 0), 1), cube(1.3, 2), 0.1, 2 + x, {}),
}


@pytest.mark.parametrize("k", [1, 2, long(3), long(4)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_within_a_factor_of_two_at_the_balanced_orders(name, k):
    levelset, box, h, permeability, sides = PROBLEMS[name]
    dim, pressure = len(box[0]), sin(2 * x) * cos(y) + z
    velocity = permeability * CF((cos(2 * y), exp(x) * y, x)[:dim])
    exact = Manufactured(levelset, pressure=pressure, velocity=velocity, permeability=permeability)
    surface = Surface(levelset, box=box, h=h * (1.4 if k == 4 else 1), order=k)
    solution = SurfaceDarcy(
        surface,
        source=exact.source,
        force=exact.force,
        permeability=permeability,
        boundary={side: Pressure(pressure) for side in sides},
        velocity_order=max(k - 1, 1),
        pressure_order=k,
    ).solve()

    along = Id(dim) - OuterProduct(surface.normal, surface.normal)
    conduct = CF(permeability) if CF(permeability).dim > 1 else permeability * Id(dim)
    slope = CF(tuple(pressure.Diff(axis) for axis in (x, y, z)[:dim]))

    def energy(u, g):
        return surface.integrate(
            InnerProduct(Inv(conduct) * u, u) + InnerProduct(conduct * (along * g), along * g)
        )

    error = energy(exact.velocity - solution.velocity, slope - grad(solution.pressure))
    ratio = solution.error_estimate / (error / energy(exact.velocity, slope)) ** 0.5
    print(f"{ratio:.2f}")
    assert 0.5 < ratio < 2


def test_with_wells_it_falls_at_the_methods_rate(sphere):
    wells = [Well((0.36, 0.48, 0.8), 1), Well((0, -0.8, -0.6), -1)]
    first, *_, last = SurfaceDarcy(sphere, wells=wells).solve(accuracy=0.005).info.history
    assert 0.005 < first.error_estimate < 0.05
    # On a surface, h goes like the unknowns to the power −1/2.
    gain = np.log(first.error_estimate / last.error_estimate)
    assert gain > 1.5 * np.log(last.unknowns / first.unknowns) / 2


def test_where_nothing_flows_it_is_small(sphere):
    sheet = Surface(z - 0.2 * x, box=SLAB, h=0.125)
    level = {"xmin|xmax": Pressure(1e5 * (sin(y) ** 2 + cos(y) ** 2))}
    assert SurfaceDarcy(sphere).solve().error_estimate == 0
    assert SurfaceDarcy(sheet, boundary=level).solve().error_estimate < 1e-9
    assert SurfaceDarcy(sheet, force=(-0.2, 0, 1)).solve().error_estimate < 1e-9
    assert SurfaceDarcy(sheet, force=(0, 0, -9810)).solve().error_estimate < 1e-8
    assert SurfaceDarcy(sphere, force=(0, 0, -9810)).solve().error_estimate < 1e-12
    assert 0 < SurfaceDarcy(sphere, force=POSITION).solve().error_estimate < 0.02


def test_a_weak_flow_beside_a_force_across_the_surface_is_judged_by_itself():
    sheet = Surface(z - 0.03, box=SLAB, h=0.25)
    problem = SurfaceDarcy(sheet, boundary=DROP, source=sin(5 * x))
    alone = problem.solve().error_estimate
    assert problem.solve(force=(0, 0, -1e4)).error_estimate == pytest.approx(alone, rel=1e-6)


def test_it_belongs_to_the_data_of_its_own_solve_and_waits_until_asked(sphere):
    size = Parameter(1)
    data = {"permeability": 2 + size * x, "force": (size * y, 0, 0), "source": z}
    expected = SurfaceDarcy(sphere, **data).solve().error_estimate
    solution = SurfaceDarcy(sphere, **data).solve()
    assert "estimate" not in vars(solution._flow)
    size.Set(-1.5)
    assert solution.error_estimate == pytest.approx(expected, rel=1e-6)
    assert type(solution.error_estimate) is float


def test_it_notices_layers_that_the_grid_does_not_resolve():
    sheet = Surface(z - 0.03, box=SLAB, h=0.125)
    with pytest.warns(match="faster than the grid"):
        solution = SurfaceDarcy(
            sheet, permeability=exp(2 * np.pi * sin(200 * x)), boundary=DROP
        ).solve()
    assert solution.error_estimate > 0.5

"""Under a uniform force, all is as in the same problem posed for the excess over hydrostatic."""

import meshio
import numpy as np
import pytest
from examples import ball, halves
from ngsolve import CF, H1, GridFunction, Parameter, VectorH1, cos, sin, sqrt, x, y, z

from ngs_surface_darcy import (
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyWarning,
    Well,
)

BLOCK = (0, 0, 0), (100, 100, 100)
WAVY = z - 50 - 8 * sin(x / 15) * cos(y / 20) - 0.3 * x
DOME = sqrt(x * x + y * y + (z + 1000) ** 2) - 1000
DOME_BOX = (-700, -700, -400), (700, 700, 50)
RHO_G = 9810
DOWN = 0, 0, -RHO_G


def wall(start, end):
    return Sheet.polygon([(*start, 0), (*end, 0), (*end, 100), (*start, 100)])


def drop(still=0):
    """A centimetre of head along x."""
    return {"xmin": Pressure(100 + still), "xmax": Pressure(still)}


def on_wavy(a, b):
    return a, b, 50 + 8 * np.sin(a / 15) * np.cos(b / 20) + 0.3 * a


def orders(k):
    return {"pressure_order": k, "velocity_order": max(k - 1, 1)}


@pytest.mark.parametrize(("order", "k"), [(1, 1), (1, 2), (2, 1), (2, 2), (3, 3), (4, 4)])
def test_fluxes_wells_and_the_estimate_are_those_of_the_excess(order, k):
    surface = Surface(WAVY, box=BLOCK, h=10 if k < 3 else 17, order=order)
    g, point = np.array([2000, -3000, -9000]), on_wavy(50, 50)
    still, probes = g[0] * x + g[1] * y + g[2] * z, [on_wavy(20, 30), on_wavy(80, 61)]
    full, excess = (
        SurfaceDarcy(
            surface,
            force=force,
            permeability=1e-9,
            boundary=drop(still if force else 0),
            wells=[Well(point, pressure=70 + (g @ point if force else 0), radius=0.1)],
            **orders(k),
        ).solve()
        for force in (tuple(g), None)
    )
    assert full.flux("xmax") == pytest.approx(excess.flux("xmax"), rel=1e-8)
    assert full.wells[0].rate == pytest.approx(excess.wells[0].rate, rel=1e-8)
    assert full.error_estimate == pytest.approx(excess.error_estimate, rel=1e-6)
    assert full.pressure_at(probes) - probes @ g == pytest.approx(
        excess.pressure_at(probes), abs=1e-3
    )


@pytest.mark.parametrize("order", [1, 2])
def test_a_centimetre_of_head(order):
    surface = Surface(WAVY, box=BLOCK, h=10, order=order)
    problem = SurfaceDarcy(surface, permeability=1e-9, force=DOWN, boundary=drop(-RHO_G * z))
    assert problem.solve().flux("xmax") == pytest.approx(9.5e-8, rel=3e-3)


@pytest.mark.parametrize("rim", [-RHO_G * z, 200 * RHO_G], ids=["formula", "number"])
def test_an_injector_on_a_dome_follows_thiem(rim):
    surface = Surface(DOME, box=DOME_BOX, h=100, trim=x * x + y * y - 600**2)
    problem = SurfaceDarcy(surface, permeability=1e-9, force=DOWN, boundary={"rim": Pressure(rim)})
    rate = (
        2 * np.pi * 1e-9 * 1e4 / np.log((1 / 3) / (0.1 / 2000))
    )  # tan(θ/2) at the rim and the bore
    held = problem.solve(wells=[Well((0, 0, 0), pressure=1e4, radius=0.1)])
    assert held.wells[0].rate == pytest.approx(rate, rel=1e-3)
    pumped = problem.solve(wells=[Well((0, 0, 0), rate, radius=0.1)])
    assert pumped.wells[0].pressure == pytest.approx(1e4, rel=1e-3)


def on_a_mesh(value):
    mesh = halves(0.5)
    function = GridFunction(VectorH1(mesh) if value.dim == 3 else H1(mesh))
    function.Set(value)
    return function


KINDS = {
    "formulas": lambda: (CF(DOWN), 1e5 - RHO_G * z),
    "parameter": lambda: ((0, 0, Parameter(-RHO_G)), 1e5 - RHO_G * z),
    "functions": lambda: (lambda p: 0 * p + DOWN, lambda p: 1e5 - RHO_G * p[:, 2]),
    "dicts": lambda: (
        {0: DOWN, "default": CF(DOWN)},
        {0: 1e5 - RHO_G * z, "default": lambda p: 1e5 - RHO_G * p[:, 2]},
    ),
    "grid functions": lambda: (on_a_mesh(CF(DOWN)), on_a_mesh(1e5 - RHO_G * z)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_water_at_rest_stays_at_rest_whatever_the_kind_of_datum(kind):
    force, still = KINDS[kind]()
    sheets = [Sheet(z - 0.5 - 0.1 * sin(5 * x) - 0.2 * y), Sheet(x - 0.4 - 0.2 * z * z)]
    if kind == "grid functions":
        surface = Surface(z - 0.5 - 0.1 * sin(5 * x), box=((0, 0, 0), (1, 1, 1)), h=0.2)
    else:
        surface = Surface.network(sheets, box=((0, 0, 0), (1, 1, 1)), h=0.2)
    solution = SurfaceDarcy(surface, force=force, boundary={"xmin|ymax": Pressure(still)}).solve()
    assert surface.integrate(solution.velocity**2) ** 0.5 < 1e-12 * RHO_G
    assert solution.error_estimate < 1e-9


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["trim", "box", "curve"])
def test_a_level_outcrop_at_one_pressure_drives_nothing(kind, order):
    fault, box = x - 50 - 8 * sin(y / 15) - 0.004 * z * z + 20, ((0, 0, 0), (100, 100, 90))
    if kind == "curve":
        surface = Surface(
            ball((0, 0), 100), box=((-120,) * 2, (120,) * 2), h=15, trim=y - 70, order=order
        )
    elif kind == "trim":
        surface = Surface(fault, box=box, h=12, trim=z - 70, order=order)
    else:
        surface = Surface.network(
            [Sheet(fault)], box=((0, 0, 0), (100, 100, 70)), h=12, order=order
        )
    side, dim = "zmax" if kind == "box" else "rim", surface.mesh.dim
    solution = SurfaceDarcy(surface, force=DOWN[-dim:], boundary={side: Pressure(0)}).solve()
    assert surface.integrate(solution.velocity**2) ** 0.5 < 1e-9 * RHO_G * surface.area**0.5
    point, depth = ((60, -80), 150) if dim == 2 else ((30 + 8 * np.sin(2) + 1.6, 30, 20), 50)
    assert solution.pressure_at(point) == pytest.approx(depth * RHO_G, rel=1e-9)


def test_users_get_the_full_pressure_everywhere(tmp_path):
    """Each closed piece is at rest in its own fluid, with the mean pressure zero."""
    both = ball((0, 0, 1), 1) * ball((3, 0, 0), 1)
    surface = Surface(both, box=((-1.3, -1.3, -1.3), (4.3, 1.3, 2.3)), h=0.25)
    solution = SurfaceDarcy(surface, force=lambda p: np.outer(1 + (p[:, 0] > 1.5), DOWN)).solve()
    assert surface.integrate(solution.velocity**2) == 0
    assert solution.pressure_at([(0, 0, 2), (3, 0, 1)]) == pytest.approx(
        [-RHO_G, -2 * RHO_G], rel=1e-3
    )
    assert abs(surface.integrate(solution.pressure)) < 1e-9 * RHO_G
    solution.write_vtk(tmp_path / "rest.vtu")
    file = meshio.read(tmp_path / "rest.vtu")
    first = file.points[:, 0] < 1.5
    assert np.ptp((file.point_data["pressure"] + RHO_G * file.points[:, 2])[first]) < 1e-9
    alone = Surface(ball((0, 0, 1), 1), box=((-1.3, -1.3, -0.3), (1.3, 1.3, 2.3)), h=0.25)
    errors = (
        SurfaceDarcy(alone, force=DOWN, pressure_order=1)
        .solve()
        .errors(pressure=-RHO_G * z, velocity=(0, 0, 0))
    )
    assert errors.pressure_h1 < 1e-9


def test_a_density_that_varies_a_little_gains_in_proportion():
    """Layered brine is at rest too. Its error goes with the variation, not with the weight."""
    surface, speeds = Surface(WAVY, box=BLOCK, h=10), []
    for share in (1e-2, 1e-4):
        weight, still = RHO_G * (1 - share * z / 100), -RHO_G * (z - share * z * z / 200)
        problem = SurfaceDarcy(surface, force=(0, 0, -weight), boundary={"xmin": Pressure(still)})
        speeds.append((surface.integrate(problem.solve().velocity ** 2) / surface.area) ** 0.5)
    assert speeds[0] < 1e-5 * RHO_G
    assert speeds[0] / speeds[1] == pytest.approx(100, rel=1e-3)


def test_map_coordinates_and_refinement():
    shift = np.array([5e5, 6.7e6, -2000])
    corners = [[(0, 30), (60, 30)], [(40, 70), (100, 70)]]
    sheets = [
        Sheet.polygon(np.add(shift, [(*a, 0), (*b, 0), (*b, 100), (*a, 100)])) for a, b in corners
    ]
    sheets.append(Sheet.disc(shift + 50, (1, 0, 0), 30))
    network = Surface.network(sheets, box=shift + BLOCK, h=12)
    full, excess = (
        SurfaceDarcy(network, permeability=1e-6, **data).solve(accuracy=0.04)
        for data in ({"force": DOWN, "boundary": drop(-RHO_G * z)}, {"boundary": drop()})
    )
    assert len(full.info.history) > 1
    assert [s.unknowns for s in full.info.history] == [s.unknowns for s in excess.info.history]
    assert full.flux("xmax") == pytest.approx(excess.flux("xmax"), rel=1e-8)


def test_rounding_is_that_of_the_excess():
    sheets = [wall((0, 30), (60, 30)), wall((50, 20), (50, 80)), wall((40, 70), (100, 70))]
    network = Surface.network(sheets, box=BLOCK, h=10)

    def solve(seal, sides):
        k = {1: seal, "default": 1e-5}
        return SurfaceDarcy(network, permeability=k, force=DOWN, boundary=sides).solve(
            solver="direct"
        )

    solution = solve(1e-13, drop(-RHO_G * z))
    assert [-solution.flux("xmin"), solution.flux("xmax")] == pytest.approx(
        [2.5e-11] * 2, rel=5e-3, abs=0
    )
    with pytest.warns(SurfaceDarcyWarning, match="Rounding"):
        solve(1e-19, drop(-RHO_G * z)).flux("xmax")
    assert solve(1e-19, {"xmin|xmax": Pressure(3e5 - RHO_G * z)}).flux("xmax") == 0


def test_a_rough_excess_gets_its_warning():
    surface, rough = Surface(WAVY, box=BLOCK, h=10), 100 * sin(3 * y) - RHO_G * z
    with pytest.warns(SurfaceDarcyWarning, match="boundary.*faster than the grid"):
        SurfaceDarcy(surface, force=DOWN, boundary={"xmin": Pressure(rough)}).solve()


def test_a_force_that_is_a_gradient_drives_nothing_across_a_gap():
    """Stably layered brine, a centimetre of head, and a rim that is joined across 0.3 m."""
    sheets = [
        Sheet.polygon([(-100, -100, 30), (80, -100, 30), (80, 200, 30), (-100, 200, 30)]),
        Sheet.polygon([(60, -100, 30.3), (60, 200, 30.3), (120, 200, 90), (120, -100, 90)]),
    ]
    surface = Surface.network(sheets, box=((0, 0, 0), (100, 100, 100)), h=17, gap=0.5)
    resting = (z - 100) ** 2 - 9810 * z
    solution = SurfaceDarcy(
        surface,
        force=(0, 0, 2 * (z - 100) - 9810),
        boundary={"xmin": Pressure(resting + 98.1), "xmax": Pressure(resting)},
    ).solve()
    flow = 98.1 * 100 / (60 + 40 * np.hypot(60, 59.7) / 60)
    assert (solution.flux("xmax"), *solution.trace_flows) == pytest.approx((flow, flow), rel=1e-6)

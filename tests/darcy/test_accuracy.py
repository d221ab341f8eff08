"""`solve(accuracy=...)`."""

import io
import sys

import fitted
import numpy as np
import pytest
import trimesh
from examples import DROP, SLAB, SPHERE, WAVY, ball, cube, halves
from netgen.occ import X, Z
from ngsolve import CF, H1, GridFunction, IfPos, Parameter, atan2, exp, sin, sqrt, x, y, z

from ngs_surface_darcy import (
    Manufactured,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)


def peak(levelset, centre, width):
    pressure = exp(-sum((c - at) ** 2 for c, at in zip((x, y, z), centre, strict=False)) / width**2)
    velocity = -CF(tuple(pressure.Diff(axis) for axis in (x, y, z)[: len(centre)]))
    return Manufactured(levelset, pressure=pressure, velocity=velocity)


def true_error(solution, pressure, velocity):
    errors = solution.errors(pressure=pressure, velocity=velocity)
    return (
        np.hypot(errors.velocity_l2, errors.pressure_h1)
        / (2 * solution.surface.integrate(velocity * velocity)) ** 0.5
    )


NARROW = peak(SPHERE, (0.36, 0.48, 0.8), 0.1)


@pytest.mark.long
def test_a_narrow_peak_takes_a_tenth_of_the_uniform_grids_unknowns(sphere):
    count, area = sphere.mesh.ne, sphere.area
    problem = SurfaceDarcy(sphere, source=NARROW.source)
    solution = problem.solve(accuracy=0.01, solver="iterative")
    assert solution.error_estimate <= 0.01
    assert true_error(solution, NARROW.pressure, NARROW.velocity) < 0.012
    assert solution.info.unknowns < 42_000  # benchmarks/refinement.py finds the uniform grid's
    assert solution.surface.area == pytest.approx(4 * np.pi, rel=2e-4)
    assert (sphere.mesh.ne, sphere.integrate(1)) == (count, pytest.approx(area))
    assert problem.matrix().shape[0] == solution.info.history[0].unknowns

    first, *_, last = history = solution.info.history
    assert (last.elements, last.error_estimate) == (
        solution.surface.mesh.ne,
        solution.error_estimate,
    )
    # A run that just misses its tolerance restarts, which costs that one grid about five more.
    assert sorted(step.iterations for step in history)[-2] <= first.iterations + 1
    assert last.iterations < 1.25 * first.iterations
    assert first.seconds < last.seconds


def test_a_grid_that_is_fine_enough_stays_and_a_refined_one_can_be_refined_again(sphere):
    problem = SurfaceDarcy(sphere, source=2 * z)
    assert problem.solve(accuracy=0.1).surface is sphere
    assert problem.solve().info.history == []
    circle, exact = (
        Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.2),
        peak(ball((0, 0), 1), (0.6, 0.8), 0.05),
    )
    for accuracy in (1e-2, 1e-4):
        solution = SurfaceDarcy(circle).solve(accuracy=accuracy, source=exact.source)
        assert true_error(solution, exact.pressure, exact.velocity) < 2 * accuracy
        circle = solution.surface


@pytest.mark.long
@pytest.mark.parametrize("k", [1, 3, 4])
def test_other_orders(k):
    exact, accuracy = peak(z - 0.2 * x * x, (0.5, 0.4, 0.05), 0.12), 0.15 / 4 ** (k - 1)
    problem = SurfaceDarcy(
        Surface(exact.levelset, box=SLAB, h=0.25, order=k),
        source=exact.source,
        boundary={"xmin|xmax|ymin|ymax": Pressure(exact.pressure)},
        pressure_order=k,
        velocity_order=max(k - 1, 1),
    )
    assert (
        true_error(problem.solve(accuracy=accuracy), exact.pressure, exact.velocity) < 2 * accuracy
    )


@pytest.mark.long
def test_at_a_re_entrant_corner_the_error_falls_as_for_a_smooth_solution():
    pressure = sqrt(x * x + y * y) ** (2 / 3) * sin(2 / 3 * (atan2(y - x, -x - y) + 0.75 * np.pi))
    velocity = -CF((pressure.Diff(x), pressure.Diff(y), 0))
    surface = Surface(z - 0.03, box=cube(1), h=0.25, trim=lambda p: p[:, :2].min(axis=1))
    problem = SurfaceDarcy(surface, boundary={"rim|xmin|xmax|ymin|ymax": Pressure(pressure)})
    coarse, fine = (problem.solve(accuracy=accuracy) for accuracy in (0.01, 0.001))
    errors = [true_error(solution, pressure, velocity) for solution in (coarse, fine)]
    # A uniform grid has the slope 1/3, and a smooth solution 1.
    assert np.log(errors[0] / errors[1]) / np.log(fine.info.unknowns / coarse.info.unknowns) > 0.9
    assert errors[1] < 0.002


def test_a_users_mesh_keeps_its_names_and_data_and_is_left_as_found():
    mesh = halves(0.25)
    points, count = np.array(mesh.ngmesh.Coordinates()), mesh.ne
    head = GridFunction(H1(mesh))
    head.Set(1 - x)
    layers = 1 / (1.2 + sin(8 * np.pi * x))
    surface = Surface(z - 0.4 - 0.2 * y * y, mesh=mesh)
    problem = SurfaceDarcy(
        surface,
        permeability=mesh.MaterialCF({"sand": 1, "clay": 3}) * layers,
        boundary={"xmin|xmax": Pressure(head)},
    )
    solution = problem.solve(accuracy=0.03)
    width = (0.4 * 1.16**0.5 + np.arcsinh(0.4)) / 0.8
    assert solution.flux("xmax") == pytest.approx(1.5 * width / 1.2, rel=2e-3)
    assert solution.surface.mesh.GetMaterials() == mesh.GetMaterials()
    assert mesh.ne == count and np.array_equal(mesh.ngmesh.Coordinates(), points)


def test_rims_zones_and_wells_that_were_too_near():
    surface = Surface(
        z - 0.03, box=cube(1), h=0.15, trim=ball((0, 0), 0.9), zones={"skin": ball((0, 0), 0.2)}
    )
    problem = SurfaceDarcy(
        surface,
        permeability={"skin": 0.1, "default": 1},
        boundary={"rim": Pressure(0)},
        wells=[Well((0, 0, 0.03), pressure=1, radius=1e-3)],
    )
    rate = problem.solve(accuracy=0.02).wells[0].rate
    assert rate == pytest.approx(2 * np.pi / (10 * np.log(200) + np.log(4.5)), rel=2e-3)


def test_a_zone_thinner_than_a_cell_is_found():
    with pytest.warns(SurfaceDarcyWarning, match="thinner"):
        surface = Surface(z - 0.03, box=SLAB, h=0.25, zones={"seal": (x - 0.4) ** 2 - 0.02**2})
    problem = SurfaceDarcy(surface, permeability={"seal": 0.01, "default": 1}, boundary=DROP)
    assert problem.solve(accuracy=0.1).flux("xmax") == pytest.approx(1 / 4.96, rel=1e-6)


@pytest.mark.long
def test_a_surface_that_leaves_the_coarse_band_is_followed():
    """The coarse grid has no vertex in the spike, which is four cells high."""
    spike = y - 0.03 - exp(-((x - 0.375) ** 2) / 0.02**2)
    curve = Surface(spike, box=((0, -0.5), (1, 1.5)), h=0.25, order=1)
    ends = {"xmin|xmax": Pressure(0)}
    solution = SurfaceDarcy(curve, source=exp(4 * x), boundary=ends).solve(accuracy=0.005)
    places = np.linspace(0, 1, 100_001)
    arc = np.hypot(1e-5, np.diff(np.exp(-((places - 0.375) ** 2) / 0.02**2))).sum()
    assert solution.surface.piece_areas == pytest.approx([arc], rel=5e-3)


@pytest.mark.long
def test_a_thin_fin_is_resolved_and_its_warning_goes(tmp_path):
    outline = [(0, 0), (1, 0), (1, 0.47), (1.6, 0.47), (1.6, 0.53), (1, 0.53), (1, 1), (0, 1)]
    faces = [(0, 1, 2), (0, 2, 5), (0, 5, 7), (5, 6, 7), (2, 3, 4), (2, 4, 5)]
    trimesh.creation.extrude_triangulation(np.array(outline), np.array(faces), 0.6).export(
        tmp_path / "fin.stl"
    )
    with pytest.warns(SurfaceDarcyWarning, match="loses"):
        surface = Surface.from_file(tmp_path / "fin.stl", h=0.1)
    solution = SurfaceDarcy(surface, force=(0, z, 1)).solve(accuracy=0.3)
    assert solution.surface.integrate(IfPos(x - 1.1, 1, 0)) == pytest.approx(0.696, rel=0.05)


def test_the_largest_piece_stays_alone_and_a_file_keeps_its_data(tmp_path):
    rows = ["GOCAD TSurf 1", "PROPERTIES k", "TFACE"]
    corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (2, 0, 0), (2.5, 0, 0), (2, 0.5, 0)]
    rows += [f"PVRTX {i + 1} {a} {b} {c} 2" for i, (a, b, c) in enumerate(corners)]
    (tmp_path / "two.ts").write_text("\n".join([*rows, "TRGL 1 2 3", "TRGL 4 5 6", "END", ""]))
    sheet = Surface.from_file(tmp_path / "two.ts", h=0.08).largest_piece()
    problem = SurfaceDarcy(
        sheet, permeability=sheet.data["k"], source=1, boundary={"rim": Pressure(0)}
    )
    refined = problem.solve(accuracy=0.01).surface
    assert refined.mesh.ne > sheet.mesh.ne
    assert refined.piece_areas == pytest.approx([0.5], rel=0.01)
    assert list(refined.data) == ["k"]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["flat", "curved"])
def test_networks(kind):
    """In through a disc's rim, along a tube or a square, and out through the box."""
    if kind == "flat":
        ends = [((-0.5, 0), (0.2, 0)), ((0, -0.4), (0, 0.4)), ((-0.2, 0.2), (0.5, 0.2))]
        sheets = [
            Sheet.polygon([(a, -1, b), (c, -1, d), (c, 1, d), (a, 1, b)]) for (a, b), (c, d) in ends
        ]
        sides, expected, outlet = DROP, 1 / 1.2, "xmax"
    else:
        sheets = [Sheet.disc((0, 0, 0), (0, 0, 1), 0.45), Sheet(ball((0, 0), 0.25))]
        sides, outlet = {"rim": Pressure(1), "zmax": Pressure(0)}, "zmax"
        expected = 2 * np.pi / (np.log(1.8) + 2)
    surface = Surface.network(sheets, box=cube(0.5), h=0.2)
    solution = SurfaceDarcy(surface, boundary=sides).solve(accuracy=0.005)
    assert solution.flux(outlet) == pytest.approx(expected, rel=1e-4)
    assert solution.surface.area == pytest.approx(surface.area, rel=1e-3)
    assert solution.info.iterations < 100


def test_segments_are_refined_too():
    network = Surface.network([Sheet.polygon([(0, 0), (1, 0)])], box=((0, -1), (1, 1)), h=0.1)
    problem = SurfaceDarcy(network, source=exp(5 * x), boundary={"xmax": Pressure(0)})
    assert problem.solve(accuracy=1e-4).pressure_at((0, 0)) == pytest.approx((np.exp(5) - 6) / 25)


def test_max_elements_gives_the_best_solution_and_its_accuracy():
    surface = Surface(SPHERE, box=cube(1.3), h=0.26, max_elements=3000)
    with pytest.warns(SurfaceDarcyWarning, match="not reached.*max_elements") as caught:
        solution = SurfaceDarcy(surface, source=2 * z).solve(accuracy=1e-4)
    assert f"{solution.error_estimate:.3g}" in str(caught[-1].message)
    assert surface.mesh.ne < solution.surface.mesh.ne <= 3000
    assert caught[-1].filename == __file__


def test_a_scan_is_refined_to_its_own_resolution():
    radii = np.hypot(*np.mgrid[-1.3:1.3:30j, -1.3:1.3:30j])
    problem = SurfaceDarcy(Surface.from_voxels(radii, box=cube(1.3, 2), level=1, h=0.3), source=x)
    assert problem.solve(accuracy=2e-3).pressure_at((1, 0)) == pytest.approx(1, rel=1e-3)
    with pytest.warns(SurfaceDarcyWarning, match="not reached.*resolution of the data"):
        problem.solve(accuracy=1e-8)


def test_an_infinite_energy_is_noticed():
    sides = {"xmin": Pressure(1), "ymin": Pressure(0)}
    problem = SurfaceDarcy(Surface(z - 0.03, box=SLAB, h=0.25, order=1), boundary=sides)
    with pytest.warns(SurfaceDarcyWarning, match="not reached"):
        assert problem.solve(accuracy=0.01).info.unknowns < 50_000


def test_what_cannot_follow_a_finer_grid_is_refused(sphere):
    own = GridFunction(H1(sphere.mesh))
    for data in ({"force": sphere.normal}, {"source": {"default": own}}, {"permeability": 1 + own}):
        with pytest.raises(SurfaceDarcyError, match=r"surface\.mesh.*pressure_at"):
            SurfaceDarcy(sphere, **data).solve(accuracy=0.01)
    with pytest.raises(SurfaceDarcyError, match="do not balance"):
        SurfaceDarcy(sphere, source=1 + z).solve(accuracy=0.1)
    for accuracy in (0, -1, 1, 1e-12, np.nan, "1%", True):
        with pytest.raises(SurfaceDarcyError, match="accuracy must be"):
            SurfaceDarcy(sphere).solve(accuracy=accuracy)

    lift = Parameter(0)
    problem = SurfaceDarcy(Surface(WAVY - lift, box=SLAB, h=0.25), boundary=DROP)
    lift.Set(0.01)
    with pytest.raises(SurfaceDarcyError, match="level set has changed"):
        problem.solve(accuracy=1e-3)


def test_progress_shows_on_a_terminal_only(monkeypatch):
    problem = SurfaceDarcy(Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.2), source=x)
    for is_terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", stream)
        problem.solve(accuracy=1e-3)
        assert ("unknowns" in stream.getvalue()) == is_terminal


@pytest.mark.long
def test_the_warnings_of_a_grid_that_was_left_behind_are_not_given():
    r2 = x * x + y * y
    surface = Surface(
        z, box=((-60, -60, -30), (60, 60, 31)), h=4, trim=r2 - 2500, zones={"skin": r2 - 25}
    )
    well, k = Well((0, 0, 0), pressure=1, radius=0.1), {"skin": 0.1, "default": 1}
    problem = SurfaceDarcy(surface, permeability=k, boundary={"rim": Pressure(0)}, wells=[well])
    rate = 2 * np.pi / (10 * np.log(50) + np.log(10))
    assert problem.solve(accuracy=0.02).wells[0].rate == pytest.approx(rate, rel=1e-3)
    with pytest.warns(SurfaceDarcyWarning, match="too near a zone"):
        problem.solve()


@pytest.mark.long
def test_a_well_does_not_hide_the_traces_near_it():
    outlet = [(-150, -150, 7), (150, -150, 7), (150, 150, 7), (-150, 150, 7)]
    sheets = [
        Sheet.disc((0, 0, 0), (0, 0, 1), 6, h=1),
        Sheet.disc((5.99, 0, 3), (1, 0, 0), 5),
        Sheet.polygon(outlet),
    ]
    problem = SurfaceDarcy(
        Surface.network(sheets, box=((-150, -150, -20), (150, 150, 20)), h=20),
        permeability={0: 1e-7, 1: 1e-9, 2: 1e-5},
        boundary={"xmin|xmax": Pressure(0)},
        wells=[Well((-1, 0, 0), pressure=1e5, radius=0.05)],
    )
    bore, top = fitted.disc((-1, 0, 0), Z, 0.05), fitted.polygon(*outlet)
    bore.edges.name = "inlet"
    top.edges.Min(X).name = top.edges.Max(X).name = "outlet"
    faces = [fitted.disc((0, 0, 0), Z, 6) - bore, fitted.disc((5.99, 0, 3), X, 5), top]
    expected = 1e5 * fitted.conductance(faces, [1e-7, 1e-9, 1e-5], maxh=50, finest=1e-3)
    assert problem.solve(accuracy=0.02).wells[0].rate == pytest.approx(expected, rel=3e-3)


@pytest.mark.long
def test_a_well_does_not_hide_the_far_side_of_a_fold():
    hairpin = sqrt(IfPos(x, x, 0) ** 2 + z * z) - 0.15
    surface = Surface(hairpin, box=((-6, -3, -0.4), (0.4, 3, 0.4)), h=0.1, order=1)
    spot = exp(-((x + 3) ** 2 + y * y) / 0.1**2) * IfPos(z, 0, 1)
    problem = SurfaceDarcy(
        surface, source=spot, boundary={"ymin|ymax": Pressure(0)}, pressure_order=1
    )
    alone = problem.solve().error_estimate
    assert problem.solve(wells=[Well((-3, 0, 0.15), 0)]).error_estimate == pytest.approx(
        alone, rel=1e-3
    )

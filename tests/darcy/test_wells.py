"""Wells with a radius, against Thiem's solution and its relatives."""

from contextlib import nullcontext

import numpy as np
import pytest
from examples import SLAB, ball, cube
from ngsolve import IfPos, Parameter, exp, sqrt, x, y, z
from scipy.special import exp1

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

H, R = 0.1, 0.9
RIM = {"rim": Pressure(7)}


@pytest.fixture(scope="module")
def disc():
    return Surface(z - 0.75 * x, box=cube(1), h=H, trim=ball((0, 0, 0), R))


def on_disc(a, b):
    return 0.8 * a, b, 0.6 * a


@pytest.mark.parametrize("k", [1, 2, 3])
def test_thiem_wherever_the_well_lies_in_its_cell(disc, k):
    problem = SurfaceDarcy(disc, permeability=3, boundary=RIM, pressure_order=k)
    offsets = [
        (0, 0),
        (0, H / 2),
        *np.random.default_rng(0).uniform(-H, H, (4 if k == 2 else 1, 2)),
    ]
    for a, b in offsets:
        # An image well makes up for the distance from the centre.
        drop = np.log((R * R - a * a - b * b) / R / (H / 100)) / (2 * np.pi * 3)
        pumped = problem.solve(wells=[Well(on_disc(a, b), -2, radius=H / 100)])
        assert pumped.wells[0].pressure - 7 == pytest.approx(-2 * drop, rel=0.01)
        held = problem.solve(wells=[Well(on_disc(a, b), pressure=9, radius=H / 100)])
        print(f"{held.wells[0].rate * drop / 2 - 1:.2%}")
        assert held.wells[0].rate == pytest.approx(2 / drop, rel=0.01)
        assert held.flux("rim") == pytest.approx(held.wells[0].rate, rel=1e-8)
        assert held.wells[0].pressure == 9


def test_the_field_outside_the_disc_is_that_of_a_point_source(disc):
    wells = [Well((0, 0, 0), 2 * np.pi, radius=1e-4)]
    solution = SurfaceDarcy(disc, boundary=RIM, wells=wells).solve()
    radii = np.array([0.3, 0.45, 0.6])
    values = solution.pressure_at([on_disc(0.6 * r, 0.8 * r) for r in radii])
    assert values - 7 == pytest.approx(np.log(R / radii), rel=3e-3)


def test_a_bore_wider_than_a_cell(disc):
    wells = [Well((0, 0, 0), pressure=8, radius=0.15)]
    solution = SurfaceDarcy(disc, boundary=RIM, wells=wells).solve()
    assert solution.wells[0].rate == pytest.approx(2 * np.pi / np.log(6), rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(("k", "solver"), [(1, "direct"), (2, "iterative"), (3, "direct")])
@pytest.mark.parametrize("radius", [0.21, 0.31, 0.4])
def test_wide_bores_against_thiem(disc, radius, k, solver):
    wells = [Well((0, 0, 0), pressure=8, radius=radius)]
    solution = SurfaceDarcy(disc, boundary=RIM, wells=wells, pressure_order=k).solve(solver=solver)
    print(f"{solution.wells[0].rate * np.log(R / radius) / (2 * np.pi) - 1:.2%}")
    assert solution.wells[0].rate == pytest.approx(2 * np.pi / np.log(R / radius), rel=0.01)


def test_a_wide_held_bore_couples_only_the_unknowns_along_its_wall(disc):
    wells = [Well((0, 0, 0), pressure=8, radius=0.4)]
    plain, held = (SurfaceDarcy(disc, boundary=RIM, wells=w).matrix() for w in ([], wells))
    # Its wall is 25 cells long, and a disc of twice its radius would couple 3,000 unknowns.
    assert held.nnz - plain.nnz < 1300**2


def test_a_bore_that_takes_in_the_whole_surface_is_refused(sphere):
    with pytest.raises(SurfaceDarcyError, match="takes in all of the surface"):
        SurfaceDarcy(sphere, wells=[Well((0, 0, 1), pressure=1, radius=5)])


def test_a_bore_does_not_reach_across_a_fold():
    hairpin = sqrt(IfPos(x, x, 0) ** 2 + z * z) - 0.15
    surface = Surface(hairpin, box=((-3, -1, -0.4), (0.4, 1, 0.4)), h=0.08)
    wells = [Well((-1.5, 0, 0.15), 1, radius=0.3)]
    solution = SurfaceDarcy(surface, boundary={"ymin|ymax": Pressure(0)}, wells=wells).solve()
    # A well in a strip of width 2, and its image in the strip's sealed end.
    expected = np.log(4 / np.pi / 0.3 / np.tanh(3 * np.pi / 4)) / (2 * np.pi)
    assert solution.wells[0].pressure == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("width", [0.1, 0.3])
def test_a_permeability_that_varies_over_the_disc(disc, width):
    damaged = 1 / (1 + 9 * exp(-(x * x + y * y + z * z) / width**2))
    wells = [Well((0, 0, 0), 2 * np.pi, radius=1e-3)]
    warns = pytest.warns(SurfaceDarcyWarning, match="too near a change in the permeability")
    with warns if width == H else nullcontext([]) as caught:
        solution = SurfaceDarcy(disc, permeability=damaged, boundary=RIM, wells=wells).solve()
    assert all(len(record.message.places) == 1 for record in caught)
    expected = np.log(R / 1e-3) + 4.5 * (exp1((1e-3 / width) ** 2) - exp1((R / width) ** 2))
    assert solution.wells[0].pressure - 7 == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("radius", [1e-3, 0.3])
def test_a_bore_amid_a_source(disc, radius):
    problem = SurfaceDarcy(disc, permeability=3, source=12, boundary=RIM)
    level = 7 + R * R - radius**2
    idle = problem.solve(wells=[Well((0, 0, 0), 0, radius=radius)])
    assert idle.wells[0].pressure == pytest.approx(level, abs=1e-4)
    held = problem.solve(wells=[Well((0, 0, 0), pressure=level, radius=radius)])
    assert held.wells[0].rate == pytest.approx(0, abs=2e-3)
    assert held.pressure_at(on_disc(0.5, 0)) == pytest.approx(7 + R * R - 0.25, abs=1e-4)


def test_a_bore_on_a_line_with_a_source_and_a_varying_permeability():
    line = Surface(y - 0.013, box=cube(1, 2), h=0.05)
    options = {"boundary": {"xmin|xmax": Pressure(0)}, "wells": [Well((0, 0), 2, radius=0.01)]}
    fed = SurfaceDarcy(line, source=2, **options).solve()
    assert fed.wells[0].pressure == pytest.approx(0.99 + 1 - 0.01**2, rel=1e-4)
    varying = SurfaceDarcy(line, permeability=1 / (2 - x * x), **options).solve()
    assert varying.wells[0].pressure == pytest.approx(2 * 0.99 - 1 / 3, rel=1e-4)


@pytest.mark.parametrize("seal", [1e-9, 1e-12, 1e-14])
def test_a_flow_that_rounding_swamps_gets_a_warning(seal):
    surface = Surface(z - 0.03, box=SLAB, h=H, zones={"clay": (x - 0.5) ** 2 - 0.01})
    drop = {"xmin": Pressure(1), "xmax": Pressure(0), "ymin": Flux(0)}
    problem = SurfaceDarcy(surface, permeability={"clay": seal, "default": 1}, boundary=drop)
    solution = problem.solve()
    assert solution.flux("ymin") == 0
    if seal == 1e-9:
        assert solution.flux("xmax") * (0.8 + 0.2 / seal) == pytest.approx(1, rel=1e-3)
        assert solution.flux("xmin|xmax") == pytest.approx(0, abs=1e-12)
        return
    with pytest.warns(SurfaceDarcyWarning, match="Rounding.*flux through 'xmax'.*contrast"):
        solution.flux("xmax")
    with pytest.warns(SurfaceDarcyWarning, match="Rounding.*rate of the well"):
        problem.solve(wells=[Well((0.201, 0.5, 0.03), pressure=1, radius=1e-3)])


def test_an_anisotropic_and_a_varying_permeability():
    ellipse = Surface(z - 0.03, box=cube(1), h=0.07, trim=x * x + 4 * y * y - 0.81)
    wells = [Well((0, 0, 0.03), pressure=8, radius=1e-3)]
    tensor = np.diag([4, 1, 50])
    rate = (
        SurfaceDarcy(ellipse, permeability=tensor, boundary=RIM, wells=wells).solve().wells[0].rate
    )
    # Stretching y by 2 gives a disc, in which the bore is an ellipse of the mean radius 1.5 r.
    assert rate == pytest.approx(2 * np.pi * 2 / np.log(0.9 / 1.5e-3), rel=0.01)

    round_ = Surface(z - 0.03, box=cube(1), h=0.07, trim=ball((0, 0), 0.9))
    size = Parameter(1)
    problem = SurfaceDarcy(
        round_, permeability=size / (1 + x * x + y * y), boundary=RIM, wells=wells
    )
    for value in (1, 1e-9):
        size.Set(value)
        expected = value * 2 * np.pi / (np.log(900) + 0.405)
        assert problem.solve().wells[0].rate == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_held_well_fixes_the_constant_of_a_closed_surface(fine_sphere, solver):
    pole, drop = np.array([2, 3, 6]) / 7, np.log(2 / 1e-3) / np.pi
    wells = [Well(pole, pressure=1e7, radius=1e-3), Well(-pole, -3, radius=1e-3)]
    solution = SurfaceDarcy(fine_sphere, wells=wells).solve(solver=solver)
    assert [well.rate for well in solution.wells] == pytest.approx([3, -3], rel=1e-7)
    assert 1e7 - solution.wells[1].pressure == pytest.approx(3 * drop, rel=3e-3)
    assert 1e7 - solution.pressure_at((0, 0.8944, -0.4472)) == pytest.approx(1.5 * drop, rel=3e-3)
    assert solution.info.iterations < 80
    assert solution.error_estimate < 0.05


def test_bores_follow_the_constant_of_a_floating_piece_and_keep_their_order(sphere):
    wells = [Well((0, 0, 1.05), 1, radius=1e-3), Well((0, 0, -1), -1)]
    problem = SurfaceDarcy(sphere, wells=wells)
    first, second = problem.solve().wells
    assert first.point == pytest.approx((0, 0, 1), abs=1e-3)
    assert first.pressure == pytest.approx(np.log(2 / 1e-3) / (2 * np.pi), rel=0.01)
    assert (second.rate, second.pressure, second.radius) == (-1, None, None)
    held = problem.solve(wells=[Well((0, 0, 1), pressure=5, radius=1e-3)])
    assert held.pressure_at((1, 0, 0)) == pytest.approx(5)
    assert held.wells[0].rate == pytest.approx(0, abs=1e-12)
    assert problem.solve().wells[0].pressure == pytest.approx(first.pressure)
    assert SurfaceDarcy(sphere).solve().wells == []


def test_only_a_new_place_of_a_held_well_is_assembled_again(disc):
    problem = SurfaceDarcy(disc, boundary=RIM, wells=[Well((0, 0, 0), pressure=8, radius=1e-3)])
    rate = problem.solve().wells[0].rate
    again = problem.solve(wells=[Well((0, 0, 0), pressure=9, radius=1e-3)])
    assert "assembly" not in again.info.seconds
    assert again.wells[0].rate == pytest.approx(2 * rate)


def test_the_matrix_has_no_kernel_with_a_held_well():
    circle = Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.1)
    problem = SurfaceDarcy(circle, wells=[Well((1, 0), pressure=0, radius=1e-3)])
    assert problem.condition_number() == pytest.approx(np.linalg.cond(problem.matrix().toarray()))


def test_a_bore_on_a_curve():
    arc = Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.05, trim=-y)
    wells = [Well((0, 1), pressure=8, radius=0.01)]
    solution = SurfaceDarcy(arc, permeability=3, boundary=RIM, wells=wells).solve()
    assert solution.wells[0].rate == pytest.approx(2 * 3 / (np.pi / 2 - 0.01), rel=1e-3)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0.1, 0.5)], "edge"),
        ([(0.5, 0.75)], "edge"),
        ([(0.62, 0.4)], "zone of another permeability"),
    ],
)
def test_wells_that_are_too_near_something_warn(points, message):
    surface = Surface(z - 0.03, box=SLAB, h=H, trim=y - 0.85, zones={"clay": 0.7 - x})
    wells = [Well((*point, 0.03), 1, radius=1e-3) for point in points]
    with pytest.warns(SurfaceDarcyWarning, match=f"too near.*{message}.*smaller h"):
        SurfaceDarcy(
            surface, permeability={"clay": 0.1, "default": exp(x)}, boundary=RIM, wells=wells
        ).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either a rate or a pressure"),
        ({"rate": 0, "pressure": 1, "radius": 1}, "either a rate or a pressure"),
        ({"pressure": 0}, "needs the radius"),
        *[({"rate": 1, "radius": r}, "radius of a Well") for r in (0, -1, np.nan, np.inf, "1")],
        ({"pressure": np.nan, "radius": 1}, "pressure of a Well"),
    ],
)
def test_bad_wells(options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        Well((0, 0, 0), **options)

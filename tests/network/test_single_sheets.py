"""Conditions, fluxes, values and wells by sheet, and the pieces that reach some sides."""

import numpy as np
import pytest
from examples import DROP, UNIT, ball, cube
from ngsolve import sin, x, y, z

from ngs_surface_darcy import Flux, Pressure, Sheet, Surface, SurfaceDarcy, SurfaceDarcyError, Well


def level(height, start=0, end=1):
    return Sheet.polygon(
        [(start, 0, height), (end, 0, height), (end, 1, height), (start, 1, height)]
    )


@pytest.fixture(scope="module")
def stack():
    """Three sheets from side to side, a dead end, and one that touches neither end."""
    sheets = {"a": level(0.5), "b": level(0.51), 7: Sheet(z - 0.8), "stub": level(0.2, end=0.4)}
    lone = Sheet.disc((0.5, 0.5, 0.56), (0, 0, 1), 0.2)
    return Surface.network(sheets | {"lone": lone}, box=UNIT, h=0.1)


def test_conditions_fluxes_and_values_by_sheet(stack):
    sides = {
        "xmin": {"a": Pressure(1), "b|7": Flux(-3)},
        "xmax": {7: Pressure(1), "default": Pressure(0)},
    }
    solution = SurfaceDarcy(stack, boundary=sides).solve()
    flows = [solution.flux("xmax", sheet=name) for name in ("a", "b", 7, "a|7", "stub")]
    assert flows == pytest.approx([1, 3, 3, 4, 0])
    assert solution.flux("xmin", sheet="stub") == 0
    point = 0.25, 0.5, 0.5
    values = [solution.pressure_at(point, sheet=name) for name in (None, "a", "b")]
    assert values == pytest.approx([0.75, 0.75, 2.25])
    assert solution.velocity_at([point], sheet="b") == pytest.approx(
        np.array([(3, 0, 0)]), abs=1e-8
    )


def test_a_side_may_be_named_twice_for_different_sheets(stack):
    sides = {"xmin|xmax": {"a": Pressure(2 * x)}, "xmin": {"b": Pressure(5)}}
    solution = SurfaceDarcy(stack, boundary=sides).solve()
    assert solution.flux("xmin") == pytest.approx(2)
    assert solution.pressure_at((1, 1, 0.51)) == pytest.approx(5)


@pytest.mark.parametrize("accuracy", [None, 0.02])
def test_a_well_on_a_named_sheet(stack, accuracy):
    problem = SurfaceDarcy(stack, boundary={"xmin|xmax": Pressure(0)})
    for sheet, other in ["ab", "ba"]:
        well = Well((0.5, 0.5, 0.5), pressure=1, radius=1e-3, sheet=sheet)
        solution = problem.solve(wells=[well], accuracy=accuracy)
        assert solution.flux("xmin|xmax", sheet=sheet) == pytest.approx(solution.wells[0].rate)
        assert solution.wells[0].rate > 0 == solution.flux("xmin|xmax", sheet=other)


def test_connected_to(stack):
    assert stack.connected_to("xmin", "xmax").piece_areas == pytest.approx([1, 1, 1])
    assert stack.connected_to("xmin|xmax").area == pytest.approx(3.4)
    assert stack.connected_to("xmin").connected_to("rim").area == pytest.approx(0.4)
    with pytest.raises(SurfaceDarcyError, match=r"sheets 'lone'.*connected_to"):
        SurfaceDarcy(stack, source=1, boundary=DROP).solve()
    fed = SurfaceDarcy(stack.connected_to("xmin|xmax"), source=sin(3 * x), boundary=DROP)
    solution = fed.solve(accuracy=2e-4)
    assert len(solution.info.history) > 1
    assert solution.surface.area == pytest.approx(3.4)
    assert solution.flux("xmin|xmax") == pytest.approx((4 - 3 * np.cos(3) - np.cos(1.2)) / 3)


def test_connected_to_on_a_single_level_set():
    both = Surface((y + 0.7) * ball((0, 0.2), 0.5), box=cube(1, 2), h=0.1)
    line = both.connected_to("xmin", "xmax")
    assert line.area == pytest.approx(2)
    assert line.connected_to("xmin") is line


def test_refinement_keeps_the_same_one_of_two_equal_pieces():
    twins = Surface(ball((-1.5, 0), 1) * ball((1.5, 0), 1), box=((-3, -1.5), (3, 1.5)), h=0.25)
    one = twins.largest_piece()
    for width in (3, 9, 27):
        solution = SurfaceDarcy(one, source=sin(width * y)).solve(accuracy=3e-3)
        assert solution.surface.integrate(x) == pytest.approx(one.integrate(x), rel=1e-3)


@pytest.mark.parametrize("keep", [Surface.largest_piece, lambda s: s.connected_to("xmin")])
def test_no_point_moves_from_a_piece_that_was_left_out(keep):
    sheets = [Sheet(z - 0.5), Sheet.disc((0.5, 0.5, 0.56), (0, 0, 1), 0.2)]
    problem = SurfaceDarcy(keep(Surface.network(sheets, box=UNIT, h=0.1)), boundary=DROP)
    with pytest.raises(SurfaceDarcyError, match=r"wells.*piece that was left out"):
        problem.solve(wells=[Well((0.5, 0.5, 0.56), pressure=1, radius=1e-3)])
    solution = problem.solve()
    with pytest.raises(SurfaceDarcyError, match="piece that was left out"):
        solution.pressure_at((0.5, 0.5, 0.56))
    assert solution.pressure_at((0.5, 0.5, 0.56), sheet=0) == pytest.approx(0.5)


def test_a_well_stays_on_its_true_sheet_where_the_grid_has_another_nearer():
    """At order 1 the outer sphere sags below the true inner one."""
    shells = {
        "outer": Sheet(ball((0, 0, 0), 1), trim=-z),
        "inner": Sheet(ball((0, 0, 0), 0.998), trim=0.2 - z, h=0.1),
    }
    network = Surface.network(shells, box=cube(1.3), h=0.25, order=1)
    wells = [Well(point, 1) for point in [(0, 0, 1), (0.6, 0, 0.8), (0.36, 0.48, 0.8)]]
    solution = SurfaceDarcy(network, boundary={"rim": Pressure(0)}, wells=wells).solve()
    assert solution.flux("rim", sheet="outer") == pytest.approx(3)


def test_a_well_beside_the_surface_stays_within_reach_of_finer_grids():
    plane = Surface(z - 0.5, box=UNIT, h=0.2)
    problem = SurfaceDarcy(plane, boundary=DROP, wells=[Well((0.5, 0.5, 0.75), 5)])
    assert problem.solve(accuracy=0.01).flux("xmax") == pytest.approx(3.5, rel=1e-3)


def conditions(surface, sides):
    return SurfaceDarcy(surface, boundary=sides)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: conditions(s, {"xmin": {"c": Pressure(1)}}), "unknown sheet 'c'"),
        (lambda s: conditions(s, {"xmax": {"stub": Pressure(1)}}), "'stub' does not touch"),
        (lambda s: conditions(s, {"xmin": {"a": 1}}), r"\['a'\] must be a Pressure"),
        (lambda s: conditions(s, {"xmin": {}}), "must be a Pressure"),
        (lambda s: conditions(s, {"xmin": {7: Flux(0), "a|7": Flux(1)}}), "two conditions"),
        (lambda s: conditions(s, {"xmin": {7: Flux(0)}, "xmin|xmax": Flux(1)}), "two conditions"),
        (
            lambda s: conditions(Surface(z - 0.5, box=UNIT, h=0.5), {"xmin": {0: Flux(0)}}),
            "network",
        ),
        (lambda s: conditions(s, DROP).solve().flux("xmin", sheet=1.5), "unknown sheet"),
        (
            lambda s: conditions(s, DROP).solve().pressure_at((0, 0, 0.2), sheet=7),
            "off the sheet 7",
        ),
        (lambda s: SurfaceDarcy(s, wells=[Well((0, 0, 0.5), 1, sheet="c")]), "unknown sheet"),
        (
            lambda s: SurfaceDarcy(
                s.connected_to("xmax"), wells=[Well((0, 0, 0.8), 1, sheet="lone")]
            ),
            "left out",
        ),
        (lambda s: Well((0, 0, 0), 1, sheet=[1]), "sheet of a Well"),
        (lambda s: s.connected_to(), "one side or more"),
        (lambda s: s.connected_to("east"), "unknown side"),
        (lambda s: s.connected_to(["xmin", "xmax"]), "unknown side"),
        (lambda s: s.connected_to("zmax"), "does not touch"),
        (lambda s: s.connected_to("xmax", "rim"), "no piece"),
    ],
)
def test_bad_input(stack, call, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        call(stack)

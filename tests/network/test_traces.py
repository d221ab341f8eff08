"""The flow across traces: exact where it is linear, and else at the rates of a single surface."""

import warnings
from itertools import pairwise

import fitted
import numpy as np
import pytest
from examples import DROP, UNIT, ball, cube, long, rate, strip
from netgen.occ import X
from ngsolve import CF, IfPos, Norm, cos, sin, x, y, z

from ngs_surface_darcy import (
    Manufactured,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyWarning,
)

UP = {"xmin": Pressure(1), "zmax": Pressure(0)}


def solve(sheets, boundary=DROP, box=UNIT, h=0.1, order=2, **data):
    surface = Surface.network(sheets, box=box, h=h, order=order)
    return SurfaceDarcy(surface, boundary=boundary, **data).solve()


def stair(height):
    """In along one sheet, up a wall by this height, and out along a third."""
    return [
        strip((0, 0.5), (0.6, 0.5)),
        strip((0.5, 0.2), (0.5, 0.9)),
        strip((0.4, 0.5 + height), (1, 0.5 + height)),
    ]


@pytest.mark.parametrize("k", [1e-4, 1, 1e4])
@pytest.mark.parametrize("height", [0.2, 1e-3, 1e-4])
def test_a_staircase_is_exact_up_to_its_traces(height, k):
    solution, flow = solve(stair(height), permeability={1: k, "default": 1}), 1 / (1 + height / k)
    assert [solution.flux("xmax"), *solution.trace_flows] == pytest.approx([flow] * 3, rel=1e-7)
    for sheet, point, direction in [
        (0, (0.5 - 1e-7, 0.3, 0.5), (1, 0, 0)),
        (0, (0.5 + 1e-7, 0.3, 0.5), (0, 0, 0)),
        (1, (0.5, 0.7, 0.5 + height / 2), (0, 0, 1)),
        (1, (0.5, 0.7, 0.5 - 1e-7), (0, 0, 0)),
    ]:
        assert solution.velocity_at(point, sheet=sheet) / flow == pytest.approx(direction, abs=1e-6)


@pytest.mark.parametrize("k", [1, 3, 4])
def test_other_orders_and_tensors(k):
    tensors = {0: np.diag([2, 1e4, 1]), 1: np.diag([1, 1e-2, 5]), 2: 4}
    orders = {"order": k, "pressure_order": k, "velocity_order": max(k - 1, 1)}
    solution = solve(stair(0.1), h=0.25, permeability=tensors, **orders)
    assert solution.flux("xmax") == pytest.approx(1 / (0.25 + 0.02 + 0.125), rel=1e-7)


@pytest.mark.parametrize("distance", [1e-3, 1e-4])
def test_a_trace_beside_a_side(distance):
    sheets = [strip((0, 0.5), (0.6, 0.5)), strip((distance, 0.3), (distance, 1))]
    solution = solve(sheets, UP, permeability={0: 1e-4, 1: 1})
    assert solution.flux("zmax") == pytest.approx(1 / (1e4 * distance + 0.5), rel=1e-7)


@pytest.mark.parametrize("held", [{0: Pressure(1)}, Pressure(1)], ids=["one", "both"])
def test_a_trace_on_a_side(held):
    sheets = [strip((0, 0.5), (1, 0.5)), strip((0, 0.5), (0.375, 1))]
    solution = solve(sheets, {"xmin": held, "xmax|zmax": Pressure(0)}, permeability={0: 1e-2, 1: 1})
    flows = [solution.flux(side) for side in ("xmax", "zmax", "xmin")]
    assert flows == pytest.approx([0.01, 1.6, -1.61], rel=1e-6)


@pytest.mark.parametrize("ends", [(0.5, 0.5, 0.5), (0.8, 0.5, 0.5), (0.8, 0.3, 0.2)], ids=str)
@pytest.mark.parametrize("kind", ["polygons", long("level sets")])
def test_three_sheets_in_a_line(ends, kind):
    """The first brings the flow to x = ½, and the others take it on. Each ends there or passes."""
    slopes, k = (0, 0.75, -0.75), {0: 1, 1: 1e2, 2: 1e-2}
    sheets = []
    for number, (slope, end) in enumerate(zip(slopes, ends, strict=True)):
        height, trim = z - 0.5 - slope * (x - 0.5), end - x if number else x - end
        corners = [(at, 0.5 + slope * (at - 0.5)) for at in (end, 1 if number else 0)]
        sheets.append(strip(*corners) if kind == "polygons" else Sheet(height, trim=trim))
    solution, flow = solve(sheets, h=0.15, permeability=k), 1 / (0.5 + 0.625 / 100.01)
    expected = flow * np.array([1, -100 / 100.01, -0.01 / 100.01])
    assert [solution.flux("xmax", sheet=n) for n in (1, 2)] == pytest.approx(
        -expected[1:], rel=1e-6
    )
    losses = np.zeros(3)
    for trace, through in zip(solution.surface.traces, solution.trace_flows, strict=True):
        losses[list(trace.sheets)] += through, -through
    assert losses == pytest.approx(expected, rel=1e-5)


def kinked(first, second):
    """On two level sets, pressures that kink where they cross; what one loses the other gains."""

    def gradient(function):
        return CF(tuple(function.Diff(axis) for axis in (x, y, z)))

    exact = {"pressure": {}, "velocity": {}, "source": {}}
    for number, (own, other) in enumerate([(first, second), (second, first)]):
        kink = (1 - 2 * number) * (1 + 0.3 * y) * other / Norm(gradient(other))
        pressures = [sin(2 * x + y) + z * cos(y) + sign * kink for sign in (1, -1)]
        halves = [Manufactured(own, pressure=p, velocity=-gradient(p)) for p in pressures]
        for name, by_sheet in exact.items():
            by_sheet[number] = IfPos(other, *(getattr(half, name) for half in halves))
    return exact


FLOOR = Sheet.disc((0, 0, 0.1), (0, 0, 1), 2)
PAIRS = {
    "flat": (z - 0.1, x - 0.3 * y, [FLOOR, Sheet.disc((0, 0, 0), (1, -0.3, 0), 2)]),
    "closed": (z - 0.1, ball((0, 0, 0), 0.4), [FLOOR, Sheet(ball((0, 0, 0), 0.4))]),
    "wavy": (z - 0.1 * sin(3 * x + 1) * cos(2 * y), x - 0.15 * sin(2 * y) - 0.2 * z * z, None),
}


@pytest.mark.parametrize(
    ("name", "k"),
    [("wavy", 2), *(long(n, k) for n in PAIRS for k in (2, 3) if (n, k) != ("wavy", 2))],
)
def test_the_rates_are_those_of_a_single_surface(name, k):
    *levelsets, sheets = PAIRS[name]
    exact, errors = kinked(*levelsets), []
    source, sides = exact.pop("source"), "xmin|xmax|ymin|ymax" + "|zmin|zmax" * (name != "closed")
    for h in (0.14, 0.07) if name == "wavy" else (0.1, 0.05):
        options = {"source": source, "order": k, "velocity_order": k - 1, "pressure_order": k}
        held = {sides: Pressure(exact["pressure"])}
        solution = solve(sheets or [*map(Sheet, levelsets)], held, cube(0.5), h, **options)
        errors.append(list(vars(solution.errors(**exact)).values()))
    assert (rate(*errors) > np.array([k, k, k + 1]) - 0.2).all(), rate(*errors)


@pytest.mark.parametrize("height", [0.01, long(1e-3), long(0.05), long(1e-4)])
def test_close_traces_on_a_curved_sheet_are_right_or_warned_of(height):
    sheets = [
        Sheet(z, trim={"outer": ball((0, 0), 0.45), "inner": -ball((0, 0), 0.2)}),
        Sheet(ball((0, 0), 0.3), trim=z * z - 0.04),
        Sheet(z - height, trim={"edge": ball((0, 0), 0.4), "hole": -ball((0, 0), 0.1)}),
    ]
    sides = {"outer": Pressure(1), "hole": Pressure(0)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurfaceDarcyWarning)
        solution = solve(sheets, sides, cube(0.5), permeability={1: 1e-4, "default": 1})
    if height < 0.1 / 30:
        assert "sheets '0' and '1' is too close" in str(caught[0].message) or "'1' and '2'" in str(
            caught[0].message
        )
    else:
        assert not caught
        assert solution.flux("hole") == pytest.approx(
            2 * np.pi / (np.log(4.5) + height / 0.3e-4), rel=1e-4
        )


def test_a_contact_far_shorter_than_a_cell():
    outlines = [
        [(0, 0, 0), (0.8, 0, 0), (0.8, 1, 0), (0, 1, 0)],
        [(0.2, 0, 0.5), (1, 0, 0.5), (1, 1, 0.5), (0.2, 1, 0.5)],
        [(0.5, 0.5, -0.005), (0.5, 1, 0.495), (0.5, 0.5, 0.995), (0.5, 0, 0.495)],
    ]
    faces = [fitted.polygon(*outline) for outline in outlines]
    faces[0].edges.Min(X).name, faces[1].edges.Max(X).name = "inlet", "outlet"
    expected = fitted.conductance(faces, [1, 1, 1], maxh=0.2, finest=1e-4)
    solution = solve([*map(Sheet.polygon, outlines)], box=((0, 0, -1), (1, 1, 1)))
    assert solution.flux("xmax") == pytest.approx(expected, rel=4e-3)


@pytest.mark.parametrize("kind", ["flat", long("curved")])
def test_the_estimate_falls_like_one_over_the_unknowns_although_traces_end(kind):
    middle = Sheet.disc((0.5, 0.5, 0.5), (1, 0.2, 0), 0.3)
    if kind == "curved":
        middle = Sheet(x - 0.5 - 0.3 * (y - 0.5) ** 2, trim=ball((0.5, 0.5, 0.5), 0.3))
    sheets = [strip((0, 0.4), (0.7, 0.4)), middle, strip((0.3, 0.65), (1, 0.65))]
    problem = SurfaceDarcy(Surface.network(sheets, box=UNIT, h=0.2), boundary=DROP)
    first, *_, last = history = problem.solve(
        accuracy=0.02 if kind == "flat" else 0.03
    ).info.history
    assert all(after.error_estimate < before.error_estimate for before, after in pairwise(history))
    assert np.log(first.error_estimate / last.error_estimate) > 0.9 * np.log(
        last.unknowns / first.unknowns
    )


def test_traces_and_their_flows_as_users_see_them():
    sheets = dict(zip(["in", 5, "out"], stair(0.2), strict=True))
    sheets |= {
        "a": Sheet.disc((0.2, 0.5, 0.8), (0, 0, 1), 0.1),
        "b": Sheet(ball((0.2, 0.5, 0.83), 0.05)),
    }
    surface = Surface.network(dict(reversed(sheets.items())), box=UNIT, h=0.2)
    ring, upper, lower = surface.traces
    assert [trace.sheets for trace in surface.traces] == [("b", "a"), ("out", 5), (5, "in")]
    assert [ring.length, upper.length] == pytest.approx([0.08 * np.pi, 1], rel=1e-4)
    assert np.linalg.norm(ring.points - (0.2, 0.5, 0.8), axis=1) == pytest.approx(0.04)
    assert np.sort(lower.points, axis=0) == pytest.approx(np.array([(0.5, 0, 0.5), (0.5, 1, 0.5)]))
    assert SurfaceDarcy(surface, boundary=DROP).solve().trace_flows == pytest.approx(
        [0, -1 / 1.2, -1 / 1.2]
    )
    backbone = surface.connected_to("xmin")
    assert [trace.sheets for trace in backbone.traces] == [("out", 5), (5, "in")]
    assert SurfaceDarcy(backbone, boundary=DROP).solve().trace_flows == pytest.approx(
        [-1 / 1.2] * 2
    )
    single = SurfaceDarcy(Surface(z - 0.5, box=UNIT, h=0.5)).solve()
    assert single.surface.traces == list(single.trace_flows) == []

"""`Surface.network`, against closed forms."""

import io
import sys
import tracemalloc
from contextlib import nullcontext

import meshio
import numpy as np
import pytest
from examples import DROP, SPHERE, UNIT, ball, cube, strip
from ngsolve import sin, x, y, z
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
    read_fractures,
)
from ngs_surface_darcy.common import stages

BOX = cube(0.5)


def ribbon(start, end):
    """The corners of the rectangle across the box over a segment in the plane of x and z."""
    return np.array(
        [(p[0], side, p[1]) for p, side in [(start, -0.5), (end, -0.5), (end, 0.5), (start, 0.5)]]
    )


#: The flow takes 1/2, branches along 1/5 up and down, and takes 1/2 in both branches.
FOUR = [((-0.5, 0), (0.2, 0)), ((0, -0.5), (0, 0.5)), *(((-0.2, c), (0.5, c)) for c in (0.2, -0.2))]
FOUR_FLAT = [Sheet.polygon(ribbon(*ends)) for ends in FOUR]
FOUR_CUT = [Sheet(z, trim=x - 0.2), Sheet(x), *(Sheet(z - c, trim=-0.2 - x) for c in (0.2, -0.2))]


def solve(sheets, h=1 / 12, box=BOX, order=2, gap=None, **data):
    surface = Surface.network(sheets, box=box, h=h, order=order, gap=gap)
    return SurfaceDarcy(surface, **{"boundary": DROP, **data}).solve()


def flow(*arguments, **options):
    return solve(*arguments, **options).flux("xmax")


def ribbons(*segments):
    return [Sheet.polygon(ribbon(*ends)) for ends in segments]


@pytest.mark.parametrize(
    "cells", [12, *(pytest.param(n, marks=pytest.mark.slow) for n in range(13, 25))]
)
@pytest.mark.parametrize("sheets", [FOUR_FLAT, FOUR_CUT], ids=["polygons", "level sets"])
def test_four_rectangles(sheets, cells):
    solution = solve(sheets, 1 / cells)
    assert solution.surface.area == pytest.approx(3.1)
    assert solution.flux("xmax") == pytest.approx(20 / 17, rel=1e-6)
    assert solution.flux("xmin") == pytest.approx(-solution.flux("xmax"), rel=1e-8)


@pytest.mark.parametrize("k", [1, 3, 4])
def test_other_orders(k):
    orders = {"order": k, "pressure_order": k, "velocity_order": max(k - 1, 1)}
    assert flow(FOUR_FLAT, 1 / 7 if k > 1 else 1 / 16, **orders) == pytest.approx(20 / 17, rel=1e-6)


def test_segments_in_the_plane_are_exact_and_curves_join_them():
    segments = [Sheet.polygon(ends) for ends in FOUR]
    solution = solve(segments, 0.3, cube(0.5, 2))
    assert solution.flux("xmax") == pytest.approx(20 / 17, rel=1e-6)
    assert solution.velocity_at((0, 0.1)) == pytest.approx([0, 10 / 17], abs=1e-6)
    # End to end, at an angle, and then round both halves of a circle.
    chain = [Sheet.polygon([(-0.5, 0), (-0.4, 0)]), Sheet.disc((-0.3, 0), (0, 1), 0.1)]
    chain += [Sheet(ball((0, 0), 0.2)), Sheet(y, trim=0.2 - x)]
    assert flow(chain, 0.005, cube(0.5, 2)) == pytest.approx(1 / (0.6 + 0.1 * np.pi), rel=2e-3)


@pytest.mark.long
def test_a_sphere_between_two_planes_with_holes():
    """In through a plane, along the sphere from its equator, and out through the other plane."""
    sheets = {
        "shell": Sheet(SPHERE),
        "lower": Sheet(z, trim={"outer": ball((0, 0), 1.4)}),
        "upper": Sheet(z - 0.6, trim={"hole": -ball((0, 0), 0.3), "rim": ball((0, 0), 0.8)}),
    }
    k, sides = {"shell": 2, "lower": 1, "upper": 4}, {"outer": Pressure(1), "hole": Pressure(0)}
    solution = solve(sheets, 0.12, cube(1.5), permeability=k, boundary=sides)
    resistance = (np.log(1.4) + np.arctanh(0.6) / 2 + np.log(0.8 / 0.3) / 4) / (2 * np.pi)
    assert solution.flux("hole") == pytest.approx(1 / resistance, rel=0.005)
    assert solution.pressure_at((0, 0, -1)) == pytest.approx(
        1 - np.log(1.4) / (2 * np.pi) / resistance, rel=0.005
    )


LEFT = (-0.5, 0), (0, 0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("segments", "resistance"),
    [
        ([LEFT, ((0, 0), (0.5, 0))], 1),
        ([LEFT, ((0, 0), (0.5, 0.375))], 1.125),
        ([LEFT, ((0, -0.4), (0, 0.4)), ((0, 0.3), (0.5, 0.3))], 1.3),
        ([LEFT, ((0, 0), (0.5, 0.375)), ((0, 0), (0.5, -0.375))], 0.5 + 0.3125),
        (
            [((-0.5, 0), (0.3, 0)), *(((-0.2, -c * 0.15), (0.5, c * 0.375)) for c in (1, -1))],
            0.8125,
        ),
        ([((-0.5, 0), (0.4, 0)), ((-0.4, -4e-4), (0.5, 5e-4))], 1),
    ],
    ids=["in one plane", "at a rim", "in a T", "three rims", "three cross", "almost parallel"],
)
@pytest.mark.parametrize("kind", ["polygons", "level sets"])
def test_ways_to_meet(segments, resistance, kind):
    def implicit(start, end):
        a, b = np.subtract(end, start) / np.linalg.norm(np.subtract(end, start))
        trim = {
            "start": a * (start[0] - x) + b * (start[1] - z),
            "end": a * (x - end[0]) + b * (z - end[1]),
        }
        return Sheet(b * (x - start[0]) - a * (z - start[1]), trim=trim)

    sheets = ribbons(*segments) if kind == "polygons" else [implicit(*ends) for ends in segments]
    assert flow(sheets, 1 / 10) == pytest.approx(1 / resistance, rel=1e-5)


def test_three_sheets_through_a_point_and_one_in_a_face_of_the_box():
    planes = [Sheet.disc((0, 0, 0), normal, 1) for normal in np.eye(3)]
    assert flow([*planes, Sheet.disc((0, 0, 0.5), (0, 0, 1), 1)], 0.2) == pytest.approx(3)


@pytest.mark.parametrize(
    ("miss", "gap", "joins"), [(3e-6, None, True), (1e-4, None, False), (1e-4, 1e-3, True)]
)
@pytest.mark.parametrize("kind", ["T", "rims", "curved T"])
def test_what_counts_as_meeting(kind, miss, gap, joins):
    others = {
        "T": ribbons(((0, -0.4), (0, 0.4)), ((0, 0.3), (0.5, 0.3))),
        "rims": ribbons(((0, 0), (0.5, 0))),
        "curved T": [Sheet((x - 0.3) ** 2 + z * z - 0.09)],
    }[kind]
    with nullcontext() if joins else pytest.warns(SurfaceDarcyWarning, match="just misses"):
        surface = Surface.network(
            [*ribbons(((-0.5, 0), (-miss, 0))), *others], box=BOX, h=0.125, gap=gap
        )
    assert len(surface.piece_areas) == 2 - joins
    solution = SurfaceDarcy(surface, boundary=DROP).solve()
    assert solution.flux("xmax") > 0.5 if joins else abs(solution.flux("xmax")) < 1e-12


def tile(left, right, front, back):
    return Sheet.polygon([(left, front, 0), (right, front, 0), (right, back, 0), (left, back, 0)])


def crossed_discs(radius):
    return [Sheet(z, trim=ball((-0.4, 0, 0), radius)), Sheet(y, trim=ball((0.4, 0, 0), radius))]


@pytest.mark.long
@pytest.mark.parametrize(
    ("pair", "contact"),
    [
        ([tile(-0.5, 0, -0.5, 0.01), tile(0, 0.5, 0, 0.5)], 0.01),
        ([tile(-0.5, 0, -0.5, 0.5), tile(0, 0.5, 0.13, 0.28)], 0.15),
        (crossed_discs(0.4005), 0.001),
        ([Sheet(z, trim=ball((-0.4, 0, 0), 0.4001)), Sheet(x)], 2 * (0.4001**2 - 0.16) ** 0.5),
        ([tile(-0.5, 0, -0.5, 0), tile(0, 0.5, 0, 0.5)], 0),
        (crossed_discs(0.4), 0),
        ([Sheet(z, trim=ball((-0.4, 0, 0), 0.4)), Sheet(x)], 0),
        ([Sheet.disc((c, 0, 0), (0, 0, 1), 0.4) for c in (-0.4, 0.4)], 0),
    ],
)
def test_a_short_contact_has_its_length_and_a_point_has_none(pair, contact):
    surface = Surface.network(pair, box=BOX, h=0.1)
    assert sum(trace.length for trace in surface.traces) == pytest.approx(contact, rel=0.01)
    assert len(surface.piece_areas) == (1 if contact else 2)


@pytest.mark.parametrize(
    "pair",
    [
        ribbons(((-0.5, 0), (0.3, 0)), ((-0.3, 1e-4), (0.5, 1e-4))),
        [
            Sheet(z - 0.3 * sin(3 * x), trim=x - 0.3),
            Sheet(z - 0.3 * sin(3 * x) - 1e-4, trim=-0.3 - x),
        ],
    ],
    ids=["flat", "curved"],
)
def test_sheets_that_are_only_close_exchange_nothing(pair):
    solution = solve(pair, 0.125)
    assert len(solution.surface.piece_areas) == 2
    assert abs(solution.flux("xmax")) < 1e-12


@pytest.mark.parametrize(
    "pair",
    [
        ribbons(((-0.5, 0), (0.1, 0)), ((0, 0), (0.5, 0))),
        [Sheet.disc((0, 0, 0), (0, 0, 1), 0.4), Sheet.disc((0, 0, 0), (0, 0, -1), 0.01)],
        [Sheet(ball((0, 0, 0), 0.4)), Sheet(0.16 - x * x - y * y - z * z, trim=z)],
        [Sheet(z), Sheet.disc((0, 0, 0), (0, 0, 1), 0.3)],
    ],
)
def test_overlaps_are_refused_by_name(pair):
    with pytest.raises(SurfaceDarcyError, match="sheets 'a' and 'b' overlap near"):
        Surface.network(dict(zip("ab", pair, strict=True)), box=BOX, h=0.125)


def test_concave_and_slightly_warped_polygons():
    u_shape = [
        (-0.4, -0.4),
        (0.4, -0.4),
        (0.4, 0.4),
        (0.2, 0.4),
        (0.2, -0.2),
        (-0.2, -0.2),
        (-0.2, 0.4),
        (-0.4, 0.4),
    ]
    concave = Sheet.polygon([(a, b, 0) for a, b in u_shape])
    in_the_bay, across = (Sheet.disc((0, 0.1, 0), (0, 1, 0), radius) for radius in (0.19, 0.3))
    assert Surface.network([concave, in_the_bay], box=BOX, h=0.1).piece_areas == pytest.approx(
        [0.4, 0.0361 * np.pi], rel=1e-3
    )
    assert len(Surface.network([concave, across], box=BOX, h=0.1).piece_areas) == 1
    legs = Surface.network([concave], box=((-1, 0, -1), (1, 1, 1)), h=0.1)
    assert legs.piece_areas == pytest.approx([0.08, 0.08])

    warped = ribbon((-0.5, 0), (0, 0)) + np.outer([1, -1, 1, -1], (0, 0, 2e-3))
    assert flow([Sheet.polygon(warped), *ribbons(((0, 2e-3), (0.5, 0.377)))]) == pytest.approx(
        1 / 1.125, rel=0.005
    )


def random_polygons(count, seed):
    random, polygons = np.random.default_rng(seed), []
    for _ in range(count):
        angles = np.sort(random.uniform(0, 1, 7) + np.arange(7)) * 2 * np.pi / 7
        flat = random.uniform(0.3, 0.6, (7, 1)) * np.column_stack(
            [np.cos(angles), np.sin(angles), 0 * angles]
        )
        polygons.append(Rotation.random(None, random).apply(flat) + random.uniform(-0.3, 0.3, 3))
    return polygons


@pytest.mark.slow
def test_the_order_of_the_sheets_changes_nothing():
    sheets = [
        *map(Sheet.polygon, random_polygons(6, 0)),
        Sheet(z - 0.2 * sin(4 * x)),
        Sheet(ball((0, 0, 0), 0.35)),
    ]
    named = {f"s{number}": sheet for number, sheet in enumerate(sheets)}
    k = dict(zip(named, range(1, 9), strict=True))
    flows = [flow(order, 0.125, permeability=k) for order in (named, dict(reversed(named.items())))]
    assert flows[0] == pytest.approx(flows[1], rel=1e-7)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-5, 0), (1e3, 6e6)])
def test_turning_scaling_and_moving_change_nothing(scale, shift):
    def inflow(turn, scale, shift):
        def moved(points):
            return turn.apply(np.array(points)) * scale + shift

        def height(points):
            return turn.inv().apply((points - shift) / scale)[:, 0]

        sheets = [Sheet.polygon(moved(polygon)) for polygon in random_polygons(6, 1)]
        sheets.append(Sheet.disc(moved([0, 0, 0]), turn.apply([1, 1, 0]), 0.5 * scale))
        box, sides = np.array(cube(1.5)) * scale + shift, {"rim": Pressure(0)}
        solution = solve(
            sheets, 0.1 * scale, box, boundary=sides, source=lambda p: (1 + height(p)) / scale**2
        )
        return solution.surface.integrate(solution.pressure) / scale**2

    assert inflow(Rotation.from_rotvec([1, 2, 3]), scale, shift) == pytest.approx(
        inflow(Rotation.identity(), 1, 0), rel=3e-3
    )


@pytest.mark.parametrize("radius", [0.1, 1e-3])
def test_small_sheets_get_a_grid_of_their_own(radius):
    centre = 0.13, 0.07, 0.3
    for sheet, area in [
        (Sheet.disc(centre, (1, 2, 3), radius), np.pi),
        (Sheet.polygon(centre + radius * np.eye(3)), 0.75**0.5),
        (Sheet(z - 0.3, trim=ball(centre, radius)), np.pi),
        (Sheet(ball(centre, radius)), 4 * np.pi),
    ]:
        surface = Surface.network({"small": sheet, "large": FOUR_FLAT[0]}, box=BOX, h=0.25)
        assert surface.integrate({"small": 1, "large": 0}) == pytest.approx(
            area * radius**2, rel=5e-3
        )


def test_a_sheet_may_have_its_own_h_and_those_outside_are_reported():
    coarse, fine = (
        Surface.network([Sheet.polygon(ribbon(*FOUR[1]), h=h)], box=BOX, h=0.2)
        for h in (None, 0.05)
    )
    assert fine.mesh.ne > 12 * coarse.mesh.ne
    far = {"disc": Sheet.disc((0, 0, 2), (0, 0, 1), 1), "ball": Sheet(ball((3, 0, 0), 1))}
    with pytest.warns(SurfaceDarcyWarning, match="2 of the 3 sheets.*'disc', 'ball'"):
        solution = solve({**far, "near": Sheet(z)}, 0.2, permeability={"near": 2, "disc": 1})
    assert solution.flux("xmax") == pytest.approx(2)


def test_data_wells_and_output(tmp_path):
    sheets = dict(zip("abcd", FOUR_FLAT, strict=True)) | {
        "lone": Sheet.disc((-0.3, 0, 0.4), (0, 1, 1), 0.05)
    }
    surface = Surface.network(sheets, box=BOX, h=1 / 16)
    assert np.sort(surface.piece_areas) == pytest.approx([0.0025 * np.pi, 3.1], rel=1e-3)
    k = {"a": 2, "b": 0.5, "default": np.diag([4, 7, 1])}
    sides = {"xmin": Flux(-1), "xmax": Pressure(-z)}
    problem = SurfaceDarcy(surface, permeability=k, force=(0, 0, -1), boundary=sides)
    solution = problem.solve()
    assert solution.pressure_at((-0.5, 0.1, 0)) == pytest.approx(0.25 + 0.2 + 0.0625, rel=0.005)
    assert solution.velocity_at((0.35, 0, 0.2)) == pytest.approx([0.5, 0, 0], abs=0.01)
    assert solution.pressure_at((-0.3, 0, 0.4)) == pytest.approx(0, abs=1e-6)
    assert solution.error_estimate < 1e-8

    pumped = problem.solve(wells=[Well((-0.25, 0, 0), pressure=0, radius=1e-3)])
    assert pumped.flux("xmax") == pytest.approx(1 + pumped.wells[0].rate)
    with pytest.warns(SurfaceDarcyWarning, match="too near another sheet"):
        problem.solve(wells=[Well((-0.05, 0, 0), 1, radius=1e-3)])
    with pytest.raises(SurfaceDarcyError, match=r"sheets 'lone'.*largest_piece"):
        problem.solve(source=1)
    largest = SurfaceDarcy(surface.largest_piece(), source=1, boundary={"xmax": Pressure(0)})
    assert largest.solve().flux("xmax") == pytest.approx(3.1)

    solution.write_vtk(tmp_path / "flow.vtu")
    file = meshio.read(tmp_path / "flow.vtu")
    on_wall = file.points[file.cells[0].data[file.cell_data["sheet"][0] == 1]]
    assert surface.mesh.GetMaterials()[1] == "b"
    assert len(on_wall) and abs(on_wall[..., 0]).max() < 1e-12
    assert solution.plot(color="permeability").axes[1].get_ylim() == pytest.approx((0.5, 5.5))


def test_sheets_from_files(tmp_path):
    corners = ribbon((-0.7, 0), (0, 0)) * (1, 1.4, 1)
    (tmp_path / "left.obj").write_text(
        "".join(f"v {a} {b} {c}\n" for a, b, c in corners) + "f 1 2 3 4\n"
    )
    sheets = [
        Sheet.from_file(tmp_path / "left.obj"),
        *ribbons(((0, -0.4), (0, 0.4)), ((0, 0.3), (0.5, 0.3))),
    ]
    assert flow(sheets, 1 / 10, order=1) == pytest.approx(1 / 1.3, rel=0.005)

    rows = ["4" + "".join(f" {{{a}, {b}, {c}}}" for a, b, c in ribbon(*ends)) for ends in FOUR]
    (tmp_path / "polygons.dat").write_text("\n".join(["nPolygons: 4", *rows, ""]))
    (tmp_path / "aperture.dat").write_text(
        "aperture\n" + "".join(f"{-7 - i} 0 0 3e-4\n" for i in range(4))
    )
    fractures = read_fractures(tmp_path / "polygons.dat")
    surface = Surface.network(fractures, box=BOX, h=1 / 12)
    assert fractures["1"].data == {"aperture": 3e-4}
    solution = SurfaceDarcy(surface, permeability=surface.data["aperture"], boundary=DROP).solve()
    assert solution.flux("xmax") == pytest.approx(3e-4 * 20 / 17, rel=0.005)
    (tmp_path / "bow.csv").write_text("0,0,0,1,0,0,1,1,0,0,1,0\n0,0,0,4,0,0,0,4,0,4,4,0,2,3,0\n")
    with pytest.raises(SurfaceDarcyError, match=r"bow.csv', line 2.*crosses itself"):
        read_fractures(tmp_path / "bow.csv")


@pytest.mark.long
@pytest.mark.parametrize("h", [0.1, 0.09])
def test_a_rim_may_have_a_corner_on_an_edge_of_the_box(tmp_path, h):
    box = (0, 0, 0), (1, 1, 1)
    (tmp_path / "full.obj").write_text("v 0 0 .3\nv 1 0 .3\nv 1 1 .3\nv 0 1 .3\nf 1 2 3 4\n")
    square = Sheet(z - 0.3, trim=lambda p: abs(p[:, :2] - 0.5).max(axis=1) - 0.5)
    for sheet in (Sheet.from_file(tmp_path / "full.obj"), square):
        assert flow([sheet], h, box) == pytest.approx(1)


def test_only_what_is_in_the_box_is_made_of_a_huge_disc():
    tracemalloc.start()
    surface = Surface.network([Sheet.disc((-1e5, 0, 0), (0, 0, 1), 1e5)], box=BOX, h=0.2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert surface.area == pytest.approx(0.5, rel=1e-5)
    assert peak < 10e6


def test_a_large_network_is_refused_before_its_memory_is_taken():
    tracemalloc.start()
    for sheets in (FOUR_FLAT, FOUR_CUT):
        with pytest.raises(SurfaceDarcyError, match="max_elements"):
            Surface.network(sheets, box=BOX, h=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_long_set_up_shows_progress_on_a_terminal_only(monkeypatch):
    monkeypatch.setattr(stages, "PATIENCE", 0)
    for is_terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", stream)
        Surface.network(FOUR_FLAT, box=BOX, h=0.25)
        assert ("flat sheets" in stream.getvalue()) == is_terminal


SQUARE = ribbon(*FOUR[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sheet(SQUARE), "Sheet.polygon"),
        (lambda: Sheet(x, trim=1), "trims"),
        (lambda: Sheet(x, h=0), "h must be"),
        (lambda: Sheet.polygon(SQUARE[:2]), "too few"),
        (lambda: Sheet.polygon(SQUARE[:, 1:]), "shape"),
        (lambda: Sheet.polygon(SQUARE * np.nan), "finite"),
        (lambda: Sheet.polygon(SQUARE[[0, 2, 1, 3]]), "crosses itself"),
        (lambda: Sheet.polygon([*SQUARE, *SQUARE]), "more than once"),
        (lambda: Sheet.polygon(np.outer([0, 1, 2], (1, 1, 1))), "on a line"),
        (lambda: Sheet.polygon(SQUARE + np.outer([1, 0, 0, 0], (0.5, 0, 0))), "not flat"),
        (lambda: Sheet.disc((0, 0, 0), (0, 0, 0), 1), "normal"),
        (lambda: Sheet.disc((0, 0, 0), (0, 0, 1), -1), "radius"),
        (lambda: flow([]), "one Sheet or more"),
        (lambda: flow(Sheet(x)), "one Sheet or more"),
        (lambda: flow([x]), r"sheets\[0\] must be a Sheet"),
        (lambda: flow({1: Sheet(x), "1": Sheet(y)}), "twice"),
        (lambda: flow({"a|b": Sheet(x)}), "a name must be"),
        (lambda: flow([Sheet.polygon(FOUR[0])]), "not in 3D"),
        (lambda: flow([Sheet.disc((9, 9, 9), (0, 0, 1), 1)]), "No surface"),
        (lambda: flow([Sheet(z, trim={"xmin": x})]), "taken by a side"),
        (lambda: flow([Sheet(lambda p: p)]), r"sheets\['0'\] must map"),
        (lambda: flow(FOUR_FLAT, gap=-1), "gap"),
        (lambda: flow(FOUR_FLAT, permeability={0: 1, 1: 1, 2: 1}), "no value for '3'"),
        (lambda: flow(FOUR_FLAT, permeability={4: 1, "default": 1}), "unknown name '4'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        call()


@pytest.mark.parametrize("order", [1, 2, pytest.param(4, marks=pytest.mark.long)])
def test_flat_sheets_get_the_matrix_of_the_symbolic_forms(order):
    sheets = [
        strip((0, 0.2), (1, 0.7)),
        Sheet.polygon([(0.2, 0.1, 0.9), (0.8, 0.5, 0.1), (0.4, 0.9, 0.8)]),
    ]
    surface = Surface.network(
        [*sheets, Sheet(y - 0.1 * x * x - 0.2)][: 2 + (order == 2)], box=UNIT, h=0.3, order=1
    )
    orders = {"velocity_order": max(order - 1, 1), "pressure_order": order}
    plain, symbolic = (
        SurfaceDarcy(surface, permeability=k, boundary=DROP, **orders).matrix()
        for k in (3, 3 + 1e-30 * x)
    )
    scales, errors = abs(symbolic.diagonal()) ** 0.5, (plain - symbolic).tocoo()
    assert (abs(errors.data) < 1e-12 * scales[errors.row] * scales[errors.col]).all()

"""What meets: rims within the gap, shared corners, facets, near misses, and lines in the plane."""

import pickle
import re
import tracemalloc
import warnings

import numpy as np
import pytest
import trimesh
from examples import DROP, UNIT, ball, long, strip
from ngsolve import sin, x, y, z

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

DEEP, SQUARE = ((0, 0, -1), (1, 1, 1)), ((0, 0), (1, 1))


def flow(sheets, box=DEEP, h=0.1, sides=DROP, **options):
    network = Surface.network(sheets, box=box, h=h, **options)
    return -SurfaceDarcy(network, boundary=sides).solve().flux("xmin")


def from_file(path, xz):
    """A strip through these points (x, z)."""
    vertices, i = [(a, c, b) for a, b in xz for c in (0, 1)], 2 * np.arange(len(xz) - 1)
    trimesh.Trimesh(vertices, np.r_[np.c_[i, i + 2, i + 3], np.c_[i, i + 3, i + 1]]).export(path)
    return Sheet.from_file(path)


@pytest.mark.parametrize("warp", [0.002, 0.02])
def test_warped_polygons_that_share_corners_join_along_whole_edges(warp):
    def corner(i, j):
        return i / 4, j / 4, warp * np.sin(0.75 * i) * np.cos(0.5 * j + 0.3)

    quads = [
        Sheet.polygon([corner(i + a, j + b) for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]])
        for i in range(4)
        for j in range(4)
    ]
    network = Surface.network(quads, box=DEEP, h=0.1)
    assert [trace.length for trace in network.traces] == pytest.approx([0.25] * 24, rel=2e-3)
    assert SurfaceDarcy(network, boundary=DROP).solve().flux("xmax") == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("gap", [0.01, 0.03, 0.1])
def test_a_rim_joins_along_itself_however_small_the_angle(gap):
    sheets = [strip((-0.1, 0), (0.52, 0)), strip((0.5, 0.008), (1.1, 0.0185))]
    assert 0.999 < flow(sheets, gap=gap) < 1.03


def test_a_joined_rim_takes_no_condition():
    halves = [strip((0, 0.5), (0.5, 0.5)), strip((0.5, 0.5), (0.8, 0.5))]
    sides = {"xmin": Pressure(1), "rim": Pressure(0)}
    assert flow(halves, sides=sides) == pytest.approx(1.25)
    assert flow([Sheet(z - 0.5, trim=x - 0.5), halves[1]], h=0.2, sides=sides) == pytest.approx(
        1.25
    )
    lines = [Sheet.polygon([(0, 0.5), (0.5, 0.5)]), Sheet.polygon([(0.5, 0.5), (0.8, 0.5)])]
    assert flow(lines, SQUARE, sides=sides) == pytest.approx(1.25)


def test_a_files_faceting_counts_towards_the_gap(tmp_path):
    t = np.linspace(-np.pi / 6, np.pi / 6, 20)
    arc = from_file(tmp_path / "a.obj", np.c_[0.5 + np.sin(t), np.cos(t) - 0.6])
    sheets = [arc, from_file(tmp_path / "b.obj", [(0.5, 0.4), (0.5, 1)])]
    up = {"xmin": Pressure(1), "zmax": Pressure(0)}
    assert flow(sheets, UNIT, sides=up, order=1) == pytest.approx(1 / (np.pi / 6 + 0.6), rel=2e-3)
    with pytest.warns(SurfaceDarcyWarning, match="just misses"):
        assert not Surface.network(sheets, box=UNIT, h=0.2, order=1, gap=1e-6).traces


@pytest.mark.parametrize("gap", [long(None), 0.002, long(0.05)])
def test_a_larger_gap_turns_no_splay_into_an_overlap(tmp_path, gap):
    t = np.linspace(0, 1, 11)
    fault, splay = np.c_[0.8 * t, 0 * t], np.c_[0.4 + 0.6 * t, 0.3 * t**3]
    sheets = [from_file(tmp_path / "a.obj", fault), from_file(tmp_path / "b.obj", splay)]
    resistance = 0.4 + np.linalg.norm(np.diff(splay, axis=0), axis=1).sum()
    assert flow(sheets, gap=gap, order=1) == pytest.approx(1 / resistance, rel=2e-3)


@pytest.mark.parametrize("gap", [None, 0.02, 0.2])
def test_a_larger_gap_cuts_no_connection(gap):
    line = [(0, 5), (4, 5), (4.01, 5.01), (4.02, 5), (4.03, 5.01), (4.04, 5), (10, 5)]
    segments = [Sheet.polygon(line[i : i + 2]) for i in range(6)]
    length = 9.96 + 0.04 * 2**0.5
    assert flow(segments, ((0, 0), (10, 10)), 0.5, gap=gap) == pytest.approx(1 / length)
    tiles = [[(0, 0), (0.5, 0), (0.5, 0.51), (0, 0.51)], [(0.5, 0.5), (1, 0.5), (1, 1), (0.5, 1)]]
    poking = Sheet.disc((0.25, 0.25, 0.099), (1, 0, 0), 0.1)
    sheets = [*(Sheet.polygon(np.c_[tile, np.zeros(4)]) for tile in tiles), poking]
    assert len(Surface.network(sheets, box=DEEP, h=0.2, gap=gap).piece_areas) == 1


@pytest.mark.parametrize("dim", [2, 3])
def test_a_near_miss_gets_one_warning_whose_gap_joins_it(dim):
    ends = {"fault": ((0, 0), (0.7, 0)), "splay": ((0.5, 1e-4), (1, 0.5))}
    sheets = {
        name: strip(*pair) if dim == 3 else Sheet.polygon(pair) for name, pair in ends.items()
    }
    box = np.array(DEEP)[:, :: 4 - dim]
    with pytest.warns(
        SurfaceDarcyWarning, match="'splay' misses 'fault' by up to 0.0001"
    ) as caught:
        assert flow(sheets, box) == 0
    (warning,) = caught
    gap = float(re.search(r"gap=(\S+) joins", str(warning.message))[1])
    assert flow(sheets, box, gap=gap) == pytest.approx(1 / (0.5 + 0.5**0.5), rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("corners", [0, 8])
def test_random_fractures_are_no_near_misses(corners):
    random, sheets = np.random.default_rng(corners), []
    for centre, normal in zip(
        random.uniform(0, 8, (400, 3)), random.normal(size=(400, 3)), strict=True
    ):
        axes, t = np.linalg.svd([normal])[2][1:], np.arange(8) * np.pi / 4
        octagon = centre + np.c_[np.cos(t), np.sin(t)] @ axes
        sheets.append(Sheet.polygon(octagon) if corners else Sheet.disc(centre, normal, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(Surface.network(sheets, box=((0, 0, 0), (8, 8, 8)), h=1, order=1).traces) > 500


def test_a_level_set_may_lie_in_a_face_of_the_box():
    assert flow([Sheet(z)], UNIT, 0.2) == pytest.approx(1)
    steps = [Sheet(z, trim=x - 0.6), Sheet(x - 0.5), strip((0.3, 0.5), (1, 0.5))]
    assert flow(steps, UNIT, 0.2) == pytest.approx(1 / 1.5, rel=1e-4)


@pytest.mark.parametrize(
    "pair",
    [
        [Sheet(y - 0.5), Sheet.polygon([(0.2, 0.5), (0.8, 0.5)])],
        [strip((0, 0), (1, 0)), strip((0, 0), (1, 0))],
        [
            strip((0.4, 0), (0.6, 0)),
            Sheet.polygon([(0, 0.2, 0), (1, 0.2, 0), (1, 0.3, 0), (0, 0.3, 0)]),
        ],
        [Sheet.disc((0.5, 0.5, 0), (0, 0, 1), radius) for radius in (2, 3)],
    ],
)
def test_overlaps_are_refused_by_name(pair):
    box = SQUARE if pair[1].bounds.shape[1] == 2 else DEEP
    with pytest.raises(SurfaceDarcyError, match="sheets 'a' and 'b' overlap near"):
        Surface.network(dict(zip("ab", pair, strict=True)), box=box, h=0.1)


ZIGZAG = [(-0.3, 0.1), (0.3, 0.5), (0.3, 0.5), (0.7, 0.2), (0.7, 0.6), (1, 1)]


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_a_polyline_is_one_sheet(k):
    line, length = pickle.loads(pickle.dumps(Sheet.polyline(ZIGZAG))), 0.13**0.5 + 1.4
    surface = Surface.network({"trace": line}, box=SQUARE, h=0.1, order=k)
    assert (*surface.piece_areas, len(surface.traces)) == pytest.approx((length, 0))
    solution = SurfaceDarcy(surface, boundary=DROP, pressure_order=k).solve()
    assert solution.flux("xmax") == pytest.approx(1 / length)
    assert solution.velocity_at((0.7, 0.2001)) == pytest.approx((0, 1 / length), abs=1e-9)
    assert line.bounds == pytest.approx(np.array([(-0.3, 0.1), (1, 1)]))


def test_a_bore_at_the_corner_of_a_polyline_and_refinement():
    roof = Surface.network(
        [Sheet.polyline([(0, 0), (0.5, 0.5), (1, 0)])], box=((0, -1), (1, 1)), h=0.01
    )
    problem = SurfaceDarcy(roof, boundary={"xmin|xmax": Pressure(0)})
    bore = problem.solve(wells=[Well((0.5, 0.5), 2, radius=1e-4)]).wells[0]
    assert bore.pressure == pytest.approx(0.5**0.5 - 1e-4, rel=3e-3)
    fed = problem.solve(source=sin(20 * x), accuracy=3e-5)
    assert len(fed.info.history) > 1
    assert fed.flux("xmin|xmax") == pytest.approx(2**0.5 * (1 - np.cos(20)) / 20)


def test_polylines_may_close_cross_themselves_and_meet_curves():
    ring = Sheet.polyline([(0.3, 0.5), (0.5, 0.7), (0.7, 0.5), (0.5, 0.3), (0.3, 0.5)])
    leads = [Sheet.polygon([(0, 0.5), (0.3, 0.5)]), Sheet(y - 0.5, trim=0.7 - x)]
    assert flow([ring, *leads], SQUARE) == pytest.approx(1 / (0.6 + 0.08**0.5))
    loop = Sheet.polyline([(0, 0.5), (0.7, 0.5), (0.7, 0.8), (0.5, 0.8), (0.5, 0.2), (1, 0.2)])
    assert flow([loop], SQUARE) == pytest.approx(1 / 1.3)
    bent = [
        Sheet.polyline([(0, 0.2), (0.1, 0.5), (0.4, 0.5)]),
        Sheet(ball((0.5, 0.5), 0.2)),
        leads[1],
    ]
    assert flow(bent, SQUARE, 0.02) == pytest.approx(1 / (0.1**0.5 + 0.5 + 0.1 * np.pi), rel=1e-4)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0, 0)], "too few"),
        ([(0, 0), (0, 0)], "too few"),
        (np.eye(3), r"\(n, 2\)"),
        ([(0, 0), (1, np.nan)], "finite"),
    ],
)
def test_bad_polylines(points, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        Sheet.polyline(points)


@pytest.mark.parametrize("count", [2_000, long(30_000)])
def test_a_polygon_of_many_vertices(count):
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 0.4 + 0.02 * np.cos(9 * t)
    tracemalloc.start()
    rough = Sheet.polygon(np.c_[0.5 + radii * np.cos(t), 0.5 + radii * np.sin(t), 0 * t])
    network = Surface.network([rough, strip((0.5, -0.5), (0.5, 0.5))], box=DEEP, h=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert network.area == pytest.approx(1 + np.pi * (0.4**2 + 0.02**2 / 2), rel=1e-5)
    assert [trace.length for trace in network.traces] == pytest.approx([0.8])
    assert peak < 20e3 * count


def test_too_many_cells_or_sheets_are_refused_before_their_memory_is_taken():
    disc = Sheet.disc((0.5, 0.5, 0.5), (1, 0, 0), 0.4)
    tracemalloc.start()
    for sheets, box, h in [
        ([disc], UNIT, 1e-9),
        ([Sheet.disc((0, 0, 0.5), (0, 0, 1), 0.4)], UNIT, 1e-200),
        ([Sheet.polyline(ZIGZAG)], SQUARE, 1e-12),
        ([disc] * 50_000, UNIT, 0.05),
    ]:
        with pytest.raises(SurfaceDarcyError, match="max_elements"):
            Surface.network(sheets, box=box, h=h)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(("short", "gap"), [(0, None), (0.005, 0.01)])
def test_a_files_edge_on_a_face_of_the_box_is_all_that_side(tmp_path, short, gap):
    sheet = from_file(tmp_path / "a.obj", [(short, 0), (0.4, 0.3), (1, 0.3)])
    network = Surface.network([sheet], box=DEEP, h=0.1, gap=gap, order=1)
    fed = SurfaceDarcy(network, boundary={"xmin|ymax": Flux(-1), "xmax": Pressure(0)}).solve()
    assert fed.flux("xmax") == pytest.approx(2.1, rel=3e-3)

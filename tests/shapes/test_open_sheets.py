"""`sheet=True`: an open mesh keeps its area and its rim however it was saved."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import (
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)
from ngs_surface_darcy.shapes.sheets.trianglesheet import TriangleSheet

TURN = Rotation.from_rotvec((0.3, -0.5, 0.8)).as_matrix()


def patch(place=lambda u, v: (u, v, 0 * u), rows=4, columns=4):
    """The image of the unit square, as vertices and triangles."""
    u, v = np.meshgrid(np.linspace(0, 1, rows + 1), np.linspace(0, 1, columns + 1), indexing="ij")
    n = np.arange(u.size).reshape(u.shape)
    a, b, c, d = (k.ravel() for k in (n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]))
    triangles = np.concatenate([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return np.column_stack(place(u.ravel(), v.ravel())).astype(float), triangles


def joined(*meshes):
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    triangles = [mesh[1] + start for mesh, start in zip(meshes, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(triangles)


def ring(inner, outer=1.0, sectors=96):
    def place(u, v):
        radius = inner + (outer - inner) * u
        return radius * np.cos(2 * np.pi * v), radius * np.sin(2 * np.pi * v), 0 * u

    return patch(place, 3, sectors)


@pytest.fixture
def load(tmp_path):
    def load(mesh, h, **options):
        rows = [("v", *row) for row in mesh[0].tolist()] + [("f", *row) for row in mesh[1] + 1]
        (tmp_path / "a.obj").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
        return Surface.from_file(tmp_path / "a.obj", h=h, sheet=True, **options)

    return load


def test_the_level_sets_of_a_square_are_its_height_and_the_distance_to_its_edge():
    vertices, triangles = patch()
    levelset = TriangleSheet(vertices @ TURN, triangles, "square").levelset(0.1)
    points = np.random.default_rng(0).uniform((-0.3, -0.3, -0.3), (1.3, 1.3, 0.3), (2000, 3))
    beyond = abs(points[:, :2] - 0.5) - 0.5
    outside = np.linalg.norm(np.maximum(beyond, 0), axis=1)
    assert levelset(points @ TURN) == pytest.approx(points[:, 2], abs=1e-12)
    assert levelset.distance(points @ TURN) == pytest.approx(np.hypot(outside, points[:, 2]))
    rim = outside + np.minimum(beyond.max(axis=1), 0)
    assert levelset.rim(points @ TURN) == pytest.approx(rim, abs=1e-12)
    assert levelset.checkpoints.areas.sum() == pytest.approx(1)


def test_neither_level_set_jumps_where_a_crease_meets_the_rim():
    roof = patch(lambda u, v: (u, v + 0.3 * u, -abs(u - 0.5)))
    levelset = TriangleSheet(*roof, "roof").levelset(0.1)
    for y in np.linspace(0.05, 0.25, 9):
        line = np.column_stack([np.linspace(0.3, 0.7, 2001), np.full((2001, 2), (y, 0.05))])
        for function in (levelset, levelset.rim):
            assert abs(np.diff(function(line))).max() < 3 * 0.4 / 2000


def soup(vertices, triangles):
    """Unmerged to within rounding, in mixed orientation, and with some triangles twice."""
    rng = np.random.default_rng(1)
    triangles = np.concatenate([triangles, triangles[::5]])
    triangles = np.where(rng.random((len(triangles), 1)) < 0.5, triangles, triangles[:, ::-1])
    corners = vertices[triangles.ravel()]
    return corners, np.arange(len(corners)).reshape(-1, 3)


def with_slivers(vertices, triangles):
    """Flat triangles in a side of some faces, and an upright one on the rim."""
    chosen, extra = triangles[::3], len(vertices) + np.arange(len(triangles[::3]))
    (a, b, c), rest = chosen.T, np.delete(triangles, np.s_[::3], axis=0)
    parts = [np.column_stack(corners) for corners in [(a, b, extra), (b, c, extra), (c, a, extra)]]
    mesh = np.concatenate([vertices, (vertices[a] + vertices[b]) / 2]), np.vstack([rest, *parts])
    lip = np.array([(0, 0, 0), (0, 0.25, 0), (0, 0.1, 1e-4)]), np.array([[0, 1, 2]])
    return joined(mesh, lip)


def halves(gap, columns):
    left = patch(lambda u, v: (u / 2, v, 0 * u))
    return joined(left, patch(lambda u, v: (1 - u * (0.5 - gap), v, 0 * u), 3, columns))


SQUARES = {
    "soup": soup(*patch()),
    "slivers": with_slivers(*patch()),
    "seam": halves(1e-6, 4),
    "hanging vertices": halves(0, 7),
    "needles": patch(rows=1, columns=500),
}


@pytest.mark.parametrize("name", SQUARES)
def test_repairs_give_the_same_square(name):
    sheet = TriangleSheet(SQUARES[name][0] @ TURN, SQUARES[name][1], name)
    assert sheet.area == pytest.approx(1, rel=1e-4)
    levelset = sheet.levelset(0.1)
    points = np.random.default_rng(0).uniform(-0.15, (1.15, 1.15, 0.15), (5000, 3))
    heights = levelset(points @ TURN)
    assert heights * np.sign(heights @ points[:, 2]) == pytest.approx(points[:, 2], abs=2e-3)
    points = points[(abs(points[:, :2] - 0.5) < 0.5).all(axis=1)] * (1, 1, 0)
    depths = 0.5 - abs(points[:, :2] - 0.5).max(axis=1)
    assert levelset.rim(points @ TURN) == pytest.approx(-depths, abs=2e-4)


@pytest.mark.parametrize("axes", [(0, 1, 2), pytest.param((2, 0, 1), marks=pytest.mark.slow)])
def test_a_flat_sheet_along_the_axes(load, axes):
    vertices, triangles = patch()
    surface = load((vertices[:, axes], triangles), 1 / 16)
    assert surface.area == pytest.approx(1, rel=0.005)
    solution = SurfaceDarcy(surface, source=1, boundary={"rim": Pressure(0)}).solve()
    odd = np.arange(1, 40, 2)
    centre = 1 / 8 - 4 / np.pi**3 * ((-1) ** (odd // 2) / odd**3 / np.cosh(odd * np.pi / 2)).sum()
    assert solution.pressure_at(np.array([0.5, 0.5, 0])[[*axes]]) == pytest.approx(centre, rel=0.01)


def test_a_hole_has_a_rim_in_map_coordinates(load):
    """Thiem's flow between two circles."""
    vertices, triangles = ring(300, 1000)
    origin = np.array([5e5, 6.7e6, -2000])
    surface = load((vertices @ TURN + origin, triangles), 80)
    assert surface.area == pytest.approx(np.pi * (1000**2 - 300**2), rel=0.005)
    held = Pressure(lambda p: 1.0 * (np.linalg.norm(p - origin, axis=1) < 600))
    solution = SurfaceDarcy(surface, boundary={"rim": held}).solve()
    found = solution.pressure_at(np.array([0, 600, 0]) @ TURN + origin)
    assert found == pytest.approx(np.log(0.6) / np.log(0.3), rel=0.01)


@pytest.mark.parametrize("order", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_hemisphere(load, order):
    """−Δ z = 2 z on the unit sphere."""

    def place(u, v):
        a, b = np.pi / 2 * u, 2 * np.pi * v
        return np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)

    vertices, triangles = patch(place, 24, 96)
    surface = load((vertices @ TURN, triangles), 0.15, order=order)
    assert surface.area == pytest.approx(2 * np.pi, rel=0.01)
    problem = SurfaceDarcy(surface, source=lambda p: 2 * p @ TURN[2], boundary={"rim": Pressure(0)})
    assert problem.solve().pressure_at(TURN[2]) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("shift", [(0, 0, 0.35), (1.25, 0, 0), (0.7, 0.2, 0.45)])
@pytest.mark.parametrize("way", [1, -1])
def test_separate_sheets_have_nothing_between_them(load, shift, way):
    vertices, triangles = joined(patch(), (patch()[0] + shift, patch()[1][:, ::way]))
    surface = load((vertices @ TURN, triangles), 0.08)
    assert surface.piece_areas == pytest.approx([1, 1], rel=0.01)


def test_a_closed_mesh_has_no_rim(load):
    ball = trimesh.creation.icosphere(3)
    assert TriangleSheet(ball.vertices, ball.faces, "ball").levelset(0.2).rim is None
    assert load((ball.vertices, ball.faces), 0.15).area == pytest.approx(ball.area, rel=0.01)


def test_an_open_mesh_is_told_of_the_argument(load, tmp_path):
    load(patch(), 0.2)
    with pytest.raises(SurfaceDarcyError, match=r"is open.*sheet=True"):
        Surface.from_file(tmp_path / "a.obj", h=0.2)


def moebius(u, v):
    radius, angle = 1 + (v - 0.5) * np.cos(np.pi * u) / 2, 2 * np.pi * u
    return radius * np.cos(angle), radius * np.sin(angle), (v - 0.5) * np.sin(np.pi * u) / 2


def wall(x, low, rows=4, columns=4):
    return patch(lambda u, v: (x + 0 * u, 0.1 + 0.8 * v, low + u), rows, columns)


def scroll(u, v):
    return (0.5 + 0.6 * u) * np.cos(4 * np.pi * u), (0.5 + 0.6 * u) * np.sin(4 * np.pi * u), v


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (patch(moebius, 40), r"cannot be oriented.*Möbius.* at \("),
        (joined(patch(), patch(lambda u, v: (0.5 + 0 * u, v, u))), r"three or more.* at \(0.5, "),
        (joined(patch(), wall(0.4, -0.3)), r"cross or meet at \(0.4"),
        (joined(patch(), wall(0.5, -0.5, 2, 3)), r"cross or meet at \(0.[45]"),
        (joined(patch(), wall(0.4, 0)), r"cross or meet at \(0.[34]"),
        (joined(patch(), wall(0.4, 0.1)), "cannot tell them apart. Use h="),
        (patch(scroll, 100), "about 0.[23].* apart"),
        (patch(lambda u, v: (u + v, 0 * u, 0 * u)), "no area"),
        ((patch(rows=1, columns=1)[0], [[0, 2, 3], [0, 3, 1], [1, 3, 2], [1, 2, 0]]), "folds back"),
    ],
)
def test_what_is_no_sheet_is_refused(mesh, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        TriangleSheet(mesh[0], np.array(mesh[1]), "bad").levelset(0.08)


@pytest.mark.parametrize("mesh", [ring(0.02), halves(0.02, 4)])
def test_openings_that_the_grid_misses_are_reported(mesh):
    with pytest.warns(SurfaceDarcyWarning, match="narrower than a cell"):
        TriangleSheet(*mesh, "a").levelset(0.1)


def test_a_sheet_that_the_grid_misses_is_reported(load):
    vertices, triangles = joined(patch(), (patch()[0] / 200 + (0.3, 0.4, 1), patch()[1]))
    with pytest.warns(SurfaceDarcyWarning, match="1 whole piece"):
        load((vertices, triangles), 0.1)

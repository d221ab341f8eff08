"""What the grid does not resolve: lost area, folded elements and sheets that cross."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from examples import SLAB, ball, cube, long
from ngsolve import Det, IfPos, sin, sqrt, x, y, z
from ngsolve.meshes import MakeStructured2DMesh

from ngs_surface_darcy import Surface, SurfaceDarcyError, SurfaceDarcyWarning
from ngs_surface_darcy.band.levelset import Checkpoints, LevelSet
from ngs_surface_darcy.band.messages import Wording
from ngs_surface_darcy.band.simplex import simplex_lattice
from ngs_surface_darcy.cut.mapping.unfolding import unfold

BOX = cube(1.5)
A, B, C = np.meshgrid(*[np.linspace(-1.5, 1.5, 61)] * 3, indexing="ij", sparse=True)
RADIUS = np.sqrt(A * A + B * B + C * C)


def told(make, *arguments, **options):
    """The surface, or None, and all that the user is told."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurfaceDarcyWarning)
        try:
            return make(*arguments, **options), " ".join(str(w.message) for w in caught)
        except SurfaceDarcyError as error:
            return None, str(error)


def place_in(message):
    return np.array(re.search(r"(?:near|at) \((.*?)\)", message)[1].split(","), float)


def cure_in(message):
    return {name: float(value) for name, value in re.findall(r"(\w+)=([\d.]*\d)", message)}


def share_in(message):
    return float(re.search(r"loses about ([\d.]+)%", message)[1]) / 100


# Lost area.


def sheet_in_a_mask():
    mask = RADIUS < 0.6
    mask[7:54, 7:54, 30] = True
    return mask


def test_a_sheet_that_smoothing_erases_is_reported():
    _, message = told(Surface.from_voxels, sheet_in_a_mask(), box=BOX)
    sheet = 2 * (2.35**2 - np.pi * 0.6**2) + 4 * 2.35 * 0.05
    assert share_in(message) == pytest.approx(sheet / (sheet + 4 * np.pi * 0.6**2), abs=0.07)
    where = place_in(message)
    assert abs(where[2]) < 0.05 and np.hypot(*where[:2]) > 0.6
    assert "scan" in message and "level" not in message
    assert cure_in(message)["smoothing"] < 1


THIN_PARTS = {
    "sheet": (abs(C) < 0.01) & (RADIUS < 0.5),
    "rod": (abs(A) < 0.01) & (abs(B) < 0.01) & (abs(C) < 0.8),
    "small body": (A - 1) ** 2 + (B - 1) ** 2 + (C - 1) ** 2 < 0.06**2,
}


@pytest.mark.long
@pytest.mark.parametrize("part", THIN_PARTS)
def test_the_cure_for_lost_area_works(part):
    mask = (RADIUS < 0.3) | THIN_PARTS[part]
    before, message = told(Surface.from_voxels, mask, box=BOX, order=1)
    assert "loses about" in message
    assert Surface.from_voxels(mask, box=BOX, order=1, **cure_in(message)).area > before.area


def test_a_sheet_whose_voxels_meet_in_edges_is_kept_by_the_cure():
    mask = (RADIUS < 0.3) | ((abs(C - 0.4 * A - 0.2 * B) < 0.03) & (RADIUS < 0.5))
    _, message = told(Surface.from_voxels, mask, box=BOX, order=1)
    _, after = told(Surface.from_voxels, mask, box=BOX, order=1, **cure_in(message))
    assert "loses" in message and "loses" not in after


@pytest.mark.slow
def test_the_cure_for_a_sheet_in_a_mask_gives_its_area():
    _, message = told(Surface.from_voxels, sheet_in_a_mask(), box=BOX)
    area = Surface.from_voxels(sheet_in_a_mask(), box=BOX, **cure_in(message)).area
    exact = 2 * (2.35**2 - np.pi * 0.36) + 4 * 2.35 * 0.05 + 4 * np.pi * 0.36 - 1.2 * np.pi * 0.05
    assert area == pytest.approx(exact, rel=0.03)


def test_a_small_body_between_the_vertices_is_reported():
    small = np.sqrt((A - 1.05) ** 2 + (B - 1.05) ** 2 + (C - 1.05) ** 2) - 0.11
    values = np.minimum(RADIUS - 1.2, small)
    _, message = told(Surface.from_voxels, values, box=BOX, h=0.3, order=1)
    assert "1 whole piece" in message
    assert share_in(message) == pytest.approx(0.11**2 / (0.11**2 + 1.2**2), rel=0.15)
    assert place_in(message) == pytest.approx([1.05] * 3, abs=0.12)
    assert set(cure_in(message)) == {"h"}
    cured = Surface.from_voxels(values, box=BOX, order=1, **cure_in(message))
    assert cured.area == pytest.approx(4 * np.pi * (0.11**2 + 1.2**2), rel=2e-3)


def test_ripples_within_a_cell_are_reported():
    a, b = np.ogrid[0:1:801j, -0.2:0.2:321j]
    values, box = b - 0.01 * np.sin(80 * np.pi * a) - 0.003, ((0, -0.2), (1, 0.2))
    _, message = told(Surface.from_voxels, values, box=box, h=0.05, order=1)
    length = np.hypot(1, 0.8 * np.pi * np.cos(80 * np.pi * a[1:])).mean()
    assert "length" in message
    assert share_in(message) == pytest.approx(1 - 1 / length, abs=0.02)


@pytest.mark.parametrize("h", [0.05, 0.12, 0.25])
def test_rounded_edges_and_balls_are_not_reported(h):
    Surface.from_voxels((abs(A) < 0.9) & (abs(B) < 0.9) & (abs(C) < 0.9), box=BOX, h=h, order=1)
    Surface.from_voxels(RADIUS < 1, box=BOX, h=h, order=1)
    Surface.from_voxels(RADIUS < 1.8, box=BOX, h=h, order=1)


def test_a_file_is_named_in_place_of_the_level_set():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.concatenate([0.5 * normals, 0.02 * normals + 0.85])
    areas = np.repeat([0.5, 0.02], 200) * 2 * np.pi / 200
    levelset = LevelSet(
        lambda p: np.minimum(np.hypot(*p.T) - 0.5, np.hypot(*(p - 0.85).T) - 0.02),
        wording=Wording.of_file("x.stl"),
        checkpoints=Checkpoints(points, areas, np.tile(normals, (2, 1))),
    )
    _, message = told(Surface, levelset, box=cube(1, 2), h=0.1)
    assert message.startswith("The mesh in 'x.stl' loses about 3.8%")
    cured = Surface(levelset, box=cube(1, 2), **cure_in(message))
    assert cured.area == pytest.approx(2 * np.pi * 0.52, rel=1e-3)
    _, message = told(Surface, replace(levelset, checkpoints=None), box=cube(9, 2), h=6)
    assert "No surface" in message and "x.stl" in message and "levelset" not in message


# Folded elements.


def least_volumes(cut):
    """NGSolve's Jacobian determinant over the straight one: its least on a lattice, by element."""
    lattice = simplex_lattice(cut.dim, 8) / 8
    values = cut.evaluate(Det(cut.jacobian), np.arange(cut.mesh.ne), lattice)[..., 0]
    return (values / cut.band.determinants[:, None]).min(axis=1)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(
    ("levelset", "box"),
    [
        (z - 0.1 * sin(23 * x) * sin(19 * y), SLAB),
        (sin(17 * x) + sin(13 * y + 5 * x) - 0.3, cube(1, 2)),
    ],
    ids=["3D", "2D"],
)
def test_no_element_stays_inverted(levelset, box, order):
    surface, message = told(Surface, levelset, box=box, h=0.17, order=order)
    assert "folds or fails" in message
    assert least_volumes(surface._geometry.cut).min() > 0


@pytest.mark.long
@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_repair_finds_every_fold_and_ends_on_any_shift(dim, order):
    cut = Surface(
        ball((0,) * dim, 1), box=cube(1.3, dim), h=(0.05, 0.45)[dim - 2], order=order
    )._geometry.cut
    sound = cut.shift.copy()
    assert not unfold(cut).any() and np.array_equal(cut.shift, sound)
    random = np.random.default_rng(0)
    for size in (3, 1000):
        noise = random.normal(size=sound.shape) * (random.uniform(size=(len(sound), 1)) < 0.1)
        cut.shift[:] = sound + size * cut.size_range[0] * noise
        is_inverted = least_volumes(cut) <= 0
        assert is_inverted.any() and unfold(cut)[is_inverted].all()
        assert least_volumes(cut).min() > 0
    cut.shift[::7], cut.shift[::11] = np.nan, np.inf
    unfold(cut)
    assert least_volumes(cut).min() > 0


# Sheets that cross.

# Each with the distance from the crossing.
CROSSINGS = {
    "on grid planes": (x * y, lambda p: np.hypot(*p[:2])),
    "off them": ((x - 0.03) * (y + 0.07), lambda p: np.hypot(p[0] - 0.03, p[1] + 0.07)),
    "diagonal": (x * x - y * y, lambda p: np.hypot(*p[:2])),
    "three": (x * y * (x - y), lambda p: np.hypot(*p[:2])),
    "shallow": ((y - 0.1) * (y - 0.1 - 0.3 * x), lambda p: np.hypot(p[0], p[1] - 0.1)),
    "kinked": (
        IfPos(x * y, 1, -1) * sqrt(IfPos(x * x - y * y, y * y, x * x)),
        lambda p: np.hypot(*p[:2]),
    ),
    "spheres": (
        ball((0.3, 0, 0), 0.6) * ball((-0.3, 0, 0), 0.6),
        lambda p: np.hypot(p[0], np.linalg.norm(p[1:]) - 0.27**0.5),
    ),
}


@pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 4), (3, 1), (3, 2)])
@pytest.mark.parametrize("h", [0.25, long(0.23)])
@pytest.mark.parametrize("name", CROSSINGS)
def test_sheets_that_cross_are_named(name, h, dim, order):
    levelset, distance = CROSSINGS[name]
    _, message = told(Surface, levelset, box=cube(1, dim), h=h, order=order)
    assert "sheets that cross" in message and "smaller h" not in message
    assert distance(place_in(message)) < 0.02 * h


def test_sheets_that_cross_on_a_mesh_or_in_a_scan():
    mesh = MakeStructured2DMesh(quads=False, nx=8, ny=8)
    _, message = told(Surface, (x - 0.43) * (y - 0.52), mesh=mesh)
    assert "sheets that cross at (0.43, 0.52)" in message
    with pytest.raises(SurfaceDarcyError, match=r"sheets that cross at \(0.5, 0.5\)"):
        Surface((x - 0.5) * (y - 0.5), mesh=mesh)
    _, message = told(Surface.from_voxels, (A - 0.02) * (B - 0.03) + 0 * C, box=BOX, h=0.3)
    assert message.startswith("The scan has sheets that cross")


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "levelset",
    [x * y - 1e-4, (x - 0.1) * (x + 0.05), ball((0.41, 0, 0), 0.4) * ball((-0.39, 0, 0), 0.4)],
    ids=["saddle", "parallel", "touching"],
)
def test_sheets_that_are_only_close_are_not_said_to_cross(levelset, dim):
    _, message = told(Surface, levelset, box=cube(1, dim), h=0.25, order=1)
    assert "smaller h" in message and "cross" not in message

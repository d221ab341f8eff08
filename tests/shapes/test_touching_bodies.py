"""Bodies that touch give their outer surface, however the file joins, orders and turns them."""

import itertools

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import Surface, SurfaceDarcyError, SurfaceDarcyWarning
from ngs_surface_darcy.shapes.filesurface import read_surface

H = 0.2
TURN = Rotation.from_rotvec((0.3, 0.5, 0.7)).as_matrix()


def box(lower, upper, cuts=1, diagonal=0):
    """The (m, 3, 3) outward triangles of a box. With one `diagonal`, opposite faces match."""
    ticks, triangles = np.linspace(lower, upper, cuts + 1), []
    for axis, side, i, j in itertools.product(range(3), (0, cuts), range(cuts), range(cuts)):
        steps = [(side, i, j), (side, i + 1, j), (side, i + 1, j + 1), (side, i, j + 1)]
        quad = np.roll(ticks[np.roll(steps, axis, axis=1), range(3)], diagonal, axis=0)
        triangles += [quad[list(t if side else t[::-1])] for t in [(0, 1, 2), (0, 2, 3)]]
    return np.array(triangles)


def cubes(cells, diagonal=lambda cell: 0):
    return [box(cell, np.add(cell, 1), diagonal=diagonal(cell)) for cell in cells]


def as_stl(path, triangles):
    corners = np.reshape(triangles, (-1, 3))
    trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(path)
    return path


def distance_to_boxes(points, boxes):
    lower, upper = np.swapaxes(boxes, 0, 1)
    gaps = np.maximum(np.maximum(lower - points[:, None], points[:, None] - upper), 0)
    return np.linalg.norm(gaps, axis=-1).min(axis=1)


def exact(boxes, points):
    """The area of a union of boxes and the signed distance to it, from the cells of their grid."""
    ticks = [np.unique([-9, *np.array(boxes)[..., axis].ravel(), 9]) for axis in range(3)]
    cells = np.array(list(itertools.product(*map(itertools.pairwise, ticks)))).swapaxes(1, 2)
    is_full = distance_to_boxes(cells.mean(axis=1), np.array(boxes, float)) == 0
    full = is_full.reshape([len(t) - 1 for t in ticks]).astype(int)
    area = sum(
        np.einsum("ijk,j,k->", abs(np.diff(np.transpose(full, (a, b, c)), axis=0)), *widths)
        for a, b, c in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
        for widths in [(np.diff(ticks[b]), np.diff(ticks[c]))]
    )
    outside, inside = (distance_to_boxes(points, cells[kind]) for kind in (is_full, ~is_full))
    return area, outside - inside


def check(path, bodies, boxes=None, turn=False):
    """Against the union of `boxes`, at random points and at points in every face of the file."""
    boxes = boxes or [(body.min(axis=(0, 1)), body.max(axis=(0, 1))) for body in bodies]
    triangles, random = np.concatenate(bodies), np.random.default_rng(1)
    points = random.uniform(triangles.min() - H, triangles.max() + H, (1500, 3))
    points = np.concatenate([points, triangles.mean(axis=1)[:500]])
    area, distances = exact(boxes, points)
    matrix = TURN if turn else np.eye(3)
    shuffled = random.permutation(triangles) if turn else triangles
    levelset = read_surface(as_stl(path / "bodies.stl", shuffled @ matrix), H, False).levelset
    assert levelset.checkpoints.areas.sum() == pytest.approx(area, rel=0.01)
    assert levelset(points @ matrix) == pytest.approx(distances, abs=H / 8)


UNIT = box((0, 0, 0), (1, 1, 1))
BLOCK = list(itertools.product(range(3), repeat=3))
HOLLOW = [cell for cell in BLOCK if cell != (1, 1, 1)]
SPONGE = [c for c in itertools.product(range(4), repeat=3) if hash(c) % 5 < 3]
TOUCHING = {
    "a face": [UNIT, box((1, 0, 0), (2, 1, 1))],
    "other diagonals": [UNIT, box((1, 0, 0), (2, 1, 1), diagonal=1)],
    "finer triangles": [UNIT, box((1, 0, 0), (2, 1, 1), cuts=3)],
    "some edges in common": [box((0, 0, 0), (1, 1, 1), 2), box((1, 0, 0), (2, 1, 1), 2, 1)],
    "half a face": [UNIT, box((1, 0, 0), (2, 1, 0.5))],
    "some triangles in common": [box((0, 0, 0), (2, 2, 2), cuts=2), box((2, 0, 0), (3, 1, 1))],
    "within a face": [UNIT, box((1, 0.23, 0.31), (1.6, 0.77, 0.83))],
    "shifted": [UNIT, box((1, 0.37, 0.41), (2, 1.37, 1.41))],
    "an edge": [UNIT, box((1, 1, 0), (2, 2, 1))],
    "a vertex": [UNIT, box((1, 1, 1), (2, 2, 2))],
    "one inside out": [UNIT, box((1, 0, 0), (2, 1, 1))[:, ::-1]],
    "one inside out, other diagonals": [UNIT, box((1, 0, 0), (2, 1, 1), diagonal=1)[:, ::-1]],
    "all inside out": [cube[:, ::-1] for cube in cubes(HOLLOW)],
    "block": cubes(BLOCK),
    "block, other diagonals": cubes(BLOCK, lambda cell: sum(cell) % 2),
    "block, two sizes of facet": [box(c / 2, c / 2 + 0.5, 1 + sum(c) % 2) for c in np.array(BLOCK)],
    "hollow": cubes(HOLLOW),
    "hollow, other diagonals": cubes(HOLLOW, lambda cell: sum(cell) % 2),
    "sponge": cubes(SPONGE, lambda cell: hash(cell) % 2),
    "bricks": [box(p, p + 1) for c in BLOCK for p in [np.add(c, (c[2] / 2, c[2] / 2, 0))]],
}


@pytest.mark.long
@pytest.mark.parametrize("turn", [False, True], ids=["as drawn", "turned and shuffled"])
@pytest.mark.parametrize("name", TOUCHING)
def test_the_distance_is_that_to_the_outer_surface(name, turn, tmp_path):
    check(tmp_path, TOUCHING[name], turn=turn)


def without_repeats(triangles, counts):
    centres = np.round(triangles.mean(axis=1), 9)
    _, first, seen = np.unique(centres, axis=0, return_index=True, return_counts=True)
    return triangles[first[np.isin(seen, counts)]]


@pytest.mark.parametrize(
    ("cells", "counts"), [(BLOCK, [1, 2]), (SPONGE, [1])], ids=["each wall once", "no walls"]
)
def test_voxels_with_fewer_walls(cells, counts, tmp_path):
    triangles = without_repeats(np.concatenate(cubes(cells)), counts)
    check(tmp_path, [triangles], [(cell, np.add(cell, 1)) for cell in cells])


def test_a_cell_whose_single_walls_all_face_it_is_filled_with_a_warning(tmp_path):
    triangles = without_repeats(np.concatenate(cubes([*HOLLOW, (1, 1, 1)])), [1, 2])
    with pytest.warns(SurfaceDarcyWarning, match="1 space.* may be cavities"):
        check(tmp_path, [triangles])


def test_touching_bodies_of_mixed_orientation(tmp_path):
    random = np.random.default_rng(0)
    mixed = [np.array([random.permutation(t) for t in cube]) for cube in cubes(BLOCK)]
    check(tmp_path, mixed)


def test_all_faces_of_a_mesh_of_tetrahedra_in_any_orientation(tmp_path):
    corners = list(itertools.product((0, 1), repeat=3))
    points = np.concatenate([corners, np.random.default_rng(0).uniform(0.2, 0.8, (20, 3))])
    faces = Delaunay(points).simplices[:, [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]]
    check(tmp_path, list(points[faces]), [((0, 0, 0), (1, 1, 1))])


def assembly(seed):
    """Boxes that fill part of a lattice, each cut into triangles in its own way."""
    random, is_taken, bodies = np.random.default_rng(seed), np.zeros((4, 4, 4), bool), []
    for lower in random.integers(0, 4, (60, 3)):
        upper = np.minimum(lower + random.integers(1, 3, 3), 4)
        if not is_taken[*map(slice, lower, upper)].any():
            is_taken[*map(slice, lower, upper)] = True
            bodies.append(box(lower / 2, upper / 2, random.integers(1, 3), random.integers(2)))
    return bodies


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_assemblies(seed, tmp_path):
    check(tmp_path, assembly(seed), turn=True)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 30))]
)
def test_random_assemblies_with_mirrored_parts(seed, tmp_path):
    check(tmp_path, [body if i % 4 else body[:, ::-1] for i, body in enumerate(assembly(seed))])


@pytest.mark.parametrize("core", [{}, {"diagonal": 1}, {"cuts": 3}], ids=str)
def test_a_core_that_fills_a_cavity(core, tmp_path):
    cavity, outer = ((1, 1, 1), (2, 2, 2)), ((0, 0, 0), (3, 3, 3))
    check(tmp_path, [box(*outer), box(*cavity)[:, ::-1], box(*cavity, **core)], [outer])


def test_a_body_that_rests_in_a_cavity(tmp_path):
    core = (1.3, 1.3, 1), (1.7, 1.7, 1.5)
    bodies = [box((0, 0, 0), (3, 3, 3)), box((1, 1, 1), (2, 2, 2))[:, ::-1], box(*core)]
    check(tmp_path, bodies, [core, *((cell, np.add(cell, 1)) for cell in HOLLOW)])


@pytest.mark.parametrize(
    "bodies",
    [
        [UNIT, box((0.5, 0.3, 0.2), (1.5, 1.3, 1.2))],
        [box((0, 0, 0), (2, 1, 1)), box((0, 0, 0), (1, 2, 1)), box((0.4, -1, 0.2), (0.8, 3, 0.7))],
    ],
    ids=["a corner", "with an edge in common"],
)
def test_overlapping_bodies_lose_their_buried_faces(bodies, tmp_path):
    with pytest.warns(SurfaceDarcyWarning, match="overlap"):
        check(tmp_path, bodies)


def test_two_cubes_are_the_same_surface_as_one_bar(tmp_path):
    pair = Surface.from_file(as_stl(tmp_path / "pair.stl", TOUCHING["a face"]), h=0.06)
    bar = Surface.from_file(as_stl(tmp_path / "bar.stl", box((0, 0, 0), (2, 1, 1))), h=0.06)
    assert pair.area == pytest.approx(bar.area, rel=1e-9)
    assert pair.area == pytest.approx(10, rel=0.03)


def test_a_wall_in_a_plane_of_the_grid_leaves_no_trace(tmp_path):
    wall = (12 - 1.618) * 0.1
    bodies = [box((0, 0, 0), (wall, 1, 1)), box((wall, 0, 0), (2, 1, 1), cuts=3)]
    pair = Surface.from_file(as_stl(tmp_path / "pair.stl", np.concatenate(bodies)), h=0.1)
    bar = Surface.from_file(as_stl(tmp_path / "bar.stl", box((0, 0, 0), (2, 1, 1))), h=0.1)
    assert pair.area == pytest.approx(bar.area, rel=1e-9)


def test_a_shaft_in_a_tube_of_other_facets(tmp_path):
    tube = trimesh.creation.annulus(0.5, 1, height=1, sections=48)
    shaft = trimesh.creation.cylinder(0.5, height=1, sections=37)
    whole = trimesh.creation.cylinder(1, height=1, sections=48)
    (tube + shaft).export(tmp_path / "pair.stl")
    whole.export(tmp_path / "whole.stl")
    areas = [Surface.from_file(tmp_path / name, h=0.1).area for name in ("pair.stl", "whole.stl")]
    assert areas[0] == pytest.approx(areas[1], rel=1e-3)


def test_sheets_that_cross_are_still_open(tmp_path):
    a, b = (0, 0, 0), (0, 0, 1)
    wings = [(a, b, tip) for tip in [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]]
    for triangles in [wings, [*wings, *(UNIT + 2)], [*UNIT, (a, b, (-1, -1, 0))]]:
        with pytest.raises(SurfaceDarcyError, match="is open"):
            Surface.from_file(as_stl(tmp_path / "wings.stl", triangles), h=0.1)

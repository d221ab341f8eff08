"""A mesh file read as a network: a sheet for each object or patch."""

import pickle

import numpy as np
import pytest
import trimesh

from ngs_surface_darcy import (
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    read_fractures,
)
from ngs_surface_darcy.shapes.sheets import parts


def ribbon(*xz, rows=2):
    """The (m, 3, 3) triangles of a strip along y from 0 to 1, through these points (x, z)."""
    grid = np.array([[(a, b, c) for b in np.linspace(0, 1, rows + 1)] for a, c in xz], float)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def obj(*faces):
    rows = ("".join(f"v {x} {y} {z}\n" for x, y, z in face) for face in np.concatenate(faces))
    return "".join(row + "f -3 -2 -1\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, name="a.obj"):
        (tmp_path / name).write_text(text)
        return read_fractures(tmp_path / name)

    return write_and_read


def areas(sheets):
    return [sheet._shape.area for sheet in sheets.values()]


FLOOR = ribbon((0, 0), (1, 0), (3, 0))


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([ribbon((0, 1), (2, 1))], [3, 2]),
        ([ribbon((0.5, -1), (0.5, 1))], [3, 2]),
        ([ribbon((0.5, 0), (0.5, 1))], [3, 1]),
        ([ribbon((1, 0), (1, 2))], [3, 2]),
        ([ribbon((1, -1), (1, 0), (1, 0.5))], [3, 1.5]),
        ([ribbon((1, 0), (3.4, 0.7))], [3, 2.5]),
        ([ribbon((1, 0), (1, 2))[:2]], [3, 1]),
        ([ribbon((3, 0), (4, 0), rows=3)], [4]),
        ([ribbon((3 + 1e-6, 0), (4, 0))], [4]),
        ([FLOOR[:, ::-1], np.zeros((1, 3, 3))], [3]),
    ],
    ids=["apart", "cross", "abut", "T", "X", "splay", "fin", "hanging", "seam", "scraps"],
)
def test_patches(read, others, expected):
    assert areas(read(obj(FLOOR, *others))) == pytest.approx(expected)


@pytest.mark.parametrize("head", ["", "o needle\n"])
def test_a_part_without_area_is_left_out_with_a_warning(read, head):
    with pytest.warns(SurfaceDarcyWarning, match=r"no area .* at \(0, 0, 5\)"):
        sheets = read(obj(FLOOR) + head + obj([[(0, 0, 5), (1, 0, 5), (2, 0, 5)]]))
    assert areas(sheets) == pytest.approx([3])


def moebius():
    t = np.linspace(0, 2 * np.pi, 25)[:, None]
    radial = np.hstack([np.cos(t), np.sin(t), 0 * t])
    across = 0.3 * (np.cos(t / 2) * radial + np.sin(t / 2) * (0, 0, 1))
    a, b = radial - across, radial + across
    return np.stack([a[:-1], a[1:], b[1:], a[:-1], b[1:], b[:-1]], axis=1).reshape(-1, 3, 3)


@pytest.mark.parametrize(
    "faces",
    [
        ribbon((0, 0), (1, 0), (3, 0), (3, 2), (1.5, 2), (1.5, -1)),
        ribbon((0, 0), (1, 0), (3, 0), (3, 2), (1, 2), (1, 0)),
        moebius(),
    ],
    ids=["crosses itself", "branches off itself", "one-sided"],
)
def test_a_patch_that_meets_itself_is_cut_in_two(read, faces):
    found = areas(read(obj(faces)))
    assert len(found) == 2
    assert sum(found) == pytest.approx(trimesh.triangles.area(faces).sum())


@pytest.mark.parametrize("kind", ["stl", "ply", "off", "obj"])
def test_the_flow_through_a_branching_mesh(tmp_path, kind):
    faces = np.concatenate([ribbon((0, 0), (0.5, 0), (0.75, 0)), ribbon((0.5, 0), (0.5, 1))])
    path = tmp_path / f"tee.{kind}"
    trimesh.Trimesh(**trimesh.triangles.to_kwargs(faces)).export(path)
    with pytest.raises(SurfaceDarcyError, match="Use read_fractures"):
        Sheet.from_file(path)
    sheets = read_fractures(path)
    assert list(sheets) == ["tee_1", "tee_2"]
    if kind == "obj":
        network = Surface.network(sheets, box=((0, 0, -0.3), (1, 1, 1)), h=0.2, order=1)
        solution = SurfaceDarcy(
            network, boundary={"xmin": Pressure(1), "zmax": Pressure(0)}
        ).solve()
        assert solution.flux("zmax") == pytest.approx(1 / 1.5, rel=0.02)


def test_objects_and_groups_have_names_that_a_network_takes(read):
    heads = [
        "",
        "o default",
        "o a|b",
        "o c\ng east",
        "g west",
        "g east",
        "o d\ng d_1",
        "o d",
        "o d_1",
    ]
    sheets = read(
        "".join(f"{head}\n" + obj(ribbon((i, 0), (i + 1, 0))) for i, head in enumerate(heads))
    )
    names = ["a", "default_1", "a/b", "c/east_1", "c/east_2", "c/west", "d_2", "d_3", "d_1"]
    assert list(sheets) == names
    assert [sheet.bounds[0, 0] for sheet in sheets.values()] == [0, 1, 2, 3, 5, 4, 6, 7, 8]


def test_the_solids_of_an_stl_file(read):
    facet = "facet normal 0 0 1\nvertex 0 0 0\nvertex {} 0 0\nvertex 0 1 0\nendfacet\n"
    text = f"solid east wing\n{facet.format(2)}endsolid\nsolid\n{facet.format(-4)}endsolid\n"
    sheets = read(text, "a.stl")
    assert (list(sheets), areas(sheets)) == (["east wing", "a"], pytest.approx([1, 2]))


def test_a_fault_with_a_splay_keeps_the_values_of_each(read):
    corners = [(0, 0, 0), (4, 0, 0), (4, 0, -2), (0, 0, -2)]
    corners += [(1, -0.01, -0.2), (4, 1, -0.2), (4, 1, -1.8), (1, -0.01, -1.8)]
    rows = "".join(
        f"PVRTX {i} {x} {y} {z} {x + 10 * (i > 4)}\n" for i, (x, y, z) in enumerate(corners, 1)
    )
    head = "GOCAD TSurf 1\nHEADER {name: Weber}\nPROPERTIES k\nTRGL_PROPERTIES id\nTFACE\n"
    faces = "TRGL 5 6 7 1\nTRGL 1 2 3 2\nTRGL 1 3 4 3\nTRGL 5 7 8 4\nEND\n"
    sheets = pickle.loads(pickle.dumps(read(head + rows + faces, "a.ts")))
    assert list(sheets) == ["Weber_1", "Weber_2"]
    assert areas(sheets) == pytest.approx([1.6 * np.hypot(3, 1.01), 8])
    splay, fault = (sheet.data for sheet in sheets.values())
    point = [(2.5, 0.495, -0.4)]
    assert [splay["k"](point)[0], fault["k"](point)[0]] == pytest.approx([12.5, 2.5])
    assert [splay["id"](point)[0], fault["id"](point)[0]] == [1, 2]


def test_what_gives_no_sheets(read, monkeypatch):
    with pytest.raises(SurfaceDarcyError, match="has no area"):
        read(obj([[(0, 0, 0), (1, 0, 0), (2, 0, 0)]]))
    monkeypatch.setattr(parts, "MOST_PARTS", 1)
    with pytest.raises(SurfaceDarcyError, match=r"cross or meet at [^U]*Mend it there"):
        read(obj(ribbon((0, 0), (3, 0), (3, 2), (1.5, 2), (1.5, -1))))
    monkeypatch.setattr(parts, "MOST_SHEETS", 1)
    with pytest.raises(SurfaceDarcyError, match="over 1 objects or unconnected parts"):
        read(obj(FLOOR, FLOOR + 1))

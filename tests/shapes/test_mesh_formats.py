"""Every valid layout of a mesh file is read exactly, and what its digits cost is reported."""

import struct

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from ngs_surface_darcy import Surface, SurfaceDarcyError, SurfaceDarcyWarning
from ngs_surface_darcy.shapes.filesurface import read_surface
from ngs_surface_darcy.shapes.formats.meshfile import read_mesh
from ngs_surface_darcy.shapes.meshes.polygons import triangulate

UTM = np.array((512345.6, 6712345.7, -1200))
TURN = Rotation.from_rotvec((0.3, 0.5, 0.7)).as_matrix()
U = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
FORMS = ["ascii", "binary_little_endian", "binary_big_endian"]
CODES = {"uchar": "B", "short": "h", "int": "i", "uint16": "H", "float": "f", "double": "d"}


def prism(outline):
    n = len(outline)
    faces = [[i, (i + 1) % n, (i + 1) % n + n, i + n] for i in range(n)]
    points = np.array([(a, b, c) for c in (0, 1) for a, b in outline], float)
    return points, [*faces, list(range(n))[::-1], list(range(n, 2 * n))]


POINTS, FACES = prism(U)


def ply(form, **elements):
    """Each element is a dict from a property's declaration to its values."""
    header, body = f"ply\nformat {form} 1.0\nobj_info a test\n", b""
    for name, properties in elements.items():
        records = list(zip(*properties.values(), strict=True))
        header += f"element {name} {len(records)}\n"
        header += "".join(f"property {declaration}\n" for declaration in properties)
        for record in records:
            codes, numbers = "<>"["big" in form], []
            for declaration, value in zip(properties, record, strict=True):
                *length, item = [CODES[word] for word in declaration.split() if word in CODES]
                codes += length[0] + item * len(value) if length else item
                numbers += [len(value), *value] if length else [value]
            text = " ".join(map(str, numbers)) + "\n"
            body += text.encode() if form == "ascii" else struct.pack(codes, *numbers)
    return f"{header}end_header\n".encode() + body


def plain_ply(form, points=POINTS, faces=FACES, kind="float"):
    vertex = {f"{kind} {axis}": column for axis, column in zip("xyz", points.T, strict=True)}
    return ply(form, vertex=vertex, face={"list uchar int vertex_indices": faces})


def rich_ply(form, faces=FACES):
    return ply(
        form,
        camera={"float x": [7.0], "list int double view": [[1.0, 2.0]]},
        face={
            "uchar red": [255] * len(faces),
            "list uchar float texcoord": [[0.5] * 2 * len(face) for face in faces],
            "list short uint16 vertex_index": faces,
            "double quality of fit": [np.nan] * len(faces),
        },
        nothing={"list uchar int none": []},
        vertex={
            "double z": POINTS[:, 2],
            "list uchar int neighbours": [range(i % 3) for i in range(len(POINTS))],
            "float x": POINTS[:, 0],
            "short y": POINTS[:, 1].astype(int),
        },
        edge={"int vertex1": [0, 1], "int vertex2": [1, 2]},
    )


def binary_off(keyword="OFF", extras=0, end=">"):
    body = struct.pack(f"{end}3i", len(POINTS), len(FACES), 0)
    body += np.pad(POINTS, ((0, 0), (0, extras)), constant_values=0.5).astype(f"{end}f4").tobytes()
    for i, face in enumerate(FACES):
        colour = [0.5] * (0, 3, 4)[i % 3]
        layout = f"{end}{len(face) + 2}i{len(colour)}f"
        body += struct.pack(layout, len(face), *face, len(colour), *colour)
    return f"{keyword} BINARY\n".encode() + body


def obj(points=POINTS, faces=FACES, style="%r"):
    lines = ["v " + " ".join(style % value for value in point) for point in points.tolist()]
    return "\n".join(lines + ["f " + " ".join(str(i + 1) for i in face) for face in faces]).encode()


def off():
    faces = [[len(face), *face, 255, 0, 0] for face in FACES]
    rows = [[len(POINTS), len(FACES), 0], *POINTS, *faces]
    return "\n".join(["OFF", *(" ".join(map(str, row)) for row in rows)]).encode()


LAYOUTS = {
    **{f"plain {form}.ply": plain_ply(form) for form in FORMS},
    **{f"rich {form}.ply": rich_ply(form) for form in FORMS},
    "crlf.ply": plain_ply(FORMS[1]).replace(b"\n", b"\r\n", 10),
    "binary.off": binary_off(),
    "little.off": binary_off(end="<"),
    "normals and colours.off": binary_off("CNOFF", 7),
    "colours.off": off(),
    "polygons.obj": obj(),
}


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_prism(name, save):
    path = save(name, LAYOUTS[name])
    mesh = read_mesh(path)
    assert mesh.vertices.tolist() == POINTS.tolist()
    assert [face.tolist() for face in np.split(mesh.corners, np.cumsum(mesh.sizes)[:-1])] == FACES
    assert read_surface(path, 0.2, False).levelset.checkpoints.areas.sum() == pytest.approx(
        2 * 7 + 16
    )


@pytest.mark.parametrize("form", FORMS)
def test_lists_whose_lengths_only_add_up_to_those_of_equal_records(form, save):
    faces = [[0, 1, 2, 3], [0, 1, 2], [3, 4, 5, 6, 7]]
    assert read_mesh(save("a.ply", rich_ply(form, faces))).sizes.tolist() == [4, 3, 5]


@pytest.mark.parametrize("name", [name for name in LAYOUTS if "binary" in name or "rich" in name])
def test_a_file_cut_off_anywhere_is_refused(name, save):
    for size in range(5, len(LAYOUTS[name]) - 2, 7):
        with pytest.raises(SurfaceDarcyError, match="cut off"):
            read_mesh(save(name, LAYOUTS[name][:size]))


@pytest.mark.parametrize("name", LAYOUTS)
def test_damaged_bytes_raise_nothing_raw(name, save):
    random = np.random.default_rng(0)
    for _ in range(60):
        data = bytearray(LAYOUTS[name])
        data[random.integers(len(data))] = random.choice(list(b"\xff\x7f\x00-9 \n"))
        try:
            mesh = read_mesh(save(name, data))
        except SurfaceDarcyError:
            continue
        assert mesh.sizes.sum() == len(mesh.corners)


def test_text_ply_keeps_all_its_digits(save):
    points = POINTS @ TURN + UTM
    assert (read_mesh(save("utm.ply", plain_ply("ascii", points))).vertices == points).all()


def test_concave_faces_give_the_surface_of_the_same_prism_in_triangles(save):
    cap = np.array([(0, 1, 4), (1, 2, 4), (2, 3, 4), (0, 4, 5), (0, 5, 7), (5, 6, 7)])
    triangles = Surface.from_file(save("t.obj", obj(faces=[*FACES[:8], *cap, *cap + 8])), h=0.2)
    assert Surface.from_file(save("u.obj", obj()), h=0.2).area == pytest.approx(triangles.area)


def star(corners):
    angles = 2 * np.pi * np.arange(corners) / corners
    radii = np.random.default_rng(corners).uniform(0.2, 1, corners)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def spiral():
    angles = np.linspace(0, 6 * np.pi, 40)
    banks = [(angles + width) * np.exp(1j * angles) for width in (3, 1)]
    return np.concatenate([banks[0], banks[1][::-1]]).view(float).reshape(-1, 2)


OUTLINES = {
    "convex": [(0, 0), (2, 0), (3, 1), (2, 3), (0, 2)],
    "dart": [(0, 0), (2, 1), (0, 2), (1, 1)],
    "u": U,
    "straight corners": np.linspace(U, np.roll(U, -1, 0), 3, False, axis=1).reshape(-1, 2),
    "repeated corner": [*U[:5], *U[4:], U[0]],
    "keyhole": [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)],
    "spiral": spiral(),
    **{f"star of {n}": star(n) for n in (5, 12, 60)},
}


@pytest.mark.parametrize("warp", [0, 1e-3])
@pytest.mark.parametrize("name", OUTLINES)
def test_triangles_cover_a_polygon_once_from_whichever_corner_it_starts(name, warp):
    x, y = np.array(OUTLINES[name], float).T
    n, area = len(x), (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    points = np.column_stack([x, y, warp * np.sin(3 * x + y)]) @ TURN
    corners = (np.arange(n) + np.arange(n)[:, None]) % n
    triangles, polygon = triangulate(points, corners.ravel(), np.full(n, n))
    a, b, c = np.column_stack([x, y, 0 * x])[triangles.T]
    assert np.bincount(polygon).tolist() == [n - 2] * n
    assert np.bincount(polygon, abs(np.cross(b - a, c - a)[:, 2]) / 2) == pytest.approx(area)


def test_faces_of_fewer_than_three_corners_give_no_triangle():
    corners, sizes = np.array([5, 0, 1, 2, 3, 0, 1, 9, 8]), np.array([1, 0, 2, 2, 4, 0])
    triangles, polygon = triangulate(POINTS, corners, sizes)
    assert (triangles.tolist(), polygon.tolist()) == ([[0, 1, 9], [0, 9, 8]], [4, 4])


@pytest.mark.parametrize("style", ["%r", "%.4f"])
def test_a_turned_prism_with_straight_corners_is_closed(style, save):
    points, faces = prism(OUTLINES["straight corners"])
    levelset = read_surface(save("u.obj", obj(points @ TURN, faces, style)), 0.2, False).levelset
    assert levelset.checkpoints.areas.sum() == pytest.approx(30, rel=1e-4)


BALL = trimesh.creation.icosphere(3, 3)
SINGLE = (BALL.vertices + UTM).astype(np.float32)


def stl(mesh, shift=(0, 0, 0)):
    return mesh.copy().apply_translation(shift).export(file_type="stl")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("utm.stl", stl(BALL, UTM), "0.25, which is 1.2 times h.*single precision.*origin"),
        ("box.stl", stl(trimesh.creation.box((3.3, 3.3, 3.3)), UTM), "0.25,.*single"),
        ("far.stl", stl(BALL, (5e6, 6e6, 7e6)), "0.25,.*single"),
        ("utm.ply", plain_ply(FORMS[1], SINGLE, BALL.faces), "0.25,.*single"),
        ("widened.ply", plain_ply(FORMS[1], SINGLE, BALL.faces, "double"), "0.25,.*single"),
        ("printed.obj", obj(SINGLE, BALL.faces, "%.6f"), "0.25,.*single"),
        ("shortest.ply", plain_ply("ascii", SINGLE, BALL.faces), "0.25,.*single"),
        ("decimals.obj", obj(BALL.vertices, BALL.faces, "%.1f"), "0.05,.*more digits"),
        ("digits.obj", obj(BALL.vertices + 12345, BALL.faces, "%g"), "0.05,.*more digits"),
    ],
    ids=lambda value: value if isinstance(value, str) and value[-4] == "." else "",
)
def test_rounded_coordinates_get_a_warning(name, content, message, save):
    with pytest.warns(SurfaceDarcyWarning) as caught:
        read_surface(save(name, content), 0.2, False)
    assert caught[0].message.args[0].startswith("The coordinates")
    with pytest.raises(SurfaceDarcyWarning, match=f"{name}.*rounded by up to {message}"):
        raise caught[0].message


def test_a_mesh_that_rounding_flattens_is_refused_with_that_cause(save):
    with pytest.raises(SurfaceDarcyError, match=r"rounded by up to 5,.*more digits"):
        Surface.from_file(save("flat.obj", obj(BALL.vertices + 6712340, BALL.faces, "%g")), h=0.2)


def voxels():
    cells = np.argwhere(np.linalg.norm(np.indices((5, 5, 5)).T - 2, axis=-1) < 2.3)
    return trimesh.util.concatenate([trimesh.creation.box(bounds=(c, c + 1)) for c in cells])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cube.stl", stl(trimesh.creation.box())),
        ("utm cube.stl", stl(trimesh.creation.box(), UTM.round())),
        ("voxels.stl", stl(voxels())),
        ("utm voxels.stl", stl(voxels(), UTM.round())),
        ("wedge.obj", obj(*prism([(0, 0), (3.7, 0.2), (2.9, 1.3), (0.4, 2.1)]))),
        ("gear.obj", obj(*prism(3 * star(60)))),
        ("ball.stl", stl(BALL, (1000, 0, 0))),
        ("millimetres.obj", obj(BALL.vertices + UTM, BALL.faces, "%.3f")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_exact_or_fine_enough_coordinates_get_no_warning(name, content, save):
    read_surface(save(name, content), 0.05, False)


def test_a_fin_that_the_grid_loses_gets_a_warning_whose_cure_works(save):
    outline = [(0, 0), (1, 0), (1, 0.45), (2, 0.45), (2, 0.55), (1, 0.55), (1, 1), (0, 1)]
    path = save("fin.obj", obj(*prism(outline)))
    with pytest.warns(SurfaceDarcyWarning, match=r"fin.obj' loses .* of 8.2.*Use h=") as caught:
        Surface.from_file(path, h=0.25)
    h = float(str(caught[0].message).split("h=")[1].split()[0])
    assert Surface.from_file(path, h=h).area == pytest.approx(8.2, rel=0.03)


def test_a_body_that_the_grid_loses_gets_a_warning(save):
    grain = trimesh.creation.icosphere(1, 0.02).apply_translation((4, 0.1, 0.1))
    with pytest.warns(SurfaceDarcyWarning, match=r"grain.stl' loses .* 1 whole piece"):
        Surface.from_file(save("grain.stl", stl(BALL + grain)), h=0.4)


def test_a_mesh_that_is_all_thinner_than_a_cell_is_named(save):
    with pytest.raises(SurfaceDarcyError, match=r"foil.stl.*thinner than a cell") as caught:
        Surface.from_file(save("foil.stl", stl(trimesh.creation.box((1, 1, 0.01)))), h=0.1)
    assert "levelset" not in str(caught.value)

"""VTK and GOCAD files, and the values that files hold."""

import pickle
import sys

import numpy as np
import pytest
import trimesh
from ngsolve import x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError
from ngs_surface_darcy.shapes.formats.meshfile import read_mesh
from ngs_surface_darcy.shapes.meshes.trianglemesh import read_triangles
from ngs_surface_darcy.shapes.sheets.trianglesheet import TriangleSheet

slow = pytest.mark.slow

#: The rectangle [0, 3] × [0, 1] at z = 2: a quad, a strip and two triangles, after a line.
#: "k" is 1 + x + 2 y, and each cell's "id" the x at which it starts.
POLYDATA = """# vtk DataFile Version 3.0
a rectangle
ASCII
DATASET POLYDATA
POINTS 8 float
0 0 2  1 0 2  2 0 2  3 0 2
0 1 2  1 1 2  2 1 2  3 1 2
LINES 1 3
2 0 1
POLYGONS 3 13
4 0 1 5 4
3 2 3 7
3 2 7 6
TRIANGLE_STRIPS 1 5
4 5 1 6 2
CELL_DATA 5
SCALARS id int 1
LOOKUP_TABLE default
-1 0 2 2 1
TENSORS K double
""" + "1 2 3 4 5 6 7 8 9\n" * 5 + """POINT_DATA 8
SCALARS k double
LOOKUP_TABLE default
1 2 3 4 3 4 5 6
VECTORS place double
0 0 2  1 0 2  2 0 2  3 0 2  0 1 2  1 1 2  2 1 2  3 1 2
FIELD more 1
symmetric 6 8 double
""" + "1 2 3 4 5 6\n" * 8  # fmt: skip
SPOTS = np.random.default_rng(0).uniform((0, 0, 1), (3, 1, 3), (50, 3))


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def rewritten(save, name, *settings):
    """The rectangle as VTK writes it."""
    from vtkmodules import vtkFiltersCore, vtkIOLegacy, vtkIOXML

    source = vtkIOLegacy.vtkPolyDataReader(file_name=str(save("source.vtk", POLYDATA)))
    if name.startswith("grid"):
        source = source >> vtkFiltersCore.vtkAppendFilter()
    writer = {
        "vtk": vtkIOLegacy.vtkDataSetWriter,
        "vtu": vtkIOXML.vtkXMLUnstructuredGridWriter,
        "vtp": vtkIOXML.vtkXMLPolyDataWriter,
    }[name[-3:]](file_name=str(path := save(name, "")))
    writer.SetInputData(source.update().output)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()
    return path


def check_rectangle(path):
    sheet = TriangleSheet.from_file(path)
    data = pickle.loads(pickle.dumps(sheet.data))
    assert sheet.area == pytest.approx(3)
    assert data.keys() == {"id", "K", "k", "place", "symmetric"}
    assert data["k"](SPOTS) == pytest.approx(1 + SPOTS @ (1, 2, 0))
    assert data["id"](SPOTS).tolist() == np.floor(SPOTS[:, 0]).tolist()
    assert data["place"](SPOTS) == pytest.approx(SPOTS * (1, 1, 0) + (0, 0, 2))
    assert data["K"](SPOTS)[7].tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert data["symmetric"](SPOTS)[7] == pytest.approx(np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]]))


def test_legacy_text_in_any_encoding(save):
    check_rectangle(save("a.vtk", POLYDATA.replace("\n", "\r\n").rstrip().encode("utf-16")))


@pytest.mark.parametrize(
    "form",
    [
        ("grid.vtk", "SetFileTypeToBinary"),
        ("grid.vtu", "SetDataModeToAppended", "EncodeAppendedDataOff"),
        ("poly.vtp", "SetDataModeToBinary"),
        pytest.param(("poly.vtk", "SetFileTypeToBinary"), marks=slow),
        pytest.param(("grid.vtk",), marks=slow),
        pytest.param(("grid.vtu", "SetDataModeToAscii"), marks=slow),
        pytest.param(("grid.vtu", "SetCompressorTypeToLZMA"), marks=slow),
        pytest.param(("poly.vtp", "SetDataModeToAscii"), marks=slow),
        pytest.param(
            ("poly.vtp", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"), marks=slow
        ),
    ],
    ids=" ".join,
)
def test_every_vtk_form_gives_the_same_mesh_and_values(save, form):
    check_rectangle(rewritten(save, *form))


def test_volume_cells_give_their_outer_surface_with_all_digits(save):
    points = [
        (i, 6700000.125 + j, k) for i in range(3) for j, k in [(0, 0), (1, 0), (1, 1), (0, 1)]
    ]
    text = (
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 12 float\n"
        + "".join(f"{a} {b} {c}\n" for a, b, c in points)
        + "CELLS 2 18\n8 0 1 2 3 4 5 6 7\n8 4 5 6 7 8 9 10 11\nCELL_TYPES 2\n12 12\n"
        "CELL_DATA 2\nSCALARS k float\nLOOKUP_TABLE default\n5 nan\n"
    )
    sheet = TriangleSheet.from_file(save("bricks.vtk", text))
    assert sheet.area == pytest.approx(10)
    assert sheet.bounds[0, 1] == pytest.approx(6700000.125, abs=1e-6)
    found = sheet.data["k"]([(0.5, 6700000, 0.5), (1.5, 6700000, 0.5)])
    assert found == pytest.approx([5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "content",
    [
        POLYDATA[:-30],
        POLYDATA.replace("3 2 7 6", "3 2 7 60000000"),
        "solid cube",
        pytest.param(POLYDATA.replace("4 0 1 5 4", "400000000 0 1 5 4"), marks=slow),
        pytest.param(POLYDATA.replace("3 1 2\nLINES", "3 1,5 2\nLINES"), marks=slow),
        pytest.param(POLYDATA.replace("CELL_DATA 5", "CELL_DATA 4"), marks=slow),
    ],
    ids=range(6),
)
def test_a_damaged_vtk_file_is_refused_in_silence(save, capfd, content):
    verdict = "seems to be cut off" if POLYDATA.startswith(content) else "is damaged"
    with pytest.raises(SurfaceDarcyError, match=rf"a\.vtk' {verdict}"):
        read_mesh(save("a.vtk", content))
    assert capfd.readouterr() == ("", "")


@slow
@pytest.mark.parametrize(
    "form",
    [("grid.vtu", "EncodeAppendedDataOff"), ("poly.vtp", "SetDataModeToAscii"), ("grid.vtu",)],
)
def test_cut_off_xml_is_refused(save, form):
    content = rewritten(save, *form).read_bytes()
    for share in (0.1, 0.5, 0.9, 0.97):
        with pytest.raises(SurfaceDarcyError, match="cut off"):
            read_mesh(save(form[0], content[: int(share * len(content))]))


def test_the_missing_extra_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(SurfaceDarcyError, match=r"ngs_surface_darcy\[files\]"):
        read_mesh(save("a.vtk", POLYDATA))


@pytest.mark.parametrize(("top", "order"), [(2, 1), pytest.param(0.5, 2, marks=slow)])
def test_our_own_output_reads_back(tmp_path, top, order):
    box = ((-2, -2, -2), (2, 2, top))
    ball = Surface(x * x + y * y + z * z - 1, box=box, h=0.2, order=order)
    boundary = {"zmax": Pressure(z)} if top < 1 else {}
    SurfaceDarcy(ball, source=2 * z, boundary=boundary).solve().write_vtk(tmp_path / "a.vtu")
    again = Surface.from_file(tmp_path / "a.vtu", h=0.15, sheet=top < 1)
    assert again.area == pytest.approx(ball.area, rel=0.015)
    points = np.array([(0, 0, -1), (0.6, 0, -0.8), (0, 0.96, 0.28)])
    assert again.data["pressure"](points) == pytest.approx(points[:, 2], abs=0.03)
    assert again.data["velocity"](points).shape == (3, 3)


def test_ply_properties_outlive_merging_and_serve_as_data(save):
    cube = trimesh.creation.box()
    corners = cube.triangles.reshape(-1, 3)
    text = (
        "ply\nformat ascii 1.0\nelement vertex 36\nproperty float x\nproperty float y\n"
        "property float z\nproperty float Heat\nelement face 12\n"
        "property list uchar int vertex_indices\nproperty int Heat\nend_header\n"
        + "".join(f"{a} {b} {c} {2 + a}\n" for a, b, c in corners)
        + "".join(
            f"3 {3 * i} {3 * i + 1} {3 * i + 2} {n[2]}\n" for i, n in enumerate(cube.face_normals)
        )
    )
    surface = Surface.from_file(save("a.ply", text), h=0.1)
    assert surface.data.keys() == {"Heat", "Heat (faces)"}
    assert surface.integrate(surface.data["Heat"]) == pytest.approx(2 * surface.area, rel=0.005)
    assert surface.data["Heat (faces)"]([(0, 0.1, 3), (3, 0, 0.1)]).tolist() == [1, 0]
    with pytest.raises(SurfaceDarcyError, match=r"\(n, 3\)"):
        surface.data["Heat"]([(0, 0)])


#: The same rectangle: two TFACEs joined by atoms, a line, and an object whose z is a depth.
TSURF = """GOCAD TSurf 1
HEADER {
name:VRTX 1
END
}
PROPERTIES k "slip vector"
NO_DATA_VALUES -99999 1e-30
ESIZES 1 3
TRGL_PROPERTIES id
TFACE
PVRTX 10 0 0 2 1 7 8 9 CNXYZ
PVRTX 0 1 0 2 2 7 8 9
PVRTX 7 1 1 2 4 7 8 9
PVRTX 3 0 1 2 3 7 8 9
TRGL 10 0 7 0
TRGL 10 7 3 0
TFACE
ATOM 20 0
PATOM 21 7 4 7 8 9
PVRTX 22 2 0 2 3 1.00000000317e-30 1e-30 1e-30
PVRTX 23 2 1 2 5 1e-30 1e-30 1e-30
TRGL 20 22 23 1
TRGL 20 23 21 1
BSTONE 10
BORDER 30 10 0
END
GOCAD PLine 1
VRTX 1 9 9 9
END
GOCAD TSurf 1
HEADER {color:#ff0000}
GOCAD_ORIGINAL_COORDINATE_SYSTEM
AXIS_UNIT "m" "m" "km"
ZPOSITIVE Depth
END_ORIGINAL_COORDINATE_SYSTEM
PROPERTIES k
TFACE
PVRTX 1 2 0 -0.002 3
PVRTX 2 3 0 -0.002 4
PVRTX 3 3 1 -0.002 6
PVRTX 4 2 1 -0.002 5
TRGL 1 2 3
TRGL 1 3 4
"""


def test_gocad_objects_atoms_and_properties(save):
    data = read_triangles(save("a.tsurf", TSURF)).data
    column = np.floor(SPOTS[:, 0])
    assert data["k"](SPOTS) == pytest.approx(1 + SPOTS @ (1, 2, 0))
    assert data["id"](SPOTS) == pytest.approx(np.where(column < 2, column, np.nan), nan_ok=True)
    slips = np.where(column[:, None] == 0, (7, 8, 9), np.nan)
    assert data["slip vector"](SPOTS) == pytest.approx(slips, nan_ok=True)


def test_gocad_is_a_sheet_without_asking(save):
    fault = Surface.from_file(save("a.ts", TSURF), h=0.1)
    assert fault.piece_areas == pytest.approx([3], rel=0.005)
    assert fault.integrate(z) == pytest.approx(2 * fault.area)
    # With k = 1 + x + 2 y, the pressure 2 x − y needs no source.
    problem = SurfaceDarcy(
        fault, permeability=fault.data["k"], boundary={"rim": Pressure(2 * x - y)}
    )
    assert problem.solve().pressure_at((1.2, 0.4, 2)) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("TRGL 1 3 4\n", "", "no END"),
        ("TRGL 1 3 4\n", "TRGL 1 3", "line 43 lacks a vertex"),
        ("TRGL 10 7 3", "TRGL 10 7 4", "line 16 .* not there"),
        ("PVRTX 3 0 1", "PVRTX 7 0 1", "id 7 to a second"),
        ("3 1 -0.002 6", "3 1 -0,002 6", "line 40"),
        ("3 1 -0.002 6", "3 1 -0.002 6,5", "line 40 has '6,5'"),
        ("3 1 -0.002 6", "3 1 -0.002 6 5", "2 values, not the 1"),
        ("ESIZES 1 3", "ESIZES 1", "ESIZES"),
        ('"km"', '"ms"', "axes are in m, m, ms"),
        ("TSurf", "VSet", "no line 'GOCAD TSurf'"),
    ],
)
def test_a_damaged_gocad_file_is_refused(save, old, new, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        read_mesh(save("a.ts", TSURF.replace(old, new)))

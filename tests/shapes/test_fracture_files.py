"""Files of fractures: each format as it is saved, and what is wrong with a damaged one."""

import numpy as np
import pytest

from ngs_surface_darcy import SurfaceDarcyError, SurfaceDarcyWarning
from ngs_surface_darcy.shapes.fractures.files import read_polygons

SQUARE = [[0, 0, 0.5], [1, 0, 0.5], [1, 1, 0.5], [0, 1, 0.5]]
TRIANGLE = [[0.25, 0, 0], [0.25, 1, 0], [0.25, 0.5, -1.5]]
POLYGONS = """nPolygons: 2
4 {0, 0, 0.5} {1, 0, 0.5} {1, 1, 0.5} {0, 1, 0.5}
3 {0.25, 0, 0} {0.25, 1, 0} {0.25, 0.5, -1.5}
"""
APERTURE = "aperture.dat\n-7 0 0 1e-04\n-8 0 0 2e-04\n"
PERM = "permeability\n-8 0 0 1e-10 2e-10 3e-10\n-7 0 0 5e-10 5e-10 5e-10\n"
FAB = """BEGIN FORMAT
    Format = Ascii
    Length_Unit = Meter
    Scale =
    No_Fractures = 2
    No_TessFractures = 0
END FORMAT
BEGIN PROPERTIES
    Prop1 = (Real*4) "Transmissivity"
    Prop2 = (Integer*4) "Well #"
END PROPERTIES
BEGIN FRACTURE
  12 4 1 5e-007 3
    1 0 0 0.5
    2 1 0 0.5
    3 1 1 0.5
    4 0 1 0.5
    0 0 0 0
  5 3 2 6e-007 4
    1 0.25 0 0
    2 0.25 1 0
    3 0.25 0.5 -1.5
    0 -1 -1 -1
END FRACTURE
BEGIN TESSFRACTURE
END TESSFRACTURE
"""
CSV = "0,0,0.5,1,0,0.5,1,1,0.5,0,1,0.5\n0.25,0,0,0.25,1,0,0.25,0.5,-1.5\n"
SEGMENTS = "FID,START_X,START_Y,END_X,END_Y\n3,0,0,1,1\n8,0,0.5,1,0.25\n"
FILES = {
    "polygons.dat": POLYGONS,
    "aperture.dat": APERTURE,
    "perm.dat": PERM,
    "a.fab": FAB,
    "a.csv": CSV,
    "2d.csv": SEGMENTS,
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        if name not in ("aperture.dat", "perm.dat"):
            return read_polygons(str(tmp_path / name))
        return write_and_read("polygons.dat", POLYGONS)

    return write_and_read


def shapes(fractures):
    return [fracture.shape.tolist() for fracture in fractures.values()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("polygons.dat", {"1": 2, "2": 3}),
        ("a.fab", {"12": 13, "5": 19}),
        ("a.csv", {"0": 1, "1": 2}),
    ],
)
def test_each_format_gives_the_polygons_by_their_ids(read, name, lines, encoding):
    fractures = read(name, FILES[name].replace("\n", " \r\n"), encoding)
    assert shapes(fractures) == [SQUARE, TRIANGLE]
    assert {name: fracture.line for name, fracture in fractures.items()} == lines


@pytest.mark.parametrize("polygons", ["", "dfnGen_output"])
@pytest.mark.parametrize("properties", ["", "dfnGen_output"])
def test_a_dfnworks_job_brings_its_properties(tmp_path, polygons, properties):
    (tmp_path / "dfnGen_output").mkdir()
    (tmp_path / polygons / "polygons.dat").write_text(POLYGONS)
    (tmp_path / properties / "aperture.dat").write_text(APERTURE)
    (tmp_path / properties / "perm.dat").write_text(PERM)
    first, second = read_polygons(tmp_path).values()
    assert first.data == {"aperture": 1e-4, "permeability": 5e-10}
    assert np.array_equal(second.data["permeability"], np.diag([1e-10, 2e-10, 3e-10]))


def test_the_properties_of_another_job_are_left_alone(tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/polygons.dat").write_text(POLYGONS)
    (tmp_path / "perm.dat").write_text(PERM)
    assert read_polygons(tmp_path / "job")["1"].data == {}


def test_fab_properties_go_by_their_names(read):
    expected = {"set": 2, "Transmissivity": 6e-7, "transmissivity": 6e-7, "Well #": 4, "well #": 4}
    assert read("a.fab", FAB)["5"].data == expected
    absent = FAB.replace(" 5e-007 3", "").replace(" 6e-007 4", "")
    assert read("a.fab", absent)["5"].data == {"set": 2}


def test_fab_vertices_may_be_counted_from_zero_in_floats(read):
    rows = "".join(f"{i:.1f} {x} {y} {z}\n" for i, (x, y, z) in enumerate(SQUARE))
    text = f"BEGIN FRACTURE\n0 4 1\n{rows}0 -1 -1 -1\nEND FRACTURE"
    assert shapes(read("a.fab", text)) == [SQUARE]


def test_feet_are_kept_with_a_warning(read):
    with pytest.warns(SurfaceDarcyWarning, match="Line 3 .* Feet"):
        assert shapes(read("a.fab", FAB.replace("Meter", "Feet"))) == [SQUARE, TRIANGLE]


@pytest.mark.parametrize(
    "text",
    [
        "# the box\n0,0,-2,1,1,1\n\n# fractures; two\n" + CSV,
        "0,0,-2,1,1,1,,,,,,\n" + CSV.replace("-1.5", "-1.5,,,") + ",,,,\n",
        "0,0,-2,1,1,1\nOur fractures\n" + CSV,
        "x0,y0,z0,x1,...\n" + CSV,
        "xmin,ymin,zmin,xmax,ymax,zmax\n0,0,-2,1,1,1\n" + CSV,
        "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace(",", ",\t"),
        CSV.replace(",", " "),
        CSV.replace("0.5", '"0.5"').strip(),
        CSV.replace("-1.5", "-1.5,0.25,0,0"),
    ],
)
def test_tables_as_people_save_them(read, text):
    fractures = read("a.csv", text)
    assert list(fractures) == ["0", "1"]
    assert shapes(fractures) == [SQUARE, TRIANGLE]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (SEGMENTS, ["3", "8"]),
        ("# " + SEGMENTS, ["3", "8"]),
        ("x0,y0,x1,y1\n0,0,1,1\n0,0.5,1,0.25\n", ["0", "1"]),
    ],
)
def test_segments(read, text, names):
    fractures = read("a.csv", text)
    assert list(fractures) == names
    assert shapes(fractures) == [[[0, 0], [1, 1]], [[0, 0.5], [1, 0.25]]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("polygons.dat", ": 2", ": 3", "line 1 names 3 polygons, but 2"),
        ("polygons.dat", "2\n4", "24", "line 1 is not a count"),
        ("polygons.dat", ": 2", ": two", "line 1 should hold"),
        ("polygons.dat", "4 {", "5 {", "line 2 names 5 vertices, but has 4"),
        ("polygons.dat", "-1.5", "nan", "line 3 has 'nan'"),
        ("aperture.dat", "-8 0 0 2e-04\n", "", "1 rows, the last on line 2, but there are 2"),
        ("aperture.dat", "-8", "-7", "line 3 has the id -7"),
        ("aperture.dat", "1e-04", "1,5e-04", "line 2 has '1,5e-04'"),
        ("perm.dat", " 3e-10", "", "line 2 has 5 entries"),
        ("a.fab", "Ascii", "Binary", "line 2 .* ASCII"),
        ("a.fab", "Well #", "Transmissivity", "line 10 should name a new"),
        ("a.fab", "  5 3", "  12 3", "lines 13 and 19 both have the id 12"),
        ("a.fab", "12 4", "12 3", "line 13 is not followed"),
        ("a.fab", "12 4", "12 5", "line 19 has 5 entries"),
        ("a.fab", " 6e-007 4", "", "line 19 has 3 entries"),
        ("a.fab", "END FRACTURE\n", "", "line 12 has no 'END FRACTURE'"),
        ("a.fab", "END TESS", "1 3 1 1\nEND TESS", "line 26 starts tessellated"),
        ("a.csv", ",-1.5", "", "line 2 has 8 numbers"),
        ("a.csv", "0,0,0.5,1", "O,0,0.5,1", "line 1 has 'O'"),
        ("a.csv", "0,1,0.5\n", "#REF!,1,0.5\n", "line 1 has '#REF!'"),
        ("a.csv", "0.25,1,", "0.25,,", "line 2 has ''"),
        ("a.csv", CSV, "0,0,0,9,9,9\n1,2,3,2,1,0,0.5,0.7,16\n", "line 2 .* ellipses"),
        ("a.csv", CSV, "1,2,3,2,1,0,30,70\n", "in radians"),
        ("a.csv", CSV, "0,0,0,1,1,1\n", "no fractures"),
        ("a.csv", CSV, "\n", "empty"),
        ("2d.csv", ",0.25", "", "line 3 has 4 numbers"),
        ("2d.csv", "START_Y,END_X", "START_V,END_X", "line 1 names the columns"),
        ("2d.csv", SEGMENTS, "0,0,0,1,1,7\n1,0,1,1,0,7\n", "line 2 .* need a header"),
        ("2d.csv", SEGMENTS, "x,z,y\n0,0,1\n0,1,1\n", "line 1 names the columns"),
        ("2d.csv", SEGMENTS, "0,0,1,1\n0,0.5,1,0.25\n", "line 1 may be the box"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(read, name, old, new, message):
    with pytest.raises(SurfaceDarcyError, match=f"{name}.*{message}"):
        read(name, FILES[name].replace(old, new))


@pytest.mark.parametrize("name", ["polygons.dat", "aperture.dat", "perm.dat", "a.fab"])
def test_a_cut_anywhere_is_noticed(read, name):
    text = FILES[name].partition("BEGIN TESS")[0].rstrip()
    for length in range(len(text)):
        with pytest.raises(SurfaceDarcyError, match=name):
            read(name, text[:length])


def test_paths_that_lead_to_no_fractures(tmp_path):
    (tmp_path / "perm.dat").write_text(PERM)
    for path, message in [
        (3, "path must be"),
        (tmp_path, "no polygons.dat"),
        (tmp_path / "none.fab", "Check the path"),
        (tmp_path / "perm.dat", "format is unknown"),
    ]:
        with pytest.raises(SurfaceDarcyError, match=message):
            read_polygons(path)

"""Files as dfnWorks, PorePy, FracMan and GOCAD write them, of today and of earlier versions."""

import numpy as np
import pytest

from ngs_surface_darcy import (
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    read_fractures,
)
from ngs_surface_darcy.shapes.formats.meshfile import read_mesh
from ngs_surface_darcy.shapes.fractures.files import read_polygons

POLYGONS = "nPolygons: 2\n3 {0, 0, 0} {1, 0, 0} {0, 1, 0} \n3 {0, 0, 1} {1, 0, 1} {0, 1, 1} \n"
TRIANGLES = [[[0, 0, z], [1, 0, z], [0, 1, z]] for z in (0, 1)]


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def shapes(path):
    return {name: one.shape.tolist() for name, one in read_polygons(path).items()}


def data(path):
    return [sheet.data for sheet in read_fractures(path).values()]


def test_the_default_output_of_dfnworks(save, tmp_path):
    save("dfnGen_output/polygons.dat", POLYGONS)
    np.savetxt(tmp_path / "aperture.dat", [1e-4, 2e-4])
    np.savetxt(tmp_path / "perm.dat", [8.3e-10, 3.3e-9])
    np.savetxt(tmp_path / "transmissivity.dat", [8.3e-14, 6.6e-13])
    assert data(tmp_path) == [
        {"aperture": 1e-4, "permeability": 8.3e-10, "transmissivity": 8.3e-14},
        {"aperture": 2e-4, "permeability": 3.3e-9, "transmissivity": 6.6e-13},
    ]


@pytest.mark.parametrize(
    "text",
    [
        "transmissivity\n-0 0 0 3.00000e-10\n-1 0 0 4.00000e-10\n",
        "aperture\n-0 0 0 3.00000e-10\n-1 0 0 4.00000e-10\n",
        "transmissivty\n-7 3.00000e-10\n-8 4.00000e-10\n",
        "3.000e-10\n4e-10",
    ],
)
def test_transmissivities_of_every_version(save, text):
    save("transmissivity.dat", text)
    expected = [{"transmissivity": 3e-10}, {"transmissivity": 4e-10}]
    assert data(save("polygons.dat", POLYGONS)) == expected


def test_the_table_of_connections_stands_in_once_it_has_values(save):
    path = save("dfnGen_output/polygons.dat", POLYGONS)
    save("dfnGen_output/fracture_info.dat", "num_connections perm aperture\n1 0 0\n1 0 0\n")
    assert data(path) == [{}, {}]
    save("dfnGen_output/fracture_info.dat", "num_connections perm aperture\n1 2 3\n1 4 5\n")
    save("perm.dat", "6\n7\n")
    assert data(path) == [{"aperture": 3, "permeability": 6}, {"aperture": 5, "permeability": 7}]


def test_the_transmissivities_of_another_network_are_left_out(save):
    save("transmissivity.dat", "1\n2\n3\n")
    with pytest.warns(SurfaceDarcyWarning, match="3 rows.* 2 polygons.*left out"):
        assert data(save("polygons.dat", POLYGONS)) == [{}, {}]


@pytest.mark.parametrize("count", [1, 2])
def test_a_cut_anywhere_in_a_column_is_noticed(save, count):
    path = save("polygons.dat", f"nPolygons: {count}\n" + count * "3 {0,0,0} {1,0,0} {0,1,0}\n")
    text = count * f"{1.25e-10:.18e}\n"
    for length in range(10, len(text) - 1):
        save("perm.dat", text[:length])
        with pytest.raises(SurfaceDarcyError, match=r"perm\.dat"):
            read_polygons(path)


@pytest.mark.parametrize(
    "text",
    [
        "my 2 faults\n" + POLYGONS,
        "/* nPolygons: 7\nnPolygons: 8 */\n// {x, y, z}\n" + POLYGONS + "// the end",
        POLYGONS.replace(" {", "\n{").replace(", ", ","),
        POLYGONS.replace("\n", " "),
        POLYGONS.replace(": ", ":\n").replace("} {", "}{").replace(", ", ",\n"),
    ],
)
def test_the_lines_of_polygons_may_break_anywhere(save, text):
    assert shapes(save("faults.dat", text)) == dict(zip("12", TRIANGLES, strict=True))


FAB = "BEGIN FORMAT\nNo_Fractures = 2\nNo_TessFractures = 0\nEND FORMAT\nBEGIN FRACTURE\n"
FAB += "1 3 1\n1 0 0 0\n2 1 0 0\n3 0 1 0\n0 0 0 1\nEND FRACTURE\n"


def test_a_stale_count_in_a_whole_file_gets_a_warning(save):
    with pytest.warns(SurfaceDarcyWarning, match="No_Fractures = 2, but the file holds 1"):
        assert shapes(save("a.fab", FAB)) == {"1": TRIANGLES[0]}
    with pytest.warns(SurfaceDarcyWarning, match="names 1 polygons, but 2 follow"):
        assert len(shapes(save("a.dat", POLYGONS.replace(": 2", ": 1")))) == 2
    with pytest.raises(SurfaceDarcyError, match=r"cut off.* no 'BEGIN TESSFRACTURE'"):
        shapes(save("a.fab", FAB.replace("= 2", "= 1").replace("= 0", "= 1")))


BOX = "# ,DOMAIN_XMIN,DOMAIN_YMIN,DOMAIN_XMAX,DOMAIN_YMAX\r\n0,0,1,1\r\n"
COLUMNS = "# FRACTURE COORDINATES,START_X,START_Y,END_X,END_Y\r\n"


@pytest.mark.parametrize(
    "head",
    [
        BOX + COLUMNS,
        BOX,
        BOX.replace("\r\n", "\r\nOur network\r\n", 1),
        COLUMNS,
        "# the box\n0,0,1,1\n# segments\n",
        "xmin,ymin,xmax,ymax\n0,0,1,1\nx0,y0,x1,y1\n",
        "# the domain is the unit square\n# x0,y0,x1,y1\n",
    ],
)
def test_porepy_labels_its_box_in_2d(save, head):
    found = shapes(save("a.csv", head + "0.1,0.1,0.9,0.9\r\n0.2,0.6,0.6,0.2\r\n"))
    assert found == {"0": [[0.1, 0.1], [0.9, 0.9]], "1": [[0.2, 0.6], [0.6, 0.2]]}


def test_the_box_of_porepy_carries_no_flow(save):
    sheets = read_fractures(save("a.csv", BOX + "# segments\n0,.3,1,.3\n.8,.6,1.6,.6\n"))
    network = Surface.network(sheets, box=((0, 0), (1, 1)), h=0.1)
    sides = {"xmin": Pressure(1), "xmax": Pressure(0)}
    assert SurfaceDarcy(network, boundary=sides).solve().flux("xmax") == pytest.approx(1)


def test_a_first_row_that_may_be_the_box_gets_a_warning(save):
    with pytest.warns(SurfaceDarcyWarning, match="line 1 may be the box"):
        assert len(shapes(save("a.csv", "0,0,1,1\n0,.3,1,.3\n.8,.6,1.6,.6\n"))) == 3


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_tags_become_data(save, separator):
    rows = [
        ["# FID", "START_X", "START_Y", "END_X", "END_Y", "permeability", "kind", "colour"],
        ["4", "0", ".5", "1", ".5", "2", '"open, wet"', "#ff0000"],
        ["4.0", ".5", "0", ".5", "1", "", "vein #2", ""],
    ]
    path = save("a.csv", "".join(separator.join(row) + separator + "\n" for row in rows))
    assert shapes(path) == {"4_1": [[0, 0.5], [1, 0.5]], "4_2": [[0.5, 0], [0.5, 1]]}
    first, second = data(path)
    assert first == {"permeability": 2, "kind": "open, wet", "colour": "#ff0000"}
    assert np.isnan(second.pop("permeability"))
    assert second == {"kind": "vein #2"}


def test_texts_as_a_spreadsheet_saves_them(save):
    text = 'x0,y0,x1,y1,note,k\n0,0,1,1,"two\nlines",#N/A\n0,1,1,0,Størm,2\n'
    first, second = data(save("a.csv", text))
    assert (first["note"], second) == ("two lines", {"note": "Størm", "k": 2})
    with pytest.warns(SurfaceDarcyWarning, match="Save it as UTF-8"):
        data(save("a.csv", text.encode("cp1252")))


def test_a_tag_is_not_taken_for_a_coordinate(save):
    path = save("a.csv", "# x0,y0,x1,y1,k\n0,0,1,1,2\n")
    assert (shapes(path), data(path)) == ({"0": [[0, 0], [1, 1]]}, [{"k": 2}])


def test_ellipses_among_polygons(save):
    # Turned to y, then tilted upright about y: the major axis stays along y.
    right = np.pi / 2
    rows = f"0,0,5,9,0,5,9,9,5\n[5.],[6.],[7.],3,2,{right},{right},{right}\n1,1,1,3,2,0,.5,1.2\n"
    found = shapes(save("a.csv", '#, ,a,",",b\n0,0,0,9,9,9\n' + rows))
    assert found["0"] == [[0, 0, 5], [9, 0, 5], [9, 9, 5]]
    assert np.ptp(found["1"], axis=0) == pytest.approx([0, 6, 4], rel=1e-3)
    assert np.mean(found["1"], axis=0) == pytest.approx([5, 6, 7])
    area = np.cross(found["2"], np.roll(found["2"], -1, axis=0)).sum(axis=0) / 2
    normal = np.sin(1.2) * np.sin(0.5), -np.sin(1.2) * np.cos(0.5), np.cos(1.2)
    assert area == pytest.approx(6 * np.pi * np.array(normal))


def test_triangles_from_porepy_are_no_ellipses(save):
    title = ",".join("# Fracture network exported from porepy.")
    assert len(shapes(save("a.csv", title + "\n0,0,5,9,1,5,9,9,5\n"))["0"]) == 3


def tsurf(head, rows="VRTX 1 0 0 0\nVRTX 2 1000 0 0\nVRTX 3 0 1000 1000\n"):
    return f"GOCAD TSurf 1\n{head}\nTFACE\n{rows}TRGL 1 2 3\nEND\n"


def test_gocad_objects_come_in_the_unit_of_the_first(save):
    heads = ["", 'AXIS_UNIT "m" "m" "m"', "AXIS_UNIT ft ft ft", "AXIS_UNIT km km Feet"]
    vertices = read_mesh(save("a.ts", "".join(map(tsurf, heads)))).vertices
    expected = [(0, 1000, 1000), (0, 1000, 1000), (0, 304.8, 304.8), (0, 1e6, 304.8)]
    assert vertices[2::3] == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "header",
    [
        "HEADER {\nname: a b\n*solid*color: #ff0000 }",
        "HEADER { name: a b }",
        "HEADER{name:a b}",
        "HEADER {name: a b\ncolor: #00ff00\n#}",
        "HEADER\n{\nnote: {x} y\nname: a b\n} # done",
        "HEADER {\nname: a b\nGOCAD : 2.0",
        "HDR name: a b",
    ],
)
def test_gocad_headers_hide_no_data(save, header):
    head = (
        f"{header}\nGOCAD_ORIGINAL_COORDINATE_SYSTEM\nZPOSITIVE Depth\n"
        "END_ORIGINAL_COORDINATE_SYSTEM\nPROPERTY_CLASS_HEADER Z {\nname: Z\nis_z: on\n}\n"
        "PROPERTIES a b\nNO_DATA_VALUES -99999"
    )
    path = save(
        "a.ts",
        tsurf(head, "VRTX 1 0 0 100 -99999 -99999\nVRTX 2 50 0 100 1 1\nVRTX 3 0 50 200 1 1\n"),
    )
    sheet = Sheet.from_file(path)
    assert sheet.bounds[:, 2] == pytest.approx([-200, -100])
    assert np.isnan(sheet.data["b"]([(15, 15, -130)])).all()
    assert read_mesh(path).names == ["a b"]


FACET = (
    "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\n"
)
BINARY_FACET = np.array([0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0], "<f4").tobytes() + bytes(2)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.stl", f"solid a\n{FACET}endsolid a\nwritten by hand\n"),
        ("a.stl", bytes(84) + BINARY_FACET),
        (
            "a.ts",
            tsurf("", "VRTX 1 0 0 0\nVRTX 2 1 0 0\nVRTX 3 0 1 0\nVRTX 4 5 5 5\n")[:-4]
            + "GOCAD PLine\n",
        ),
    ],
    ids=["text after the end", "no count", "no END before the next object"],
)
def test_whole_meshes_are_read(save, name, content):
    mesh = read_mesh(save(name, content))
    assert mesh.vertices[mesh.corners].tolist() == TRIANGLES[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "0,0,0,1,0,0,0,1,0,7\n", "10 numbers"),
        ("a.csv", "0,0,1,1\nfar,far\n1,1,2,2\n", "line 2 has 'far'"),
        ("a.csv", "1,2,3,2,1,0,0.5,0.7", "add a line break"),
        ("a.csv", ",".join("# Well network exported") + "\n0,0,0,0,0,1,0,1,2\n", "wells"),
        ("a.dat", POLYGONS.replace("3 {0, 0, 0}", "4 {0, 0, 0}"), "names 4 vertices"),
        ("a.dat", POLYGONS.replace("3 {0, 0, 1}", "4 {0, 0, 1}"), "names 4 vertices"),
        ("a.dat", POLYGONS.replace(": 2", ": 3"), "Correct the count"),
        ("a.fab", FAB.replace("END FORMAT\n", ""), "no 'END FORMAT'"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nl 1 2\n", "empty of faces"),
        ("a.obj", "v 0,5 0 0\n", "line 1"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3", "is open.*read_fractures"),
        ("a.off", "OFF\n3 0 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "4 lines of data, not the 3"),
        ("a.stl", bytes(80) + b"\1\0\0\0" + 3 * BINARY_FACET, "234 bytes, not the 134"),
        ("a.stl", "v 0 0 0\n", "no line that starts with 'solid'"),
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 1\n0 0 0\n", "no line 'end_header'"),
        ("a.ts", "GOCAD PLine 1\nVRTX 1 0 0 0\nEND\n", "holds a GOCAD PLine"),
        ("a.ts", tsurf("AXIS_UNIT m m m") + tsurf("AXIS_UNIT deg deg deg"), "one unit"),
        ("a.vtu", '<VTKFile type="ImageData"></VTKFile>', "ImageData. Extract its surface"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_no_whole_file_is_called_cut_off(save, name, content, cause):
    path = save(name, content)
    with pytest.raises(SurfaceDarcyError, match=cause) as caught:
        read_polygons(path) if name[2:] in ("csv", "dat", "fab") else Surface.from_file(path, h=0.1)
    assert "cut off" not in str(caught.value)

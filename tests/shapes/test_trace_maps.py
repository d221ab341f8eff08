"""Maps of traces in 2D: GeoJSON, FracPaQ, and PorePy's tables of points."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from ngs_surface_darcy import (
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    read_fractures,
)
from ngs_surface_darcy.shapes.fractures.files import read_polygons
from ngs_surface_darcy.shapes.fractures.geojson import read_map

SEGMENT, BENT = [[0, 0], [1, 1]], [[0, 1], [0.5, 0.625], [1, 1]]
RING = [[0, 0], [1, 0], [0, 1], [0, 0]]


def line(points):
    return {"type": "LineString", "coordinates": points}


def feature(geometry, properties=None, **more):
    return {"type": "Feature", "geometry": geometry, "properties": properties, **more}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def shapes(fractures):
    return {name: fracture.shape.tolist() for name, fracture in fractures.items()}


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, text):
        (tmp_path / name).write_text(text)
        return read_polygons(tmp_path / name)

    return write_and_read


PAIR = {"type": "MultiLineString", "coordinates": [SEGMENT, BENT]}
GROUP = {"type": "GeometryCollection", "geometries": [line(SEGMENT), line(BENT)]}


@pytest.mark.parametrize(
    ("root", "expected"),
    [
        (line(RING), {"0": RING}),
        (line([[0, 0, 7], [0, 0, 8], [1, 1, 9, 0], [1, 1]]), {"0": SEGMENT}),
        (PAIR, {"0_1": SEGMENT, "0_2": BENT}),
        (GROUP, {"0": SEGMENT, "1": BENT}),
        (feature(GROUP, id="a|b"), {"a/b_1": SEGMENT, "a/b_2": BENT}),
        (
            collection(feature(line(SEGMENT), id=1), feature(line(BENT))),
            {"1_1": SEGMENT, "1_2": BENT},
        ),
        (collection(feature(line(BENT)), crs=crs("urn:ogc:def:crs:EPSG::32632")), {"0": BENT}),
    ],
)
def test_geojson_as_a_file_a_dict_or_an_object(read, root, expected):
    assert shapes(read("a.geojson", json.dumps(root))) == expected
    assert shapes(read_map(root)) == expected
    assert shapes(read_map(SimpleNamespace(__geo_interface__=root))) == expected


def test_attributes_become_data():
    root = collection(
        feature(line(((0, 0), (1, 1))), {"k": 2, "kind": "007"}),
        feature(line(np.eye(2)), {"k": None, "kind": None}),
    )
    first, second = read_fractures(SimpleNamespace(__geo_interface__=root)).values()
    assert first.data == {"k": 2, "kind": "007"}
    assert second.data == pytest.approx({"k": np.nan}, nan_ok=True)


def test_what_is_no_line_is_left_out_with_a_warning():
    others = [{"type": "Polygon", "coordinates": [RING]}, None, line([[1, 1], [1, 1]]), line([])]
    with pytest.warns(SurfaceDarcyWarning, match="4 shape.* a Polygon in feature 0"):
        assert list(read_map(collection(*map(feature, [*others, line(BENT)])))) == ["4"]


def test_a_cut_anywhere_in_geojson_is_called_so(read):
    text = json.dumps(collection(feature(line(BENT), {"a": "}", "b": True})), indent=1)
    for length in range(1, len(text)):
        with pytest.raises(SurfaceDarcyError, match="cut off"):
            read("a.json", text[:length])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "0\t0\t1\t1\n0\t1\t.5\t.625\t1\t1\n"),
        ("a.txt", "0\t0\t1\t1\t\t\n0\t1\t0,5\t0,625\t0,5\t0,625\t1\t1"),
        ("a.txt", "0 0 1 1 NaN NaN\n0 1 .5 .625 1 1\n"),
        ("a.csv", "0,0,1,1\n0,1,.5,.625,1,1\n"),
        ("a.csv", "x1,y1,x2,y2,x3,y3\n0,0,1,1,,\n0,1,.5,.625,1,1\n"),
        ("a.csv", "# FID,PT_X,PT_Y\n0,0,0\n0,1,1\n1,0,1\n1,.5,.625\n1,1,1\n"),
        ("a.csv", "0.0,0,0\n1.0,0,1\n1.0,.5,.625\n0.0,1,1\n1.0,1,1\n"),
    ],
)
def test_tables_of_lines(read, name, text):
    assert shapes(read(name, text)) == {"0": SEGMENT, "1": BENT}


def test_rows_that_fit_both_dimensions(read):
    assert shapes(read("a.txt", "0 0 0 1 0 0 1 1 0 0 1 0\n"))["0"][2] == [1, 1, 0]
    assert shapes(read("a.txt", "0 0 1 3 2 0 3 3 4 0 5 3\n"))["0"][2] == [2, 0]
    assert shapes(read("a.txt", "0 1 .5 .625 1 1\n")) == {"0": BENT}
    assert len(shapes(read("a.txt", "0\t0\t1\t3\t2\t0\t3\t3\n"))["0"]) == 4


def test_rows_that_are_filled_with_zeros(read):
    with pytest.warns(SurfaceDarcyWarning, match="zeros"):
        found = shapes(read("a.txt", "0 0 1 1 0 0 0 0\n0 1 .5 .625 1 1 0 0\n"))
    assert found == {"0": SEGMENT, "1": BENT}


@pytest.mark.parametrize("header", ["", "x1\ty1\tx2\ty2\tx3\ty3\n"])
def test_rows_that_are_filled_with_one_point(read, header):
    text = header + "10\t10\t20\t20\t30\t25\n40\t40\t50\t45\t0\t0\n"
    with pytest.warns(SurfaceDarcyWarning, match="filled up with zeros"):
        found = shapes(read("a.txt", text))
    assert found == {"0": [[10, 10], [20, 20], [30, 25]], "1": [[40, 40], [50, 45]]}


def test_a_line_may_end_at_the_origin(read):
    with pytest.warns(SurfaceDarcyWarning, match="read as a point"):
        assert shapes(read("a.txt", "-5 1 2 2 3 -4\n4 4 2 1 0 0\n"))["1"][-1] == [0, 0]
    assert shapes(read("a.txt", "5 1 2 2\n4 4 2 1 0 0\n"))["1"][-1] == [0, 0]


def test_a_line_has_the_values_that_its_points_share(read):
    found = read("a.csv", "name,x,y,k,step\nwest,0,0,3,1\nwest,1,1,3,2\n")
    assert (shapes(found), found["west"].data) == ({"west": SEGMENT}, {"k": 3})


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", '{"features": []}', "no GeoJSON"),
        ("a.json", '{"type": "Topology"}', "'Topology'"),
        ("a.json", '{"type": "Point", "coordinates": [0, 0]}', "no lines, but a Point"),
        ("a.json", '{"type": "FeatureCollection"}', "no list of 'features'"),
        ("a.json", '{"type": "LineString",}', "line 1 is no JSON"),
        ("a.json", 2 * json.dumps(line(BENT)), "one FeatureCollection"),
        ("a.json", json.dumps(line([[0, 0], [1, None]])), "finite points"),
        ("a.json", json.dumps(line([0, 1])), "finite points"),
        ("a.json", "[" * 100_000 + "]" * 100_000, "nested too deeply"),
        ("a.txt", "0 0 1 1\n0 1 1 0 2\n1 1 2 2\n", "line 2 has 5 numbers"),
        ("a.txt", "1 0 0 1 1 7\n2 0 1 1 0 7\n", "may hold ids"),
        ("a.csv", "0,0,0\n1,0,1\n2,1,1\n", "share no id"),
        ("a.csv", "x,y,z\n0,0,0\n0,1,1\n", "names the columns"),
    ],
    ids=lambda value: value[:25],
)
def test_an_unusable_map(read, name, text, cause):
    with pytest.raises(SurfaceDarcyError, match=f"{name}.*{cause}") as caught:
        read(name, text)
    assert "cut off" not in str(caught.value)


def test_the_flow_along_a_bent_trace():
    sheets = read_fractures(feature(line([[0, 0.2], [0.5, 0.575], [1, 0.2]]), {"k": 5}))
    network = Surface.network(sheets, box=((0, 0), (1, 1)), h=0.1)
    sides = {"xmin": Pressure(1), "xmax": Pressure(0)}
    solution = SurfaceDarcy(network, permeability=network.data["k"], boundary=sides).solve()
    assert solution.flux("xmax") == pytest.approx(5 / 1.25, rel=1e-3)


def test_a_spreadsheets_row_of_totals_is_no_fracture(tmp_path):
    (path := tmp_path / "map.csv").write_text(
        "id,x0,y0,x1,y1\n1,1,0,1,2\n2,0,1,3,1\nTotal,1,1,4,3\n"
    )
    with pytest.raises(SurfaceDarcyError, match="line 4 is called 'Total'"):
        read_fractures(path)

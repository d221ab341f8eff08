"""The coordinate systems of maps, with pyproj and without it."""

import re
import sys
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest

from ngs_surface_darcy import SurfaceDarcyError, SurfaceDarcyWarning, read_fractures
from ngs_surface_darcy.shapes.fractures.geojson import read_map

ITALY = [[13.30, 42.30], [13.35, 42.34]]
UTM = [[500_000, 6_000_000], [500_030, 6_000_040]]


def line(points, name=None):
    crs = {"crs": {"type": "name", "properties": {"name": name}}} if name else {}
    return {"type": "LineString", "coordinates": points, **crs}


def frame(points, crs):
    return SimpleNamespace(__geo_interface__=line(points), crs=crs)


@pytest.fixture
def no_pyproj(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)


@pytest.fixture(params=["with pyproj", "without"])
def either(request):
    if request.param == "without":
        request.getfixturevalue("no_pyproj")


@pytest.mark.parametrize(
    "source",
    [
        line(ITALY, "urn:ogc:def:crs:EPSG::6706"),
        line(ITALY, "EPSG:4807"),  # in grads
        line(ITALY, "EPSG:9518"),  # with heights
        line(ITALY, "+proj=longlat +ellps=GRS80"),
        line(ITALY) | {"crs": {"type": "EPSG", "properties": {"code": 6706}}},
        frame(ITALY, pyproj.CRS(6706)),
        frame(ITALY, pyproj.CRS(6706).to_wkt()),
    ],
)
def test_pyproj_knows_degrees(source):
    with pytest.raises(SurfaceDarcyError, match=r"longitudes and latitudes.*to_crs"):
        read_fractures(source)


def test_the_degrees_of_geojson_need_no_pyproj(either):
    names = ["OGC:1.3:CRS84", "urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326"]
    told = frame(ITALY, SimpleNamespace(is_geographic=True))
    for source in [told, *(line(ITALY, name) for name in names)]:
        with pytest.raises(SurfaceDarcyError, match=r"longitudes and latitudes.*to_crs"):
            read_fractures(source)
    with pytest.warns(SurfaceDarcyWarning, match="too large for those"):
        read_fractures(line(UTM, "EPSG:4326"))


@pytest.mark.parametrize("name", ["EPSG:3857", "ESRI:102100", "EPSG:900913"])
def test_mercator_stretches_lengths(name):
    # The sphere's formulas on the ellipsoid stretch a meridian by a / (M cos φ).
    latitude, e2 = np.arctan(np.sinh(8e6 / 6378137)), 0.00669438
    stretch = (1 - e2 * np.sin(latitude) ** 2) ** 1.5 / (1 - e2) / np.cos(latitude)
    with pytest.warns(SurfaceDarcyWarning, match="Mercator.* times the true") as caught:
        read_fractures(line([[1e6, 8e6], [1e6 + 100, 8e6]], name))
    stated = re.search(r"([\d.]+) times", str(caught[0].message))[1]
    assert float(stated) == pytest.approx(stretch, abs=1e-3)


@pytest.mark.parametrize(
    ("points", "name", "message"),
    [
        ([[1e6, 2e5], [1.001e6, 2e5]], "EPSG:2263", "US survey foot"),
        ([[2e6, 6e6], [2.001e6, 6e6]], "EPSG:32632", r"1\.027 times"),  # 0.9996 cosh(1500 / 6380)
        ([[1e9, 6e6], [2e9, 6e6]], "EPSG:32632", "cannot place"),
        (UTM, "EPSG:4978", "not known to be a map in metres"),
        (UTM, "our mine grid", "not known to be a map in metres"),
    ],
)
def test_other_lengths_that_are_not_true_metres(points, name, message):
    with pytest.warns(SurfaceDarcyWarning, match=message):
        assert read_map(line(points, name))["0"].shape.tolist() == points


@pytest.mark.parametrize(
    ("points", "name"),
    [
        ([[400_000, 300_000], [401_000, 300_000]], "EPSG:27700"),
        ([[600_000, 200_000], [601_000, 200_000]], "EPSG:27562"),  # from angles in grads
        ([[155_000, 463_000], [156_000, 463_000]], "EPSG:7415"),  # with heights
        ([[32_500_000, 6e6], [32_501_000, 6e6]], "EPSG:4647"),
        (ITALY, 'LOCAL_CS["mine",UNIT["metre",1]]'),
    ],
)
def test_metres_are_read_without_a_word(points, name):
    assert read_map(line(points, name))["0"].shape.tolist() == points


@pytest.mark.parametrize("name", ["urn:ogc:def:crs:EPSG::32632", "EPSG:25832", "epsg:32733"])
def test_utm_needs_no_pyproj(either, name):
    assert read_map(line(UTM, name))["0"].shape.tolist() == UTM


@pytest.mark.parametrize("name", ["EPSG:6706", "ESRI:102100", "EPSG:3857", "EPSG:2263"])
def test_without_pyproj_any_other_system_gets_a_warning(no_pyproj, name):
    with pytest.warns(SurfaceDarcyWarning, match=rf"{name}.* metres.*ngs_surface_darcy\[maps\]"):
        read_fractures(line(ITALY, name))


@pytest.mark.parametrize(
    "points", [ITALY, [[-22.7, 63.8], [-19.5, 64.5]], [[-170, -60], [170, 70]], [[7, 5], [13, 12]]]
)
def test_geojson_without_a_system_is_meant_to_be_in_degrees(either, points):
    with pytest.warns(SurfaceDarcyWarning, match="look like longitudes"):
        read_fractures(line(points))
    assert read_map(line(points) | {"crs": None})["0"].shape.tolist() == points


@pytest.mark.parametrize("points", [UTM, [[0, 0], [40, 30]], [[-1, 0.3], [1, 0.4]]])
def test_what_lies_on_no_land_is_in_lengths(points):
    assert read_map(line(points))["0"].shape.tolist() == points

"""Counts and shapes in a file that would take all memory or time are refused instead."""

import numpy as np
import pytest

from ngs_surface_darcy import Sheet, SurfaceDarcyError, read_fractures
from ngs_surface_darcy.shapes.fractures import files, fracture
from ngs_surface_darcy.shapes.meshes import polygons
from ngs_surface_darcy.shapes.sheets.trianglesheet import TriangleSheet

HUGE = 10**10
ROWS = "VRTX 1 0 0 0\nVRTX 2 1 0 0\nVRTX 3 0 1 0\nTRGL 1 2 3\nEND\n"
LEGACY = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "
PLANE = "DIMENSIONS 40000 40000 1\nORIGIN 0 0 0\nSPACING 1 1 1\n"
PIECE = '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="{}">{}</Piece></PolyData>'
WIDE = f'<PointData><DataArray NumberOfComponents="{HUGE}"/></PointData>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ts", f"GOCAD TSurf\nPROPERTIES a\nESIZES {HUGE}\n{ROWS}", "30,000,000,000 values"),
        ("a.ts", f"GOCAD TSurf\nTRGL_PROPERTIES a\nTRGL_ESIZES {HUGE**3}\n{ROWS}", "calls for"),
        ("a.off", f"OFF\n{HUGE} {HUGE} 0\n0 0 0\n", "not the 20000000000"),
        ("a.obj", f"v 0 0 0\nf 1 1 {HUGE**3}\n", "too large"),
        ("a.ply", f"ply\nelement vertex {HUGE}\nproperty float x\nend_header\n1\n", "less data"),
        ("a.vtk", f"{LEGACY}POLYDATA\nPOINTS {HUGE} float\n0 0 0\n", "less data than 'POINTS"),
        ("a.vtk", f"{LEGACY}STRUCTURED_POINTS\n{PLANE}", "cells, and a file"),
        ("a.vtp", PIECE.format(HUGE, ""), "calls for 10,000,000,000"),
        ("a.vtp", PIECE.format(3, WIDE), "calls for 30,000,000,003"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_an_absurd_count_in_a_mesh(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(SurfaceDarcyError, match=message):
        Sheet.from_file(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.dat", f"nPolygons: {HUGE}\n3 {{0,0,0}} {{1,0,0}} {{0,1,0}}\n"),
        ("a.dat", f"nPolygons: 1\n{HUGE} {{0,0,0}} {{1,0,0}} {{0,1,0}}\n"),
        ("a.fab", f"BEGIN FRACTURE\n1 {HUGE**3} 1\n1 0 0 0\nEND FRACTURE\n"),
    ],
)
def test_an_absurd_count_of_polygons_or_vertices(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(SurfaceDarcyError, match="names"):
        read_fractures(tmp_path / name)


def test_too_many_bytes_or_fractures(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(4 * "0,0,0,1,0,0,0,1,0\n")
    monkeypatch.setattr(fracture, "MOST_FRACTURES", 3)
    with pytest.raises(SurfaceDarcyError, match="4 fractures, and at most 3"):
        read_fractures(tmp_path / "a.csv")
    monkeypatch.setattr(files, "MOST_BYTES", 70)
    with pytest.raises(SurfaceDarcyError, match="MB that are read"):
        read_fractures(tmp_path / "a.csv")


def one_face(path, x, y):
    rows = "".join(f"v {a} {b} 0\n" for a, b in zip(x, y, strict=True))
    path.write_text(rows + "f " + " ".join(map(str, range(1, len(x) + 1))) + "\n")
    return path


def test_a_face_that_is_too_intricate(tmp_path, monkeypatch):
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    star = (2 + np.cos(1000 * angles)) * np.array([np.cos(angles), np.sin(angles)])
    with pytest.raises(SurfaceDarcyError, match=r"a\.obj' has a face of 20,000 .* as triangles"):
        Sheet.from_file(one_face(tmp_path / "a.obj", *star))
    # A face without an ear is searched in full at every step.
    monkeypatch.setattr(polygons, "MOST_TESTS", 100_000)
    with pytest.raises(SurfaceDarcyError, match="too intricate"):
        Sheet.from_file(one_face(tmp_path / "a.obj", range(200), [0] * 200))


@pytest.mark.parametrize(
    ("stray", "height", "message"), [(1e5, 1e-3, "far from the rest"), (1, 2, "long and thin")]
)
def test_a_rim_that_is_crowded(stray, height, message):
    x = np.linspace(0, 1, 5000)[:, None, None]
    teeth = x * (1, 0, 0) + [(0, 0, 0), (1e-4, height / 2, 0), (0, height, 0)]
    vertices = np.concatenate([teeth.reshape(-1, 3), stray * np.eye(3) + 1])
    with pytest.raises(SurfaceDarcyError, match=f"'comb' .*{message}"):
        TriangleSheet(vertices, np.arange(len(vertices)).reshape(-1, 3), "comb")

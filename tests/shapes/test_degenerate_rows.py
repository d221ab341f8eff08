"""A fracture without area or length is left out with a warning, and the others stay as they are."""

import numpy as np
import pytest

from ngs_surface_darcy import SurfaceDarcyError, SurfaceDarcyWarning, read_fractures

FIRST, LAST = [(0, 0, 1), (1, 0, 1), (0, 1, 1)], [(0, 0, 3), (1, 0, 3), (0, 1, 3)]
DEGENERATE = {
    "a point": [(1, 2, 3)] * 3,
    "two vertices": [(0, 0, 0), (1, 1, 1)],
    "a line": [(0, 0, 0), (0.1, 0.2, 0.3), (0.3, 0.6, 0.9), (0.2, 0.4, 0.6)],
    "a line on a map": [
        (500000.1, 6700000.1, 0),
        (500000.2, 6700000.2, 0),
        (500000.7, 6700000.7, 0),
    ],
}


def read(path, text, lost):
    path.write_text(text)
    with pytest.warns(SurfaceDarcyWarning, match=f"1 fracture.* left out: {lost}") as caught:
        sheets = read_fractures(path)
    assert len(caught) == 1
    return sheets


def heights(sheets, key=None):
    return {name: (one.bounds[0, 2], one.data.get(key)) for name, one in sheets.items()}


@pytest.mark.parametrize("middle", DEGENERATE.values(), ids=DEGENERATE)
def test_polygons(tmp_path, middle):
    polygons = [FIRST, middle, LAST]
    rows = (f"{len(p)}" + "".join(f" {{{x}, {y}, {z}}}" for x, y, z in p) for p in polygons)
    (tmp_path / "perm.dat").write_text("10\n20\n30\n")
    sheets = read(tmp_path / "polygons.dat", "\n".join(["nPolygons: 3", *rows]), "2 on line 3")
    assert heights(sheets, "permeability") == {"1": (1, 10), "3": (3, 30)}

    text = 'BEGIN FORMAT\nNo_Fractures = 3\nEND FORMAT\nBEGIN PROPERTIES\nProp1 = "k"\n'
    text += "END PROPERTIES\nBEGIN FRACTURE\n"
    for i, polygon in enumerate(polygons, 1):
        vertices = "".join(f"{j} {x} {y} {z}\n" for j, (x, y, z) in enumerate(polygon, 1))
        text += f"{i} {len(polygon)} 1 {10 * i}\n{vertices}0 0 0 1\n"
    sheets = read(tmp_path / "a.fab", text + "END FRACTURE\n", "2 on line 13")
    assert heights(sheets, "k") == {"1": (1, 10), "3": (3, 30)}

    text = "".join(",".join(map(str, np.ravel(polygon))) + "\n" for polygon in polygons)
    assert heights(read(tmp_path / "a.csv", text, "1 on line 2")) == {
        "0": (1, None),
        "2": (3, None),
    }


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("a.txt", "0\t1\t9\t2\n4.5\t7\t4.5\t7\n3\t0\t4\t8\n", None),
        ("a.txt", "0 1 9 2\n4.5 7\n3 0 4 8\n", None),
        ("a.txt", "0 1 5 5 9 2\n4 7 4 7 4 7\n3 0 4 8\n", None),
        ("a.csv", "0,0,1,9,2\n1,4,7,4,7\n2,3,0,4,8\n", None),
        ("a.csv", "x0,y0,x1,y1,k\n0,1,9,2,10\n4,7,4,7,20\n3,0,4,8,30\n", [10, 30]),
        ("a.csv", "id,x,y,k\n0,0,1,10\n0,9,2,10\n1,4,7,20\n2,3,0,30\n2,4,8,30\n", [10, 30]),
        (
            "a.csv",
            "x,y,z,dip,dipdir,r,k\n1,0,0,0,0,1,10\n9,0,0,0,0,0,20\n5,0,0,0,0,2,30\n",
            [10, 30],
        ),
        ("a.csv", "x,y,z,nx,ny,nz,r\n1,0,0,0,0,1,1\n9,0,0,0,0,0,1\n5,0,0,0,0,1,2\n", None),
        ("a.csv", "1,0,0,1,1,0,0,0\n9,0,0,1,0,0,0,0\n5,0,0,2,1,0,0,0\n", None),
    ],
)
def test_lines_discs_and_ellipses(tmp_path, name, text, values):
    sheets = read(tmp_path / name, text, "1 on line")
    starts = {key: sheet.bounds[0, 0] for key, sheet in sheets.items()}
    assert starts == pytest.approx({"0": 0, "2": 3}, abs=2e-3)
    assert [sheet.data.get("k") for sheet in sheets.values()] == (values or [None, None])


def test_a_thin_fracture_is_kept(tmp_path):
    (tmp_path / "a.csv").write_text("0,0,0,1,0,0,0.5,1e-8,0\n")
    assert list(read_fractures(tmp_path / "a.csv")) == ["0"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "1,1,1,1\n2,2,2,2\n", "none of its fractures has an area or a length"),
        ("a.csv", "0,0,0,1,0,0,0,1,0\n0,0,1,1,0,1", "cut off"),
        ("a.txt", "0 1 5 5 9 2\n3 0", "cut off"),
    ],
)
def test_what_is_more_than_a_degenerate_row(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(SurfaceDarcyError, match=cause):
        read_fractures(tmp_path / name)

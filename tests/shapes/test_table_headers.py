"""A table's header decides what its columns are."""

from itertools import permutations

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


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "a.csv").write_text(text)
        return tmp_path / "a.csv"

    return save


def shapes(path):
    return {name: one.shape.tolist() for name, one in read_polygons(path).items()}


def table(columns, separator=","):
    """From a name and its cells for each column."""
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


# It dips by 60° towards 120°, which is east-south-east.
NORMAL = np.array([3 / 4, -np.sqrt(3) / 4, 1 / 2])


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,dipdir,dip,radius,k,T\n10,20,30,120,60,5,2,3\n",
        "# x y z dipdir dip radius k T\n10 20 30 120 60 5 2 3\n",
        "# columns: x y z dipdir dip radius k T\n10,20,30,120,60,5,2,3\n",
        "k;Dip (°);Strike;Diameter [m];Northing;Easting;Elevation;T\n2;60;30;10,0;20;10;30;3\n",
        "T,r,nz,ny,nx,cz,cy,cx,k\n3.0,5,2,-1.7320508,3,30,20,10,2\n",
        "k,T,center_x,center_y,center_z,R,dip_rad,dip_direction_rad\n"
        "2,3,10,20,30,5,1.0471976,2.0943951\n",
        "Site A\nx,y,z,dip,dip direction,radius,k,T\nm,m,m,rad,rad,m,-,-\n"
        "10,20,30,1.0471976,2.0943951,5,2,3\n",
        "0,0,0,50,50,50\nx,y,z,dipdir,dip,radius,k,T\n10,20,30,120,60,5,2,3\n",
    ],
)
def test_discs(save, text):
    (disc,) = read_polygons(save(text)).values()
    normal = disc.shape.normal / np.linalg.norm(disc.shape.normal)
    assert normal == pytest.approx(NORMAL, abs=1e-7)
    (sheet,) = read_fractures(save(text)).values()
    reach = 5 * np.sqrt(1 - NORMAL**2)
    assert sheet.bounds == pytest.approx(np.array([10, 20, 30]) + np.outer([-1, 1], reach))
    assert repr(sheet).startswith("<Sheet: disc")
    assert sheet.data == {"k": 2, "T": 3}


def test_the_flow_down_a_dipping_disc(save):
    """It dips to the east and fills the box, so the path along x is 1 / cos 30° long."""
    sheets = read_fractures(save("name,x,y,z,strike,dip,radius,k\nF1,.5,.5,.5,0,30,3,2\n"))
    network = Surface.network(sheets, box=((0, 0, 0), (1, 1, 1)), h=0.3)
    sides = {"xmin": Pressure(1), "xmax": Pressure(0)}
    solution = SurfaceDarcy(network, permeability=network.data["k"], boundary=sides).solve()
    assert list(sheets) == ["F1"]
    assert solution.flux("xmax") == pytest.approx(np.sqrt(3))


def test_ellipses_under_porepys_names(save):
    names = "DIP_ANGLE,STRIKE_ANGLE,MAJOR_AXIS_ANGLE,MINOR_AXIS,MAJOR_AXIS,z,y,x,k"
    (sheet,) = read_fractures(save(f"{names}\n{np.pi / 2},0,0,2,3,7,6,5,9\n")).values()
    assert sheet.bounds == pytest.approx(np.array([(2, 6, 5), (8, 6, 9)]), abs=3e-3)
    assert sheet.data == {"k": 9}


@pytest.mark.parametrize(
    "names", ["id,x,y", "FID,Easting,Northing", "fault,E,N", "Line No,X_m,Y_m"]
)
@pytest.mark.parametrize("mark", ["", "# "])
def test_points_in_any_order_of_columns(save, names, mark):
    cells = [(1, 1, 2, 2), (500, 530, 5, 7), (7000, 7010, 6, 1)]
    columns = [(name, *own) for name, own in zip(names.split(","), cells, strict=True)]
    for order in permutations(columns):
        found = shapes(save(mark + table(order)))
        assert found == {"1": [[500, 7000], [530, 7010]], "2": [[5, 6], [7, 1]]}


@pytest.mark.parametrize(
    "names",
    ["x0,y0,x1,y1", "startX,startY,endX,endY", "x,y,xend,yend", "Ax,Ay,Bx,By", "E1,N1,E2,N2"],
)
def test_segments_in_any_order_of_columns(save, names):
    columns = list(zip(names.split(","), (1, 2, 3, 4), strict=True))
    for order in permutations(columns):
        path = save(table([*order[:2], ("id", 7), *order[2:], ("dip", 80)]))
        assert shapes(path) == {"7": [[1, 2], [3, 4]]}
    assert read_polygons(path)["7"].data == {"dip": 80}


def test_polygons_and_lines_with_ids_and_data(save):
    text = "k,x1,x2,x3,x4,y1,y2,y3,y4,z1,z2,z3,z4,id\n5,0,1,1,0,0,0,1,1,2,2,2,2,a\n"
    text += "6,0,1,0,,0,0,1,,3,3,3,,b\n"
    assert shapes(save(text)) == {
        "a": [[0, 0, 2], [1, 0, 2], [1, 1, 2], [0, 1, 2]],
        "b": [[0, 0, 3], [1, 0, 3], [0, 1, 3]],
    }
    assert [sheet.data for sheet in read_fractures(save(text)).values()] == [{"k": 5}, {"k": 6}]
    found = shapes(save("id,y10,x10,y9,x9,y1,x1\n4,1,2,3,4,5,6\n5,,,3,4,7,8\n"))
    assert found == {"4": [[6, 5], [4, 3], [2, 1]], "5": [[8, 7], [4, 3]]}


def test_a_header_of_vertices_settles_what_may_be_ellipses(save):
    found = shapes(save("x0,y0,z0,x1,…\n0,0,5,9,1,5,9,9,5\n"))
    assert found == {"0": [[0, 0, 5], [9, 1, 5], [9, 9, 5]]}


def test_heights_on_a_map(save):
    text = "id,east,north,elev\n1,100,200,35\n1,150,260,36\n2,110,210,30\n2,190,220,31\n"
    assert shapes(save(text)) == {"1": [[100, 200], [150, 260]], "2": [[110, 210], [190, 220]]}
    with pytest.warns(SurfaceDarcyWarning, match="corners of polygons"):
        assert len(shapes(save(text.replace("\n2,", "\n1,")))) == 1


def test_the_id_of_a_line_among_those_of_its_points(save):
    text = "fid,no,x,y,line_id\n1,1,0,0,7\n2,2,1,1,7\n3,1,0,1,8\n4,2,1,0,8\n"
    assert shapes(save(text)) == {"7": [[0, 0], [1, 1]], "8": [[0, 1], [1, 0]]}
    with pytest.warns(SurfaceDarcyWarning, match="Kluft is taken for the id"):
        assert list(shapes(save("x,y,Kluft\n0,0,7\n1,1,7\n"))) == ["7"]


def test_further_coordinates_are_data(save):
    path = save("lon,lat,easting,northing,x0,y0,x1,y1,kx,ky\n5,60,7,8,1,2,3,4,9,9\n")
    assert shapes(path) == {"0": [[1, 2], [3, 4]]}
    assert list(read_polygons(path)["0"].data) == ["lon", "lat", "easting", "northing", "kx", "ky"]


@pytest.mark.parametrize(
    "title",
    [
        "Site A, north face",
        "# x and y in metres",
        "# some mapped fracture traces",
        "# each row is x0, y0, x1, y1",
        "# x0,y0,x1,y1",
        ",".join("# x, y or z"),
    ],
)
@pytest.mark.parametrize("row", ["1,5,3,2", "0,1,5,3,2"])
def test_titles_and_comments_are_no_headers(save, title, row):
    assert shapes(save(f"{title}\n{row}\n")) == {"0": [[1, 5], [3, 2]]}


DISC = "x,y,z,dip,dipdir,radius\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,c,d\n1,2,3,4\n", "not understood"),
        ("# a,b,c,d\n1,2,3,4\n", "not understood"),
        ("# id ost nord hoehe\n1 2 3 4\n", "not understood"),
        ("a b c\n1 2 3\n1 4 5\n", "not understood"),
        ("x,y,z,theta,phi,size,k,T\n1,2,3,2,1,0,1,1\n", "no fracture in space"),
        ("# x y z theta phi size k T\n1 2 3 2 1 0 1 1\n", "no fracture in space"),
        ("id,x,y,z\n1,0,0,0\n1,1,1,1\n", "no fracture in space"),
        ("id,x0,y0,z0,x1,y1,z1\n1,0,0,0,1,1,1\n", "no fracture in space"),
        ("id,lat,lon\n1,60,5\n1,61,6\n", "longitudes and latitudes"),
        ("id,x (deg),y (deg)\n1,5,60\n1,6,61\n", "longitudes and latitudes"),
        ("id,x,y,dx,dy\n1,0,0,1,1\n2,5,5,1,1\n", "no id that every point"),
        ("set,x,y,k\n1,0,0,1\n1,5,5,1\n", "no id that every point"),
        ("x0,y0,x1,k\n1,2,3,4\n", "lacks its x or its y"),
        ("x0,y0,z0,x1,y1,z1,x2,y2,k\n0,0,0,1,0,0,0,1,0\n", "lacks its z"),
        ("x,y,x1,y1,x2,y2\n1,2,3,4,5,7\n", "not named alike"),
        ("id,x0,y0,x1,y1,…\n1,2,3,4,5\n", "ellipsis"),
        ("xmin,xmax,ymin,ymax\n0,1,2,3\n", "limits of a box"),
        ("x0,y0,z0,x1,...\n1,2,3,2,1,0,1,1\n", "8 numbers"),
        ("x,y,z,dip,azimuth,radius\n0,0,0,60,120,5\n", "how the discs lie"),
        ("x,y,z,dip,dipdir,radius,r\n0,0,0,60,120,5,6\n", "radius and r mean the same"),
        ("x,y,depth,dip,dipdir,radius\n0,0,9,60,120,5\n", "z points up"),
        ("x,y,z,dip,dipdir,radius_mm\n0,0,0,60,120,5\n", "in m and mm"),
        (DISC + "0,0,0,1.05,2.09,5\n", "degrees or radians"),
        (DISC + "0,0,0,120,60,5\n", "line 2 has 120 for dip"),
        (DISC + "0,0,0,60,-999,5\n", "line 2 has -999 for dipdir"),
        (DISC + "0,0,0,60,120,-5\n", "line 2 has -5 for radius"),
        (DISC + "0,0,0,60,120\n", "line 2 has 5 numbers"),
        ("x,y,z,major,minor,rake,strike,dip\n1,2,3,2,1,0,1,1\n", "PorePy's ellipses"),
    ],
)
def test_what_is_not_understood_is_refused(save, text, cause):
    with pytest.raises(SurfaceDarcyError, match=rf"a\.csv.*{cause}"):
        read_fractures(save(text))


def test_the_corners_of_a_convex_polygon_come_in_any_order(save):
    corners = np.array([(0, 0, 0), (1, 0, 0), (2, 0, 0), (2, 3, 4), (0, 3, 4)]) + 100
    for order in permutations(corners):
        found = np.array(shapes(save(",".join(map(str, np.ravel(order))) + "\n"))["0"])
        assert np.linalg.norm(found - np.roll(found, 1, axis=0), axis=1).sum() == pytest.approx(14)
    square = read_fractures(save("0,0,.5,1,0,.5,0,1,.5,1,1,.5\n"))
    assert Surface.network(square, box=((-1,) * 3, (2,) * 3), h=0.5).area == pytest.approx(1)


def test_the_corners_of_a_concave_polygon_keep_their_order(save):
    u = [[x, y, 0] for x, y in [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]]
    assert shapes(save(",".join(map(str, np.ravel(u))) + "\n")) == {"0": u}
    with pytest.raises(SurfaceDarcyError, match=r"line 1.*crosses itself"):
        read_fractures(save("0,0,0,4,0,0,0,4,0,4,4,0,2,3,0\n"))

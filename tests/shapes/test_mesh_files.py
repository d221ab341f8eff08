"""`Surface.from_file`: the same shape gives the same answer however it was saved."""

import struct

import numpy as np
import pytest
import trimesh
from examples import HARMONIC, HARMONIC_SOURCE, rate

from ngs_surface_darcy import Surface, SurfaceDarcy, SurfaceDarcyError, SurfaceDarcyWarning, Well

H = 0.21


def globe(rings=12, sectors=20):
    """An egg of plane quadrilaterals, with triangles at the poles."""
    points = [(0, 0, 1.2), (0, 0, -1.2)]
    for a in np.pi * np.arange(1, rings) / rings:
        for b in 2 * np.pi * np.arange(sectors) / sectors:
            points.append((np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), 1.2 * np.cos(a)))
    ring = 2 + np.arange(len(points) - 2).reshape(-1, sectors)
    after = np.roll(ring, -1, axis=1)
    quads = np.stack([ring[:-1], ring[1:], after[1:], after[:-1]], axis=-1).reshape(-1, 4)
    caps = [[0, a, b] for a, b in zip(ring[0], after[0], strict=True)]
    caps += [[1, b, a] for a, b in zip(ring[-1], after[-1], strict=True)]
    return np.array(points), caps + quads.tolist()


POINTS, POLYGONS = globe()
TRIANGLES = np.array([[p[0], p[i - 1], p[i]] for p in POLYGONS for i in range(2, len(p))])


def rows(prefix, table):
    return "".join(f"{prefix}{' '.join(map(str, row))}\n" for row in table)


def obj(points=POINTS, faces=TRIANGLES, index=lambda i: i + 1):
    return rows("v ", points) + rows("f ", [map(index, face) for face in faces])


def off(faces=TRIANGLES):
    return f"OFF\n{len(POINTS)} {len(faces)} 0\n" + rows(
        "", [*POINTS, *([len(f), *f] for f in faces)]
    )


def ply(form, faces=TRIANGLES):
    header = (
        f"ply\nformat {form} 1.0\ncomment café\nelement vertex {len(POINTS)}\nproperty double x\n"
        f"property double y\nproperty double z\nelement face {len(faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    if form == "ascii":
        return header + off(faces).split("\n", 2)[2]
    end = ">" if "big" in form else "<"
    records = [struct.pack(f"{end}B{len(f)}i", len(f), *f) for f in faces]
    return header.encode() + POINTS.astype(f"{end}f8").tobytes() + b"".join(records)


def text_stl(name="egg"):
    facets = (
        f"facet normal 0 0 0\nouter loop\n{rows(' vertex ', t)}endloop\nendfacet\n"
        for t in POINTS[TRIANGLES]
    )
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def binary_stl(header=b""):
    facets = (struct.pack("<12fH", 0, 0, 0, *t.ravel(), 0) for t in POINTS[TRIANGLES])
    return header.ljust(80) + struct.pack("<I", len(TRIANGLES)) + b"".join(facets)


def with_slivers():
    """One triangle split at a point of its edge, the gap sealed by one of no area; and debris."""
    (a, b, c), m = TRIANGLES[70], len(POINTS)
    extra = [[a, m, c], [m, b, c], [a, b, m], [a, a, b], *TRIANGLES[:30], *TRIANGLES[30:40, ::-1]]
    return obj(
        [*POINTS, (POINTS[a] + POINTS[b]) / 2, (99, 9, 9)],
        [*TRIANGLES[:70], *TRIANGLES[71:], *extra],
    )


RANDOM = np.random.default_rng(0)
SOUP = POINTS[TRIANGLES].reshape(-1, 3), np.arange(TRIANGLES.size).reshape(-1, 3)
SAVED = {
    "text.stl": text_stl(),
    "named.stl": text_stl("vertex solid é").encode("latin-1"),
    "UPPER.STL": text_stl().upper(),
    "crlf.stl": text_stl().replace("\n", "\r\n"),
    "bom.stl": "\ufeff" + text_stl(),
    "binary.stl": binary_stl(),
    "solid.stl": binary_stl(b"solid egg facet normal"),
    "bom.obj": "\ufeff" + obj(),
    "utf16.obj": obj().encode("utf-16"),
    "crlf.OBJ": obj().replace("\n", "\r\n"),
    "tabs.obj": obj().replace(" ", "\t ").strip(),
    "quads.obj": obj(faces=POLYGONS),
    "relative.obj": obj(index=lambda i: i - len(POINTS)) + "v 5 5 5\n",
    "normals.obj": "mtllib none.mtl\no a\n"
    + "vn 0 0 1\nvt 0 1\n" * 900
    + obj(index=lambda i: f"{i + 1}/{RANDOM.integers(1, 900)}/{900 - i}"),
    "unmerged.obj": obj(*SOUP),
    "jittered.obj": obj(SOUP[0] + RANDOM.normal(0, 1e-7, SOUP[0].shape), SOUP[1]),
    "inward.obj": obj(faces=TRIANGLES[:, ::-1]),
    "mixed.obj": obj(faces=RANDOM.permuted(TRIANGLES, axis=1)),
    "slivers.obj": with_slivers(),
    "pièce à côté.obj": obj(),
    "plain.off": off(),
    "quads.off": "\ufeff# an egg\r\n" + off(POLYGONS).replace("\n", "\r\n"),
    "text.ply": ply("ascii"),
    "quads.PLY": "\ufeff" + ply("ascii", POLYGONS).replace("\n", "\r\n"),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "binary quads.ply": ply("binary_little_endian", POLYGONS),
}


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def answer(path, scale=1, shift=0):
    surface = Surface.from_file(path, h=H * scale)
    poles = POINTS[:2] * scale + shift
    solution = SurfaceDarcy(surface, wells=[Well(poles[0], 1), Well(poles[1], -1)]).solve()
    return surface.area / scale**2, solution.pressure_at(POINTS[65] * scale + shift)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "egg.obj"
    path.write_text(obj())
    result = answer(path)
    assert result[0] == pytest.approx(trimesh.Trimesh(POINTS, TRIANGLES).area, rel=0.02)
    return pytest.approx(result, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("name", SAVED)
def test_however_it_was_saved(name, save, expected):
    assert answer(save(name, SAVED[name])) == expected


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e-3, 0), (1e6, 0), (1, 1e6)])
def test_in_any_unit_and_place(scale, shift, save, expected):
    assert answer(save("egg.obj", obj(POINTS * scale + shift)), scale, shift) == expected


@pytest.mark.parametrize("shift", [(3, 0, 0), (0, 0, 0)], ids=["apart", "cavity"])
def test_several_bodies(shift, save):
    points = np.concatenate([POINTS, 0.5 * POINTS + shift])
    faces = np.concatenate([TRIANGLES[:, ::-1], TRIANGLES + len(POINTS)])
    surface = Surface.from_file(save("two.obj", obj(points, faces)), h=0.08)
    assert surface.area == pytest.approx(trimesh.Trimesh(points, faces).area, rel=0.01)


def test_overlapping_bodies_give_their_outer_surface(tmp_path):
    ball = trimesh.creation.icosphere(3)
    (ball + ball.copy().apply_translation((1, 0, 0))).export(tmp_path / "pair.stl")
    with pytest.warns(SurfaceDarcyWarning) as caught:
        area = Surface.from_file(tmp_path / "pair.stl", h=0.1).area
    assert "overlap" in str(caught[0].message)
    assert area == pytest.approx(6 * np.pi, rel=0.02)


def test_a_cube_of_twelve_triangles(tmp_path):
    trimesh.creation.box().export(tmp_path / "cube.stl")
    assert Surface.from_file(tmp_path / "cube.stl", h=0.05).area == pytest.approx(6, rel=0.04)


def test_small_holes_are_closed_with_a_warning(save, expected):
    path = save("holes.obj", obj(faces=np.delete(TRIANGLES, [100, 101, 300], axis=0)))
    with pytest.warns(SurfaceDarcyWarning, match=r"holes.obj.* 2 small hole"):
        assert answer(path) == expected


def test_scraps_are_left_out_with_a_warning(save, expected):
    scrap = obj([(0, 0, 0), (0.1, 0, 0), (0, 0.1, 0)], [(0, 1, 2)], lambda i: i - 3)
    with pytest.warns(SurfaceDarcyWarning, match="scrap"):
        assert answer(save("scrap.obj", obj() + scrap)) == expected


@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.9])
@pytest.mark.parametrize(
    "name", ["text.stl", "solid.stl", "bom.obj", "plain.off", "text.ply", "little.ply"]
)
def test_a_cut_off_file(name, share, save):
    with pytest.raises(SurfaceDarcyError, match=f"{name}.*cut off"):
        Surface.from_file(save(name, SAVED[name][: int(share * len(SAVED[name]))]), h=H)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bowl.obj", obj(faces=TRIANGLES[POINTS[TRIANGLES, 2].max(axis=1) < 0.1]), "is open"),
        ("sheet.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n", "is open"),
        *[(f"empty.{kind}", "", "is empty") for kind in ("stl", "obj", "ply", "off")],
        ("none.stl", bytes(84), "empty"),
        ("cloud.obj", rows("v ", POINTS), "empty of faces"),
        ("commas.obj", obj().replace(".", ","), "line 1"),
        ("nan.obj", obj().replace("1.2", "nan", 1), "line 1"),
        ("index.obj", obj() + "f 1 2 9999\n", "damaged"),
        ("noise.ply", RANDOM.bytes(999), "no PLY mesh"),
        ("egg.step", obj(), "unknown extension"),
        ("tiny.obj", obj(POINTS / 1000), "file's unit"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_an_unusable_file(name, content, message, save):
    with pytest.raises(SurfaceDarcyError, match=f"{name}.*{message}"):
        Surface.from_file(save(name, content), h=H)


def test_a_missing_file(tmp_path):
    with pytest.raises(SurfaceDarcyError, match=r"absent.stl.*No such file"):
        Surface.from_file(tmp_path / "absent.stl", h=H)


@pytest.mark.long
def test_a_triangulated_sphere_converges_until_its_facets_stop_it(tmp_path):
    def error(subdivisions, h, order):
        path = tmp_path / "sphere.ply"
        trimesh.creation.icosphere(subdivisions).export(path)
        problem = SurfaceDarcy(Surface.from_file(path, h=h, order=order), source=HARMONIC_SOURCE)
        return problem.solve().errors(**HARMONIC).pressure_l2

    assert rate(error(6, 0.2, 1), error(6, 0.1, 1)) > 1.85
    assert rate(error(6, 0.3, 2), error(6, 0.15, 2)) > 2.85
    assert rate(error(2, 0.1, 2), error(3, 0.1, 2)) == pytest.approx(2, abs=0.3)

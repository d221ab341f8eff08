"""Ticks: the box round a picture, the axes in the plane, and the times of a breakthrough curve."""

from itertools import combinations

import numpy as np
import pytest
from examples import DROP, long
from ngsolve import y, z
from ngsolve.meshes import MakeStructured3DMesh

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, Well
from ngs_surface_darcy.output.curves import plot_arrivals

CORNER, SIZE = np.array([4_512_300, 5_734_100, -400]), np.array([1500, 1000, 300])
WELL = CORNER + np.array([600, 450, 140])


@pytest.fixture(scope="module")
def site():
    plane = Surface(z - WELL[2], box=(CORNER, CORNER + SIZE), h=150, order=1)
    return SurfaceDarcy(plane, boundary=DROP, wells=[Well(WELL, 1)]).solve()


def number(text):
    return float(text.get_text().replace("\N{MINUS SIGN}", "-"))


def ticks(figure, axis):
    return [text for text in figure.axes[0].texts if text.get_gid() == f"tick {axis}"]


def assert_legible(figure, texts):
    """They lie in the figure, and none touches another."""
    boxes = [text.get_window_extent() for text in texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def shown(axis):
    low, high = axis.get_view_interval()
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [(value, text) for value, text in pairs if low <= value <= high]


@pytest.mark.parametrize(
    ("view", "z_scale"),
    [
        ((35, -60), 3),
        *(long(view, 1) for view in [(90, -90), (0, 0), (0, -80), (-30, 175), (80, -5), (140, 20)]),
        long((5, -3), 20),
    ],
)
def test_ticks_stand_at_their_coordinates_and_keep_clear(site, view, z_scale):
    figure = site.plot(axes=True, view=view, z_scale=z_scale, arrows=0)
    figure.draw_without_rendering()
    axes, (up, around) = figure.axes[0], np.radians(view)
    assert_legible(figure, [*axes.texts, *figure.axes[1].get_yticklabels()[1:-1]])
    right = [-np.sin(around), np.cos(around), 0]
    upward = [-np.sin(up) * np.cos(around), -np.sin(up) * np.sin(around), np.cos(up) * z_scale]
    camera = np.array([right, upward])
    corners = CORNER + SIZE * np.indices((2, 2, 2)).reshape(3, -1).T
    scale = 1400 / np.ptp(corners @ camera.T, axis=0).max()
    (well,) = axes.lines[0].get_xydata()
    for axis, name in enumerate("xyz"):
        seen = scale * SIZE[axis] * np.linalg.norm(camera[:, axis])
        assert len(ticks(figure, name)) >= int(seen > 100) + int(seen > 600)
        for tick in ticks(figure, name):
            places = np.where(np.arange(3) == axis, number(tick), corners)
            misses = well + scale * (places - WELL) @ camera.T - tick.xy
            assert np.linalg.norm(misses, axis=1).min() < 0.01


@pytest.mark.long
def test_the_box_round_a_tiny_mesh_names_its_power_of_ten():
    mesh = MakeStructured3DMesh(
        hexes=False, nx=2, mapping=lambda a, b, c: (3e-6 * a, 2e-6 * b, 2e-6 * c)
    )
    plane = Surface(z - 0.7e-6, mesh=mesh, order=1)
    solution = SurfaceDarcy(plane, boundary={"left": Pressure(1), "right": Pressure(0)}).solve()
    figure = solution.plot(axes=True, view=(90, -90), arrows=0)
    assert "$x$ / $10^{-6}$" in [text.get_text() for text in figure.axes[0].texts]
    assert [number(ticks(figure, "x")[end]) for end in (0, -1)] == [0, 3]


def test_map_coordinates_in_the_plane():
    box = np.array([CORNER[:2], np.add(CORNER[:2], (400, 900))])
    solution = SurfaceDarcy(Surface(y - WELL[1], box=box, h=100), boundary=DROP).solve()
    figure = solution.plot(axes=True)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert np.array_equal(np.transpose([axes.get_xlim(), axes.get_ylim()]), box)
    for axis in (axes.xaxis, axes.yaxis):
        values, texts = zip(*shown(axis), strict=True)
        assert len(values) >= 2 and [*map(number, texts)] == list(values)
        assert_legible(figure, texts)
    assert solution.plot().axes[0].axison and not solution.plot(axes=False).axes[0].axison


@pytest.mark.parametrize(
    "span",
    [
        (4.1e7, 8.8e7),
        (1e-7, 1e14),
        *map(long, [(0.99, 1.01), (1.1, 9), (3e6, 2.5e7), (2, 900), (1.23451e9, 1.23459e9)]),
    ],
)
def test_any_range_of_times_has_ticks_that_can_be_read(span):
    shares = np.linspace(0, 1, 50)
    figure = plot_arrivals(np.geomspace(*span, 50), {None: shares, "a": shares / 2})
    figure.draw_without_rendering()
    values, texts = zip(*shown(figure.axes[0].xaxis), strict=True)
    assert len(values) >= 3
    assert_legible(figure, texts)
    for value, text in zip(values, texts, strict=True):
        factor, _, power = text.get_text().removeprefix(r"$\mathdefault{").partition("10^{")
        read = float(factor.removesuffix(r"{\times}") or 1) * 10.0 ** int(power.strip("}$") or 0)
        assert read == pytest.approx(value, rel=1e-9)


def test_a_long_legend_leaves_the_curves_free():
    shares = {f"well {n}": np.linspace(0, 1, 9) ** (n + 1) for n in range(6)}
    figure = plot_arrivals(np.geomspace(1, 10, 9), shares)
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend().get_window_extent()
    assert figure.axes[0].bbox.x1 <= legend.x0 < legend.x1 <= figure.bbox.x1

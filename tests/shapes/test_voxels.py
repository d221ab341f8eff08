"""`Surface.from_voxels`."""

import re

import numpy as np
import pytest
from examples import HARMONIC, HARMONIC_SOURCE, SLAB, cube, rate
from ngsolve import x, y, z

from ngs_surface_darcy import (
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

BOX = cube(1.3)


def coordinates(shape, box=BOX):
    axes = [np.linspace(a, b, n) for a, b, n in zip(*box, shape, strict=True)]
    return np.meshgrid(*axes, indexing="ij")


def radius(shape, box=BOX):
    return np.linalg.norm(coordinates(shape, box), axis=0)


@pytest.mark.long
def test_a_sampled_sphere_converges_until_its_samples_stop_it():
    def error(samples, h):
        surface = Surface.from_voxels(radius((samples,) * 3), box=BOX, level=1, h=h)
        return SurfaceDarcy(surface, source=HARMONIC_SOURCE).solve().errors(**HARMONIC).pressure_l2

    assert rate(error(60, 0.26), error(60, 0.13)) > 2.85
    coarse_data = error(8, 0.13)
    assert error(8, 0.065) > coarse_data / 2 > 2 * error(15, 0.065)


@pytest.mark.parametrize("arrange", [np.ascontiguousarray, np.asfortranarray, np.ndarray.tolist])
def test_axes_spacing_and_memory_order(arrange):
    box = (-1, -1.5, 0), (1.6, 1, 2.2)
    a, b, c = coordinates((21, 30, 12), box)
    values = arrange((a - 0.3) ** 2 + (b + 0.2) ** 2 + (c - 1.1) ** 2 - 0.81)
    surface = Surface.from_voxels(values, box=box, h=0.15)
    assert surface.area == pytest.approx(4 * np.pi * 0.81, rel=2e-4)
    assert surface.integrate((x, y, z)) / surface.area == pytest.approx([0.3, -0.2, 1.1], abs=1e-4)


@pytest.mark.parametrize("kind", ["f2", "f4", ">f8", "u1", "i2", ">u2", "i8"])
def test_number_types(kind):
    values = np.rint(np.clip(100 + 200 * (1 - radius((25,) * 3)), 0, 255)).astype(kind)
    before = values.copy()
    surface = Surface.from_voxels(values, box=BOX, level=100)
    assert surface.area == pytest.approx(4 * np.pi, rel=3e-3)
    assert np.array_equal(values, before)


@pytest.mark.parametrize(
    ("paint", "level"),
    [(lambda m: m, 0.0), (lambda m: ~m, 0.5), (lambda m: np.uint8(255) * m, 0.0)],
)
def test_a_mask_is_smoothed_and_shrinks_as_documented(paint, level):
    surface = Surface.from_voxels(paint(radius((53,) * 3) < 1), box=BOX, level=level, h=0.1)
    assert surface.area == pytest.approx(4 * np.pi * (1 - 0.05**2) ** 2, rel=4e-3)


@pytest.mark.long
@pytest.mark.parametrize("h", [0.06, 0.2])
@pytest.mark.parametrize("shape", [(66, 66, 66), (80, 66, 45)])
def test_data_that_level_off_serve_on_any_grid(shape, h):
    scan = Surface.from_voxels(np.tanh((radius(shape) - 1) / 0.07), box=BOX, h=h)
    assert scan.area == pytest.approx(4 * np.pi, rel=1e-3)
    mask = Surface.from_voxels(radius(shape) < 1, box=BOX, h=h)
    assert mask.area == pytest.approx(4 * np.pi, rel=0.012)


def test_a_step_that_leaves_the_box():
    a, _, c = coordinates((90, 20, 90), SLAB)
    surface = Surface.from_voxels(np.tanh((c - 0.3 * a * a) / 0.02), box=SLAB, h=0.1)
    assert surface.area == pytest.approx((0.6 * 1.36**0.5 + np.arcsinh(0.6)) / 1.2, rel=1e-3)


def test_the_staircase_of_a_mask_inflates_the_area():
    surface = Surface.from_voxels(radius((41,) * 3) < 1, box=BOX, smoothing=0, order=1)
    assert surface.area > 1.05 * 4 * np.pi


def test_a_picture_gives_a_curve():
    box = cube(1.3, 2)
    surface = Surface.from_voxels(radius((70, 45), box), box=box, level=1)
    assert surface.area == pytest.approx(2 * np.pi, rel=1e-5)


def test_an_isosurface_that_leaves_the_box_is_open():
    a, _, c = coordinates((12, 2, 9), SLAB)
    surface = Surface.from_voxels(c - 0.3 * a * a, box=SLAB, h=0.07)
    solution = SurfaceDarcy(surface, boundary={"xmin": Pressure(1), "xmax": Pressure(0)}).solve()
    arc = (0.6 * 1.36**0.5 + np.arcsinh(0.6)) / 1.2
    assert solution.flux("xmax") == pytest.approx(1 / arc, rel=1e-5)


def test_a_small_blob_in_flat_data_is_found_and_far_nan_is_harmless():
    box = cube(8)
    a, b, c = coordinates((161,) * 3, box)
    values = np.minimum(np.sqrt((a - 3.6) ** 2 + (b - 3.6) ** 2 + (c - 3.6) ** 2) - 0.3, 0.3)
    values[:20] = np.nan
    assert Surface.from_voxels(values, box=box).area == pytest.approx(0.36 * np.pi, rel=0.01)


WIDE = cube(1.5)
THICK = (121, 121, 16)


@pytest.mark.parametrize("axis", [0, 2])
def test_a_ball_in_thick_slices(axis):
    surface = Surface.from_voxels(np.moveaxis(radius(THICK, WIDE) < 1, 2, axis), box=WIDE, h=0.1)
    assert surface.area == pytest.approx(4 * np.pi, rel=0.005)
    solution = SurfaceDarcy(surface, wells=[Well((1, 0, 0), 1), Well((-1, 0, 0), -1)]).solve()
    # Between antipodal wells on the unit sphere, the pressure is artanh(x) / 2π.
    drop = -np.diff(solution.pressure_at([(0.6, 0.8, 0), (-0.6, 0, 0.8)]))
    assert drop == pytest.approx(np.arctanh(0.6) / np.pi, rel=0.03)


def test_thick_slices_keep_slopes_and_narrow_tubes():
    a, b, c = coordinates(THICK, WIDE)
    plane = Surface.from_voxels(c < 0.3 * a + 0.1 * b, box=WIDE, h=0.1, order=1)
    assert plane.area == pytest.approx(9 * 1.1**0.5, rel=0.005)
    tube = Surface.from_voxels((a - c / 2) ** 2 / 1.25 + b * b < 0.09, box=WIDE, h=0.05, order=1)
    assert tube.area == pytest.approx(0.6 * np.pi * 3 * 1.25**0.5, rel=0.01)
    picture = Surface.from_voxels((a * a + c * c < 1)[:, 0], box=cube(1.5, 2))
    assert picture.area == pytest.approx(2 * np.pi, rel=0.01)


@pytest.mark.parametrize("smoothing", [(3, 0, 0), np.array([0.0, 3, 0]), [1, 2, 4]])
def test_smoothing_by_axis(smoothing):
    # A Gaussian of width σ adds σ² to the square of its coordinate.
    a, b, c = coordinates((53,) * 3)
    values = a * a + 2 * b * b + 3 * c * c
    level = 0.4 + np.dot([1, 2, 3], (0.05 * np.array(smoothing)) ** 2)
    smoothed = Surface.from_voxels(values, box=BOX, level=level, h=0.1, smoothing=smoothing)
    exact = Surface(x * x + 2 * y * y + 3 * z * z - 0.4, box=BOX, h=0.1)
    assert smoothed.area == pytest.approx(exact.area, rel=1e-3)


RADII = radius((53,) * 3)


def ball_area(values, **options):
    return Surface.from_voxels(values, box=BOX, h=0.15, **options).area / (4 * np.pi)


@pytest.mark.parametrize(
    ("values", "level"),
    [
        *[((RADII < 1).astype("u1") + (RADII < 0.5), level) for level in (0, 0.5, 0.99)],
        ((RADII < 1).astype("u1") + (RADII < 1.2), 1),
        (0.3 * (RADII < 1) + 0.4 * (RADII < 1.2), 0.45),
        (7 * (RADII < 1) + (RADII < 0.96), 3),
        ((RADII < 1) * (1 + np.arange(53) // 6 + 10 * (np.arange(53)[:, None] // 6)), 0.5),
    ],
)
def test_labels_give_the_surface_of_their_mask(values, level):
    assert ball_area(values, level=level) == pytest.approx((1 - 0.05**2) ** 2, rel=4e-3)


def test_a_ramp_of_few_values_is_no_set_of_labels():
    values = np.ones((4, 4, 1), int) * np.arange(5)
    surface = Surface.from_voxels(values, box=((0, 0, 0), (1, 1, 4)), level=1.2)
    assert surface.integrate(z) == pytest.approx(1.2)


def with_strays(values, stray, count):
    values = values.astype(float)
    values.flat[np.random.default_rng(0).choice(values.size, count, replace=False)] = stray
    values.flags.writeable = False
    return values


@pytest.mark.parametrize("stray", [0, 1, 255, -1, 0.3, np.nan, np.inf])
def test_stray_voxels_in_a_mask_are_harmless(stray):
    area = ball_area(with_strays(RADII < 1, stray, 100))
    assert area == pytest.approx((1 - 0.05**2) ** 2, rel=4e-3)


def test_gaps_are_filled_and_many_are_reported():
    assert ball_area(with_strays(RADII, np.nan, 300), level=1) == pytest.approx(1, rel=1e-3)
    with pytest.warns(SurfaceDarcyWarning, match=r"scan has [\d,]+ voxels without a value.*near"):
        assert ball_area(with_strays(RADII < 1, np.nan, 15_000)) == pytest.approx(1, rel=0.01)


def test_a_mask_may_have_no_data_outside_its_field_of_view():
    assert ball_area(np.ma.masked_where(RADII > 1.1, RADII < 1)) == pytest.approx(1, rel=0.01)


BALL = radius((12,) * 3)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (BALL, {}, "range from.*level=0"),
        (BALL < 9, {}, "No surface"),
        (BALL[0], {}, "3 axes"),
        (BALL[:1], {}, "2 samples"),
        (BALL + 0j, {}, "real"),
        (BALL, {"level": np.nan}, "level"),
        (BALL, {"level": 1, "smoothing": -1}, "smoothing"),
        *[
            (BALL, {"level": 1, "smoothing": s}, "smoothing")
            for s in ["1", (1, 1), (1, -1, 1), (), [[1]] * 3]
        ],
        (BALL, {"level": 1, "h": 2.6}, "No surface.*scan.*smaller h"),
        (np.maximum(BALL, 1.3) - 2 * (BALL < 0.3), {"level": 1.3}, "scan equals level"),
        (np.where(coordinates(BALL.shape)[2] > 0, np.nan, BALL < 1), {}, "scan is NaN"),
        (BALL, {"level": 1, "box": BOX[::-1]}, "reversed"),
        (BALL < 0.25, {}, "less smoothing"),
        (np.where(BALL > 1.1, np.nan, BALL), {"level": 1}, "NaN"),
        (np.ma.masked_greater(BALL, 1.1), {"level": 1}, "NaN"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(SurfaceDarcyError, match=message) as caught:
        Surface.from_voxels(values, **{"box": BOX} | options)
    assert not re.search("levelset|level set|GridFunction", str(caught.value))

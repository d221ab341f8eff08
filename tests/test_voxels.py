"""`Surface.from_voxels`."""

import numpy as np
import pytest
from ngsolve import x, y, z
from shapes import HARMONIC, HARMONIC_SOURCE, SLAB, cube, rate

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError

BOX = cube(1.3)


def coordinates(shape, box=BOX):
    axes = [np.linspace(a, b, n) for a, b, n in zip(*box, shape, strict=True)]
    return np.meshgrid(*axes, indexing="ij")


def radius(shape, box=BOX):
    return np.linalg.norm(coordinates(shape, box), axis=0)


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
        (BALL, {"level": 1, "box": BOX[::-1]}, "reversed"),
        (BALL < 0.25, {}, "less smoothing"),
        (np.where(BALL > 1.1, np.nan, BALL), {"level": 1}, "NaN"),
        (np.ma.masked_greater(BALL, 1.1), {"level": 1}, "NaN"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        Surface.from_voxels(values, **{"box": BOX} | options)

"""A level set from samples on a regular grid."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter

from .. import checks
from ..arrays import Floats, chunks
from ..errors import SurfaceDarcyError
from .grid import Grid, box_corners
from .levelset import LevelSet

#: The default width of the filter for a mask, in voxels.
MASK_SMOOTHING = 1.5


def voxel_levelset(values: Any, box: Any, level: Any, smoothing: Any) -> tuple[LevelSet, float]:
    """The interpolated samples less the level, and their smallest spacing."""
    lower, upper = box_corners(box)
    samples = _checked_samples(values, len(lower))
    grid = Grid(lower, upper, np.array(samples.shape) - 1)
    level, is_mask = _settled_level(samples, checks.number("level", level))

    width = MASK_SMOOTHING * is_mask if smoothing is None else checks.number("smoothing", smoothing)
    if not 0 <= width <= max(samples.shape):
        raise SurfaceDarcyError(
            f"smoothing must be a width in voxels, from 0 to the array's size, not {smoothing!r}."
        )
    if width:
        samples = gaussian_filter(
            samples, width, output=np.result_type(samples, "f4"), mode="nearest"
        )
    seeds = _crossings(samples, level)
    if width and not len(seeds):
        raise SurfaceDarcyError(
            f"No surface is left after smoothing={width:g}, which erases what is thinner than "
            "about twice that many voxels. Use less smoothing."
        )
    levelset = LevelSet(partial(_interpolate, samples, grid, level), grid.points(seeds))
    return levelset, float(((upper - lower) / grid.cells).min())


def _checked_samples(values: Any, dim: int) -> np.ndarray:
    try:
        samples = np.asarray(values)
    except ValueError:
        samples = np.asarray(None)
    if samples.dtype.kind not in "biuf" or samples.ndim != dim or min(samples.shape) < 2:
        raise SurfaceDarcyError(
            f"values must be a real or boolean array with {dim} axes, like the box, and at least "
            f"2 samples along each, but it has shape {samples.shape} and type {samples.dtype}."
        )
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, samples)
    if samples.dtype == np.float16:
        return samples.astype(np.float32)
    return samples.view(np.uint8) if samples.dtype == bool else samples


def _settled_level(samples: np.ndarray, level: float) -> tuple[float, bool]:
    """The level to use, and whether the samples are a mask."""
    low, high = np.fmin.reduce(samples, axis=None), np.fmax.reduce(samples, axis=None)
    # Two samples across a plane are two values too, but no mask.
    is_mask = min(samples.shape) > 2 and all(
        ((sheet == low) | (sheet == high)).all() for sheet in samples
    )
    if not (low < level < high or (is_mask and low < high and low <= level <= high)):
        raise SurfaceDarcyError(
            f"No surface found: values range from {low:g} to {high:g}, and level={level:g} is "
            "not strictly between. Choose a level that they cross."
        )
    if is_mask:
        return (float(low) + float(high)) / 2, True
    # Whole voxels of integer data can equal the level; they count as just below it.
    return level + 1e-6 * (samples.dtype.kind != "f" and level.is_integer()), False


def _crossings(samples: np.ndarray, level: float) -> Floats:
    """The grid coordinates of the midpoints between neighbours on either side of the level."""
    above = samples > level
    midpoints = []
    for axis, half_step in enumerate(np.eye(samples.ndim) / 2):
        changes = np.diff(above, axis=axis)
        indices = np.unravel_index(np.flatnonzero(changes), changes.shape)
        midpoints.append(np.stack(indices, axis=-1) + half_step)
    return np.concatenate(midpoints)


def _interpolate(samples: np.ndarray, grid: Grid, level: float, points: Floats) -> Floats:
    """Cubic interpolation through the nearest 4ᵈ samples.

    Unlike a spline it needs no pass over the whole array, keeps its fourth order up to the
    faces of the box, and is not spoiled by NaN far away.
    """
    widths = np.minimum(samples.shape, 4)
    windows = sliding_window_view(samples, tuple(widths))
    where = (points - grid.lower) / (grid.upper - grid.lower) * grid.cells
    starts = np.clip(np.floor(where).astype(int) - 1, 0, samples.shape - widths)
    result = np.empty(len(points))
    for part in chunks(len(points), 16):
        values = windows[*starts[part].T].astype(float) - level
        for offsets, width in zip((where[part] - starts[part]).T, widths, strict=True):
            values = np.einsum("ni...,in->n...", values, _lagrange_weights(offsets, width))
        result[part] = values
    return result


def _lagrange_weights(offsets: Floats, count: int) -> Floats:
    weights = np.ones((count, len(offsets)))
    for node, other in np.argwhere(~np.eye(count, dtype=bool)):
        weights[node] *= (offsets - other) / (node - other)
    return weights

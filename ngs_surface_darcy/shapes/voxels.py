"""A level set from samples on a regular grid."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter

from .. import checks
from ..arrays import Floats, Ints, chunks
from ..band.grid import Grid, box_corners
from ..band.levelset import LevelSet
from ..band.wording import SCAN
from ..errors import SurfaceDarcyError
from .redistance import levels_off, redistanced

#: The default width of the filter for a mask, in voxels.
MASK_SMOOTHING = 1.0


def voxel_levelset(
    values: Any, box: Any, level: Any, smoothing: Any, h: Any
) -> tuple[LevelSet, float]:
    """A level set for the isosurface, and the mesh size."""
    lower, upper = box_corners(box)
    samples = _checked_samples(values, len(lower))
    grid = Grid(lower, upper, np.array(samples.shape) - 1)
    spacings = (upper - lower) / grid.cells
    h = float(spacings.min()) if h is None else checks.positive("h", h)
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
    crossings, gradients = _crossings(samples, level)
    if width and not len(crossings):
        raise SurfaceDarcyError(
            f"No surface is left after smoothing={width:g}, which erases what is thinner than "
            "about twice that many voxels. Use less smoothing."
        )
    points, gradients = grid.points(crossings), gradients / spacings
    levelset = LevelSet(partial(_interpolate, samples, grid, level), points, wording=SCAN)
    # The staircase of a raw mask has no normals to measure a distance along.
    if len(points) and (width or not is_mask) and levels_off(levelset, points, gradients, h):
        spacing = float(spacings.max())
        levelset = redistanced(levelset, points, gradients, spacing, 3 * h + spacing)
        # A mask places its surface to half a voxel, so the map need not follow it more closely.
        levelset = replace(levelset, uncertainty=is_mask * spacing / 2)
    return levelset, h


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


def _crossings(samples: np.ndarray, level: float) -> tuple[Floats, Floats]:
    """Where the level lies between two neighbours, and the gradient there, in grid coordinates."""
    above, steps = samples > level, np.eye(samples.ndim, dtype=int)
    last = np.array(samples.shape) - 1

    def at(indices: Ints) -> Floats:
        return samples[*np.clip(indices, 0, last).T].astype(float)

    def gradient(indices: Ints) -> Floats:
        rises = np.stack([at(indices + step) - at(indices - step) for step in steps], axis=-1)
        return rises / (2 - (indices == 0) - (indices == last))

    points, gradients = [], []
    for axis, step in enumerate(steps):
        changes = np.diff(above, axis=axis)
        start = np.stack(np.unravel_index(np.flatnonzero(changes), changes.shape), axis=-1)
        with np.errstate(invalid="ignore"):
            share = ((level - at(start)) / (at(start + step) - at(start)))[:, None]
            points.append(start + share * step)
            gradients.append((1 - share) * gradient(start) + share * gradient(start + step))
    all_points, all_gradients = np.concatenate(points), np.concatenate(gradients)
    is_sound = np.isfinite(all_points.sum(axis=1))
    return all_points[is_sound], np.nan_to_num(all_gradients[is_sound], posinf=0, neginf=0)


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

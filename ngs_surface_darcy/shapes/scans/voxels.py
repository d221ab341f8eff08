"""A level set from samples on a regular grid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from ...band.grid import Grid, box_corners
from ...band.levelset import LevelSet
from ...band.messages import MASK, SCAN
from ...common import checks
from ...common.arrays import Floats, Ints
from ...common.errors import SurfaceDarcyError, place, warn
from . import masks
from .checkpoints import mask_checkpoints, scan_checkpoints
from .gaps import filled, with_regions_settled
from .interpolation import cubic, voxel_sizes
from .pairs import SamplePairs
from .redistance import levels_off, redistanced
from .slices import outline_distances, thick_axis

#: The default width of the filter for a mask, in voxels.
MASK_SMOOTHING = 1.0
#: Filled voxels may place this share of the surface without a warning.
GUESSED_SHARE = 0.03


def voxel_levelset(
    values: Any, box: Any, level: Any, smoothing: Any, h: Any
) -> tuple[LevelSet, float]:
    """A level set for the isosurface, and the mesh size."""
    lower, upper = box_corners(box)
    samples = _checked_samples(values, len(lower))
    grid = Grid(lower, upper, np.array(samples.shape) - 1)
    h = float(voxel_sizes(grid).min()) if h is None else checks.positive("h", h)
    widths = None if smoothing is None else _checked_widths(smoothing, samples.shape)
    level, is_mask = _settled_level(samples, checks.number("level", level))
    if is_mask:
        levelset = _mask_levelset(masks.sides(samples, level), grid, widths, h)
    else:
        levelset = _measured_levelset(samples, grid, level, widths, h)
    return replace(levelset, resolution=float(voxel_sizes(grid).min()) / 4), h


def _measured_levelset(
    samples: np.ndarray, grid: Grid, level: float, widths: Floats | None, h: float
) -> LevelSet:
    samples, gaps = filled(samples)
    if widths is not None and widths.any():
        kind = np.result_type(samples, "f4")
        samples = gaussian_filter(samples, widths, output=kind, mode="nearest")
    pairs = _what_is_left(samples, level, widths)
    _warn_of_guesses(pairs, gaps, grid)
    # What the user's own smoothing takes from measured values is noise, and not missed.
    checkpoints = scan_checkpoints(pairs, grid, pairs.gradients(samples))
    return replace(_levelset(pairs, grid, h), checkpoints=checkpoints)


def _mask_levelset(signs: np.ndarray, grid: Grid, widths: Floats | None, h: float) -> LevelSet:
    signs, gaps = filled(signs)
    raw = SamplePairs.of(with_regions_settled(masks.sides(signs, 0) if len(gaps) else signs), 0)
    _warn_of_guesses(raw, gaps, grid)
    spacings = voxel_sizes(grid)
    across = thick_axis(spacings) if widths is None else None
    if widths is None:
        widths = np.full(grid.dim, MASK_SMOOTHING)
    if across is None:
        field = masks.smoothed(raw.samples, widths)
        checkpoints = mask_checkpoints(raw, grid, field, widths)
    else:
        field = outline_distances(raw.samples, spacings, across)
        # The checkpoints take their normals from a mean that is wide enough to level the terraces.
        wide = spacings[across] / spacings / 2
        checkpoints = mask_checkpoints(raw, grid, masks.smoothed(raw.samples, wide), wide)
    if widths.any():
        levelset = _levelset(_what_is_left(field, 0, widths), grid, h)
        # A mask places its surface to half a voxel, so the map need not follow it more closely.
        levelset = replace(levelset, uncertainty=spacings.max() / 2)
    else:
        # The staircase has no normals to measure a distance along.
        levelset = LevelSet(partial(cubic, field, grid, 0), grid.points(raw.points()))
    return replace(levelset, wording=MASK, checkpoints=checkpoints)


def _levelset(pairs: SamplePairs, grid: Grid, h: float) -> LevelSet:
    """The interpolant of the samples, or the distance to its zero set if the grid needs that."""
    samples, spacings = pairs.samples, voxel_sizes(grid)
    points, gradients = grid.points(pairs.points()), pairs.gradients(samples) / spacings
    levelset = LevelSet(partial(cubic, samples, grid, pairs.level), points, wording=SCAN)
    if len(points) and levels_off(levelset, points, gradients, h):
        spacing = float(spacings.max())
        return redistanced(levelset, points, gradients, spacing, 3 * h + spacing)
    return levelset


def _what_is_left(samples: np.ndarray, level: float, widths: Floats | None) -> SamplePairs:
    pairs = SamplePairs.of(samples, level)
    if widths is not None and widths.any() and not len(pairs):
        raise SurfaceDarcyError(
            f"No surface is left of the scan after smoothing={widths.max():g}, which erases what "
            "is thinner than about twice that many voxels. Use less smoothing."
        )
    return pairs


def _warn_of_guesses(pairs: SamplePairs, gaps: Ints, grid: Grid) -> None:
    """Warn if filled voxels decide where more than a little of the surface lies."""
    if not len(gaps):
        return
    ends = np.stack([pairs.starts, pairs.starts + pairs.steps])
    is_guessed = np.isin(ends @ grid.strides, gaps @ grid.strides).any(axis=0)
    if is_guessed.sum() > GUESSED_SHARE * len(pairs):
        warn(
            f"The scan has {len(gaps):,} voxels without a value, which were filled in from their "
            f"neighbours. They place {is_guessed.mean():.0%} of the surface, as near "
            f"{place(grid.points(pairs.starts[is_guessed][0]))}. Fill them in yourself if "
            "you know better."
        )


def _checked_widths(smoothing: Any, shape: tuple[int, ...]) -> Floats:
    """The filter's width along each axis."""
    is_sequence = isinstance(smoothing, Sequence) and not isinstance(smoothing, str)
    given = smoothing if is_sequence or np.ndim(smoothing) else [smoothing] * len(shape)
    widths = np.array([checks.number("smoothing", width) for width in given])
    if len(widths) != len(shape) or not 0 <= widths.min() <= widths.max() <= max(shape):
        raise SurfaceDarcyError(
            "smoothing must be a width in voxels, from 0 to the array's size, or one for each of "
            f"the {len(shape)} axes, not {smoothing!r}."
        )
    return widths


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
    """The level to use, and whether the samples are a mask or labels."""
    low, high = np.fmin.reduce(samples, axis=None), np.fmax.reduce(samples, axis=None)
    # Two samples across a plane are two values too, but no mask.
    has_room = min(samples.shape) > 2 and low < high
    if has_room and low <= level <= high and masks.has_two_values(samples, low, high):
        return float(low), True
    if has_room and low <= level < high and masks.are_labels(SamplePairs.of(samples, level)):
        return level, True
    if not low < level < high:
        raise SurfaceDarcyError(
            f"No surface found: the scan's values range from {low:g} to {high:g}, and "
            f"level={level:g} is not strictly between. Choose a level that they cross."
        )
    # Whole voxels of integer data can equal the level; they count as just below it.
    return level + 1e-6 * (samples.dtype.kind != "f" and level.is_integer()), False

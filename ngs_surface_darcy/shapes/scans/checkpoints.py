"""Checkpoints of a scan's surface: one between every two voxels that it parts."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...band.grid import Grid
from ...band.levelset import Checkpoints
from ...common.arrays import Floats, dot, length, unit
from .interpolation import multilinear, voxel_sizes
from .pairs import SamplePairs

#: Specks of a voxel or two are noise, unless they have more than this share of all faces.
SPECK_SHARE = 0.25
#: A mask of ±1 that is smoothed by σ rises by 0.8 / σ across a face; by less where it is thin.
TELLING_RISE = 0.4


def scan_checkpoints(pairs: SamplePairs, grid: Grid, gradients: Floats) -> Checkpoints:
    """For these (n, d) gradients in grid coordinates, which need only have the right direction.

    Each face between voxels counts with its projection on the surface, so a staircase has the
    area of its slope, and the faces of a bump cancel.
    """
    spacings = voxel_sizes(grid)
    normals = unit(gradients / spacings)
    outward = np.sign(pairs.along(1) - pairs.along(0))[:, None] * pairs.steps
    shares = dot(normals, outward / spacings) * np.prod(spacings)
    # A sample in a face of the box has only half a voxel.
    is_outer = (pairs.starts % grid.cells == 0) & (pairs.steps == 0)
    shares *= 0.5 ** is_outer.sum(axis=1)

    bodies = pairs.bodies()
    is_speck = np.bincount(bodies)[bodies] <= 4 * grid.dim
    keep = (shares > 0) & ~(is_speck & (is_speck.mean() < SPECK_SHARE))
    cancelled = max(1 + shares[shares < 0].sum() / shares[keep].sum(), 0.1) if keep.any() else 1
    points = grid.points(pairs.points()[keep])
    return Checkpoints(points, cancelled * shares[keep], normals[keep], bodies[keep])


def mask_checkpoints(
    raw: SamplePairs, grid: Grid, smooth: np.ndarray, widths: Floats
) -> Checkpoints:
    """For a mask of ±1 as it came. `smooth` is its mean over `widths` voxels."""
    gradients = raw.gradients(smooth)
    # Where smoothing has left no normal, the step and the voxels beside it give a rough one.
    jumps = (raw.along(1) - raw.along(0))[:, None]
    rough = np.where(raw.steps, jumps, 2 * raw.gradients(raw.samples))
    is_telling = length(gradients * np.maximum(widths, 1)) > TELLING_RISE
    checkpoints = scan_checkpoints(raw, grid, np.where(is_telling[:, None], gradients, rough))
    if not widths.any():
        return checkpoints
    return replace(
        checkpoints,
        unsmoothed=partial(multilinear, raw.samples, grid),
        less_smoothing=f"smoothing={0.5 * (widths.max() > 0.5):g}",
    )

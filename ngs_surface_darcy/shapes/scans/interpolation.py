"""A scan's (n,) values at (n, d) points between its samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import map_coordinates

from ...band.grid import Grid
from ...common.arrays import Floats, chunks


def voxel_sizes(grid: Grid) -> Floats:
    """The distance between samples along each axis, as (d,)."""
    return (grid.upper - grid.lower) / grid.cells


def multilinear(samples: np.ndarray, grid: Grid, points: Floats) -> Floats:
    """The interpolant through the nearest 2ᵈ samples."""
    where = _in_voxels(grid, points)
    return map_coordinates(samples, where.T, output=float, order=1, mode="nearest")


def cubic(samples: np.ndarray, grid: Grid, level: float, points: Floats) -> Floats:
    """The interpolant through the nearest 4ᵈ samples, less the level.

    Unlike a spline it needs no pass over the whole array, keeps its fourth order up to the
    faces of the box, and is not spoiled by NaN far away.
    """
    widths = np.minimum(samples.shape, 4)
    windows = sliding_window_view(samples, tuple(widths))
    where = _in_voxels(grid, points)
    starts = np.clip(np.floor(where).astype(int) - 1, 0, samples.shape - widths)
    result = np.empty(len(points))
    for part in chunks(len(points), 16):
        values = windows[*starts[part].T].astype(float) - level
        for offsets, width in zip((where[part] - starts[part]).T, widths, strict=True):
            values = np.einsum("ni...,in->n...", values, _lagrange_weights(offsets, width))
        result[part] = values
    return result


def _lagrange_weights(offsets: Floats, count: int) -> Floats:
    """Of the nodes 0, 1, … at (n,) offsets, as (count, n)."""
    weights = np.ones((count, len(offsets)))
    for node, other in np.argwhere(~np.eye(count, dtype=bool)):
        weights[node] *= (offsets - other) / (node - other)
    return weights


def _in_voxels(grid: Grid, points: Floats) -> Floats:
    return (points - grid.lower) / (grid.upper - grid.lower) * grid.cells

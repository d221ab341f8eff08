"""Fill in the few voxels of a scan that have no value."""

import numpy as np
from scipy.ndimage import binary_dilation, label

from ...band.grid import lattice
from ...common.arrays import Floats, Ints

#: A connected gap of more voxels is a region without data, and stays one.
LARGEST_GAP = 64


def filled(samples: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The samples with their small gaps filled, in a copy, and the (n, d) indices of those."""
    none = np.empty((0, samples.ndim), dtype=int)
    if samples.dtype.kind != "f" or (is_known := np.isfinite(samples)).all():
        return samples, none
    regions = label(~is_known)[0][~is_known]
    is_small = np.bincount(regions)[regions] <= LARGEST_GAP
    if not is_small.any() or not is_known.any():
        return samples, none
    gaps = np.stack(np.unravel_index(np.flatnonzero(~is_known)[is_small], samples.shape), axis=-1)

    # Each gap borders on known voxels, so each round fills at least its outer layer.
    samples, left = samples.copy(), gaps
    samples[*gaps.T] = np.nan
    while len(left):
        guesses = _from_neighbours(samples, left)
        samples[*left.T] = guesses
        left = left[np.isnan(guesses)]
    return samples, gaps


def _from_neighbours(samples: np.ndarray, gaps: Ints) -> Floats:
    """The mean of opposite neighbours, which is exact for a ramp; failing that, of any."""
    around = gaps[:, None] + lattice(3, samples.ndim) - 1  # reversed, this lists the opposites
    values = samples[*np.clip(around, 0, np.array(samples.shape) - 1).T].T.astype(float)
    is_known = np.isfinite(values)
    is_paired = is_known & is_known[:, ::-1]
    is_used = np.where(is_paired.any(axis=1, keepdims=True), is_paired, is_known)
    with np.errstate(invalid="ignore"):
        return (np.where(is_used, values, 0) / is_used.sum(axis=1, keepdims=True)).sum(axis=1)


def with_regions_settled(signs: np.ndarray) -> np.ndarray:
    """A mask of ±1 in which each region without data that borders one side only joins that side."""
    if signs.dtype.kind != "f" or not (is_missing := np.isnan(signs)).any():
        return signs
    regions, count = label(is_missing)
    borders = [
        np.bincount(regions[binary_dilation(signs == side)], minlength=count + 1) > 0
        for side in (1, -1)
    ]
    sides = np.where(borders[0] == borders[1], np.nan, np.where(borders[0], 1, -1))
    return np.where(is_missing, sides.astype(signs.dtype)[regions], signs)

"""Masks and labels: scans that tell only on which side of the surface each voxel lies."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ...common.arrays import Floats
from .pairs import SamplePairs

#: Whole numbers count as labels on weaker evidence if the surface meets at most so many.
FEW_LABELS = 8


def has_two_values(samples: np.ndarray, low: float, high: float) -> bool:
    """Whether all samples but NaN are one or the other."""
    return all(((sheet == low) | (sheet == high) | np.isnan(sheet)).all() for sheet in samples)


def are_labels(pairs: SamplePairs) -> bool:
    """Whether the samples step from one constant to another, where a measurement would ramp."""
    before, first, second, after = (pairs.along(count) for count in (-1, 0, 1, 2))
    last = np.array(pairs.samples.shape) - 1
    is_inner = ((pairs.starts % (last - 1) > 0) | (pairs.steps == 0)).all(axis=1)
    if not is_inner.any():
        return False
    is_flat = np.stack([before == first, second == after])[:, is_inner]
    if is_flat.all(axis=0).mean() > 0.5:
        return True
    # A label that is one voxel thick, such as a skin, is flat on one side only.
    met = np.unique([before, first, second, after])
    met = met[np.isfinite(met)]
    is_whole = len(met) <= FEW_LABELS and (met == np.rint(met)).all()
    return bool(is_whole and is_flat.any(axis=0).mean() > 0.75)


def sides(samples: np.ndarray, level: float) -> np.ndarray:
    """1 above the level and −1 elsewhere; NaN stays."""
    signs = (samples > level).view(np.int8) * np.int8(2) - np.int8(1)
    is_missing = np.isnan(samples)
    return np.where(is_missing, np.float32("nan"), signs) if is_missing.any() else signs


def smoothed(signs: np.ndarray, widths: Floats) -> np.ndarray:
    """The Gaussian mean of `sides`. A region without data has no vote, and does not grow."""
    if signs.dtype.kind != "f":
        return gaussian_filter(signs, widths, output=np.float32, mode="nearest")
    means = gaussian_filter(np.nan_to_num(signs), widths, mode="nearest")
    means[np.isnan(signs)] = np.nan
    return means

"""Join the outlines in a mask whose slices lie far apart.

A Gaussian of one voxel leaves terraces between such slices, and one wide enough to level them
shrinks what is narrow within a slice. The distance to each slice's outline does neither: between
slices it carries one outline over into the next.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from ...common.arrays import Floats
from .masks import smoothed

#: Slices are thick if they lie this many times further apart than the samples within them.
THICK = 2.0
#: Distances level off at this many slice spacings, so outlines further apart are not joined.
REACH = 2.0


def thick_axis(spacings: Floats) -> int | None:
    """The axis across the slices, if they are thick."""
    second, largest = np.sort(spacings)[-2:]
    return int(spacings.argmax()) if largest > 0.99 * THICK * second else None


def outline_distances(signs: np.ndarray, spacings: Floats, axis: int) -> np.ndarray:
    """For a mask of ±1, the signed distance within each slice to its smoothed outline."""
    distances = np.empty(signs.shape, dtype=np.float32)
    within, reach = np.delete(spacings, axis), REACH * spacings[axis]
    for sheet, result in zip(*(np.moveaxis(a, axis, 0) for a in (signs, distances)), strict=True):
        result[:] = reach * np.tanh(_distances(sheet, within) / reach)
    return distances


def _distances(signs: np.ndarray, spacings: Floats) -> Floats:
    means = smoothed(signs, np.ones(signs.ndim))
    is_above, pixel = means > 0, spacings.mean()
    if is_above.all() or not is_above.any():
        return np.where(np.isnan(means), np.nan, np.where(is_above, np.inf, -np.inf))
    whole = sum(
        sign * (distance_transform_edt(side, spacings) - pixel / 2) * side
        for sign, side in [(1, is_above), (-1, ~is_above)]
    )
    # Close to the outline the mean, which is about tanh(0.85 d), places it between the pixels.
    close = np.arctanh(np.clip(means, -0.99, 0.99)) / 0.85 * pixel
    weights = np.clip(abs(whole) / pixel - 1.5, 0, 1)
    return (1 - weights) * close + weights * gaussian_filter(whole, 1, mode="nearest")

"""Tell from a file's coordinates how much they were rounded when it was written.

The values tell, not the format: a file in double precision may have been made from one in single.
"""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints

#: Text with more digits than this is as good as exact.
MOST_DIGITS = 13
#: A model that was drawn on a lattice may have this many faces or directions that look rounded.
EXCEPTIONS = 20
#: The normals of voxel models and of their isosurfaces have integer components up to this.
SIMPLE_SLOPE = 4
SAMPLES = 3000


@dataclass(frozen=True)
class Rounding:
    """The coarsest way of storing numbers that explains all coordinates."""

    step: float  #: between the values that the largest coordinate could have had
    decimals: int  #: that the coordinates need, at most
    is_single: bool  #: whether single precision is the cause, and not the digits of a text


def find_rounding(points: Floats) -> Rounding:
    """For (n, 3) points. Coordinates that are round by design look the same: see `is_drawn`."""
    values = points[:: 1 + len(points) // SAMPLES].ravel()
    values = np.append(values, [points.min(), points.max()])
    values = abs(values[(abs(values) > 1e-30) & (abs(values) < 1e30)])
    if not len(values):
        return Rounding(0.0, 0, is_single=False)
    leading = np.floor(np.log10(values)).astype(np.int64)
    digits = _significant_digits(values / 10.0**leading)
    decimals = int((digits - 1 - leading).max())
    # A text has either a fixed number of decimals, or of significant digits.
    step = 10.0 ** max(-decimals, int(leading.max() + 1 - digits.max()))

    singles = values.astype(np.float32)
    single_step = float(np.spacing(singles.max()))
    could_be_single = abs(values - singles) <= 0.51 * 10.0 ** (leading + 1 - digits)
    if single_step > step and could_be_single.all():
        return Rounding(single_step, decimals, is_single=True)
    return Rounding(step, decimals, is_single=False)


def _significant_digits(mantissas: Floats) -> Ints:
    """How many digits each number between 1 and 10 needs."""
    shifted = mantissas[:, None] * 10.0 ** np.arange(MOST_DIGITS)
    is_whole = abs(shifted - np.rint(shifted)) <= 1e-15 * shifted
    return np.where(is_whole.any(axis=1), is_whole.argmax(axis=1) + 1, MOST_DIGITS + 1)


def is_drawn(vertices: Floats, triangles: Ints, rounding: Rounding) -> bool:
    """Whether the coordinates are round by design, as those of a cube or a voxel model are.

    Rounding gives itself away: it collapses small faces, and tilts the others in many directions.
    """
    if rounding.is_single and rounding.decimals > 3:
        return False
    corners = vertices[triangles[:: 1 + len(triangles) // SAMPLES]]
    unit = 10.0**-rounding.decimals if rounding.is_single else rounding.step
    sides = np.rint((corners[:, 1:] - corners[:, :1]) / unit).astype(np.int64)
    # Voxels may be longer in one direction, so each axis is counted in its own steps.
    sides //= np.maximum(np.gcd.reduce(sides, axis=(0, 1)), 1)
    normals = np.cross(sides[:, 0], sides[:, 1])
    divisors = np.gcd.reduce(normals, axis=1)
    normals //= np.maximum(divisors, 1)[:, None]
    odd_directions = np.unique(normals[abs(normals).max(axis=1) > SIMPLE_SLOPE], axis=0)
    return bool(max(len(odd_directions), (divisors == 0).sum()) <= EXCEPTIONS)

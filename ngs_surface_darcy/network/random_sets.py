"""Sets of random fractures: a Poisson process of discs, of which those in a box are kept."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, exprel, sindg

from ..band.grid import box_corners
from ..common import checks
from ..common.arrays import Flags, Floats, dot, length
from ..common.errors import SurfaceDarcyError
from .sheet import Sheet

#: No more are drawn for one set.
MOST = 2_000_000


def random_fractures(
    box: ArrayLike,
    *,
    intensity: float,
    radii: ArrayLike,
    exponent: float,
    dip: float = 0,
    dip_direction: float = 0,
    kappa: float = 0,
    name: str = "",
    seed: int = 0,
) -> dict[str, Sheet]:
    """One set of discs, or in 2D of segments, by name. Join several sets with ``|``.

    Parameters
    ----------
    box
        Its lower and its upper corner. All fractures that reach into it are given, unclipped.
    intensity
        The expected area per volume within the box, P32; in 2D the length per area, P21.
    radii, exponent
        The least and the greatest radius. Between them the density falls like r^−(exponent + 1).
    dip, dip_direction, kappa
        The mean orientation in degrees, clockwise from north, which is y; and the concentration
        of Fisher's law for the poles, from zero for none to `math.inf`. In 2D the dip is not used.
    name, seed
        The names of the sheets begin with the first. The two together decide the random numbers.
    """
    corners, (least, most) = box_corners(box), _checked_radii(radii)
    intensity, exponent = (
        checks.positive("intensity", intensity),
        checks.number("exponent", exponent),
    )
    mean = _pole(dip, dip_direction, dim := corners.shape[1])
    if kappa != math.inf and checks.number("kappa", kappa) < 0:
        raise SurfaceDarcyError(f"kappa must be zero or more, not {kappa!r}.")
    prefix = "" if isinstance(name, str) and not name else checks.name("name", name) + "_"
    rng = np.random.default_rng([checks.seed(seed), *name.encode()])

    # A centre may lie up to r outside. The volume of that wider box is a polynomial in r.
    span, powers = math.log(most / least), np.arange(dim + 1) - exponent
    with np.errstate(over="ignore", invalid="ignore"):
        moments = (2 * least) ** np.arange(dim + 1) * exprel(powers * span)
        density = intensity / (moments[dim - 1] * (math.pi / 4 if dim == 3 else 1))
        expected = density * np.poly(-np.ptp(corners, axis=0))[::-1] * moments
    if not expected.sum() <= MOST:
        raise SurfaceDarcyError(
            f"That set would take about {expected.sum():.2g} fractures, and {MOST:,} is the most. "
            "Raise the least radius, or lower intensity or the box. All lengths need one unit."
        )
    powers = powers.repeat(rng.poisson(expected)) * span
    shares = rng.random(len(powers))
    logs = np.divide(np.log1p(shares * np.expm1(powers)), powers, out=shares, where=powers != 0)
    sizes = rng.permutation(least * np.exp(span * logs)).clip(least, most)
    centres = rng.uniform(corners[0] - sizes[:, None], corners[1] + sizes[:, None])
    poles = _fisher(rng, mean, float(kappa), len(sizes))
    is_in = _distances(corners, centres, poles) < sizes
    discs = map(_disc, centres[is_in], poles[is_in], sizes[is_in].tolist())
    return {f"{prefix}{number}": disc for number, disc in enumerate(discs)}


def _checked_radii(given: Any) -> tuple[float, float]:
    radii = checks.real_array("radii", given)
    if radii.shape != (2,) or not 0 < radii[0] <= radii[1]:
        raise SurfaceDarcyError(
            f"radii must be the least and the greatest, both above zero, not {given!r}. For discs "
            "of one size, give it twice."
        )
    return float(radii[0]), float(radii[1])


def _pole(dip: Any, direction: Any, dim: int) -> Floats:
    """It points upward, and so leans towards the dip direction."""
    if not 0 <= checks.number("dip", dip) <= 90:
        raise SurfaceDarcyError(f"dip must be from 0 to 90 degrees, not {dip!r}.")
    level = np.array([f(checks.number("dip_direction", direction)) for f in (sindg, cosdg)])
    return level if dim == 2 else np.append(sindg(dip) * level, cosdg(dip))


def _fisher(rng: np.random.Generator, mean: Floats, kappa: float, count: int) -> Floats:
    """Unit vectors with a density like exp(κ cos θ)."""
    if kappa == math.inf:
        return np.tile(mean, (count, 1))
    across = np.linalg.svd(mean[None])[2][1:]
    if len(mean) == 2:
        angles = rng.vonmises(0, kappa, (count, 1))
        return np.cos(angles) * mean + np.sin(angles) * across
    shares, turns = rng.random((2, count, 1))
    drops = -np.log1p(shares * np.expm1(-2 * kappa)) / kappa if kappa else 2 * shares
    level = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]) @ across
    return (1 - drops) * mean + np.sqrt((drops * (2 - drops)).clip(0)) * level


def _distances(box: Floats, centres: Floats, poles: Floats) -> Floats:
    """From each centre to the box, within its plane.

    The nearest point is that of the box to centre + λ pole, whose height over the plane rises
    with λ. It is linear between the λ at which a coordinate reaches a side.
    """
    low, high = box[:, None, None] - centres[:, None]
    steps = np.where(abs(poles) > 1e-12, poles, 1e-12)[:, None]
    knots = np.sort(np.concatenate([low / steps, high / steps], axis=2), axis=2).swapaxes(1, 2)
    points = (knots * steps).clip(low, high)
    heights, rows = dot(points, steps), np.arange(len(centres))
    is_met: Flags = (heights[:, 0] < 0) & (heights[:, -1] > 0)
    after = (heights > 0).argmax(axis=1)
    below, above = heights[rows, after - 1, None], heights[rows, after, None]
    nearest = (above * points[rows, after - 1] - below * points[rows, after]) / np.where(
        is_met[:, None], above - below, 1
    )
    return np.where(is_met, length(nearest), np.inf)


def _disc(centre: Floats, pole: Floats, radius: float) -> Sheet:
    sheet, (east, north, up) = Sheet.disc(centre, pole, radius), [*map(float, pole), 0.0][:3]
    sign = -1 if up < 0 else 1
    sheet.data = {
        "radius": radius,
        "dip": math.degrees(math.atan2(math.hypot(east, north), abs(up))),
        "dip_direction": math.degrees(math.atan2(sign * east, sign * north)) % 360,
    }
    return sheet

"""Tell sheets of a zero set that cross from sheets that are only close.

On a ring round a crossing the sign changes four times or more, however small the ring. Between
close sheets it stops doing so once the ring fits into the gap. Only signs are used, so the
level set need not be smooth.
"""

import numpy as np

from ..common.arrays import Floats, dot, unit
from ..common.errors import SurfaceDarcyError
from .levelset import LevelSet

RING_POINTS = 180
#: The first rings, in cells. Sheets that cross at a shallow angle merge far from the crossing.
FIRST_RADII = (1.5, 4.0, 12.0)
#: Each step shrinks a ring to a third. Gaps below the last ring, about h / 1000, count as closed.
STEPS = 9
MOST_SUSPECTS = 32


def find_crossing(levelset: LevelSet, suspects: Floats, h: float, bounds: Floats) -> Floats | None:
    """A point near one of the (n, d) suspects at which sheets cross, if there is one.

    The level set is evaluated only within `bounds`, a lower and an upper corner.
    """
    if not len(suspects) or not levelset.wording.if_crossing:
        return None
    centres, radii, axes = _first_rings(suspects[:: 1 + (len(suspects) - 1) // MOST_SUSPECTS], h)
    for _ in range(STEPS):
        centres = _recentred(levelset, centres, radii, axes, bounds)
        is_kept = np.isfinite(centres[:, 0])
        if not is_kept.any():
            return None
        centres, radii, axes = centres[is_kept], radii[is_kept] / 3, axes[is_kept]
    # The digits beyond the last ring are noise.
    return np.round(centres[0], 2 - int(np.floor(np.log10(h)))) + 0.0


def refuse_crossing(levelset: LevelSet, flat: Floats, reached: Floats) -> None:
    """Raise if crossing sheets are why the (element, vertex, d) `flat` are zero at all vertices.

    The level set is evaluated only in the box round the (n, d) points `reached`.
    """
    if len(flat):
        bounds = np.array([reached.min(axis=0), reached.max(axis=0)])
        point = find_crossing(levelset, flat.mean(axis=1), np.ptp(flat[0], axis=0).max(), bounds)
        if point is not None:
            raise SurfaceDarcyError(levelset.wording.crossing(point))


def _first_rings(suspects: Floats, h: float) -> tuple[Floats, Floats, Floats]:
    """Of each size and plane round each suspect: (n, d) centres, radii, and (n, 2, d) axes."""
    planes = _planes(suspects.shape[1])
    size, plane, suspect = np.indices((len(FIRST_RADII), len(planes), len(suspects))).reshape(3, -1)
    return suspects[suspect], h * np.take(FIRST_RADII, size), planes[plane]


def _recentred(
    levelset: LevelSet, centres: Floats, radii: Floats, axes: Floats, bounds: Floats
) -> Floats:
    """For each ring, where the sheets that pass through it seem to meet, or NaN."""
    angles = (np.arange(RING_POINTS) + 0.3) * 2 * np.pi / RING_POINTS
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    rings = centres[:, None] + radii[:, None, None] * np.einsum("pa,nai->npi", circle, axes)
    rings = np.clip(rings, bounds[0], bounds[1])  # (ring, point, axis)
    values = levelset(rings.reshape(-1, rings.shape[-1])).reshape(len(rings), -1)
    in_plane = np.einsum("npi,nai->npa", rings - centres[:, None], axes)
    offsets = np.array(list(map(_meeting_point, in_plane, values)))
    return np.clip(centres + np.einsum("na,nai->ni", offsets, axes), bounds[0], bounds[1])


def _planes(dim: int) -> Floats:
    """Planes as (plane, 2, d), one of which is across any line. None is likely to be special."""
    if dim == 2:
        return np.eye(2)[None]
    frame = np.linalg.qr(np.array([[1, 0.21, -0.13], [-0.17, 1, 0.29], [0.11, -0.23, 1]]))[0]
    return frame[[[0, 1], [1, 2], [2, 0]]]


def _meeting_point(ring: Floats, values: Floats) -> Floats:
    """Where the chords between opposite zeros on a (point, 2) ring meet, or NaN."""
    changes = np.flatnonzero((values > 0) != np.roll(values > 0, -1))
    # Sheets that only touch enclose an ever thinner sector.
    sectors = np.diff(changes, append=changes[:1] + RING_POINTS)
    if len(changes) < 4 or sectors.min() < 2 or not (abs(values) > 0).all():
        return np.full(2, np.nan)
    starts, ends = np.split((ring[changes] + ring[(changes + 1) % RING_POINTS]) / 2, 2)
    normals = unit((ends - starts)[:, ::-1] * (1, -1))
    return np.linalg.lstsq(normals, dot(normals, starts))[0].astype(float)

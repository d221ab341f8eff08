"""Rims, the borders of zones and traces, as walls that stand upright on the surface.

Only the line in which a second level set ψ meets the surface matters. The band is fitted to the
wall that this line sweeps out along the surface's normals, at whatever angle ψ = 0 itself stands.
The stabilization keeps the pressure constant along those normals, so it can kink nowhere else.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Flags, Floats, Ints, dot, length
from ..common.errors import NoSurface, SurfaceDarcyError, place
from .levelset import LevelSet

Field = Callable[[Floats], Floats]
#: The step of finite differences, in cells.
STEP = 1e-2
#: A level set is clear of zero in a cell if it stays this many times its range there away.
CLEAR = 2.5


@dataclass(frozen=True)
class Wall:
    """A trim, outside which the surface is dropped, a zone, or a trace. ψ is negative inside."""

    name: str
    argument: str  #: how messages name it
    levelset: LevelSet
    is_rim: bool
    #: Whether thin parts get a warning. A file's checkpoints speak for its own rim.
    is_checked: bool = True
    #: Only for a trace, which may end: from points and elements to those that it may pass through.
    reach: Callable[[Floats, Ints], Flags] | None = None

    @property
    def is_zone(self) -> bool:
        return not self.is_rim and self.reach is None


class Upright:
    """ψ at the foot of each point: where its gradient line of φ meets the surface."""

    def __init__(self, wall: Wall, levelset: LevelSet, bounds: Floats, sizes: Floats) -> None:
        """`levelset` is φ, `bounds` the corners of the box, and `sizes` those of the elements."""
        self.wall, self.surface = wall, extended(levelset, bounds)
        self.feet = levelset.feet or self._followed
        self.given = extended(wall.levelset, bounds)
        self.step, self._reach = STEP * float(sizes.min()), 3 * float(sizes.max())

    def __call__(self, points: Floats) -> Floats:
        """The values at (n, d) points; NaN where there is none."""
        return self.at(points, self.feet(points))

    def at(self, points: Floats, feet: Floats) -> Floats:
        """The same, if their feet are known."""
        values = self.given(feet)
        if (is_undefined := np.isnan(values)).any():
            values[is_undefined] = self.given(points[is_undefined])
        return values

    def checked(self, points: Floats) -> Floats:
        """The values, which must be finite."""
        values = self(points)
        for point in points[np.isnan(values)][:1]:
            raise SurfaceDarcyError(
                f"{self.wall.argument} is NaN or infinite at {place(point)}. Make it finite on "
                "the surface and a cell beyond its rim: guard roots and divisions."
            )
        return values

    def _followed(self, points: Floats) -> Floats:
        """One step of the midpoint rule along dx/dφ = ∇φ / |∇φ|², then secants to φ = 0."""
        heights = self.surface(points)
        middles = points + self._towards_zero(heights / 2, self._descent(points))
        direction = self._descent(middles)
        feet, scales = points, np.ones(len(points))
        for _ in range(5):
            moved = feet + self._towards_zero(scales * heights, direction)
            reached = self.surface(moved)
            is_closer = abs(reached) < abs(heights)
            with np.errstate(all="ignore"):
                scales = np.where(is_closer, scales * heights / (heights - reached), scales / 2)
            feet = np.where(is_closer[:, None], moved, feet)
            heights = np.where(is_closer, reached, heights)
            if not (abs(heights) * length(direction) > 1e-10 * self.step).any():
                break
        return feet

    def _descent(self, points: Floats) -> Floats:
        slopes = gradients(self.surface, points, self.step)
        largest = abs(slopes).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
        slopes /= largest
        return slopes / np.maximum(dot(slopes, slopes), 1)[:, None] / largest

    def _towards_zero(self, heights: Floats, direction: Floats) -> Floats:
        steps = np.nan_to_num(-heights[:, None] * direction, posinf=0, neginf=0)
        return steps * (self._reach / np.maximum(length(steps), self._reach))[:, None]


def gradients(function: Field, points: Floats, step: float) -> Floats:
    """Central differences at (n, d) points; one-sided beside a NaN, and zero between two."""
    dim = points.shape[1]
    stencil = points + step * np.stack([np.eye(dim), -np.eye(dim)])[:, :, None]
    ahead, behind = function(stencil.reshape(-1, dim)).reshape(2, dim, -1)
    slopes = (ahead - behind) / 2
    if np.isnan(slopes).any():
        here = function(points)
        one_sided = np.where(np.isnan(ahead), here - behind, ahead - here)
        slopes = np.nan_to_num(np.where(np.isnan(slopes), one_sided, slopes))
    return slopes.T / step


def values_on(parts: Sequence[tuple[Field, Ints]], points: Floats) -> list[Floats]:
    """Each function on its rows of (n, d) points. The walls of one surface share their feet."""
    walls = [(function, rows) for function, rows in parts if isinstance(function, Upright)]
    feet = np.empty_like(points)
    if walls:
        used = np.flatnonzero(np.bincount(np.concatenate([rows for _, rows in walls])))
        feet[used] = walls[0][0].feet(points[used])
    return [
        f.at(points[rows], feet[rows]) if isinstance(f, Upright) else f(points[rows])
        for f, rows in parts
    ]


def gradients_on(parts: Sequence[tuple[Field, Ints]], points: Floats, step: float) -> list[Floats]:
    """The same for their `gradients`."""
    dim = points.shape[1]
    stencil = points[:, None] + step * np.concatenate([np.eye(dim), -np.eye(dim)])
    around = [(f, (2 * dim * rows[:, None] + np.arange(2 * dim)).ravel()) for f, rows in parts]
    found = []
    for (f, rows), values in zip(parts, values_on(around, stencil.reshape(-1, dim)), strict=True):
        slopes = np.subtract(*values.reshape(-1, 2, dim).swapaxes(0, 1)) / (2 * step)
        found.append(gradients(f, points[rows], step) if np.isnan(slopes).any() else slopes)
    return found


def extended(levelset: LevelSet, bounds: Floats) -> Field:
    """The level set, continued linearly beyond the box wherever it fails there."""

    def values_at(points: Floats) -> Floats:
        try:
            if not np.isnan(values := levelset(points)).any():
                return values
            has_failed = False
        except SurfaceDarcyError:  # as an interpolator raises
            has_failed = True
        inside = np.clip(points, *bounds)
        is_beyond = (inside != points).any(axis=1)
        if has_failed:
            values = np.where(is_beyond, np.nan, levelset(inside))
        rows = np.flatnonzero(is_beyond & np.isnan(values))
        if len(rows):
            mirrored = np.clip(2 * inside[rows] - points[rows], *bounds)
            values[rows] = 2 * levelset(inside[rows]) - levelset(mirrored)
        return values

    return values_at


def nothing_left(walls: Sequence[Wall]) -> SurfaceDarcyError:
    """The error for trims that leave no surface."""
    names = " and ".join(wall.argument for wall in walls if wall.is_rim)
    return NoSurface(
        f"Nothing is left of the surface after {names}: it is kept only where every trim is "
        "negative. Check their signs, and that h is smaller than what they keep."
    )

"""The user's zones and patches: unions of boxes and of the insides of level sets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import Mesh

from ..band.levelset import LevelSet
from ..common import checks
from ..common.arrays import Flags, Floats
from ..common.errors import SurfaceDarcyError, place
from ..shapes.formula import as_levelset

KINDS = "a level set that is negative inside, a box (lower, upper), or a list of these"
#: By name, the parts of each region: level sets, and (2, d) arrays.
Regions = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Region:
    name: str
    argument: str  #: how messages name it
    boxes: Floats  #: (n, 2, d)
    levelsets: list[LevelSet]

    def in_boxes(self, points: Floats, slack: float) -> Flags:
        """Which of the (n, d) points are."""
        is_inside = np.zeros(len(points), dtype=bool)
        for lower, upper in self.boxes:
            is_inside |= ((lower - slack <= points) & (points <= upper + slack)).all(axis=1)
        return is_inside

    def values(self, levelset: LevelSet, points: Floats) -> Floats:
        """Those of one of its level sets."""
        values = levelset(points)
        for point in points[np.isnan(values)][:1]:
            raise SurfaceDarcyError(
                f"{self.argument} is NaN or infinite at {place(point)}. Make it finite all over "
                "the rock: guard roots and divisions."
            )
        return values

    def holds(self, points: Floats, slack: float) -> Flags:
        """Which of the (n, d) points are inside."""
        parts = [self.values(levelset, points) < 0 for levelset in self.levelsets]
        return np.any([self.in_boxes(points, slack), *parts], axis=0)


def checked_regions(argument: str, given: Any) -> Regions:
    """A copy of the user's argument."""
    if not isinstance(given, Mapping | None):
        raise SurfaceDarcyError(
            f"{argument} must be a dict from names to regions, not {type(given).__name__}. A "
            f"region is {KINDS}."
        )
    return {
        checks.name(label := f"{argument}[{name!r}]", name): _parts(label, region)
        for name, region in (given or {}).items()
    }


def read_regions(
    argument: str, given: Regions, dim: int, mesh: Mesh | None, taken: tuple[str, ...]
) -> list[Region]:
    """`mesh` is the user's, and `taken` are the names that it or the surface has already."""
    regions = []
    for name, parts in given.items():
        label, boxes = f"{argument}[{name!r}]", [part for part in parts if not callable(part)]
        if name in (*taken, "default"):
            raise SurfaceDarcyError(
                f"{label}: the name {name!r} is reserved, or is that of a side or a material. "
                "Choose another."
            )
        if any(box.shape[1] != dim for box in boxes):
            raise SurfaceDarcyError(f"{label} has a box that is not in {dim}D, as the surface is.")
        levelsets = [as_levelset(part, dim, mesh, label) for part in parts if callable(part)]
        regions.append(Region(name, label, np.reshape(boxes, (-1, 2, dim)), levelsets))
    return regions


def _parts(label: str, region: Any) -> tuple[Any, ...]:
    if callable(region):
        return (region,)
    region = region.tolist() if isinstance(region, np.ndarray) else region
    if not isinstance(region, tuple | list) or not region or any(map(checks.is_number, region)):
        raise SurfaceDarcyError(f"{label} must be {KINDS}, not {region!r}.")
    if not any(isinstance(row, tuple | list | np.ndarray) and _is_point(row) for row in region):
        return tuple(part for some in region for part in _parts(label, some))
    box = checks.real_array(label, region)
    if box.shape not in ((2, 2), (2, 3)) or (box[0] > box[1]).any():
        raise SurfaceDarcyError(
            f"{label}: a box is (lower corner, upper corner), with 2 or 3 coordinates each and "
            f"none of the first above that of the second, not {region!r}."
        )
    return (box,)


def _is_point(row: Any) -> bool:
    return any(isinstance(entry, int | float | np.number) for entry in row)

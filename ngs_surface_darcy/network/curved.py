"""A curved sheet of a network, on a grid of its own.

That grid is turned against the box, whose faces then act as trims. So traces do not follow its
planes, as those of sheets along the axes would.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..band.background import box_background
from ..band.grid import SIDES, Grid
from ..band.levelset import LevelSet
from ..band.walls import STEP, Field, Wall, extended, gradients
from ..common.arrays import Floats, length
from ..common.errors import NoSurface
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import element_areas
from ..cut.quality.defect import Defect
from ..cut.recipe import Recipe
from ..shapes.formula import as_levelset
from ..shapes.outlines import read_walls
from .implicit import Implicit

#: A curved sheet gets at least this many cells across the square root of its area; if it is
#: closed, twice as many.
LEAST_CELLS = 6
#: A sheet that the grid does not find is sought on this many more, each three times finer.
ATTEMPTS = 5


@dataclass(frozen=True)
class Curved:
    """A curved sheet and its band, with the same two distances that a `Flat` has."""

    recipe: Recipe
    cut: CutMesh
    defects: list[Defect]

    @classmethod
    def within(
        cls, name: str, shape: Any, box: Floats, h: float, order: int, max_elements: int
    ) -> "Curved | None":
        """From an `Implicit` or a `TriangleSheet`. None if nothing of it is found in the box."""
        if not isinstance(shape, Implicit):
            h = min(h, shape.area**0.5 / LEAST_CELLS)
        found, is_retry, misses = None, False, 0
        while misses <= ATTEMPTS:
            try:
                found = cls(*_recipe(name, shape, box, h, is_retry, order, max_elements).build({}))
            except NoSurface:
                h, misses = h / 3, misses + 1
            else:
                fitting = _fitting_size(found.cut)
                if h < 1.1 * fitting or h < 1e-7 * np.ptp(box, axis=0).max():
                    break
                h = max(fitting, h / 4)
            is_retry = True
        return found

    @property
    def bounds(self) -> Floats:
        """The box round it, with a margin: the sheet may bulge out of its band at a rim."""
        points, margin = self.cut.band.points, self.cut.size_range[1] / 2
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

    def height(self, points: Floats) -> Floats:
        """About the signed distance of (n, d) points from the untrimmed sheet."""
        return _distances(self.recipe.levelset, points, self._step)

    def beyond(self, points: Floats) -> Floats:
        """About the distance of (n, d) points near the untrimmed sheet past its rims."""
        box, values = self.recipe.background.bounds, np.full(len(points), -np.inf)
        for wall in self.recipe.walls[box.size :]:
            values = np.maximum(
                values, _distances(extended(wall.levelset, box), points, self._step)
            )
        return values

    @property
    def _step(self) -> float:
        return STEP * self.cut.size_range[0]


def outside(box: Floats, points: Floats) -> Floats:
    """How far (n, d) points are outside the box; negative inside."""
    return np.maximum(box[0] - points, points - box[1]).max(axis=1)


def _fitting_size(cut: CutMesh) -> float:
    """The h that gives a sheet its least number of cells."""
    across = element_areas(cut, 0).sum() ** (1 / (cut.dim - 1))
    return across / LEAST_CELLS / (1 if len(cut.band.exits) else 2)


def _recipe(
    name: str, shape: Any, box: Floats, h: float, is_retry: bool, order: int, max_elements: int
) -> Recipe:
    """One sheet as a single surface, trimmed by the box and then by its own rims."""
    dim, label = box.shape[1], f"sheets[{name!r}]"
    if isinstance(shape, Implicit):
        given, trim, region = as_levelset(shape.levelset, dim, None, label), shape.trim, box
        given = replace(given, wording=replace(given.wording, surface=f"The sheet {name!r}"))
    else:
        given, trim, region = shape.levelset(h), None, shape.bounds
    rims = read_walls(trim, None, dim, None, given.rim, f"{label}.trim")

    def distance(points: Floats) -> Floats:
        """No more than that to the sheet. On a finer grid the trims must spare the search, too."""
        bounds = [outside(box, points), *([given.distance(points)] if given.distance else [])]
        for rim in rims if is_retry else ():
            past = _distances(extended(rim.levelset, box), points, STEP * h)
            bounds.append(np.nan_to_num(past, posinf=0) / 2)
        return np.max(bounds, axis=0)

    levelset = replace(given, function=extended(given, box), distance=distance)
    walls = [*_faces(box), *rims]
    background = box_background(levelset, Grid.turned(region, h, box), rims, max_elements)
    return Recipe.of(levelset, walls, background, order, max_elements)


def _faces(box: Floats) -> list[Wall]:
    """The sides of the box as trims."""

    def past(axis: int, end: int, points: Floats) -> Floats:
        return (2 * end - 1) * (points[:, axis] - box[end, axis])

    return [
        Wall(name, f"The box's side {name!r}", LevelSet(partial(past, *divmod(i, 2))), True, False)
        for i, name in enumerate(SIDES[: box.size])
    ]


def _distances(function: Field, points: Floats, step: float) -> Floats:
    """The function over its slope."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return function(points) / length(gradients(function, points, step))

"""A curved sheet of a network, on a grid of its own.

That grid is turned against the box, whose faces then act as trims. So no rim or trace is likely to
graze its planes, as those of sheets along the axes would.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..band.arcs import Arcs
from ..band.background import box_background
from ..band.grid import SIDES, Grid
from ..band.levelset import LevelSet
from ..band.sliding import onto
from ..band.walls import STEP, Field, Wall, extended, gradients
from ..common.arrays import Flags, Floats, length, unit
from ..common.errors import NoSurface
from ..cut.recipe import Recipe
from ..shapes.formula import as_levelset
from ..shapes.outlines import read_walls
from ..shapes.sheets.trianglesheet import TriangleSheet
from .contours import Contours
from .gap import Gap
from .implicit import Implicit

#: A curved sheet gets at least this many cells across the square root of its area; if it is
#: closed, twice as many.
LEAST_CELLS = 6
#: A sheet that the grid does not find is sought on this many more, each three times finer.
ATTEMPTS = 5


@dataclass(frozen=True)
class Curved:
    """The true sheet, and what its band is made from."""

    number: int  #: of the sheet
    h: float
    recipe: Recipe
    contours: Contours
    mesh: TriangleSheet | None  #: if it is from a file

    @classmethod
    def within(
        cls,
        number: int,
        name: str,
        shape: Any,
        box: Floats,
        h: float,
        order: int,
        limit: int,
        gap: Gap,
    ) -> "Curved | None":
        """From an `Implicit` or a `TriangleSheet`. None if nothing of it is found in the box."""
        mesh = None if isinstance(shape, Implicit) else shape
        h = min(h, mesh.area**0.5 / LEAST_CELLS) if mesh else h
        found, is_retry, misses = None, False, 0
        while misses <= ATTEMPTS:
            try:
                recipe, contours = _recipe(name, shape, box, h, is_retry, order, limit, gap)
                sheet = cls(number, h, recipe, contours, mesh)
                fitting = sheet._fitting_size()
            except NoSurface:
                h, misses = h / 3, misses + 1
            else:
                found = sheet
                if h < 1.1 * fitting or h < 1e-7 * np.ptp(box, axis=0).max():
                    break
                h = max(fitting, h / 4)
            is_retry = True
        return found

    @cached_property
    def surface(self) -> Field:
        """φ."""
        return extended(self.recipe.levelset, self.recipe.bounds)

    @cached_property
    def trims(self) -> list[Field]:
        """The ψ of its own rims."""
        box = self.recipe.bounds
        return [extended(wall.levelset, box) for wall in self.recipe.walls[box.size :]]

    @cached_property
    def is_inside(self) -> Flags:
        """Which patches of the contours have their centres within the rims and the box."""
        box, centres = self.recipe.bounds, self.contours.centres
        return np.all([extended(w.levelset, box)(centres) < 0 for w in self.recipe.walls], axis=0)

    @property
    def bounds(self) -> Floats:
        """The box round it, with a margin for the rims."""
        centres = self.contours.centres[self.is_inside]
        return np.array([centres.min(axis=0) - 2 * self.h, centres.max(axis=0) + 2 * self.h])

    def is_near(self, points: Floats, margin: float) -> Flags:
        """Which (n, d) points may be within the margin of what the rims and the box leave of it."""
        return np.isfinite(
            self._inner_tree.query(points, distance_upper_bound=3 * self.h + margin)[0]
        )

    @cached_property
    def _inner_tree(self) -> KDTree:
        return KDTree(self.contours.centres[self.is_inside])

    @property
    def faceting(self) -> float:
        return self.mesh.faceting if self.mesh else 0.0

    def height(self, points: Floats) -> Floats:
        """About the signed distance of (n, d) points from the untrimmed sheet."""
        return self._distances(self.surface, points)

    def normals(self, points: Floats) -> Floats:
        """At (n, d) points on it."""
        return unit(gradients(self.surface, points, STEP * self.h))

    def beyond(self, points: Floats, but: int | None = None) -> Floats:
        """About how far (n, d) points of the untrimmed sheet are past its rims, `but` for one."""
        past = [self._distances(trim, points) for n, trim in enumerate(self.trims) if n != but]
        return np.max([np.full(len(points), -np.inf), *past], axis=0)

    def feet(self, points: Floats, reach: float) -> Floats:
        """The nearest points of the sheet. They may be NaN from a cell beyond `reach` on."""
        if self.mesh:
            return self.mesh.feet(points)
        sizes = np.full(len(points), self.h + reach)
        feet = onto([self.surface], points, sizes)
        for trim in self.trims * min(len(self.trims), 2):
            rows = np.flatnonzero(trim(feet) > 0)
            feet[rows] = onto([self.surface, trim], feet[rows], sizes[rows])
        misses = np.maximum(abs(self.height(feet)), self.beyond(feet))
        return np.where((misses < 1e-3 * self.h)[:, None], feet, np.nan)

    def line_of(self, number: int) -> Arcs:
        """Where one trim vanishes on the sheet, whatever the others leave of that."""
        contours, trim = self.contours, self.trims[number]
        values = trim(contours.points)[contours.patches]
        rows = np.flatnonzero(abs(values).min(axis=1) <= 3 * np.ptp(values, axis=1))
        return contours.zeros(trim, rows, contours.sampled(trim, rows))

    def _distances(self, function: Field, points: Floats) -> Floats:
        return function(points) if self.mesh else _distances(function, points, STEP * self.h)

    def _fitting_size(self) -> float:
        """The h that gives the sheet its least number of cells."""
        area = self.contours.areas[self.is_inside].sum()
        if area <= 1e-6 * self.h ** (self.recipe.bounds.shape[1] - 1):
            raise NoSurface
        across = area ** (1 / (self.recipe.bounds.shape[1] - 1))
        return across / LEAST_CELLS / (2 if self.is_inside.all() else 1)


def outside(box: Floats, points: Floats) -> Floats:
    """How far (n, d) points are outside the box; negative inside."""
    return np.maximum(box[0] - points, points - box[1]).max(axis=-1)


def _recipe(
    name: str, shape: Any, box: Floats, h: float, is_retry: bool, order: int, limit: int, gap: Gap
) -> tuple[Recipe, Contours]:
    """One sheet as a single surface, trimmed by the box and then by its own rims."""
    dim, label = box.shape[1], f"sheets[{name!r}]"
    if isinstance(shape, Implicit):
        given, trim, region = as_levelset(shape.levelset, dim, None, label), shape.trim, box
        given = replace(given, wording=replace(given.wording, surface=f"The sheet {name!r}"))
    else:
        given, trim, region = shape.levelset(h, box, gap.given), None, shape.bounds
    rims = read_walls(trim, None, dim, None, given.rim, f"{label}.trim")

    def distance(points: Floats) -> Floats:
        """No more than that to the sheet. On a finer grid the trims must spare the search, too."""
        bounds = [outside(box, points), *([given.distance(points)] if given.distance else [])]
        for rim in rims if is_retry else ():
            past = _distances(extended(rim.levelset, box), points, STEP * h)
            bounds.append(np.nan_to_num(past, posinf=0) / 2)
        return np.max(bounds, axis=0)

    levelset = replace(given, function=extended(given, box), distance=distance)
    background = box_background(levelset, Grid.turned(region, h, box), rims, limit)
    contours = Contours(background, extended(levelset, box), levelset.feet, h)
    walls = [*_faces(box, contours, gap.exact), *rims]
    return Recipe.of(levelset, walls, background, order, limit), contours


def _faces(box: Floats, contours: Contours, gap: float) -> list[Wall]:
    """The sides of the box as trims. One in which the sheet lies gives way to it."""

    def past(axis: int, end: int, room: float, points: Floats) -> Floats:
        return (2 * end - 1) * (points[:, axis] - box[end, axis]) - room

    walls = []
    for number, name in enumerate(SIDES[: box.size]):
        face = partial(past, *divmod(number, 2))
        is_level = (abs(face(0, contours.points)) <= gap)[contours.patches].all(axis=1)
        room = 2 * gap * (contours.areas[is_level].sum() > contours.areas.max(initial=0))
        walls.append(
            Wall(name, f"The box's side {name!r}", LevelSet(partial(face, room)), True, False)
        )
    return walls


def _distances(function: Field, points: Floats, step: float) -> Floats:
    """The function over its slope."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return function(points) / length(gradients(function, points, step))

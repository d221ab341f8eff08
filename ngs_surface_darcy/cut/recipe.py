"""From a level set to the whole discrete surface, in one process; and from there to a finer one."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..band.background import Background
from ..band.band import Band
from ..band.cells import OPEN, UNMARKED, barycentric, mesh_sizes
from ..band.cutting import cut_band
from ..band.levelset import LevelSet
from ..band.search import is_crossed
from ..band.sliding import onto
from ..band.walls import Wall, extended
from ..common.arrays import Flags, Floats, Ints, max_by, runs
from ..common.errors import SurfaceDarcyError
from ..common.stages import stage
from .cutmesh import CutMesh
from .halving import halved
from .mapping.isoparametric import curve
from .meshing import whole_mesh
from .quality.defect import Defect
from .quality.inspection import mend_and_check

#: How often the margin may grow, by a cell each time, where a refined surface leaves it.
GROWTHS = 50
#: Round a focus, cells are at most this share of their distance from it.
GRADE = 0.3


@dataclass(frozen=True)
class Demand:
    """Where a surface is to be refined."""

    sheets: Ints  #: the material of each of some elements of its band
    origins: Ints  #: what each was made from
    levels: Ints  #: how often its size is to be halved
    places: Floats  #: (n, d): more points, round which the size is to be halved once
    #: (n, d + 1): points with a height. No cell stays large beside its distance from them.
    foci: Floats = field(default_factory=lambda: np.empty((0, 4)))

    def is_too_coarse(self, centres: Floats, sizes: Floats) -> Flags:
        """Whether cells with these (n, d) centres are too large for the foci."""
        if not len(self.foci):
            return np.zeros(len(centres), dtype=bool)
        return sizes > GRADE * KDTree(self.foci).query(np.pad(centres, ((0, 0), (0, 1))))[0]

    def levels_by_origin(self, count: int) -> Ints:
        return max_by(self.origins, self.levels, count).astype(int)

    def is_near(self, centres: Floats, sizes: Floats) -> Flags:
        """Whether cells with these (n, d) centres are within their size of one of the places."""
        if not len(self.places):
            return np.zeros(len(centres), dtype=bool)
        return KDTree(self.places).query(centres, distance_upper_bound=sizes.max())[0] < sizes


class Near(NamedTuple):
    """Points of the discrete surface, which lie near the true one."""

    points: Floats  #: (n, d)
    sizes: Floats  #: of the cells there
    sheets: Ints  #: their materials
    sides: Ints  #: on which they lie, or `UNMARKED`


@dataclass(frozen=True)
class Recipe:
    """All that a single surface is made from."""

    levelset: LevelSet
    walls: list[Wall]
    background: Background
    order: int
    max_elements: int
    #: A few vertices, and all level sets' values there at the time that they were first read.
    readings: tuple[Floats, Floats]
    #: Once refined: the coarse background with its margin, and each element's ancestor in it.
    ancestry: tuple[Background, Ints] | None = None
    traces: tuple[Wall, ...] = ()  #: of a sheet in a network

    @classmethod
    def of(
        cls, levelset: LevelSet, walls: list[Wall], background: Background, order: int, limit: int
    ) -> "Recipe":
        points = background.points[background.elements[:: 1 + len(background.elements) // 100, 0]]
        return cls(
            levelset, walls, background, order, limit, (points, _read(levelset, walls, points))
        )

    @property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box."""
        return self.background.bounds

    def build(self, seconds: dict[str, float]) -> tuple["Recipe", CutMesh, list[Defect]]:
        """Band, mesh and isoparametric map, and what the grid does not resolve.

        The recipe that comes with them has a wider margin, if the surface needed one.
        """
        with stage("band", seconds):
            recipe = self
            for _ in range(GROWTHS):
                band, walls = cut_band(
                    recipe.background, self.levelset, [*self.walls, *self.traces], self.max_elements
                )
                if not (recipe.ancestry and len(escapes := _escapes(band))):
                    break
                recipe = recipe._regrown(escapes)
            else:
                raise self.levelset.wording.undefined_near(escapes[0])
        with stage("mesh", seconds):
            cut = whole_mesh(band, self.order)
        if self.order > 1:
            with stage("mapping", seconds):
                curve(cut, self.levelset, walls)
        with stage("checks", seconds):
            return recipe, cut, mend_and_check(cut, self.levelset, walls, bool(self.ancestry))

    def refined(self, demand: Demand) -> "Recipe":
        """With smaller elements where asked, as far as the data allow; else this very recipe."""
        self.refuse_change()
        recipe, levels = self, demand.levels_by_origin(len(self.background.elements))
        if self.ancestry is None:
            # The refined surface can leave the coarse band, so the background gets a margin.
            recipe, asked = self._rooted(demand.places), np.flatnonzero(levels)
            found = KDTree(_centres(recipe.background)).query(_centres(self.background)[asked])[1]
            levels = max_by(found, levels[asked], len(recipe.background.elements)).astype(int)
        background = recipe.background
        levels = np.maximum(levels, demand.is_near(_centres(background), background.sizes))
        start = recipe
        while (is_marked := recipe._marked(levels, demand)).any():
            recipe, parents = recipe._halved(is_marked)
            levels = (levels[parents] - 1) * is_crossed(recipe._corner_values())
        return self if recipe is start else recipe

    def true_points(self, near: Near) -> Floats:
        """The points of the level set itself beside those of the discrete surface or its rims."""
        points, surface = near.points.copy(), extended(self.levelset, self.bounds)
        if self._has_changed():
            return points
        rims = dict(enumerate(self.walls, len(self.background.side_names)))
        for side, rows in runs(near.sides):
            if side in rims:
                rim = extended(rims[side].levelset, self.bounds)
                # Once more on the rim alone, as creases in the surface can keep it from both.
                both = onto([surface, rim], points[rows], near.sizes[rows])
                points[rows] = onto([rim], both, near.sizes[rows])
            elif side == UNMARKED:
                points[rows] = onto([surface], points[rows], near.sizes[rows])
        return points

    def refuse_change(self) -> None:
        """Before a further grid is made from the level sets."""
        if self._has_changed():
            raise SurfaceDarcyError(
                "A level set has changed since the Surface was made, so the grids of accuracy, "
                "evolve or a rock would show another surface. Make the Surface anew."
            )

    def _has_changed(self) -> bool:
        points, values = self.readings
        return not np.array_equal(_read(self.levelset, self.walls, points), values, equal_nan=True)

    def _marked(self, levels: Ints, demand: Demand) -> Flags:
        """The elements to halve. None is at the resolution of the data, or of double precision."""
        sizes, least = (
            self.background.sizes,
            max(self.levelset.resolution, 1e-9 * abs(self.bounds).max()),
        )
        is_asked = (levels > 0) | demand.is_too_coarse(_centres(self.background), sizes)
        return is_asked & (sizes > 1.5 * least)

    def _corner_values(self) -> Floats:
        return self.background.values[self.background.elements.T]

    def _rooted(self, places: Floats) -> "Recipe":
        """Unrefined, with a margin round the surface and round these (n, d) points."""
        root = (self.ancestry[0] if self.ancestry else self.background).widened(places)
        ancestors = np.arange(len(root.elements))
        recipe = replace(self, background=root, ancestry=(root, ancestors))
        return recipe._with(root.points, root.values, root.elements, ancestors)[0]

    def _regrown(self, places: Floats) -> "Recipe":
        """Refined as before, but with a margin round these points too."""
        before, sizes = KDTree(_centres(self.background)), self.background.sizes
        recipe = self._rooted(places)
        while True:
            own, centres = recipe.background.sizes, _centres(recipe.background)
            distances, nearest = before.query(centres)
            is_marked = (sizes[nearest] < 0.7 * own) & (distances < 2 * own)
            is_marked &= is_crossed(recipe._corner_values()) | (distances < own / 2)
            if not is_marked.any():
                return recipe
            recipe = recipe._halved(is_marked)[0]

    def _halved(self, is_marked: Flags) -> tuple["Recipe", Ints]:
        """With the marked elements halved; and each element's parent."""
        assert self.ancestry
        old = self.background
        points, elements, parents = halved(old.points, old.elements, is_marked)
        values = np.concatenate([old.values, self.levelset(points[len(old.points) :])])
        recipe, is_kept = self._with(points, values, elements, self.ancestry[1][parents])
        return recipe, parents[is_kept]

    def _with(
        self, points: Floats, values: Floats, elements: Ints, ancestors: Ints
    ) -> tuple["Recipe", Flags]:
        """With these descendants of the root as its background, but for those without values."""
        assert self.ancestry
        root, is_kept = self.ancestry[0], np.isfinite(values[elements].sum(axis=1))
        elements, ancestors = elements[is_kept], ancestors[is_kept]

        def sides_of(facets: Ints) -> Ints:
            holders = np.zeros(len(points), dtype=int)
            holders[elements] = ancestors[:, None]
            return _ancestral_sides(root, points[facets], root.elements[holders[facets]])

        background = replace(
            root,
            points=points,
            values=values,
            elements=elements,
            sizes=mesh_sizes(points, elements),
            materials=root.materials[ancestors],
            sides_of=sides_of,
        )
        return replace(self, background=background, ancestry=(root, ancestors)), is_kept


def _ancestral_sides(root: Background, corners: Floats, holders: Ints) -> Ints:
    """The sides of facets with (n, d, d) corners, each in one of the root's (n, d, d + 1) elements.

    A facet is part of one of the root's if its corners are spanned by just d of its vertices.
    """
    count, dim = corners.shape[:2]
    holders = holders.reshape(-1, dim + 1)
    is_spanning = barycentric(root.points, holders, corners.reshape(-1, dim)) > 1e-7
    spans = np.sort(np.where(is_spanning, holders, -1).reshape(count, dim * (dim + 1)), axis=1)
    is_distinct = np.diff(spans, axis=1, prepend=-1) > 0
    rows, sides = np.flatnonzero(is_distinct.sum(axis=1) == dim), np.full(count, OPEN)
    sides[rows] = root.sides_of(spans[rows][is_distinct[rows]].reshape(-1, dim))
    return sides


def _escapes(band: Band) -> Floats:
    """The (n, d) points at which the surface leaves its background within the box or the mesh."""
    return band.points[band.elements[(band.marks == OPEN).any(axis=1)]].mean(axis=1)


def _read(levelset: LevelSet, walls: list[Wall], points: Floats) -> Floats:
    return np.array([function(points) for function in [levelset, *(w.levelset for w in walls)]])


def _centres(background: Background) -> Floats:
    return background.points[background.elements].mean(axis=1)

"""A surface as the rest of the package sees it: this rank's part, and how to get a finer one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import Mesh

from ..common.arrays import Floats, Ints, sum_by
from ..common.errors import TooLarge, warn
from ..common.stages import stage
from ..common.team import Team
from ..cut.cutmesh import CutMesh, Origin
from ..cut.pieces import single_piece
from ..cut.quadrature import element_areas
from ..cut.quality.defect import Defect
from ..cut.recipe import Demand, Recipe
from ..cut.search.locate import Locator
from ..network.recipe import NetworkRecipe
from ..parallel.distribute import distribute


@dataclass(frozen=True)
class Whole:
    """What rank 0 alone holds."""

    recipe: Recipe | NetworkRecipe
    cut: CutMesh | None  #: dropped once it is distributed, unless a piece may be taken from it
    defects: list[Defect]
    is_one_piece: bool = False  #: whether all pieces but the largest are left out


class Geometry:
    """All methods are collective."""

    def __init__(
        self, whole: Whole | None, team: Team, origin: Origin, seconds: dict[str, float]
    ) -> None:
        """Take this rank's part of the band that rank 0 holds."""
        cut = whole.cut if whole else None
        if cut is None or team.is_parallel:
            with stage("distribution", seconds):
                cut = distribute(cut, team)
        cut.origin = origin
        #: The band, unchecked; and the time that each stage took.
        self.part, self.seconds = cut, seconds
        self._whole = whole if whole is None or cut.piece_count > 1 else replace(whole, cut=None)

    @classmethod
    def made(
        cls, recipe: Callable[[], Recipe | NetworkRecipe], team: Team, mesh: Mesh | None
    ) -> "Geometry":
        """From a recipe that only rank 0 asks for. `mesh` is the user's."""
        whole, seconds = None, dict[str, float]()
        with team.together():
            if team.rank == 0:
                with stage("band", seconds):
                    made = recipe()
                whole = Whole(*made.build(seconds))
                for defect in whole.defects:
                    warn(defect.message)
        bounds = team.broadcast(whole.recipe.bounds if whole else np.empty(0))
        return cls(whole, team, Origin(bounds, mesh, mesh.ne if mesh else 0), seconds)

    @property
    def cut(self) -> CutMesh:
        """The band, unless the user has changed its mesh."""
        self.part.check_intact()
        return self.part

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.cut)

    @cached_property
    def piece_areas(self) -> Floats:
        cut = self.cut
        return cut.sum_by_piece(cut.band.element_pieces, element_areas(cut, cut.integration_order))

    @property
    def defects(self) -> list[Defect]:
        """What the grid does not resolve."""
        return self.part.team.broadcast(self._whole.defects if self._whole else [])

    @property
    def max_elements(self) -> int:
        return self.part.team.broadcast(self._whole.recipe.max_elements if self._whole else 0)

    def largest_piece(self) -> "Geometry":
        """On the same elements."""
        whole, piece = self._whole, int(self.piece_areas.argmax())
        if whole and whole.cut:
            whole = replace(whole, cut=single_piece(whole.cut, piece), is_one_piece=True)
        return Geometry(whole, self.part.team, self.part.origin, dict(self.seconds))

    def refined(self, levels: Ints, places: Floats) -> "Geometry | str":
        """Each element's size halved so often, and once round the (n, d) places; or why not."""
        team, band, asked = self.part.team, self.cut.band, np.flatnonzero(levels)
        parts: list[Any] = team.gather(
            (band.materials[asked], band.origins[asked], levels[asked], places)
        )
        whole, obstacle, seconds = None, "", dict[str, float]()
        with team.together():
            if self._whole:
                try:
                    demand = Demand(*map(np.concatenate, zip(*parts, strict=True)))
                    whole = _refined(self._whole, demand, seconds)
                    obstacle = "" if whole else "resolution"
                except TooLarge:
                    obstacle = "max_elements"
        return team.broadcast(obstacle) or Geometry(whole, team, self.part.origin, seconds)


def _refined(coarse: Whole, demand: Demand, seconds: dict[str, float]) -> Whole | None:
    with stage("refinement", seconds):
        finer = coarse.recipe.refined(demand)
    if finer is coarse.recipe:
        return None
    recipe, cut, defects = finer.build(seconds)
    if coarse.is_one_piece and cut.piece_count > 1:
        areas = sum_by(cut.band.element_pieces, element_areas(cut, 0), cut.piece_count)
        cut = single_piece(cut, int(areas.argmax()))
    return Whole(recipe, cut, defects, coarse.is_one_piece)

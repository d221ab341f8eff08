"""A surface as the rest of the package sees it: this rank's part, and how to get a finer one."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from ngsolve import Mesh

from ..band.cells import UNMARKED
from ..common.arrays import Flags, Floats, Ints
from ..common.errors import TooLarge, warn
from ..common.stages import stage
from ..common.team import Team
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.mapped import Origin
from ..cut.pieces import some_pieces
from ..cut.quadrature import Points, element_areas
from ..cut.quality.defect import Defect
from ..cut.recipe import GRADE, Demand, Near, Recipe
from ..cut.search.locate import Locator
from ..network.recipe import NetworkRecipe
from ..parallel.distribute import distribute
from .whole import Choice, Whole, largest, not_connected, touching

#: No more search trees are kept, for the whole surface and for single sheets.
LOCATORS = 64


class Geometry:
    """All methods are collective."""

    def __init__(
        self, whole: Whole | None, team: Team, origin: Origin, seconds: dict[str, float]
    ) -> None:
        """Take this rank's part of the band that rank 0 holds."""
        cut = some_pieces(whole.cut, whole.is_kept) if whole and whole.cut else None
        if cut is None or team.is_parallel:
            with stage("distribution", seconds):
                cut = distribute(cut, team)
        cut.origin = origin
        #: The band, unchecked; and the time that each stage took.
        self.part, self.seconds = cut, seconds
        self._locators: dict[bytes | None, Locator] = {}
        self._whole = whole if whole is None or len(whole.is_kept) > 1 else replace(whole, cut=None)
        #: What it shares with its refinements, and with no other geometry.
        self.family = object()
        #: Whether some pieces were left out.
        self.is_partial: bool = team.broadcast(bool(whole and not whole.is_kept.all()))

    @classmethod
    def made(
        cls,
        recipe: Callable[[], Recipe | NetworkRecipe],
        team: Team,
        mesh: Mesh | None,
        h: float | None,
        keys: tuple[Any, ...] = (),
    ) -> "Geometry":
        """From a recipe that only rank 0 asks for. The last arguments are the user's."""
        whole, seconds = None, dict[str, float]()
        with team.together():
            if team.rank == 0:
                with stage("band", seconds):
                    made = recipe()
                whole = Whole.built(made, seconds)
                for defect in whole.defects:
                    warn(defect.message)
        bounds = team.broadcast(whole.recipe.bounds if whole else np.empty(0))
        return cls(whole, team, Origin(bounds, mesh, mesh.ne if mesh else 0, keys, h), seconds)

    @property
    def cut(self) -> CutMesh:
        """The band, unless the user has changed its mesh."""
        self.part.check_intact()
        return self.part

    def undistributed(self) -> "Geometry":
        """The same in one process. Only rank 0 knows it, and may have to build it again."""
        assert self._whole
        if not self.part.team.is_parallel:
            return self
        whole = replace(self._whole, cut=self._whole.cut or self.recipe.build({})[1])
        return Geometry(whole, Team(), self.part.origin, {})

    def locator(self, sheets: Flags | None = None) -> Locator:
        """For the whole surface, or for the materials with these flags."""
        key = None if sheets is None else sheets.tobytes()
        if key not in self._locators:
            if len(self._locators) >= LOCATORS:
                self._locators.popitem()
            is_searched = None if sheets is None else sheets[self.cut.band.materials]
            self._locators[key] = Locator(self.cut, is_searched)
        return self._locators[key]

    def is_left_out(self, points: Floats, sheets: Flags | None) -> Flags:
        """Which of the (n, d) points are nearest to a piece that the user has left out."""
        if not self.is_partial:
            return np.zeros(len(points), dtype=bool)
        found = self._whole.is_left_out(points, sheets) if self._whole else np.zeros(0, dtype=bool)
        return self.part.team.broadcast(found)

    def nearest_sheets(self, points: Floats, found: Ints) -> Ints:
        """The true sheet nearest to each of (n, d) points, which were found on discrete ones."""
        with self.part.team.together():
            if self._whole and isinstance(self._whole.recipe, NetworkRecipe):
                found = self._whole.recipe.nearest_sheets(points, found)
        return self.part.team.broadcast(found)

    def true_points(
        self, points: Points, sides: Ints | None = None, starts: Floats | None = None
    ) -> Floats:
        """The (n, d) points of the true surface beside this rank's, which may lie on `sides`.

        With `starts`, which lie close to those, the ones beside these.
        """
        team, band, elements = self.part.team, self.part.band, points.elements
        sides = np.full(len(elements), UNMARKED) if sides is None else sides
        starts = points.positions[:, 0] if starts is None else starts
        near = Near(starts, band.sizes[elements], band.materials[elements], sides)
        asked, found = team.gather(near), []
        with team.together():
            if self._whole:
                found = [self._whole.recipe.true_points(part) for part in asked]
        return team.scatter(found)

    @cached_property
    def piece_areas(self) -> Floats:
        cut = self.cut
        return cut.sum_by_piece(cut.band.element_pieces, element_areas(cut, cut.integration_order))

    @property
    def defects(self) -> list[Defect]:
        """What the grid does not resolve."""
        return self.part.team.broadcast(self._whole.defects if self._whole else [])

    @property
    def recipe(self) -> Recipe | NetworkRecipe:
        """The true surface, which only rank 0 knows. Not collective."""
        assert self._whole
        return self._whole.recipe

    @property
    def max_elements(self) -> int:
        return self.part.team.broadcast(self._whole.recipe.max_elements if self._whole else 0)

    def largest_piece(self) -> "Geometry":
        """On the same elements."""
        return self._chosen(largest)

    def connected_to(self, joined: tuple[Any, ...]) -> "Geometry":
        """The pieces that touch one of the sides in each entry, on the same elements."""
        edge = Edge(self.cut, 0)
        sides = [edge.side_names("connected_to", names) for names in joined]
        for names in sides:
            edge.require_touched("connected_to", names)
        if not np.all([edge.pieces_at(edge.on(names)) for names in sides], axis=0).any():
            raise not_connected(sides)
        return self._chosen(partial(touching, sides)) if self.part.piece_count > 1 else self

    def _chosen(self, choice: Choice) -> "Geometry":
        whole = self._whole and self._whole.chosen(choice)
        return Geometry(whole, self.part.team, self.part.origin, dict(self.seconds))

    def refined(self, levels: Ints, places: Floats) -> "Geometry | str":
        """Each element's size halved so often, and once round the (n, d) places; or why not."""
        return self._refined(levels, places, np.empty((0, self.part.dim + 1)))

    def graded(self, places: Floats, sizes: Floats) -> "Geometry | str":
        """With cells that shrink to these sizes towards all ranks' (n, d) places; or why not."""
        foci = np.column_stack([places, sizes / GRADE])
        return self._refined(np.zeros(self.part.mesh.ne, dtype=int), places[:0], foci)

    def _refined(self, levels: Ints, places: Floats, foci: Floats) -> "Geometry | str":
        team, band, asked = self.part.team, self.cut.band, np.flatnonzero(levels)
        parts: list[Any] = team.gather(
            (band.materials[asked], band.origins[asked], levels[asked], places)
        )
        whole, obstacle, seconds = None, "", dict[str, float]()
        with team.together():
            if self._whole:
                try:
                    demand = Demand(*[*map(np.concatenate, zip(*parts, strict=True)), foci])
                    whole = self._whole.refined(demand, seconds)
                    obstacle = "" if whole else "resolution"
                except TooLarge:
                    obstacle = "max_elements"
        if obstacle := team.broadcast(obstacle):
            return obstacle
        finer = Geometry(whole, team, self.part.origin, seconds)
        finer.family = self.family
        return finer

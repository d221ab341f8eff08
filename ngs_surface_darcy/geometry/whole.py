"""The whole discrete surface as rank 0 holds it, and which of its pieces the user has kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Floats, sum_by
from ..common.errors import SurfaceDarcyError
from ..common.stages import stage
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.quadrature import element_areas, sample_points
from ..cut.quality.defect import Defect
from ..cut.recipe import Demand, Recipe
from ..cut.search.locate import Locator
from ..network.recipe import NetworkRecipe

#: From a whole band and the pieces that are left to choose from, to those that are kept.
Choice = Callable[[CutMesh, Flags], Flags]


@dataclass(frozen=True)
class Whole:
    recipe: Recipe | NetworkRecipe
    cut: CutMesh | None  #: of all pieces; dropped once distributed, unless it has several
    defects: list[Defect]
    is_kept: Flags  #: by piece
    choices: tuple[Choice, ...] = ()  #: that led to those pieces

    @classmethod
    def built(cls, recipe: Recipe | NetworkRecipe, seconds: dict[str, float]) -> "Whole":
        recipe, cut, defects = recipe.build(seconds)
        return cls(recipe, cut, defects, np.ones(cut.piece_count, dtype=bool))

    def chosen(self, choice: Choice) -> "Whole":
        """With fewer pieces."""
        is_kept = choice(self.cut, self.is_kept) if self.cut else self.is_kept
        return replace(self, is_kept=is_kept, choices=(*self.choices, choice))

    def refined(self, demand: Demand, seconds: dict[str, float]) -> "Whole | None":
        """With the same pieces; None if the data allow no smaller elements."""
        with stage("refinement", seconds):
            recipe = self.recipe.refined(demand)
        if recipe is self.recipe:
            return None
        finer = Whole.built(recipe, seconds)
        if not self.is_kept.all():
            assert finer.cut
            is_heir = ~self.is_left_out(_inner_points(finer.cut))
            finer = replace(finer, is_kept=is_heir if is_heir.any() else finer.is_kept)
        for choice in self.choices:
            finer = finer.chosen(choice)
        return finer

    def is_left_out(self, points: Floats, sheets: Flags | None = None) -> Flags:
        """Whether the nearest piece to each of the (n, d) points, on these sheets, is not kept."""
        assert self.cut
        band = self.cut.band
        locator = self._locator if sheets is None else Locator(self.cut, sheets[band.materials])
        elements, is_near = locator.nearest_elements(points)
        return is_near & ~self.is_kept[band.element_pieces[elements]]

    @cached_property
    def _locator(self) -> Locator:
        assert self.cut
        return Locator(self.cut)


def largest(cut: CutMesh, is_left: Flags) -> Flags:
    """The piece of the largest area."""
    areas = element_areas(cut, cut.integration_order)
    by_piece = sum_by(cut.band.element_pieces, areas, cut.piece_count)
    return np.arange(cut.piece_count) == (by_piece * is_left).argmax()


def touching(sides: list[list[str]], cut: CutMesh, is_left: Flags) -> Flags:
    """The pieces that touch one side of each list."""
    edge = Edge(cut, 0)
    is_kept = is_left & np.all([edge.pieces_at(edge.on(names)) for names in sides], axis=0)
    if not is_kept.any():
        raise not_connected(sides)
    return is_kept


def not_connected(sides: list[list[str]]) -> SurfaceDarcyError:
    """The error for sides that no piece joins."""
    listed = checks.listing(["|".join(names) for names in sides])
    return SurfaceDarcyError(
        f"connected_to: no piece of the surface touches all of {listed}, so nothing flows between "
        "them. Name other sides; if sheets of a network just miss each other, give a larger gap."
    )


def _inner_points(cut: CutMesh) -> Floats:
    """For each piece, a point in the middle of its elements' list."""
    pieces = cut.band.element_pieces
    counts = np.bincount(pieces)
    elements = np.argsort(pieces, stable=True)[np.cumsum(counts) - (counts + 1) // 2]
    return sample_points(cut, elements).positions[:, 0]

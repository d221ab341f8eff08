"""The user's boundary conditions, placed on the edge of one grid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Flags, Floats, dot, unit
from ..common.errors import SurfaceDarcyError
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.quadrature import Points
from ..fields.reading import is_nothing
from ..geometry.geometry import Geometry
from ..geometry.located import sheet_flags
from .conditions import Condition, Conditions, Pressure, each_condition
from .gravity import Hydrostatic

#: A stretch of a rim is level if it rises by less than this share of its length.
LEVEL = 1e-6


class Placed(NamedTuple):
    name: str  #: as it reads in a message
    condition: Condition
    where: Flags  #: at which of the edge's points


class Sides:
    """All methods are collective."""

    def __init__(
        self, geometry: Geometry, conditions: Conditions, order: int, of_rock: Sequence[str] = ()
    ) -> None:
        """`order` is the highest of all. On the sides `of_rock`, a `Pressure` needs no sheet."""
        self._geometry, cut = geometry, geometry.cut
        self.edge = edge = Edge(cut, 2 * max(order, cut.order) + 2)
        self.conditions = _placed(cut, edge, conditions, of_rock)
        #: Whether each point of the edge has a `Pressure`.
        self.is_held = np.zeros(len(edge.weights), dtype=bool)
        for _, condition, where in self.conditions:
            self.is_held |= where & isinstance(condition, Pressure)
        self.is_held &= edge.pieces_at(self.is_held)[edge.pieces]
        #: Whether that has no resistance.
        self.is_fixed = self.is_held.copy()
        for _, condition, where in self.conditions:
            self.is_fixed[where] &= is_nothing(getattr(condition, "resistance", 0))
        #: `is_held` by (element, vertex opposite a facet).
        self.holds_facet = np.zeros(cut.band.marks.shape, dtype=bool)
        self.holds_facet[edge.elements[self.is_held], edge.opposite[self.is_held]] = True

    def levelled(self, hydrostatic: Hydrostatic) -> Points:
        """The edge's points, at the true height where a rim is level.

        The discrete rim misses that height by the error of the geometry. Under one given pressure,
        as along an outcrop, so small a difference in height would drive a flow of its own.
        """
        edge, points = self.edge, self.edge.points(np.ones(len(self.is_held), dtype=bool))
        if not hydrostatic or not self.conditions:
            return points
        places, down = points.positions[:, 0], unit(hydrostatic.gradients)[edge.pieces]
        heights = dot(self._true_places, down).reshape(-1, edge.width)
        lengths = edge.weights.reshape(-1, edge.width).sum(axis=1)
        is_level = np.repeat(np.ptp(heights, axis=1) <= LEVEL * lengths, edge.width)
        steps = dot(self._true_places - places, down)
        rows = np.flatnonzero(self.is_held & is_level & (steps != 0))
        moved = points[rows].moved_to(places[rows] + steps[rows, None] * down[rows])
        coordinates = points.coordinates.copy()
        coordinates[rows] = moved.coordinates
        return replace(points, coordinates=coordinates)

    @cached_property
    def _true_places(self) -> Floats:
        """Of the points that have a `Pressure`, and zero for the others."""
        edge, places = self.edge, np.zeros((len(self.is_held), self._geometry.part.dim))
        held = edge.points(self.is_held), edge.sides[self.is_held]
        places[self.is_held] = self._geometry.true_points(*held)
        return places


def _placed(
    cut: CutMesh, edge: Edge, conditions: Conditions, of_rock: Sequence[str]
) -> list[Placed]:
    """Each condition with its points. No side of a sheet may have two."""
    placed, taken = [], dict[str, list[tuple[str, Flags]]]()
    for name, key, sheet, condition in each_condition(conditions):
        sides, sheets = edge.side_names("boundary", key), _sheets(cut, conditions[key], name, sheet)
        is_shared = isinstance(condition, Pressure) and sheet in (None, "default")
        if not (is_shared and set(sides) & set(of_rock)):
            edge.require_touched("boundary", sides)
        for side in dict.fromkeys(sides):
            for other, its_sheets in taken.setdefault(side, []):
                if (sheets & its_sheets).any():
                    raise SurfaceDarcyError(
                        f"boundary has two conditions on the side {side!r}, under {other} and "
                        f"{name}. Name each side once, or each sheet on it."
                    )
            taken[side].append((name, sheets))
        where = edge.on(sides) & sheets[cut.band.materials[edge.elements]]
        if edge.pieces_at(where).any():
            placed.append(Placed(name, condition, where))
        elif sheet not in (None, "default"):
            raise SurfaceDarcyError(
                f"{name}: the sheet {sheet!r} does not touch the side {key!r}. Name only sheets "
                "that reach it."
            )
    return placed


def _sheets(cut: CutMesh, siblings: Any, name: str, sheet: Any) -> Flags:
    """The materials for which a condition holds. "default" stands for all that are not named."""
    everything = np.ones(len(cut.band.material_names), dtype=bool)
    if not isinstance(siblings, dict):
        return everything
    if sheet != "default":
        return sheet_flags(cut, name, sheet)
    named = [sheet_flags(cut, name, key) for key in siblings if key != "default"]
    return everything & ~np.any(named, axis=0)

"""A datum as the rest of the package sees it: values at points of the surface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from ngsolve import CoefficientFunction

from ..common.arrays import Floats
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, surface_points


class Datum(ABC):
    """The user's argument `name`, read for one surface."""

    name: str
    shape: tuple[int, ...]
    #: The same function for symbolic forms on the curved band, where there is one.
    formula: CoefficientFunction | None = None
    #: Whether its values can never change.
    is_fixed = False
    #: Its value in each region, if it is a scalar that was given as plain numbers.
    by_region: Floats | None = None

    def __call__(self, points: Points) -> Floats:
        """Finite values, as (element, point, component)."""
        if not len(points.elements):
            return np.zeros((*points.coordinates.shape[:2], int(np.prod(self.shape))))
        values = self.values(points)
        points.refuse(
            ~np.isfinite(values.sum(axis=-1)),
            f"{self.name} is NaN or infinite",
            "Make it finite on the surface and slightly off it: guard roots and divisions, and "
            "fill the gaps of measured data.",
        )
        return values

    def sites(self, points: Points) -> Floats:
        """Where it is really read, as (element, point, axis). Some data do not reach as far."""
        return points.positions

    @abstractmethod
    def values(self, points: Points) -> Floats:
        """Values at one point or more, as (element, point, component), finite or not."""


class Stack(Datum):
    """A vector or a matrix whose rows are data of their own."""

    def __init__(self, name: str, rows: list[Datum]) -> None:
        self.name, self.shape, self._rows = name, (len(rows), *rows[0].shape), rows

    def values(self, points: Points) -> Floats:
        return np.concatenate([row.values(points) for row in self._rows], axis=-1)

    def sites(self, points: Points) -> Floats:
        return self._rows[0].sites(points)


class Snapshot:
    """A datum at the points of one rule, as it is now. Collective.

    It yields one array for each portion of `surface_points`. What cannot change is not stored.
    """

    def __init__(self, cut: CutMesh, datum: Datum, order: int) -> None:
        self.datum, self.order, self._cut = datum, order, cut
        self._stored: list[Floats] | None = None
        if not datum.is_fixed:
            with cut.team.together():
                self._stored = list(self)

    def __iter__(self) -> Iterator[Floats]:
        if self._stored is not None:
            return iter(self._stored)
        return map(self.datum, surface_points(self._cut, self.order))

    def equals(self, other: "Snapshot") -> bool:
        """Whether all values are the same. Collective."""
        return self._cut.team.all(all(map(np.array_equal, self, other)))

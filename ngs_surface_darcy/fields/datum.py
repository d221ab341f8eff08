"""A datum as the rest of the package sees it: values at points of the surface."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..common.arrays import Floats
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points, tabulated
from .values import Values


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
            ~np.isfinite(np.einsum("...c->...", values)),
            f"{self.name} is NaN or infinite",
            f"Make it finite all over the {points.cut.noun} and slightly off it: guard roots and "
            "divisions, and fill the gaps of measured data.",
        )
        return values

    def at(self, points: Points) -> Values:
        """The same, to stand in a formula."""
        return Values(self(points).reshape(*points.coordinates.shape[:2], *self.shape, 1))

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


def positive_values(datum: Datum, points: Points) -> Floats:
    """Those of a scalar that must be above zero, as (element, point, 1)."""
    values = datum(points)
    points.refuse(values[..., 0] <= 0, f"{datum.name} is not positive", "Make it so.")
    return values


class Formula(Datum):
    """One of the package's own functions on the band."""

    is_fixed = True

    def __init__(self, name: str, formula: CoefficientFunction) -> None:
        self.name, self.shape, self.formula = name, formula.shape, formula

    def values(self, points: Points) -> Floats:
        return points.values(self.formula)


class Derived(Datum):
    """A function of other data, in the shape of the first. It has a formula if they all do."""

    def __init__(self, function: Callable[..., Any], *data: Datum) -> None:
        self.name, self.shape = data[0].name, data[0].shape
        self._function, self._data = function, data
        self.is_fixed = all(datum.is_fixed for datum in data)
        if all(datum.formula is not None for datum in data):
            self.formula = function(*(datum.formula for datum in data)).Compile()

    def values(self, points: Points) -> Floats:
        array = self._function(*(datum.at(points) for datum in self._data)).array
        return array.reshape(*array.shape[:2], -1)


class Table(Datum):
    """A scalar or a vector that is known at the (patch, point) of one rule only."""

    def __init__(self, name: str, table: Floats) -> None:
        self.name, self._table = name, table if table.ndim == 3 else table[..., None]
        self.shape = self._table.shape[2:] if self._table.shape[2] > 1 else ()

    def values(self, points: Points) -> Floats:
        assert points.portion
        return self._table[points.portion[1]]


class Snapshot(Datum):
    """A datum as it is now, at the points of one rule. Elsewhere it is read anew. Collective."""

    def __init__(self, cut: MappedMesh, datum: Datum, order: int) -> None:
        self.name, self.shape, self.formula = datum.name, datum.shape, datum.formula
        self.datum, self.order, self._cut = datum, order, cut
        self.table: Any = None if datum.is_fixed else tabulated(cut, order, datum)

    def values(self, points: Points) -> Floats:
        if self.table is None or not points.portion or points.portion[0] != self.order:
            return self.datum.values(points)
        return self.table[points.portion[1]]

    def equals(self, other: "Snapshot") -> bool:
        """Whether two that can change have the same values. Collective."""
        return self._cut.team.all(np.array_equal(self.table, other.table))

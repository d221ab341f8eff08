"""Point sources."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.locate import Locator
from ..errors import SurfaceDarcyError


@dataclass(frozen=True)
class Well:
    """A source at one point of the surface. A positive rate injects."""

    point: Sequence[float]
    rate: float

    def __post_init__(self) -> None:
        point = checks.real_array("The point of a Well", self.point)
        if point.shape not in ((2,), (3,)):
            raise SurfaceDarcyError(
                f"The point of a Well must have 2 or 3 coordinates, not {self.point!r}."
            )
        object.__setattr__(self, "point", tuple(point.tolist()))
        object.__setattr__(self, "rate", checks.number("The rate of a Well", self.rate))


@dataclass(frozen=True)
class PlacedWells:
    """The wells that fall to this rank, at their nearest points of the surface."""

    rates: Floats
    elements: Ints
    coordinates: Floats
    # Of all wells, on every rank.
    places: Floats
    pieces: Ints

    def load(self, pressure: Basis) -> Floats:
        """Σ rate · q(point)."""
        return pressure.values_at(self.elements, self.coordinates).T @ self.rates


def place_wells(wells: Any, cut: CutMesh, locator: Callable[[], Locator]) -> PlacedWells:
    """Check the user's wells and find them on the surface. Collective."""
    dim = cut.dim
    listed = list(wells) if isinstance(wells, Iterable) else [wells]
    for well in listed:
        if not isinstance(well, Well) or len(well.point) != dim:
            raise SurfaceDarcyError(
                f"wells must be a list of Well(point, rate) with {dim} coordinates a point, but "
                f"it holds {well!r}."
            )
    places, pieces = np.zeros((len(listed), dim)), np.zeros(len(listed), dtype=int)
    if not listed:
        return PlacedWells(np.empty(0), pieces, np.empty((0, dim + 1)), places, pieces)
    mine, points = locator().locate("wells", np.array([well.point for well in listed]))
    rates = np.array([well.rate for well in listed])
    places[mine], pieces[mine] = points.positions[:, 0], cut.band.element_pieces[points.elements]
    everywhere = cut.team.sum(places), cut.team.sum(pieces)
    return PlacedWells(rates[mine], points.elements, points.coordinates[:, 0], *everywhere)

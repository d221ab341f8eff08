"""The user's points on the surface: on the right sheet, and with their true places."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Flags, Floats, Ints, length, runs
from ..common.errors import SurfaceDarcyError, place
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from .geometry import Geometry


@dataclass(frozen=True)
class Located:
    """All methods are collective."""

    geometry: Geometry
    given: Floats  #: (n, d), on every rank
    is_mine: Flags  #: which of them fall to this rank
    points: Points  #: those, on the discrete surface

    @classmethod
    def of(cls, geometry: Geometry, name: str, given: Floats, sheet: Any = None) -> "Located":
        """The nearest points of the surface, or of the sheets that the user names."""
        cut = geometry.cut
        if not len(given):
            return cls(geometry, given, np.zeros(0, dtype=bool), Points.none(cut))
        sheets = None if sheet is None else sheet_flags(cut, f"{name}: sheet", sheet)
        for point in given[geometry.is_left_out(given, sheets)][:1]:
            raise SurfaceDarcyError(
                f"{name}: the point {place(point)} lies on a piece that was left out by "
                "largest_piece or connected_to. Use the whole surface, or move the point to a "
                "piece that was kept."
            )
        if sheets is not None and not cut.team.any(sheets[cut.band.materials]):
            raise SurfaceDarcyError(
                f"{name}: the sheet {sheet!r} was left out of this surface. Name one that has an "
                "area in the box, on a piece that was kept."
            )
        what = "the surface" if sheet is None else f"the sheet {sheet!r}"
        return cls(geometry, given, *geometry.locator(sheets).locate(name, given, what))

    @classmethod
    def each_on(cls, geometry: Geometry, name: str, given: Floats, sheets: list[Any]) -> "Located":
        """With a sheet for each point. None stands for the true sheet that is nearest."""
        located, band = cls._by_sheet(geometry, name, given, sheets), geometry.cut.band
        found = located.everywhere(band.materials[located.points.elements])
        nearest = geometry.nearest_sheets(given, found)
        if np.array_equal(nearest, found):
            return located
        sheets = [
            band.material_names[number] if sheet is None else sheet
            for sheet, number in zip(sheets, nearest, strict=True)
        ]
        return cls._by_sheet(geometry, name, given, sheets)

    @classmethod
    def _by_sheet(
        cls, geometry: Geometry, name: str, given: Floats, sheets: list[Any]
    ) -> "Located":
        cut, distinct = geometry.cut, list(dict.fromkeys(sheets))
        is_mine, elements = np.zeros(len(given), dtype=bool), np.zeros(len(given), dtype=int)
        coordinates = np.zeros((len(given), 1, cut.dim + 1))
        for number, rows in runs(np.array([*map(distinct.index, sheets)], dtype=int)):
            some = cls.of(geometry, name, given[rows], distinct[number])
            mine = rows[some.is_mine]
            is_mine[mine], elements[mine] = True, some.points.elements
            coordinates[mine] = some.points.coordinates
        return cls(geometry, given, is_mine, Points(cut, elements, coordinates)[is_mine])

    @classmethod
    def joined(cls, parts: list["Located"], order: Ints) -> "Located":
        """The points of all parts, in this order."""
        given, is_mine, elements, coordinates = (
            np.concatenate(arrays)
            for arrays in zip(
                *((p.given, p.is_mine, p.points.elements, p.points.coordinates) for p in parts),
                strict=True,
            )
        )
        rows = (np.cumsum(is_mine) - 1)[order[is_mine[order]]]
        points = Points(parts[0].points.cut, elements[rows], coordinates[rows])
        return cls(parts[0].geometry, given[order], is_mine[order], points)

    def everywhere(self, values: Any) -> Any:
        """Rows for all points, from each rank's rows for its own."""
        table = np.zeros((len(self.given), *values.shape[1:]), dtype=values.dtype)
        table[self.is_mine] = values
        return self.points.cut.team.sum(table)

    def true_places(self) -> Floats:
        """This rank's (n, d) points on the true surface, whose heights gravity asks for.

        A point that is as near as the error of the geometry is taken at its word.
        """
        given, places = self.given[self.is_mine], self.points.positions[:, 0]
        true = self.geometry.true_points(self.points)
        is_on = length(given - places) <= 2 * length(true - places)
        is_on |= length(given - places) <= 1e-9 * self.points.cut.band.sizes[self.points.elements]
        return np.where(is_on[:, None], given, true)


def sheet_flags(cut: CutMesh, argument: str, joined: Any) -> Flags:
    """For each sheet of a network, whether the user names it, as in ``"a|b"`` or ``3``."""
    names = cut.band.material_names
    if cut.band.traces is None:
        raise SurfaceDarcyError(
            f"{argument} names a sheet, but only a Surface.network has sheets. Leave it out."
        )
    parts = str(joined).split("|") if isinstance(joined, str) or checks.is_integer(joined) else None
    wanted = [part.strip() for part in parts] if parts else [joined]
    for name in wanted:
        if not isinstance(name, str) or name not in names:
            raise SurfaceDarcyError(
                f"{argument}: unknown sheet {name!r}. The sheets are {checks.listing(names)}."
            )
    return np.isin(names, wanted)

"""The wells on one grid: the cell, the sheet and the piece of each contact."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...band.cells import local_edges
from ...common.arrays import Flags, Floats, Ints, length, max_by
from ...cut.cutmesh import CutMesh
from ...fields.reading import read
from ...geometry.geometry import Geometry
from ...geometry.located import sheet_flags
from ..rock.given import has_grid
from ..statement import Statement
from .contacts import Contacts
from .well import AnyWell, Borehole

#: The least radius of a well's disc, in cells; a linear pressure needs one more.
CELLS = 2


class PlacedWells:
    """Arrays have one row a contact, on every rank. All methods are collective."""

    def __init__(
        self, wells: tuple[AnyWell, ...], geometry: Geometry, statement: Statement
    ) -> None:
        """These wells may stand for those of the statement."""
        self.wells, self.cut, order = wells, (cut := geometry.cut), statement.orders[1]
        self.contacts = contacts = Contacts.of(wells, geometry, has_grid(statement["rock"]))
        self.owners, self.located = contacts.owners, contacts.located
        self.is_mine, self._points = self.located.is_mine, self.located.points
        self._everywhere, band = self.located.everywhere, cut.band
        self.places: Floats = self._everywhere(self._points.positions[:, 0])
        self.pieces: Ints = self.at_centres(band.element_pieces)
        self.parts: Ints = self.at_centres(band.parts)
        self.sheets: Ints = self.at_centres(band.materials)
        self.groups: Ints = self.at_centres(band.groups)
        #: Contacts on one trace get discs of one size, so that their pressures match along it.
        self.bundles = bundles = contacts.bundles(self.places, self.pieces)
        self.is_on_trace: Flags = np.bincount(bundles)[bundles] > 1
        widths = self._everywhere(_widths(cut, self._points.elements))
        self.widths = max_by(bundles, widths, len(bundles))[bundles]
        #: Zero for a point.
        self.radii = contacts.radii * ~(self.is_on_trace & (cut.dim == 2))
        #: The least ρ that the grid resolves.
        self.narrowest = (CELLS + (order == 1)) * self.widths
        #: The node of a vertex next to each.
        self.seeds: Ints = self.at_centres(band.vertex_nodes[band.elements[:, 0]])

    @cached_property
    def true_places(self) -> Floats:
        """Where the pressure in a bore holds: on the true surface, to this grid's accuracy."""
        return self._everywhere(self.located.true_places())

    @cached_property
    def exact_places(self) -> Floats:
        """The same, to the accuracy of any grid."""
        starts = self.true_places[self.is_mine]
        return self._everywhere(self.located.geometry.true_points(self._points, starts=starts))

    def pinned(self) -> tuple[AnyWell, ...]:
        """The wells, such that every finer grid finds them in the same places."""
        band, pinned = self.cut.band, list(self.wells)
        for number, (well, first) in enumerate(zip(self.wells, self.contacts.firsts, strict=True)):
            if not isinstance(well, Borehole):
                names = "|".join(band.material_names[n] for n in self.sheets[self.owners == number])
                sheet = names if band.traces else None
                pinned[number] = replace(well, point=self.exact_places[first], sheet=sheet)
        return tuple(pinned)

    def amounts(self, name: str) -> Floats:
        """The "skin" or the "storage" of each contact's well there, as it stands now."""
        cut, values = self.cut, np.zeros(len(self.owners))
        for number, well in enumerate(self.wells):
            given, label = getattr(well, name), f"The {name} of wells[{number}]"
            parts = given if isinstance(given, dict) else {"default": given}
            for key in sorted(parts, key=lambda key: key != "default"):
                rows, part = self.owners == number, parts[key]
                if key != "default":
                    rows &= sheet_flags(cut, label, key)[self.sheets]
                if not isinstance(part, float):
                    datum, own = read(cut, label, part, "scalar"), np.zeros(self.is_mine.sum())
                    with cut.team.together():
                        own[rows[self.is_mine]] = datum(self._points[rows[self.is_mine]])[:, 0, 0]
                    part = self._everywhere(own)[rows]
                values[rows] = part
        return values

    def at_centres(self, by_element: Any) -> Any:
        """Each contact's row of an array by element."""
        return self._everywhere(by_element[self._points.elements])


def _widths(cut: CutMesh, elements: Ints) -> Floats:
    """The mesh size, or what stands for it along a stretched element."""
    ends = cut.band.points[cut.band.elements[elements][:, local_edges(cut.dim)]]
    longest = length(ends[:, :, 0] - ends[:, :, 1]).max(axis=1)
    return np.maximum(cut.band.sizes[elements], longest / math.sqrt(cut.dim))

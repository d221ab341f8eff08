"""Wells: point sources, and bores far narrower than a cell.

The pressure at a point source is infinite, and the computed one depends on its place in the cell.
So a well with a radius r is spread over a disc of radius ρ, two cells, with the smooth density δ.
Outside the disc the flow is the same, and Thiem's solution gives the pressure in the bore:

    p_bore = ⟨δ, p⟩ + R Q,    R = ln(0.544 ρ / r) / (2π k).

R has a further term where k varies over the disc, and a source f adds f (⟨δ, s²⟩ − r²) / (4k).
"""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...band.cells import local_edges
from ...common.arrays import Flags, Floats, Ints, length
from ...common.errors import SurfaceDarcyError, place
from ...cut.basis import Basis
from ...cut.cutmesh import CutMesh
from ...fields.datum import Datum
from ...geometry.geometry import Geometry
from ...geometry.located import Located
from ..gravity import Hydrostatic, without_noise
from ..permeability import Permeability
from .discs import Discs, Profiles
from .well import Well, WellResult

#: The disc's radius ρ in cells; a linear pressure needs one more.
CELLS = 2


class PlacedWells:
    """Wells on a surface. Arrays have one row a well, on every rank. All methods are collective."""

    def __init__(self, wells: tuple[Well, ...], geometry: Geometry, pressure: Basis) -> None:
        self.wells, self.cut = wells, (cut := geometry.cut)
        self.rates, self.pressures, self.radii = (
            np.array([getattr(well, name) or 0.0 for well in wells])
            for name in ("rate", "pressure", "radius")
        )
        self.is_held: Flags = np.array([well.rate is None for well in wells], dtype=bool)
        given = np.array([well.point for well in wells]).reshape(-1, cut.dim)
        self.located = Located.each_on(geometry, "wells", given, [well.sheet for well in wells])
        self.is_mine, self._points = self.located.is_mine, self.located.points
        self._everywhere = self.located.everywhere
        band, elements = cut.band, self._points.elements
        self.places: Floats = self._everywhere(self._points.positions[:, 0])
        self.pieces: Ints = self.at_centres(band.element_pieces)
        self.parts: Ints = self.at_centres(band.parts)
        self._groups: Ints = self.at_centres(band.groups)
        narrowest = (CELLS + (pressure.order == 1)) * self._everywhere(_widths(cut, elements))
        self.profiles = Profiles.of(cut.dim, self.radii, narrowest)
        #: The node of a vertex next to each.
        self.seeds: Ints = self._everywhere(band.vertex_nodes[band.elements[elements, 0]])
        self.discs = Discs.round(cut, self.profiles, self.places, self.seeds)
        self._refuse_too_wide()
        #: What the source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩.
        self._lifts = np.zeros(len(wells))
        #: The hydrostatic pressure in each bore, and the size of its terms.
        self._still = self._still_sizes = np.zeros(len(wells))
        #: Takes the pressure's coefficients to each well's ⟨δ, p⟩. The ranks' rows add up.
        self.means = self._means(pressure)

    @property
    def bores(self) -> tuple[Any, ...]:
        """All that the matrix depends on."""
        return tuple(
            (well.point, well.sheet, well.radius) for well in self.wells if well.rate is None
        )

    @cached_property
    def true_places(self) -> Floats:
        """On the true surface. That is where the pressure in a bore holds."""
        return self._everywhere(self.located.true_places())

    def pinned(self) -> tuple[Well, ...]:
        """The wells, such that every finer grid finds them in the same places."""
        band = self.cut.band
        sheets = [
            band.material_names[n] if band.traces else None for n in self.at_centres(band.materials)
        ]
        return tuple(
            replace(well, point=point, sheet=sheet)
            for well, point, sheet in zip(self.wells, self.true_places, sheets, strict=True)
        )

    def under(self, hydrostatic: Hydrostatic) -> "PlacedWells":
        """These wells, for a solve of the excess pressure."""
        if not hydrostatic or not self.radii.any():
            return self
        places, wells = self.true_places, copy.copy(self)
        wells._still = hydrostatic.at(self.pieces, places)
        wells._still_sizes = hydrostatic.sizes(self.pieces, places)
        return wells

    def resistances(self, permeability: Permeability) -> Floats:
        """R; zero for a point source."""
        even, change = self.resistance_terms(permeability)
        # R must stay positive. A change that large gets a warning.
        return np.maximum(even + change, even / 10)

    def amid(self, source: Datum | None, permeability: Permeability) -> "PlacedWells":
        """These wells, with the bend that a source gives the pressure round them."""
        if source is None or not self.radii.any():
            return self
        discs = self.discs
        with self.cut.team.together():
            ratios = source(discs.points)[..., 0] / permeability.geometric_means(discs.points)
        rises = (discs.distances**2 - self.radii[discs.wells] ** 2) / (2 * self.cut.dim - 2)
        wells = copy.copy(self)
        wells._lifts = self.sums(discs.shares * ratios[:, 0]) * self.sums(discs.shares * rises)
        return wells

    def mean_held_pressures(self) -> Floats:
        """For each piece, the mean excess pressure of its wells that are held, or zero."""
        pieces, count = self.pieces[self.is_held], self.cut.piece_count
        totals = np.bincount(pieces, (self.pressures - self._still)[self.is_held], count)
        return totals / np.maximum(np.bincount(pieces, minlength=count), 1)

    def load(self, resistances: Floats, offsets: Floats) -> Floats:
        """Σ Q ⟨δ, q⟩, where a held well has Q = (p_bore − its lift − its piece's offset) / R."""
        rates, held = self.rates.copy(), self.is_held
        drives = self._heads(offsets) - self._lifts
        rates[held] = drives[held] / resistances[held]
        return self.means.T @ rates

    def results(self, resistances: Floats, offsets: Floats, pressure: Floats) -> list[WellResult]:
        """From the pressure's coefficients, which still lack each piece's offset."""
        means, held = self.cut.team.sum(self.means @ pressure) + self._lifts, self.is_held
        rates = self.rates.copy()
        rates[held] = (self._heads(offsets) - means)[held] / resistances[held]
        computed = self._still + offsets[self.pieces] + means + resistances * rates
        bores = np.where(held, self.pressures, computed)
        return [
            WellResult(tuple(point), rate, bore if well.radius else None, well.radius)
            for well, point, rate, bore in zip(
                self.wells, self.places.tolist(), rates.tolist(), bores.tolist(), strict=True
            )
        ]

    def resistance_terms(self, permeability: Permeability) -> tuple[Floats, Floats]:
        """R for the k at each bore, and what the variation of k over the disc adds to it."""
        discs, profiles, rows = self.discs, self.profiles, np.flatnonzero(self.radii)
        even = np.zeros(len(self.wells))
        if not len(rows):
            return even, even
        with self.cut.team.together():
            at_centres, in_discs = (
                1 / permeability.geometric_means(points)[:, 0]
                for points in (self._points, discs.points)
            )
        at_bores = np.where(
            profiles.middles > 0, self.sums(discs.shares * in_discs), self._everywhere(at_centres)
        )
        even[rows] = profiles.drops(rows) * at_bores[rows]
        gains = discs.areas * profiles.sensitivities(discs.wells, discs.distances)
        # The flow is not radial across a zone's border, which has a warning of its own.
        gains *= self.is_in_own_group
        return even, self.sums(gains * (in_discs - at_bores[discs.wells]))

    @property
    def is_in_own_group(self) -> Flags:
        """For each point of the discs, whether no border lies between it and its well."""
        return self.cut.band.groups[self.discs.points.elements] == self._groups[self.discs.wells]

    def at_centres(self, by_element: Any) -> Any:
        """Each well's row of an array by element."""
        return self._everywhere(by_element[self._points.elements])

    def sums(self, values: Floats) -> Floats:
        """Each well's sum of values at the points of the discs."""
        return self.cut.team.sum(np.bincount(self.discs.wells, values, len(self.wells)))

    def _heads(self, offsets: Floats) -> Floats:
        """The excess pressure in each held bore, less its piece's offset."""
        sizes = abs(self.pressures) + self._still_sizes
        return without_noise(self.pressures - self._still - offsets[self.pieces], sizes)

    def _refuse_too_wide(self) -> None:
        for row in np.flatnonzero((self.radii > 0) & (self.sums(self.discs.shares) == 0))[:1]:
            raise SurfaceDarcyError(
                f"The bore of the well at {place(self.places[row])} takes in all of the surface "
                f"round it. Its radius is {self.radii[row]:g}: give a smaller one, in the "
                "surface's unit of length."
            )

    def _means(self, pressure: Basis) -> csr_array:
        """The matrix of ⟨δ, q⟩, as (well, dof)."""
        points, discs = self._points, self.discs
        is_point = self.radii[self.is_mine] == 0
        wells = np.concatenate([np.flatnonzero(self.is_mine)[is_point], discs.wells])
        shares = np.concatenate([np.ones(is_point.sum()), discs.shares])
        elements = np.concatenate([points.elements[is_point], discs.points.elements])
        coordinates = np.concatenate([points.coordinates[is_point], discs.points.coordinates])
        sums = csr_array((shares, (wells, np.arange(len(wells)))), (len(self.wells), len(wells)))
        return sums @ pressure.values_at(elements, coordinates[:, 0])


def _widths(cut: CutMesh, elements: Ints) -> Floats:
    """The mesh size, or what stands for it along a stretched element."""
    ends = cut.band.points[cut.band.elements[elements][:, local_edges(cut.dim)]]
    longest = length(ends[:, :, 0] - ends[:, :, 1]).max(axis=1)
    return np.maximum(cut.band.sizes[elements], longest / math.sqrt(cut.dim))

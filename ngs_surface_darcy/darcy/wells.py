"""Wells: point sources, and bores far narrower than a cell.

The pressure at a point source is infinite, and the computed one depends on its place in the cell.
So a well with a radius r is spread over a disc of radius ρ, two cells, with the smooth density δ.
Outside the disc the flow is the same, and Thiem's solution gives the pressure in the bore:

    p_bore = ⟨δ, p⟩ + R Q,    R = ln(0.544 ρ / r) / (2π k).

R has a further term where k varies over the disc, and a source f adds f (⟨δ, s²⟩ − r²) / (4k).
"""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .. import checks
from ..arrays import Flags, Floats, Ints, length
from ..band.cells import local_edges
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.locate import Locator
from ..cut.quadrature import Points
from ..errors import SurfaceDarcyError, place, warn
from ..fields.datum import Datum
from .discs import Discs, Profiles
from .permeability import Permeability

#: The disc's radius ρ in cells; a linear pressure needs one more.
CELLS = 2
#: Discs whose centres are this many ρ apart overlap too little to matter.
APART = 1.25
#: A varying k that changes R by more than this share leaves it uncertain by about 1%.
UNEVEN = 0.05


@dataclass(frozen=True)
class Well:
    """A well at the nearest point of the surface, held at a rate or at a pressure.

    A positive rate injects. A pressure is that in the bore, so it needs the bore's radius.
    """

    point: Sequence[float]
    rate: float | None = None
    _: KW_ONLY
    pressure: float | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        point = checks.real_array("The point of a Well", self.point)
        if point.shape not in ((2,), (3,)):
            raise SurfaceDarcyError(
                f"The point of a Well must have 2 or 3 coordinates, not {self.point!r}."
            )
        object.__setattr__(self, "point", tuple(point.tolist()))
        if (self.rate is None) == (self.pressure is None):
            raise SurfaceDarcyError(
                "A Well takes either a rate or a pressure, not both and not neither, as the one "
                "gives the other. Write Well(point, rate) or Well(point, pressure=..., radius=...)."
            )
        if self.pressure is not None and self.radius is None:
            raise SurfaceDarcyError(
                "A Well at a pressure needs the radius of its bore: at a point the pressure is "
                "infinite. Add radius=."
            )
        for name, check in [
            ("rate", checks.number),
            ("pressure", checks.number),
            ("radius", checks.positive),
        ]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(f"The {name} of a Well", value))


@dataclass(frozen=True)
class WellResult:
    """What a well does in a solution."""

    point: tuple[float, ...]  #: on the surface
    rate: float
    pressure: float | None  #: in the bore, if it has a radius
    radius: float | None


def checked_wells(wells: Any, dim: int) -> tuple[Well, ...]:
    """The user's wells."""
    listed = tuple(wells) if isinstance(wells, Iterable) else (wells,)
    for well in listed:
        if not isinstance(well, Well) or len(well.point) != dim:
            raise SurfaceDarcyError(
                f"wells must be a list of Well(point, rate) with {dim} coordinates a point, but "
                f"it holds {well!r}."
            )
    return listed


class PlacedWells:
    """Wells on a surface. Arrays have one row a well, on every rank. All methods are collective."""

    def __init__(
        self, wells: tuple[Well, ...], cut: CutMesh, locator: Locator | None, pressure: Basis
    ) -> None:
        """Without wells there need be no locator."""
        self.wells, self._cut = wells, cut
        self.rates, self.pressures, self.radii = (
            np.array([getattr(well, name) or 0.0 for well in wells])
            for name in ("rate", "pressure", "radius")
        )
        self.is_held: Flags = np.array([well.rate is None for well in wells], dtype=bool)
        self._mine, self._points = np.zeros(0, dtype=bool), Points.none(cut)
        if wells and locator:
            self._mine, self._points = locator.locate("wells", np.array([w.point for w in wells]))
        band, elements = cut.band, self._points.elements
        self.places: Floats = self._everywhere(self._points.positions[:, 0])
        self.pieces: Ints = self._everywhere(band.element_pieces[elements])
        self._parts: Ints = self._everywhere(band.parts[elements])
        self._groups: Ints = self._everywhere(band.groups[elements])
        narrowest = (CELLS + (pressure.order == 1)) * self._everywhere(_widths(cut, elements))
        self._profiles = Profiles.of(cut.dim, self.radii, narrowest)
        seeds = self._everywhere(band.ids[band.elements[elements, 0]])
        self._discs = Discs.round(cut, self._profiles, self.places, seeds)
        self._refuse_too_wide()
        #: What the source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩.
        self._lifts = np.zeros(len(wells))
        #: Takes the pressure's coefficients to each well's ⟨δ, p⟩. The ranks' rows add up.
        self.means = self._means(pressure)

    @property
    def bores(self) -> tuple[Any, ...]:
        """All that the matrix depends on."""
        return tuple((well.point, well.radius) for well in self.wells if well.rate is None)

    def resistances(self, permeability: Permeability) -> Floats:
        """R; zero for a point source."""
        even, change = self._resistance_terms(permeability)
        # R must stay positive. A change that large gets a warning.
        return np.maximum(even + change, even / 10)

    def amid(self, source: Datum | None, permeability: Permeability) -> "PlacedWells":
        """These wells, with the bend that a source gives the pressure round them."""
        if source is None or not self.radii.any():
            return self
        discs = self._discs
        with self._cut.team.together():
            ratios = source(discs.points)[..., 0] / permeability.geometric_means(discs.points)
        rises = (discs.distances**2 - self.radii[discs.wells] ** 2) / (2 * self._cut.dim - 2)
        wells = copy.copy(self)
        wells._lifts = self._sums(discs.shares * ratios[:, 0]) * self._sums(discs.shares * rises)
        return wells

    def mean_held_pressures(self) -> Floats:
        """For each piece, the mean pressure of its wells that are held at one, or zero."""
        pieces, count = self.pieces[self.is_held], self._cut.piece_count
        totals = np.bincount(pieces, self.pressures[self.is_held], count)
        return totals / np.maximum(np.bincount(pieces, minlength=count), 1)

    def load(self, resistances: Floats, offsets: Floats) -> Floats:
        """Σ Q ⟨δ, q⟩, where a held well has Q = (p_bore − its lift − its piece's offset) / R."""
        rates, held = self.rates.copy(), self.is_held
        rates[held] = (self.pressures - offsets[self.pieces] - self._lifts)[held] / resistances[
            held
        ]
        return self.means.T @ rates

    def results(self, resistances: Floats, offsets: Floats, pressure: Floats) -> list[WellResult]:
        """From the pressure's coefficients, which still lack each piece's offset."""
        means, held = self._cut.team.sum(self.means @ pressure) + self._lifts, self.is_held
        rates = self.rates.copy()
        rates[held] = (self.pressures - offsets[self.pieces] - means)[held] / resistances[held]
        bores = np.where(held, self.pressures, offsets[self.pieces] + means + resistances * rates)
        return [
            WellResult(tuple(point), rate, bore if well.radius else None, well.radius)
            for well, point, rate, bore in zip(
                self.wells, self.places.tolist(), rates.tolist(), bores.tolist(), strict=True
            )
        ]

    def warn_if_crowded(self, edge: Edge, permeability: Permeability) -> None:
        """Warn of wells round which the flow is not radial for the width of their disc."""
        if not self.radii.any():
            return
        band, team = self._cut.band, self._cut.team
        rim = edge.points(np.ones(len(edge.elements), dtype=bool)).positions[:, 0]
        to_rim = np.min(team.collect(self._distances(rim, band.parts[edge.elements], 1)), axis=0)
        to_well = self._distances(self.places, self._parts, 2)
        to_trace = np.full(len(self.wells), np.inf)
        if traces := band.traces:
            ends = Points(self._cut, traces.elements, traces.coordinates[:, None]).positions[:, 0]
            to_trace = np.min(
                team.collect(self._distances(ends, band.parts[traces.elements], 1)), axis=0
            )
        discs, clearances = self._discs, self._profiles.clearances
        own = self._everywhere(permeability.arithmetic[self._points.elements])[discs.wells]
        differs = abs(np.log(permeability.arithmetic[discs.points.elements] / own)) > 0.05
        differs &= band.groups[discs.points.elements] != self._groups[discs.wells]
        # A ring that lies wholly in one zone has radial flow, whatever is inside the bore.
        beyond = self._sums(discs.shares * differs)
        is_split = (beyond > 1e-3) & ((beyond < 1 - 1e-3) | (self._profiles.middles == 0))
        for what, is_near in [
            ("the surface's edge", to_rim < clearances),
            ("another well", to_well < APART * clearances),
            ("another sheet", to_trace < clearances),
            ("a zone of another permeability", is_split),
            ("a change in the permeability", self._is_uneven(permeability) & ~is_split),
        ]:
            for row in np.flatnonzero(is_near)[:1]:
                warn(
                    f"The well at {place(self.places[row])} is too near {what}, within "
                    f"{APART * clearances[row]:.2g}: its bore pressure or rate may be off by "
                    "more than 1%. Use a smaller h, so that four cells lie between them; that "
                    "takes three bore radii too.",
                    self.places[is_near & self._mine],
                )

    def _refuse_too_wide(self) -> None:
        for row in np.flatnonzero((self.radii > 0) & (self._sums(self._discs.shares) == 0))[:1]:
            raise SurfaceDarcyError(
                f"The bore of the well at {place(self.places[row])} takes in all of the surface "
                f"round it. Its radius is {self.radii[row]:g}: give a smaller one, in the "
                "surface's unit of length."
            )

    def _resistance_terms(self, permeability: Permeability) -> tuple[Floats, Floats]:
        """R for the k at each bore, and what the variation of k over the disc adds to it."""
        discs, profiles, rows = self._discs, self._profiles, np.flatnonzero(self.radii)
        even = np.zeros(len(self.wells))
        if not len(rows):
            return even, even
        with self._cut.team.together():
            at_centres, in_discs = (
                1 / permeability.geometric_means(points)[:, 0]
                for points in (self._points, discs.points)
            )
        at_bores = np.where(
            profiles.middles > 0, self._sums(discs.shares * in_discs), self._everywhere(at_centres)
        )
        even[rows] = profiles.drops(rows) * at_bores[rows]
        gains = discs.areas * profiles.sensitivities(discs.wells, discs.distances)
        # The flow is not radial across a zone's border, which has a warning of its own.
        gains *= self._cut.band.groups[discs.points.elements] == self._groups[discs.wells]
        return even, self._sums(gains * (in_discs - at_bores[discs.wells]))

    def _is_uneven(self, permeability: Permeability) -> Flags:
        """Whether k varies too much over each disc for the flow to be taken as radial."""
        even, change = self._resistance_terms(permeability)
        rows, profiles = np.flatnonzero(self.radii), self._profiles
        # R is next to nothing for a bore of about a cell, so the resistance round the disc counts.
        around = 1 / (2 * np.pi) if self._cut.dim == 3 else profiles.reaches[rows]
        even[rows] *= 1 + around / profiles.drops(rows)
        return abs(change) > UNEVEN * even

    def _distances(self, points: Floats, parts: Ints, rank: int) -> Floats:
        """From each well to the nearest, or the second nearest, of the points on its own part."""
        apart = 10 * self._profiles.clearances.max()
        tree = KDTree(np.column_stack([points, apart * parts]))
        return tree.query(np.column_stack([self.places, apart * self._parts]), [rank])[0][:, 0]

    def _means(self, pressure: Basis) -> csr_array:
        """The matrix of ⟨δ, q⟩, as (well, dof)."""
        points, discs = self._points, self._discs
        is_point = self.radii[self._mine] == 0
        wells = np.concatenate([np.flatnonzero(self._mine)[is_point], discs.wells])
        shares = np.concatenate([np.ones(is_point.sum()), discs.shares])
        elements = np.concatenate([points.elements[is_point], discs.points.elements])
        coordinates = np.concatenate([points.coordinates[is_point], discs.points.coordinates])
        sums = csr_array((shares, (wells, np.arange(len(wells)))), (len(self.wells), len(wells)))
        return sums @ pressure.values_at(elements, coordinates[:, 0])

    def _sums(self, values: Floats) -> Floats:
        """Each well's sum of values at the points of the discs."""
        return self._cut.team.sum(np.bincount(self._discs.wells, values, len(self.wells)))

    def _everywhere(self, values: Any) -> Any:
        """Rows for all wells, from each rank's rows for its own."""
        table = np.zeros((len(self.wells), *values.shape[1:]), dtype=values.dtype)
        table[self._mine] = values
        return self._cut.team.sum(table)


def _widths(cut: CutMesh, elements: Ints) -> Floats:
    """The mesh size, or what stands for it along a stretched element."""
    ends = cut.band.points[cut.band.elements[elements][:, local_edges(cut.dim)]]
    longest = length(ends[:, :, 0] - ends[:, :, 1]).max(axis=1)
    return np.maximum(cut.band.sizes[elements], longest / math.sqrt(cut.dim))

"""Wells: point sources, and bores far narrower than a cell.

The pressure at a point source is infinite, and the computed one depends on its place in the cell.
So a well with a radius r is spread over a disc of radius ρ, two cells, with the smooth density δ.
Outside the disc the flow is the same, and Thiem's solution gives the pressure in the bore:

    p_bore = ⟨δ, p⟩ + R Q,    R = ln(0.544 ρ / r) / (2π k).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .. import checks
from ..arrays import Flags, Floats, Ints, dot, length
from ..band.cells import local_edges
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.locate import Locator
from ..cut.quadrature import Points, quadrature
from ..errors import SurfaceDarcyError, place, warn
from .permeability import Permeability

#: The disc's radius ρ in cells; a linear pressure needs one more.
CELLS = 2
#: With δ ∝ (1 − s²/ρ²)², the mean pressure ⟨δ, p⟩ is that of a point source this many ρ away, by
#: the dimension of space. It is the mean distance between two points drawn from δ: on a curve the
#: arithmetic mean, and on a surface the geometric one.
MEAN_DISTANCE = {2: 100 / 231, 3: math.exp(-73 / 120)}
#: Discs whose centres are this many ρ apart overlap too little to matter.
APART = 1.25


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
        #: ρ, or zero for a point source. A bore wider than a cell gets a disc to match.
        self.reaches = (self.radii > 0) * np.maximum(
            (CELLS + (pressure.order == 1)) * self._everywhere(_widths(cut, elements)),
            1.1 * self.radii / MEAN_DISTANCE[cut.dim],
        )
        #: Takes the pressure's coefficients to each well's ⟨δ, p⟩. The ranks' rows add up.
        self.means, self._shares = self._means(pressure)

    @property
    def bores(self) -> tuple[Any, ...]:
        """All that the matrix depends on."""
        return tuple((well.point, well.radius) for well in self.wells if well.rate is None)

    def resistances(self, permeability: Permeability) -> Floats:
        """R, from the permeability at each well; zero for a point source."""
        rows = np.flatnonzero(self.radii)
        resistances = np.zeros(len(self.wells))
        if len(rows):
            with self._cut.team.together():
                at_wells = permeability.geometric_means(self._points)[:, 0]
            k, r = self._everywhere(at_wells)[rows], self.radii[rows]
            distances = MEAN_DISTANCE[self._cut.dim] * self.reaches[rows]
            drops = np.log(distances / r) / np.pi if self._cut.dim == 3 else distances - r
            resistances[rows] = drops / (2 * k)
        return resistances

    def mean_held_pressures(self) -> Floats:
        """For each piece, the mean pressure of its wells that are held at one, or zero."""
        pieces, count = self.pieces[self.is_held], self._cut.piece_count
        totals = np.bincount(pieces, self.pressures[self.is_held], count)
        return totals / np.maximum(np.bincount(pieces, minlength=count), 1)

    def load(self, resistances: Floats, offsets: Floats) -> Floats:
        """Σ Q ⟨δ, q⟩, where a held well has Q = (p_bore − its piece's offset) / R."""
        rates, held = self.rates.copy(), self.is_held
        rates[held] = (self.pressures - offsets[self.pieces])[held] / resistances[held]
        return self.means.T @ rates

    def results(self, resistances: Floats, offsets: Floats, pressure: Floats) -> list[WellResult]:
        """From the pressure's coefficients, which still lack each piece's offset."""
        means, held = self._cut.team.sum(self.means @ pressure), self.is_held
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
        shares = self._shares.tocoo()
        own = self._everywhere(permeability.arithmetic[self._points.elements])[shares.row]
        differs = abs(np.log(permeability.arithmetic[shares.col] / own)) > 0.05
        differs &= band.groups[shares.col] != self._groups[shares.row]
        beyond = team.sum(np.bincount(shares.row, shares.data * differs, len(self.wells)))
        for what, is_near in [
            ("the surface's edge", to_rim < self.reaches),
            ("another well", to_well < APART * self.reaches),
            ("another sheet", to_trace < self.reaches),
            ("a zone of another permeability", beyond > 1e-3),
        ]:
            for row in np.flatnonzero(is_near)[:1]:
                warn(
                    f"The well at {place(self.places[row])} is too near {what}, within "
                    f"{APART * self.reaches[row]:.2g}: its bore pressure or rate may be off by "
                    "more than 1%. Use a smaller h, so that four cells lie between them; that "
                    "takes three bore radii too.",
                    self.places[is_near & self._mine],
                )

    def _distances(self, points: Floats, parts: Ints, rank: int) -> Floats:
        """From each well to the nearest, or the second nearest, of the points on its own part."""
        apart = 10 * self.reaches.max()
        tree = KDTree(np.column_stack([points, apart * parts]))
        return tree.query(np.column_stack([self.places, apart * self._parts]), [rank])[0][:, 0]

    def _means(self, pressure: Basis) -> tuple[csr_array, csr_array]:
        """The matrices of ⟨δ, q⟩ as (well, dof), and of ⟨δ, 1⟩ as (well, element)."""
        cut, count, points = self._cut, len(self.wells), self._points
        is_point = self.radii[self._mine] == 0
        wells, discs, weights = self._discs()
        wells = np.concatenate([np.flatnonzero(self._mine)[is_point], wells])
        weights = np.concatenate([np.ones(is_point.sum()), weights])
        weights /= cut.team.sum(np.bincount(wells, weights, count))[wells]
        elements = np.concatenate([points.elements[is_point], discs.elements])
        coordinates = np.concatenate([points.coordinates[is_point], discs.coordinates])[:, 0]
        sums = csr_array((weights, (wells, np.arange(len(wells)))), (count, len(wells)))
        shares = csr_array((weights, (wells, elements)), (count, len(cut.band.elements)))
        return sums @ pressure.values_at(elements, coordinates), shares

    def _discs(self) -> tuple[Ints, Points, Floats]:
        """This rank's quadrature points in all discs: the well of each, and weights times δ."""
        cut, band, bored = self._cut, self._cut.band, np.flatnonzero(self.radii)
        if not (len(bored) and len(band.elements)):
            return np.zeros(0, dtype=int), Points.none(cut), np.zeros(0)
        patches = cut.patches
        centres = band.points[band.elements[patches.elements]].mean(axis=1)
        near = KDTree(centres).query_ball_point(self.places[bored], 2.5 * self.reaches[bored])
        wells, found = np.repeat(bored, [*map(len, near)]), np.concatenate(near).astype(int)
        is_own = band.parts[patches.elements[found]] == self._parts[wells]
        wells, (points, weights) = wells[is_own], quadrature(cut, patches[found[is_own]], 8)
        offsets = (points.positions - self.places[wells, None]) / self.reaches[wells, None, None]
        weights = weights * np.maximum(1 - dot(offsets, offsets), 0) ** 2
        patch, point = np.nonzero(weights)
        inside = Points(cut, points.elements[patch], points.coordinates[patch, point, None])
        return wells[patch], inside, weights[patch, point]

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

"""Wells as the grid takes them: spread over discs, behind a resistance.

The pressure at a point source is infinite, and the computed one depends on its place in the cell.
So a contact is spread over a disc of radius ρ, two cells, with the smooth density δ. Outside the
disc the flow is the same, and Thiem's solution gives the pressure in a bore of radius r:

    p_bore = ⟨δ, p⟩ + R Q,    R = (ln(0.544 ρ / r) + skin) / (2π k).

R has a further term where k varies over the disc, and a source f adds f (⟨δ, s²⟩ − r²) / (4k).
Where discs overlap, R is a matrix. Under a tensor they are ellipses, as in `frames`.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...band.cells import UNMARKED
from ...common.arrays import Flags, Floats, Ints, length, matches, runs
from ...common.errors import SurfaceDarcyError, place
from ...cut.basis import Basis
from ...cut.quadrature import Points
from ...fields.datum import Datum
from ..permeability import Permeability
from .discs import Discs
from .frames import Frames
from .placement import PlacedWells
from .profiles import Profiles, bore_radii, skin_lengths

#: Where lines meet, a bore is a point, behind the resistance of this share of a cell.
AT_JUNCTION = 1e-4
#: An ellipse's short half-axis may be this share of the least ρ, as its long one makes up for that.
THINNEST = 0.75
#: Discs that are this share of their two radii apart add less than 1e-6 to each other's k R.
APART = 0.85


class Spread:
    """For one permeability and one set of skins. Arrays have one row a contact. Collective."""

    def __init__(
        self, placed: PlacedWells, permeability: Permeability, skins: Floats, pressure: Basis
    ) -> None:
        self.placed, self.permeability, self.skins = placed, permeability, skins
        self.cut, self._pressure = placed.cut, pressure
        self.owners, self.pieces = placed.owners, placed.pieces
        self.frames = Frames.of(placed, permeability)
        self.is_bore: Flags = placed.radii > 0
        self.narrowest = placed.narrowest * np.maximum(1, THINNEST * self.frames.elongations)
        self._spread_out(self.is_bore | ~placed.is_on_trace)
        # A point source stays one where the flow round it is not radial, for an edge or a border.
        is_marked = (self.cut.band.marks[self.discs.points.elements] != UNMARKED).any(axis=1)
        is_cut_off = (self.sums(1.0 * is_marked) > 0) | (self.sums(self.discs.shares) == 0)
        if (is_cut_off & ~self.is_bore & self.is_spread).any():
            self._spread_out(self.is_bore | self.is_spread & ~is_cut_off)
        self._refuse_too_wide()
        #: Takes the pressure's coefficients to each ⟨δ, p⟩. The ranks' rows add up.
        self.means = self.means_under(self.discs)

    @property
    def is_spread(self) -> Flags:
        return self.profiles.widths > 0

    @property
    def extents(self) -> Floats:
        """How far each disc reaches."""
        return self.profiles.reaches * self.frames.elongations

    @property
    def skin_lengths(self) -> Floats:
        contacts = self.placed.contacts
        return skin_lengths(self.cut.dim, contacts.radii / np.hypot(1, length(contacts.slants)))

    @cached_property
    def k(self) -> Floats:
        """The geometric mean of K's eigenvalues at each bore, or round a wide one."""
        own = self.permeability.geometric_means
        with self.cut.team.together():
            at_centres = own(self.placed.located.points)[:, 0]
        rings = np.where(self.is_spread, self.sums(self.discs.shares / self._k_in_discs), 1)
        return np.where(
            self.profiles.middles > 0, 1 / rings, self.placed.located.everywhere(at_centres)
        )

    @cached_property
    def coverages(self) -> Floats:
        """The share of each disc that its sheet fills: a half, if that ends on the trace."""
        discs, rows = self.discs, np.flatnonzero(self.placed.is_on_trace & self.is_bore)
        shares = np.ones(len(self.is_bore))
        if len(rows):
            masses = self.sums(discs.areas * self.profiles.densities(discs.wells, discs.distances))
            shares[rows] = masses[rows] / self.profiles.masses[rows]
        return shares

    @cached_property
    def drops(self) -> tuple[Floats, Floats]:
        """k R for a constant k, and what the variation of k over the disc adds to that."""
        discs, rows, even = self.discs, np.flatnonzero(self.is_bore), np.zeros(len(self.k))
        even[rows] = self.profiles.drops(rows, rows, 0.0)
        gains = discs.areas * self.profiles.sensitivities(discs.wells, discs.distances)
        # The flow is not radial across a zone's border, which has a warning of its own.
        gains *= self.is_in_own_group
        return even, self.is_bore * self.sums(gains * (self.k[discs.wells] / self._k_in_discs - 1))

    @cached_property
    def own_drops(self) -> Floats:
        """k R without a positive skin; zero for a point source."""
        (even, change), placed = self.drops, self.placed
        is_junction = placed.is_on_trace & ~self.is_bore
        # R must stay positive. A change that large gets a warning.
        return np.maximum(even + change, even / 10) + AT_JUNCTION * is_junction * placed.widths

    @cached_property
    def mutual_drops(self) -> csr_array:
        """k R off the diagonal."""
        count, under = len(self.is_bore), abs(self.means)
        pairs = np.concatenate(self.cut.team.collect(np.transpose((under @ under.T).nonzero())))
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & self.is_spread[pairs].all(axis=1)]
        rows, others = np.unique(pairs, axis=0).T.astype(int)
        distances = abs(self.frames.plain(others, self.placed.places[rows]))
        is_near = distances < APART * (self.profiles.reaches[rows] + self.profiles.reaches[others])
        rows, others = rows[is_near], others[is_near]
        drops = self.profiles.drops(rows, others, distances[is_near])
        halves = csr_array((drops / 2, (rows, others)), (count, count))
        return csr_array(halves + halves.T)

    @cached_property
    def under(self) -> Ints:
        """The (2, n) pairs of an element of this rank and a contact whose disc it is in."""
        count = max(len(self.is_bore), 1)
        keys = np.unique(self.discs.points.elements.astype(int) * count + self.discs.wells)
        return np.array(np.divmod(keys, count))

    def reached(self, elements: Ints) -> Iterator[tuple[int, Ints]]:
        """Each contact whose disc has some of these elements, and the positions of those."""
        under, contacts = self.under
        rows, pairs = matches(elements, under)
        return ((contact, rows[some]) for contact, some in runs(contacts[pairs]))

    def near_values(self, round_one: Callable[..., Floats], points: Points, least: float) -> Floats:
        """The sum over the contacts of what `NearField.round` gives."""
        cut = self.cut
        values = np.zeros((*points.coordinates.shape[:2], 1 + cut.dim))
        for contact, rows in self.reached(points.elements):
            places, normals = (
                array.reshape(-1, cut.dim)
                for array in (points[rows].positions, points[rows].values(cut.normal))
            )
            own = round_one(contact, places, least * (not self.is_bore[contact]), normals)
            values[rows] += own.reshape(values[rows].shape)
        return values

    @property
    def is_in_own_group(self) -> Flags:
        """For each point of the discs, whether no border lies between it and its well."""
        groups = self.cut.band.groups[self.discs.points.elements]
        return groups == self.placed.groups[self.discs.wells]

    def source_rises(self, source: Datum | None) -> Floats:
        """What a source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩."""
        if source is None or not self.is_bore.any():
            return np.zeros(len(self.is_bore))
        discs = self.discs
        with self.cut.team.together():
            ratios = source(discs.points)[:, 0, 0] / self._k_in_discs
        squares = discs.distances**2 - self.profiles.radii[discs.wells] ** 2
        rises = squares / (2 * self.cut.dim - 2)
        return self.sums(discs.shares * ratios) * self.sums(discs.shares * rises)

    def sums(self, values: Floats) -> Floats:
        """Each contact's sum of values at the points of the discs."""
        return self.cut.team.sum(1.0 * np.bincount(self.discs.wells, values, len(self.is_bore)))

    def means_under(self, discs: Discs) -> csr_array:
        """The matrix of ⟨δ, q⟩, as (contact, dof). A contact that is in no disc is a point."""
        points, is_mine, count = self.placed.located.points, self.placed.is_mine, len(self.is_bore)
        is_point = (self.cut.team.sum(np.bincount(discs.wells, minlength=count)) == 0)[is_mine]
        rows = np.concatenate([np.flatnonzero(is_mine)[is_point], discs.wells])
        shares = np.concatenate([np.ones(is_point.sum()), discs.shares])
        elements = np.concatenate([points.elements[is_point], discs.points.elements])
        coordinates = np.concatenate([points.coordinates[is_point], discs.points.coordinates])
        sums = csr_array((shares, (rows, np.arange(len(rows)))), (count, len(rows)))
        return sums @ self._pressure.values_at(elements, coordinates[:, 0])

    @cached_property
    def _k_in_discs(self) -> Floats:
        with self.cut.team.together():
            return self.permeability.geometric_means(self.discs.points)[:, 0]

    def _spread_out(self, is_spread: Flags) -> None:
        radii = bore_radii(self.cut.dim, self.frames.radii, self.skins)
        self.profiles = Profiles.of(self.cut.dim, radii, self.narrowest, is_spread)
        self.discs = Discs.round(self.cut, self.profiles, self.frames, self.placed.seeds)

    def _refuse_too_wide(self) -> None:
        for row in np.flatnonzero(self.is_bore & (self.sums(self.discs.shares) == 0))[:1]:
            skin = f", with the skin {self.skins[row]:g}," * bool(self.skins[row] < 0)
            raise SurfaceDarcyError(
                f"The bore of the well at {place(self.placed.places[row])} takes in all of the "
                f"surface round it. Its radius{skin} is {self.profiles.radii[row]:g}: give a "
                "smaller one, in the surface's unit of length."
            )

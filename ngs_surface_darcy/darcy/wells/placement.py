"""Wells: point sources, and bores far narrower than a cell.

The pressure at a point source is infinite, and the computed one depends on its place in the cell.
So a contact with a radius r is spread over a disc of radius ρ, two cells, with the smooth density
δ. Outside the disc the flow is the same, and Thiem's solution gives the pressure in the bore:

    p_bore = ⟨δ, p⟩ + R Q,    R = ln(0.544 ρ / r) / (2π k).

R has a further term where k varies over the disc, and a source f adds f (⟨δ, s²⟩ − r²) / (4k).
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...band.cells import local_edges
from ...common.arrays import Flags, Floats, Ints, dot, inverted, length, max_by
from ...common.errors import SurfaceDarcyError, place
from ...cut.basis import Basis
from ...cut.cutmesh import CutMesh
from ...fields.datum import Datum
from ...geometry.geometry import Geometry
from ..permeability import Permeability
from .contacts import Contacts
from .discs import Discs, Profiles
from .well import AnyWell, Borehole, course

#: The disc's radius ρ in cells; a linear pressure needs one more.
CELLS = 2
#: Where lines meet, a bore is a point, behind the resistance of this share of a cell.
AT_JUNCTION = 1e-4


class PlacedWells:
    """Arrays have one row a contact, on every rank. All methods are collective."""

    def __init__(self, wells: tuple[AnyWell, ...], geometry: Geometry, pressure: Basis) -> None:
        self.wells, self.cut, self._pressure = wells, (cut := geometry.cut), pressure
        self.contacts = contacts = Contacts.of(wells, geometry)
        self.owners, self.located = contacts.owners, contacts.located
        self.is_mine, self._points = self.located.is_mine, self.located.points
        self._everywhere, band = self.located.everywhere, cut.band
        self.places: Floats = self._everywhere(self._points.positions[:, 0])
        self.pieces: Ints = self.at_centres(band.element_pieces)
        self.parts: Ints = self.at_centres(band.parts)
        self.sheets: Ints = self.at_centres(band.materials)
        self._groups: Ints = self.at_centres(band.groups)
        #: Contacts on one trace get discs of one size, so that their pressures match along it.
        self.bundles = bundles = contacts.bundles(self.places, self.pieces)
        self.is_on_trace: Flags = np.bincount(bundles)[bundles] > 1
        widths = self._everywhere(_widths(cut, self._points.elements))
        self.widths = max_by(bundles, widths, len(bundles))[bundles]
        #: Zero for a point.
        self.radii = contacts.radii * ~(self.is_on_trace & (cut.dim == 2))
        #: The least ρ that the grid resolves.
        self.narrowest = (CELLS + (pressure.order == 1)) * self.widths
        self.profiles = Profiles.of(cut.dim, self.radii, self.narrowest)
        #: The node of a vertex next to each.
        self.seeds: Ints = self.at_centres(band.vertex_nodes[band.elements[:, 0]])
        self.discs = Discs.round(cut, self.profiles, self.places, self.seeds)
        self._refuse_too_wide()
        #: Takes the pressure's coefficients to each ⟨δ, p⟩. The ranks' rows add up.
        self.means = self._means(self.discs)

    @property
    def is_held(self) -> Flags:
        """Whether each belongs to a well at a pressure."""
        return np.array([well.rate is None for well in self.wells], dtype=bool)[self.owners]

    @property
    def is_shared(self) -> Flags:
        """Whether each shares its well's rate with others, in parts that are yet to be found."""
        return ~self.is_held & (np.bincount(self.owners)[self.owners] > 1)

    @property
    def in_matrix(self) -> tuple[Any, ...]:
        """All of the wells that the matrix depends on."""
        wells = (self.wells[n] for n in np.unique(self.owners[self.is_held | self.is_shared]))
        return tuple((course(w), getattr(w, "sheet", 0), w.radius, w.rate is None) for w in wells)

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

    def means_under(self, profiles: Profiles) -> csr_array:
        """`means`, for other discs round the same places."""
        return self._means(Discs.round(self.cut, profiles, self.places, self.seeds))

    def resistances(self, permeability: Permeability) -> Floats:
        """R; zero for a point source."""
        even, change = self.resistance_terms(permeability)
        is_junction = self.is_on_trace & (self.radii == 0)
        least = AT_JUNCTION * is_junction * self.widths / self.at_centres(permeability.harmonic)
        # R must stay positive. A change that large gets a warning.
        return np.maximum(even + change, even / 10) / self._coverages() + least

    def source_rises(self, source: Datum | None, permeability: Permeability) -> Floats:
        """What a source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩."""
        if source is None or not self.radii.any():
            return np.zeros(len(self.radii))
        discs = self.discs
        with self.cut.team.together():
            ratios = source(discs.points)[..., 0] / permeability.geometric_means(discs.points)
        rises = (discs.distances**2 - self.radii[discs.wells] ** 2) / (2 * self.cut.dim - 2)
        return self.sums(discs.shares * ratios[:, 0]) * self.sums(discs.shares * rises)

    def resistance_terms(self, permeability: Permeability) -> tuple[Floats, Floats]:
        """R for the k at each bore, and what the variation of k over the disc adds to it."""
        discs, profiles, rows = self.discs, self.profiles, np.flatnonzero(self.radii)
        even = np.zeros(len(self.radii))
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
        even[rows] = (profiles.drops(rows) + self._skews(permeability)[rows]) * at_bores[rows]
        gains = discs.areas * profiles.sensitivities(discs.wells, discs.distances)
        # The flow is not radial across a zone's border, which has a warning of its own.
        gains *= self.is_in_own_group
        return even, self.sums(gains * (in_discs - at_bores[discs.wells]))

    def tensors(self, permeability: Permeability) -> Floats:
        """K along the surface at each contact, over its mean eigenvalue."""
        dim, points = self.cut.dim, self._points
        if permeability.is_scalar:
            return np.tile(np.eye(dim), (len(self.radii), 1, 1))
        with self.cut.team.together():
            own = permeability.value(points).reshape(-1, dim, dim)
        tensors = self._everywhere(own)
        return np.asarray(dim * tensors / np.einsum("nii->n", tensors)[:, None, None])

    @property
    def is_in_own_group(self) -> Flags:
        """For each point of the discs, whether no border lies between it and its well."""
        return self.cut.band.groups[self.discs.points.elements] == self._groups[self.discs.wells]

    def at_centres(self, by_element: Any) -> Any:
        """Each contact's row of an array by element."""
        return self._everywhere(by_element[self._points.elements])

    def sums(self, values: Floats) -> Floats:
        """Each contact's sum of values at the points of the discs."""
        return self.cut.team.sum(np.bincount(self.discs.wells, values, len(self.radii)))

    def _skews(self, permeability: Permeability) -> Floats:
        """What k R gains where a bore slants and K is a tensor.

        The mean half-axis that counts is the one in coordinates that make K isotropic.
        """
        slants = self.contacts.slants
        if permeability.is_scalar or self.cut.dim == 2 or not slants.any():
            return np.zeros(len(slants))
        inverses = inverted(self.tensors(permeability))
        trace, root = np.einsum("nii->n", inverses) - 1, np.linalg.det(inverses) ** 0.5
        secants, along = np.hypot(1, length(slants)), dot(dot(inverses, slants[:, None]), slants)
        squares = (trace + along + 2 * root * secants) / (trace + 2 * root)
        return np.log((1 + secants) / 2 / squares**0.5) / (2 * np.pi)

    def _coverages(self) -> Floats:
        """The share of each disc that its sheet fills: a half, if that ends on the trace."""
        discs, rows = self.discs, np.flatnonzero(self.is_on_trace & (self.radii > 0))
        shares = np.ones(len(self.radii))
        if len(rows):
            masses = self.sums(discs.areas * self.profiles.densities(discs.wells, discs.distances))
            shares[rows] = masses[rows] / self.profiles.masses[rows]
        return shares

    def _refuse_too_wide(self) -> None:
        for row in np.flatnonzero((self.radii > 0) & (self.sums(self.discs.shares) == 0))[:1]:
            raise SurfaceDarcyError(
                f"The bore of the well at {place(self.places[row])} takes in all of the surface "
                f"round it. Its radius is {self.radii[row]:g}: give a smaller one, in the "
                "surface's unit of length."
            )

    def _means(self, discs: Discs) -> csr_array:
        """The matrix of ⟨δ, q⟩, as (contact, dof)."""
        points = self._points
        is_point = self.radii[self.is_mine] == 0
        rows = np.concatenate([np.flatnonzero(self.is_mine)[is_point], discs.wells])
        shares = np.concatenate([np.ones(is_point.sum()), discs.shares])
        elements = np.concatenate([points.elements[is_point], discs.points.elements])
        coordinates = np.concatenate([points.coordinates[is_point], discs.points.coordinates])
        sums = csr_array((shares, (rows, np.arange(len(rows)))), (len(self.radii), len(rows)))
        return sums @ self._pressure.values_at(elements, coordinates[:, 0])


def _widths(cut: CutMesh, elements: Ints) -> Floats:
    """The mesh size, or what stands for it along a stretched element."""
    ends = cut.band.points[cut.band.elements[elements][:, local_edges(cut.dim)]]
    longest = length(ends[:, :, 0] - ends[:, :, 1]).max(axis=1)
    return np.maximum(cut.band.sizes[elements], longest / math.sqrt(cut.dim))

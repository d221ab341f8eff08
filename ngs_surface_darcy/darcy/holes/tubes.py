"""The stretches as the rock's grid takes them: spread over a tube, behind a resistance.

A length l of a hole is a contact with a sheet that lies across it and has k = K l. So its density
δ, its resistance and its near field are those of `wells/spread.py`. Where K varies, the water is
spread by K δ, which is exact in layers of any thickness.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array

from ...common.arrays import Flags, Floats, Ints, dot, sum_by
from ...cut.quadrature import Points, quadrature
from ...fields.datum import Datum
from ...fields.reading import is_nothing, read
from ..rock.permeability import NAME
from ..rock.spaces import RockSpaces
from ..wells.frames import Frames, axes_across
from ..wells.placement import PlacedWells
from ..wells.profiles import Profiles, bore_radii, skin_lengths
from ..wells.spread import THINNEST
from .stretches import Hole

#: The number of points round the bore at which the data are read. A side may cut some off.
ROUND = 12
#: The order of the rule for δ.
RULE = 6


class Sites(NamedTuple):
    """The pairs of a point and a stretch whose tube it is in."""

    rows: Ints  #: of the points, counted through their elements
    stretches: Ints
    hats: Floats
    places: Floats  #: moved along the hole to the stretch's middle


class Tubes:
    """For the data as they stand now. Arrays have one row a stretch."""

    def __init__(
        self, holes: list[Hole], placed: PlacedWells, spaces: RockSpaces, rock: Any
    ) -> None:
        self.holes, self._spaces, self._given = holes, spaces, rock
        self.mesh, self._wells, dim = spaces.mesh, placed.wells, spaces.mesh.dim
        self._firsts = np.cumsum([0, *(len(hole.stations) for hole in holes)])
        self.owners: Ints = np.repeat(
            [h.widths.course.number for h in holes], np.diff(self._firsts)
        )
        self.stations, self.narrowest, elements, places, self.directions = map(
            np.concatenate,
            zip(
                *(
                    (
                        h.stations,
                        h.radii,
                        h.elements,
                        h.path.at(h.stations),
                        h.path.directions[h.path.legs(h.stations)],
                    )
                    for h in holes
                ),
                strict=True,
            ),
        )
        self.pieces: Ints = placed.cut.piece_count + self.mesh.band.element_pieces[elements]
        self._radii = np.array([well.radius or 0.0 for well in placed.wells])[self.owners]
        self._walls, self._summing = self._round_bores()
        #: In the rock, and times the share of the bore's wall that is.
        self.lengths: Floats = self._summing.sum(axis=1)

        self._k = read(self.mesh, NAME, rock.permeability, "tensor")
        tensors = self.means_of(self._k)
        tensors = (
            tensors.reshape(-1, dim, dim) if self._k.shape else tensors[..., None] * np.eye(dim)
        )
        self.frames, across = Frames.across(places, self.directions, tensors, self._radii)
        self.k = self.lengths * across
        #: How many times longer a step across the hole is than one along it, for the flow.
        self.flatness = (
            across
            * dot(self.directions, np.linalg.solve(tensors, self.directions[..., None])[..., 0])
        ) ** -0.5
        self.skins, ones = self.amounts("skin"), np.ones(len(self.k))
        self.skin_lengths, self.coverages, self.is_bore = (
            skin_lengths(dim, self._radii),
            ones,
            ones > 0,
        )
        widths = self.narrowest * np.maximum(1, THINNEST * self.frames.elongations)
        self.profiles = Profiles.of(
            dim, bore_radii(dim, self.frames.radii, self.skins), widths, self.is_bore
        )
        rows = np.arange(len(self.k))
        self.own_drops, self.mutual_drops = (
            self.profiles.drops(rows, rows, 0.0),
            csr_array((len(rows),) * 2),
        )

        self._reached = [
            hole.reached((self.profiles.reaches * self.frames.elongations)[first:last])
            for hole, first, last in self.each()
        ]
        self._points, self._stretches, self._distances, weights = self._rule()
        masses = sum_by(self._stretches, weights, len(rows))
        self._shares = weights / masses[self._stretches]
        #: What the tube conducts over what the wall does. It is one where the flow can be radial.
        self.fills = masses / (
            self.profiles.masses * self.lengths * np.trace(tensors, 0, 1, 2) / dim
        )
        sums = csr_array(
            (self._shares, (self._stretches, np.arange(len(weights)))), (len(rows), len(weights))
        )
        #: Takes the rock's dofs to each ⟨δ, p⟩.
        self.means = sums @ spaces.pressure.values_at(
            self._points.elements, self._points.coordinates[:, 0]
        )

    @property
    def cell_sizes(self) -> Floats:
        """Their mean under each δ."""
        sizes = self.mesh.band.sizes[self._points.elements]
        return sum_by(self._stretches, self._shares * sizes, len(self.k))

    def means_of(self, datum: Datum) -> Floats:
        """Over the wall of each, as (stretch, component)."""
        return self._summing @ datum(self._walls)[:, 0] / self.lengths[:, None]

    def amounts(self, name: str) -> Floats:
        """The "skin" or the "storage" of each one's well there. Of a dict by sheet, the default."""
        values = np.zeros(len(self.owners))
        for number in np.unique(self.owners):
            given, rows = getattr(self._wells[number], name), self.owners == number
            given = given.get("default", 0.0) if isinstance(given, dict) else given
            if not isinstance(given, float):
                label = f"The {name} of wells[{number}], which holds in the rock too,"
                given = self.means_of(read(self.mesh, label, given, "scalar"))[rows, 0]
            values[rows] = given
        return values

    @cached_property
    def source_rises(self) -> Floats:
        """What the rock's source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩."""
        if is_nothing(self._given.source):
            return np.zeros(len(self.k))
        source = read(self.mesh, "The source of Rock", self._given.source, "scalar")
        squares = self._distances**2 - self.profiles.radii[self._stretches] ** 2
        rises = self._shares * source(self._points)[:, 0, 0] * squares / (2 * self.mesh.dim - 2)
        return sum_by(self._stretches, rises, len(self.k)) * self.lengths / self.k

    def load_like(self, other: "Tubes", rates: Floats) -> Floats:
        """By dof, for holes that flow as they do with these rates in other tubes."""
        own = np.zeros(len(self.k))
        for (hole, first, last), (known, low, high) in zip(self.each(), other.each(), strict=True):
            own[first:last] = np.interp(hole.stations, known.stations, (rates / other.k)[low:high])
            own[first:last] *= self.k[first:last]
            # What the interpolation has lost is added in proportion.
            sizes = abs(own[first:last])
            own[first:last] += (
                (rates[low:high].sum() - own[first:last].sum()) * sizes / (sizes.sum() or 1)
            )
        return np.asarray(self.means.T @ own)

    def in_turn(self, owners: Ints, places: Floats) -> Ints:
        """The order of openings by their wells, and along each hole."""
        stations = np.zeros(len(owners))
        for hole in self.holes:
            rows = owners == hole.widths.course.number
            stations[rows] = hole.path.nearest(places[rows])
        return np.lexsort([stations, owners])

    def near_values(self, round_one: Callable[..., Floats], points: Points) -> Floats:
        """The sum over the stretches of what `NearField.round` gives."""
        dim, sites = self.mesh.dim, self._sites(points)
        values = np.zeros((len(sites.rows), 1 + dim))
        for stretch in np.unique(sites.stretches):
            rows = sites.stretches == stretch
            values[rows] = round_one(stretch, sites.places[rows])
        values[:, 1:] /= self.lengths[sites.stretches, None]
        shape = points.coordinates.shape[:2]
        return sum_by(sites.rows, sites.hats[:, None] * values, shape[0] * shape[1]).reshape(
            *shape, 1 + dim
        )

    def on_axes(self, is_wanted: Flags) -> Floats:
        """The (n, d) middles of the passages under the hats of some stretches."""
        middles = np.concatenate([hole.path.at(hole.middles) for hole in self.holes])
        return middles[is_wanted @ self._along > 0]

    def passages(self, rates: Floats) -> tuple[Ints, Ints, Floats]:
        """The element and the well of each, and its part of these rates."""
        elements = np.concatenate([hole.passages.simplices for hole in self.holes])
        owners = np.repeat(np.unique(self.owners), [len(hole.middles) for hole in self.holes])
        return elements, owners, rates / self._along.sum(axis=1) @ self._along

    def each(self) -> list[tuple[Hole, int, int]]:
        """The holes, with the first of their stretches and the one after their last."""
        return [*zip(self.holes, self._firsts[:-1], self._firsts[1:], strict=True)]

    @cached_property
    def _along(self) -> csr_array:
        """As (stretch, passage), the integrals of the hats."""
        blocks = []
        for hole in self.holes:
            (rows, stretches, hats), (_, lows, highs) = hole.along, hole.passages
            blocks.append(
                csr_array(
                    (hats * (highs - lows)[rows], (stretches, rows)),
                    (len(hole.stations), len(lows)),
                )
            )
        return csr_array(block_diag(blocks))

    def _round_bores(self) -> tuple[Points, csr_array]:
        """Points on the walls, and what takes values there to integrals along the stretches."""
        dim, targets = self.mesh.dim, []
        angles = 2 * np.pi * (np.arange(ROUND) + 0.5) / ROUND
        turns = (
            np.column_stack([np.cos(angles), np.sin(angles)])
            if dim == 3
            else np.array([[1.0], [-1]])
        )
        for hole in self.holes:
            across = axes_across(hole.path.directions[hole.path.legs(hole.middles)])
            targets.append(
                hole.path.at(hole.middles)[:, None] + hole.widths.course.radius * turns @ across
            )
        points, depths = self._spaces.finder.in_straight(np.concatenate(targets).reshape(-1, dim))
        inside = np.flatnonzero(depths > -self.holes[0].widths.course.slack)
        means = csr_array(
            (np.full(len(inside), 1 / len(turns)), (inside // len(turns), np.arange(len(inside)))),
            (self._along.shape[1], len(inside)),
        )
        return points[inside], self._along @ means

    def _sites(self, points: Points) -> Sites:
        found, width = [], points.coordinates.shape[1]
        for (hole, first, _), (elements, labels) in zip(self.each(), self._reached, strict=True):
            rows = np.flatnonzero(np.isin(points.elements, elements))
            places = points[rows].positions.reshape(-1, self.mesh.dim)
            stations = hole.path.nearest(places)
            own, of_points = (
                labels[np.searchsorted(elements, e)] for e in (hole.elements, points.elements[rows])
            )
            some, stretches, hats = hole.shares(stations, of_points.repeat(width, axis=0), own)
            moved = (places - hole.path.at(stations))[some] + self.frames.places[first + stretches]
            found.append(
                (width * rows[some // width] + some % width, first + stretches, hats, moved)
            )
        return Sites(*map(np.concatenate, zip(*found, strict=True)))

    def _rule(self) -> tuple[Points, Ints, Floats, Floats]:
        """The points under δ, one to a row; and their stretches, distances and weights."""
        elements = np.unique(np.concatenate([elements for elements, _ in self._reached]))
        points, volumes = quadrature(self.mesh, self.mesh.patches[elements], RULE)
        rows, stretches, hats, places = self._sites(points)
        distances: Floats = abs(self.frames.plain(stretches, places))
        weights = volumes.ravel()[rows] * hats * self.profiles.densities(stretches, distances)
        is_under, width = weights > 0, volumes.shape[1]
        rows, stretches = rows[is_under], stretches[is_under]
        # A stretch that is too short for any point of the rule keeps its middle.
        middles = [hole.points(hole.elements, hole.stations) for hole in self.holes]
        under = Points(
            self.mesh,
            np.concatenate([elements[rows // width], *(some.elements for some in middles)]),
            np.concatenate(
                [
                    points.coordinates[rows // width, rows % width, None],
                    *(some.coordinates for some in middles),
                ]
            ),
        )
        k = self._k(under)[:, 0, :: self.mesh.dim + 1].mean(axis=1)
        weights = np.append(weights[is_under], 1e-9 * self.profiles.masses * self.lengths) * k
        return (
            under,
            np.append(stretches, np.arange(len(self.k))),
            np.append(distances[is_under], 0 * self.k),
            weights,
        )

"""The stretches as the rock's grid takes them: spread over a tube, behind a resistance.

A length l of a hole is a contact with a sheet that lies across it and has k = K l. So its density
δ, its resistance and its near field are those of `wells/spread.py`. Where K varies, the water is
spread by K δ, which is exact in layers of any thickness.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats, Ints, dot, sum_by
from ...cut.quadrature import Points, quadrature
from ...fields.reading import is_nothing, read
from ..rock.permeability import NAME
from ..wells.frames import Frames
from ..wells.placement import PlacedWells
from ..wells.profiles import Profiles, bore_radii, skin_lengths
from ..wells.spread import THINNEST
from .axes import Axes
from .stretches import Hole

#: The order of the rule for δ.
RULE = 6


class Sites(NamedTuple):
    """The pairs of a point and a stretch whose tube it is in."""

    rows: Ints  #: of the points, counted through their elements
    stretches: Ints
    hats: Floats
    places: Floats  #: moved along the hole to the stretch's middle


class Tubes:
    """For the data as they stand now. Arrays have one row a stretch, on every rank. Collective."""

    def __init__(self, axes: Axes, placed: PlacedWells, rock: Any) -> None:
        self.axes, self._given, self._wells, grid = axes, rock, placed.wells, axes.grid
        self.mesh, self.owners, dim = grid.mesh, axes.owners, grid.mesh.dim
        self.pieces: Ints = placed.cut.piece_count + axes.joined("pieces")
        rows, along = np.arange(len(self.owners)), axes.joined("directions")
        self.coverages, self.is_bore = np.ones(len(rows)), rows >= 0

        self._k = read(self.mesh, NAME, rock.permeability, "tensor")
        means = axes.means_of(self._k)
        tensors = means.reshape(-1, dim, dim) if self._k.shape else means[..., None] * np.eye(dim)
        self.frames, across = Frames.across(axes.joined("places"), along, tensors, axes.bores)
        self.k = axes.lengths * across
        resistances = dot(along, np.linalg.solve(tensors, along[..., None])[..., 0])
        #: How many times longer a step across the hole is than one along it, for the flow.
        self.flatness = (across * resistances) ** -0.5

        self.skins, self.skin_lengths = self.amounts("skin"), skin_lengths(dim, axes.bores)
        widths = axes.joined("radii") * np.maximum(1, THINNEST * self.frames.elongations)
        radii = bore_radii(dim, self.frames.radii, self.skins)
        self.profiles = Profiles.of(dim, radii, widths, self.is_bore)
        self.own_drops = self.profiles.drops(rows, rows, 0.0)
        self.mutual_drops = csr_array((len(rows), len(rows)))

        self._reached = [*map(self._reached_by, axes.holes, axes.rows)]
        self._points, self._stretches, self._distances, weights = self._rule()
        masses = self._sums(weights)
        self._shares = weights / masses[self._stretches]
        whole = self.profiles.masses * axes.lengths * np.trace(tensors, 0, 1, 2) / dim
        #: What the tube conducts over what the wall does. It is one where the flow can be radial.
        self.fills = masses / whole
        where, points = (self._stretches, np.arange(len(weights))), self._points
        values = self.mesh.basis(grid.recipe.order).values_at(
            points.elements, points.coordinates[:, 0]
        )
        #: Takes the rock's dofs to each ⟨δ, p⟩. The ranks' rows add up.
        self.means = csr_array((self._shares, where), (len(rows), len(weights))) @ values

    @property
    def cell_sizes(self) -> Floats:
        """Their mean under each δ."""
        return self._sums(self._shares * self.mesh.band.sizes[self._points.elements])

    def amounts(self, name: str) -> Floats:
        """The "skin" or the "storage" of each one's well there. Of a dict by sheet, the default."""
        values = np.zeros(len(self.owners))
        for hole, rows in zip(self.axes.holes, self.axes.rows, strict=True):
            given = getattr(self._wells[hole.course.number], name)
            given = given.get("default", 0.0) if isinstance(given, dict) else given
            if not isinstance(given, float):
                label = f"The {name} of wells[{hole.course.number}], which holds in the rock too,"
                given = self.axes.means_of(read(self.mesh, label, given, "scalar"))[rows, 0]
            values[rows] = given
        return values

    @cached_property
    def source_rises(self) -> Floats:
        """What the rock's source adds to the pressure in each bore, beyond its part in ⟨δ, p⟩."""
        if is_nothing(self._given.source):
            return np.zeros(len(self.k))
        source = read(self.mesh, "The source of Rock", self._given.source, "scalar")
        squares = self._distances**2 - self.profiles.radii[self._stretches] ** 2
        with self.mesh.team.together():
            rises = source(self._points)[:, 0, 0] * squares / (2 * self.mesh.dim - 2)
        return self._sums(self._shares * rises) * self.axes.lengths / self.k

    def load_like(self, other: "Tubes", rates: Floats) -> Floats:
        """By dof, for holes that flow as they do with these rates in other tubes."""
        found, stations = [], (self.axes.joined("stations"), other.axes.joined("stations"))
        for rows, theirs in zip(self.axes.rows, other.axes.rows, strict=True):
            drives = np.interp(stations[0][rows], stations[1][theirs], (rates / other.k)[theirs])
            own = drives * self.k[rows]
            # What the interpolation has lost is added in proportion.
            found.append(own + (rates[theirs].sum() - own.sum()) * abs(own) / (abs(own).sum() or 1))
        return np.asarray(self.means.T @ np.concatenate(found))

    def near_values(self, round_one: Callable[..., Floats], points: Points, least: float) -> Floats:
        """In own elements, the sum over the stretches of `NearField.round`. Not collective."""
        sites, (count, width, corners) = self._sites(points), points.coordinates.shape
        values = np.zeros((len(sites.rows), corners))
        for stretch in np.unique(sites.stretches):
            rows = sites.stretches == stretch
            values[rows] = round_one(stretch, sites.places[rows], least)
        values[:, 1:] /= self.axes.lengths[sites.stretches, None]
        sums = sum_by(sites.rows, sites.hats[:, None] * values, count * width)
        return sums.reshape(count, width, corners)

    def _sums(self, values: Floats) -> Floats:
        """Each one's sum of values at the points under δ."""
        return self.mesh.team.sum(sum_by(self._stretches, values, len(self.k)))

    def _reached_by(self, hole: Hole, rows: slice) -> tuple[Ints, Ints, Ints]:
        """This rank's elements near one, and the labels of these and of its stretches."""
        reaches, grid = (self.profiles.reaches * self.frames.elongations)[rows], self.axes.grid
        elements, labels = grid.on_whole(partial(hole.reached, reaches))
        is_own, own = grid.elements.find(elements)
        return own, labels[is_own], labels[np.searchsorted(elements, hole.elements)]

    def _sites(self, points: Points) -> Sites:
        found, width, axes = [], points.coordinates.shape[1], self.axes
        for hole, span, (elements, labels, own) in zip(
            axes.holes, axes.rows, self._reached, strict=True
        ):
            rows = np.flatnonzero(np.isin(points.elements, elements))
            places = points[rows].positions.reshape(-1, self.mesh.dim)
            stations = hole.path.nearest(places)
            labels = labels[np.searchsorted(elements, points.elements[rows])].repeat(width, axis=0)
            some, stretches, hats = hole.shares(stations, labels, own)
            moved = (places - hole.path.at(stations))[some] + hole.places[stretches]
            counted = width * rows[some // width] + some % width
            found.append((counted, span.start + stretches, hats, moved))
        return Sites(*map(np.concatenate, zip(*found, strict=True)))

    def _rule(self) -> tuple[Points, Ints, Floats, Floats]:
        """This rank's points under δ, one to a row; and their stretches, distances and weights."""
        elements = np.unique(np.concatenate([own for own, _, _ in self._reached]))
        points, volumes = quadrature(self.mesh, self.mesh.patches[elements], RULE)
        rows, stretches, hats, places = self._sites(points)
        distances: Floats = abs(self.frames.plain(stretches, places))
        weights = volumes.ravel()[rows] * hats * self.profiles.densities(stretches, distances)
        is_under, axes = weights > 0, self.axes
        rows, local = np.divmod(rows[is_under], volumes.shape[1])
        # A stretch that is too short for any point of the rule keeps its middle.
        is_own, middles = axes.grid.elements.find(axes.joined("elements"))
        where = [points.coordinates[rows, local, None], axes.joined("coordinates")[is_own]]
        under = Points(self.mesh, np.append(elements[rows], middles), np.concatenate(where))
        with self.mesh.team.together():
            k = self._k(under)[:, 0, :: self.mesh.dim + 1].mean(axis=1)
        weights = np.append(weights[is_under], 1e-9 * (self.profiles.masses * axes.lengths)[is_own])
        stretches = np.append(stretches[is_under], np.flatnonzero(is_own))
        return under, stretches, np.append(distances[is_under], 0.0 * middles), weights * k

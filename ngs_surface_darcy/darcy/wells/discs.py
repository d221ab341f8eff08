"""The smooth density δ over which a well with a radius is spread.

At the distance s from the well, δ ∝ (1 − (s − a)²/w²)². A narrow bore has a disc: a = 0 and w = ρ.
A wide one has a ring along its wall, a = r, as a held well couples all unknowns under δ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, components, length, row_labels
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, quadrature

#: The mean pressure over a disc is that of a point source this many ρ away, by the dimension of
#: space. It is the mean distance between two points drawn from δ: on a curve the arithmetic mean,
#: and on a surface the geometric one.
MEAN_DISTANCE = {2: 100 / 231, 3: math.exp(-73 / 120)}
#: A ring's w over the least ρ. The pressure must follow a kink within it.
RING_WIDTH = 0.75
#: Within this many ρ of the well, the quadrature cannot follow the square of its velocity.
CORE = 0.06


@dataclass(frozen=True)
class Profiles:
    """δ as a function of s. Arrays have one row a contact, and zeros for a point source."""

    dim: int
    radii: Floats  #: r
    middles: Floats  #: a
    widths: Floats  #: w
    clearances: Floats  #: how far the flow must be radial

    @classmethod
    def of(cls, dim: int, radii: Floats, narrowest: Floats) -> "Profiles":
        """From the bores' radii, and the least ρ that the grid resolves at each."""
        # A smaller disc would leave the bore no positive resistance.
        discs = np.where(radii > 0, np.maximum(narrowest, 1.1 * radii / MEAN_DISTANCE[dim]), 0)
        is_ring = (discs > 2 * narrowest) & (dim == 3)
        widths = np.where(is_ring, RING_WIDTH * narrowest, discs)
        return cls(dim, radii, radii * is_ring, widths, discs)

    @property
    def reaches(self) -> Floats:
        """Where δ ends."""
        return self.middles + self.widths

    @property
    def masses(self) -> Floats:
        """The integrals of `densities` over a whole plane."""
        rings = 32 / 15 * self.middles * self.widths
        return np.pi * np.where(self.middles > 0, rings, self.widths**2 / 3)

    def densities(self, wells: Ints, distances: Floats) -> Floats:
        """δ, but for a factor. The arguments broadcast."""
        return np.maximum(1 - ((distances - self.middles[wells]) / self.widths[wells]) ** 2, 0) ** 2

    def drops(self, wells: Ints) -> Floats:
        """k R, for a constant k."""
        distances, r = MEAN_DISTANCE[self.dim] * self.widths[wells], self.radii[wells]
        if self.dim == 2:
            return (distances - r) / 2
        is_ring = self.middles[wells] > 0
        distances[is_ring] = self._ring_distances(wells[is_ring])
        return np.log(distances / r) / (2 * np.pi)

    def sensitivities(self, wells: Ints, distances: Floats) -> Floats:
        """What R gains for each unit of area and of 1/k, at these distances within a disc.

        It is the squared speed of a unit flow from the bore, less that of the flow from δ.
        """
        t = distances / self.widths[wells]
        if self.dim == 2:
            enclosed, squares = (15 * t - 10 * t**3 + 3 * t**5) / 8, np.full_like(t, 1 / 4)
        else:
            enclosed = 1 - (1 - t**2) ** 3
            squares = t**2 / (t**4 + CORE**4) / (2 * np.pi * self.widths[wells]) ** 2
        return (
            ((distances > self.radii[wells]) - enclosed**2) * squares * (self.middles[wells] == 0)
        )

    def _ring_distances(self, wells: Ints) -> Floats:
        """The geometric mean distance in each ring. That of two circles is the larger radius."""
        rows = wells[:, None]
        circles = self.middles[rows] + self.widths[rows] * np.linspace(-1, 1, 401)[1::2]
        shares = self.densities(rows, circles) * circles
        shares /= shares.sum(axis=1, keepdims=True)
        as_larger = shares * (2 * shares.cumsum(axis=1) - shares)
        return np.exp((as_larger * np.log(circles)).sum(axis=1))


@dataclass(frozen=True)
class Discs:
    """This rank's quadrature points under δ, for all wells. Arrays have one row a point."""

    wells: Ints
    points: Points
    distances: Floats  #: s
    areas: Floats  #: the rule's weights
    shares: Floats  #: those times δ; each well's add up to one over the ranks

    @classmethod
    def round(cls, cut: CutMesh, profiles: Profiles, places: Floats, seeds: Ints) -> "Discs":
        """At (well, axis) places. `seeds` has the node of a vertex next to each. Collective."""
        if not profiles.radii.any():
            return cls(np.zeros(0, dtype=int), Points.none(cut), *np.zeros((3, 0)))
        wells, points, areas = nearby(cut, places, profiles.reaches)
        distances = length(points.positions - places[wells, None])
        is_taken = distances.min(axis=1) < profiles.reaches[wells]
        is_taken[is_taken] = is_joined(cut, wells[is_taken], points.elements[is_taken], seeds)
        weights = areas * profiles.densities(wells[:, None], distances) * is_taken[:, None]
        patch, point = taken = np.nonzero(weights)
        totals = cut.team.sum(np.bincount(wells[patch], weights[taken], len(places)))
        inside = Points(cut, points.elements[patch], points.coordinates[patch, point, None])
        shares = weights[taken] / totals[wells[patch]]
        return cls(wells[patch], inside, distances[taken], areas[taken], shares)


def nearby(cut: CutMesh, places: Floats, reaches: Floats) -> tuple[Ints, Points, Floats]:
    """The patches that may be within reach: the well of each, and a rule as (patch, point)."""
    band, patches, bored = cut.band, cut.patches, np.flatnonzero(reaches)
    if not len(band.elements):
        return np.zeros(0, dtype=int), Points.none(cut), np.zeros((0, 1))
    centres = band.points[band.elements[patches.elements]].mean(axis=1)
    near = KDTree(centres).query_ball_point(places[bored], 2.5 * reaches[bored])
    found = np.concatenate(near).astype(int)
    return np.repeat(bored, [*map(len, near)]), *quadrature(cut, patches[found], 8)


def is_joined(cut: CutMesh, wells: Ints, elements: Ints, seeds: Ints) -> Flags:
    """Whether a chain of its well's elements leads from each element to the seed. Collective.

    This leaves out other sheets, and the far side of a fold.
    """
    corners = cut.band.vertex_nodes[cut.band.elements[elements]]
    by_rank = cut.team.collect(np.stack(np.broadcast_arrays(wells[:, None], corners), axis=-1))
    # A node of the graph is a pair of a well and a vertex.
    starts = np.column_stack([np.arange(len(seeds)), seeds])
    nodes, examples = row_labels(np.concatenate([starts, *(p.reshape(-1, 2) for p in by_rank)]))
    of_seeds, of_elements = nodes[: len(seeds)], nodes[len(seeds) :].reshape(-1, cut.dim + 1)
    firsts = of_elements[:, 0]
    labels = components(firsts.repeat(cut.dim), of_elements[:, 1:].ravel(), len(examples))
    before = sum(map(len, by_rank[: cut.team.rank]))
    return labels[firsts[before : before + len(wells)]] == labels[of_seeds[wells]]

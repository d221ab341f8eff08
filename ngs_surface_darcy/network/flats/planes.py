"""The frames and the rims of all flat members as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Floats, Ints, best_by, dot, enumerated, length, unit
from ..flat import Flat

#: No more pairs of a point and a side are looked at together.
MOST_PAIRS = 2**18


@dataclass(frozen=True)
class Planes:
    """One row for each polygon or disc, or in the plane for each leg of a line."""

    owners: Ints  #: its sheet
    origins: Floats  #: (n, d)
    axes: Floats  #: (n, d, d), as in `Flat`
    radii: Floats  #: of the circle round it, or half its length
    thickness: Floats
    sizes: Floats  #: of its cells
    bounds: Floats  #: (n, 2, d)
    counts: Ints  #: of a polygon's corners; zero for discs and legs
    # One row for each corner of a polygon, in turn.
    corners: Floats  #: local
    vertices: Floats  #: as the user gave them

    @classmethod
    def of(cls, owners: Sequence[int], flats: Sequence[Flat], sizes: Sequence[float]) -> "Planes":
        """Of polygons and discs."""
        polygons = [flat for flat in flats if not flat.is_disc]
        return cls(
            np.array(owners, dtype=int),
            np.reshape([flat.origin for flat in flats], (-1, 3)),
            np.reshape([flat.axes for flat in flats], (-1, 3, 3)),
            np.array([flat.radius for flat in flats]),
            np.array([flat.thickness for flat in flats]),
            np.array(sizes),
            np.reshape([flat.bounds for flat in flats], (-1, 2, 3)),
            np.array([len(flat.corners) for flat in flats], dtype=int),
            np.concatenate([np.empty((0, 2)), *(flat.corners for flat in polygons)]),
            np.concatenate([np.empty((0, 3)), *(flat.vertices for flat in polygons)]),
        )

    @classmethod
    def of_legs(cls, owners: Ints, ends: Floats, sizes: Floats) -> "Planes":
        """From their (n, 2, 2) ends."""
        steps, none = ends[:, 1] - ends[:, 0], np.zeros(len(ends), dtype=int)
        axes = unit(np.stack([steps, steps[:, ::-1] * (1, -1)], axis=1))
        frames = ends.mean(axis=1), axes, length(steps) / 2, 0.0 * none
        return cls(owners, *frames, sizes, np.sort(ends, axis=1), none, ends[:0, 0], ends[:0, 0])

    @property
    def disc_radii(self) -> Floats:
        """Zero for what is no disc."""
        return self.radii * (self.counts == 0) * (self.origins.shape[1] == 3)

    def in_space(self, members: Ints, local: Floats) -> Floats:
        """The points with these (n, d − 1) local coordinates on these members."""
        return self.origins[members] + np.einsum("nk,nki->ni", local, self.axes[members, :-1])

    def local(self, members: Ints, points: Floats) -> Floats:
        """The local coordinates of (n, ..., d) points on these members."""
        origins = self.origins[members].reshape(-1, *[1] * (points.ndim - 2), points.shape[-1])
        return np.einsum("n...i,nki->n...k", points - origins, self.axes[members, :-1])

    def heights(self, members: Ints, points: Floats) -> Floats:
        """Of (n, d) points over the planes of these members."""
        return dot(points - self.origins[members], self.axes[members, -1])

    def sides_of(self, members: Ints) -> tuple[Ints, Ints]:
        """For each side of these members: the row of its member, and its (n, 2) corners."""
        rows, places = enumerated(self.counts[members])
        places = (places[:, None] + np.arange(2)) % self.counts[members[rows], None]
        return rows, self._firsts[members[rows], None] + places

    @cached_property
    def flattened(self) -> Floats:
        """The (n, 3) corners in their planes."""
        return self.in_space(enumerated(self.counts)[0], self.corners)

    def nearest(self, members: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Each point's foot on its member, and how far it is past the rim within the plane."""
        local = self.local(members, points)
        past = length(local) - self.radii[members]
        on_rim = unit(local) * self.radii[members, None]
        polygons = np.flatnonzero(self.counts[members])
        portions = np.cumsum(self.counts[members[polygons]]) // MOST_PAIRS
        for rows in (
            np.split(polygons, np.flatnonzero(np.diff(portions)) + 1) if len(polygons) else ()
        ):
            on_rim[rows], past[rows] = self._on_polygons(members[rows], local[rows])
        return self.in_space(members, np.where(past[:, None] > 0, on_rim, local)), past

    def _on_polygons(self, members: Ints, local: Floats) -> tuple[Floats, Floats]:
        """The nearest points of their rims, and the signed distances."""
        rows, sides = self.sides_of(members)
        starts, ends = self.corners[sides.T] - local[rows]
        steps = ends - starts
        gaps = starts - (dot(starts, steps) / dot(steps, steps)).clip(-1, 0)[:, None] * steps
        gaps = gaps[best_by(rows, -dot(gaps, gaps))]
        turns = (starts[:, 0] * ends[:, 1] > starts[:, 1] * ends[:, 0]) == (steps[:, 1] > 0)
        is_inside = np.bincount(rows, turns & ((starts[:, 1] > 0) != (ends[:, 1] > 0))) % 2 == 1
        return local + gaps, np.where(is_inside, -1, 1) * length(gaps)

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

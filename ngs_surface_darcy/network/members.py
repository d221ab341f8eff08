"""The true sheets, as the search for traces sees them.

A *member* is a curved sheet, a polygon, a disc, or one leg of a polyline. Flat ones come first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Flags, Floats, Ints, length, runs
from ..common.errors import SurfaceDarcyError, place
from ..common.overlaps import overlapping
from .curved import Curved
from .flats.planes import Planes
from .gap import Gap


@dataclass(frozen=True)
class Members:
    """Arrays have one row a member."""

    names: tuple[str, ...]  #: of all sheets
    box: Floats
    gap: Gap
    planes: Planes
    curved: list[Curved]

    @property
    def flat_count(self) -> int:
        return len(self.planes.owners)

    def is_flat(self, pairs: Ints) -> Flags:
        """Whether both members of each of the (n, 2) pairs are."""
        return pairs.max(axis=1) < self.flat_count

    @cached_property
    def owners(self) -> Ints:
        """The sheet that each is, or is a leg of."""
        return np.array([*self.planes.owners, *(sheet.number for sheet in self.curved)], dtype=int)

    @cached_property
    def sizes(self) -> Floats:
        """Of their cells."""
        return np.append(self.planes.sizes, [sheet.h for sheet in self.curved])

    @cached_property
    def bounds(self) -> Floats:
        """The (n, 2, d) corners of the boxes round them."""
        return np.concatenate([self.planes.bounds, *(sheet.bounds[None] for sheet in self.curved)])

    @cached_property
    def extents(self) -> Floats:
        """Their diameters within the box."""
        return length(np.ptp(self.bounds.clip(*self.box), axis=1))

    def exact_reach(self, pairs: Ints) -> Floats:
        """Within this distance, two members cannot be told apart."""
        return self.gap.exact + self._thickness[pairs].sum(axis=1)

    def reach(self, pairs: Ints) -> Floats:
        """Within this distance, the rim of one member joins the other."""
        return self.gap.given + self._play[pairs].sum(axis=1)

    def close_pairs(self, margins: Floats) -> Ints:
        """The ascending (n, 2) pairs whose boxes come within their reach and these margins."""
        margins = np.maximum(margins, self.gap.given + 2 * self._play)
        boxes = self.bounds + margins[:, None, None] * [[-1], [1]]
        pairs = np.column_stack(overlapping(boxes, self.bounds))
        return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)

    def feet(self, members: Ints, points: Floats) -> Floats:
        """The nearest point of each point's own member; NaN if a curved one is not near."""
        feet, is_flat = np.empty_like(points), members < self.flat_count
        feet[is_flat] = self.planes.nearest(members[is_flat], points[is_flat])[0]
        for sheet, rows in self._curved_among(members):
            feet[rows] = sheet.feet(points[rows], self.gap.given)
        return feet

    def beyond(self, members: Ints, points: Floats) -> Floats:
        """How far points that lie on their members, continued, are past the rims."""
        past, is_flat = np.empty(len(points)), members < self.flat_count
        past[is_flat] = self.planes.nearest(members[is_flat], points[is_flat])[1]
        for sheet, rows in self._curved_among(members):
            past[rows] = sheet.beyond(points[rows])
        return past

    def normals(self, members: Ints, points: Floats) -> Floats:
        """At points on these members."""
        normals, is_flat = np.empty_like(points), members < self.flat_count
        normals[is_flat] = self.planes.axes[members[is_flat], -1]
        for sheet, rows in self._curved_among(members):
            normals[rows] = sheet.normals(points[rows])
        return normals

    def overlap(self, pair: Ints, point: Floats) -> SurfaceDarcyError:
        """The error for two members that share an area."""
        first, second = sorted(self.names[sheet] for sheet in self.owners[pair])
        return SurfaceDarcyError(
            f"The sheets {first!r} and {second!r} overlap near {place(point)}: they lie in one "
            f"surface there, to within {self.exact_reach(pair[None])[0]:.2g}. Merge them, cut one "
            "back to the other's rim, or give a smaller gap if they are apart."
        )

    def _curved_among(self, members: Ints) -> list[tuple[Curved, Ints]]:
        rows = np.flatnonzero(members >= self.flat_count)
        return [(self.curved[n - self.flat_count], rows[some]) for n, some in runs(members[rows])]

    @cached_property
    def _thickness(self) -> Floats:
        return np.append(self.planes.thickness, np.zeros(len(self.curved)))

    @cached_property
    def _play(self) -> Floats:
        """How far each may be from the sheet that the user means."""
        facets = [sheet.faceting * self.gap.has_facets for sheet in self.curved]
        return np.append(self.planes.thickness, facets)

"""What the box leaves of a polygon or a disc."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Floats, Ints, length
from ..flat import Flat, cross
from .clipping import Face, circles, clipped, passed_faces

#: A sheet gets at least this many cells across the square root of its area.
LEAST_CELLS = 4
#: What a square cell counts towards `max_elements`. A triangle costs as much as two tetrahedra.
PER_CELL = 2 / (3**0.5 / 4)


@dataclass(frozen=True)
class Outline:
    """The rim of a flat sheet within the box, and the size of its cells."""

    flat: Flat
    faces: list[Face]
    slack: float  #: the distance below which things count as touching
    h: float
    area: float = 0.0  #: of a disc, roughly

    @classmethod
    def within(cls, flat: Flat, box: Floats, h: float, slack: float) -> "Outline | None":
        """None if no more is left of the sheet than a strip as wide as `slack`."""
        outline = cls(flat, passed_faces(flat, box, slack), slack, h)
        if flat.is_disc and not outline.faces:
            area, perimeter = math.pi * flat.radius**2, 2 * math.pi * flat.radius
        else:
            sides = outline.sides()
            area = float(cross(sides[:, 0] - sides[:1, 0], sides[:, 1] - sides[:1, 0]).sum() / 2)
            perimeter = length(np.diff(sides, axis=1)).sum()
        if area <= slack * perimeter / 2:
            return None
        return replace(outline, h=min(h, math.sqrt(area) / LEAST_CELLS), area=area)

    @property
    def element_count(self) -> float:
        """About how many elements its band will have."""
        return PER_CELL * (self.area / self.h) / self.h

    def sides(self, size: float = math.inf) -> Floats:
        """Anticlockwise, as (side, end, local axis). A disc's are at most about so long."""
        return rims([self], lambda members, _: np.full(len(members), size), [np.empty((0, 2))])[0]

    def longest_side(self) -> Floats:
        """Its (2, 3) ends."""
        sides = self.sides()
        return self.flat.in_space(sides[length(sides[:, 1] - sides[:, 0]).argmax()])

    def round_sides(self, size: float) -> Floats:
        """Chords of a disc's rim within the box."""
        sides = self.sides(size)
        for slope, offset in self.faces:
            sides = sides[abs(sides @ slope + offset).max(axis=1) > 1e-3 * self.slack]
        return sides


def rims(
    outlines: list[Outline], sizes: Callable[[Ints, Floats], Floats], points: list[Floats]
) -> list[Floats]:
    """The `sides` of all. A disc's are about as long as `sizes` says for its number, and none of
    its (n, 2) points lies beyond them."""
    corners, stops = [outline.flat.corners for outline in outlines], []
    discs = np.flatnonzero([outline.flat.is_disc for outline in outlines])
    for number in discs:
        outline, own = outlines[number], points[number]
        radius = outline.flat.radius
        near = own[
            length(own) > radius - 0.25 * min(outline.h**2 / radius, radius / 4) - outline.slack
        ]
        stops.append(np.arctan2(near[:, 1], near[:, 0]))
    if len(discs):
        radii, faces = (
            np.array([outlines[n].flat.radius for n in discs]),
            [outlines[n].faces for n in discs],
        )
        found = circles(radii, faces, stops, lambda rows, places: sizes(discs[rows], places))
        for number, own in zip(discs, found, strict=True):
            corners[number] = own
    return [clipped(own, o.faces, o.slack) for own, o in zip(corners, outlines, strict=True)]

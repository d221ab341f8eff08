"""The points at which the sheets of a network exchange flow."""

from dataclasses import dataclass, replace

from ..common.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Traces:
    """A *link* is a point of a trace, seen from two sheets. There is one row for each such end."""

    links: Ints
    signs: Floats  #: +1 on the one sheet, and −1 on the other
    elements: Ints
    coordinates: Floats  #: (n, d + 1), barycentric
    is_flat: Flags  #: whether its sheet is a flat one, whose band is a layer of prisms
    is_fitted: Flags  #: whether it lies on a rim or a joint, where the pressure need not bend
    lengths: Floats  #: one row for each link of the whole band: how much trace it stands for

    def part(self, numbers: Ints) -> "Traces":
        """The ends in some elements. `numbers` has each element's new number, or −1."""
        is_kept = numbers[self.elements] >= 0
        return replace(
            self,
            links=self.links[is_kept],
            signs=self.signs[is_kept],
            elements=numbers[self.elements[is_kept]],
            coordinates=self.coordinates[is_kept],
            is_flat=self.is_flat[is_kept],
            is_fitted=self.is_fitted[is_kept],
        )

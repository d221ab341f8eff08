"""Where the sheets of a network exchange flow: the quadrature along their traces."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats, Ints


class Narrows(NamedTuple):
    """The ends of traces that stop just short of a side, a rim or another trace."""

    numbers: Ints  #: of their traces
    sides: Ints  #: on which of its sheets
    places: Floats  #: (n, d)
    widths: Floats  #: of the strips that they leave
    is_at_rim: Flags


@dataclass(frozen=True)
class Traces:
    """A *link* is a point of a trace, which ties a place on one sheet to a place on another.

    Each place has an *end* in the element on either side of the trace, or a single one on a rim.
    """

    # One row for each end on this rank.
    links: Ints
    sides: Ints  #: 0 on the link's first sheet, and 1 on its second
    elements: Ints
    opposite: Ints  #: the vertex opposite the facet that lies on the trace
    coordinates: Floats  #: (n, d + 1), barycentric
    portions: Floats  #: one over the number of ends at its place
    # One row for each link of the whole band.
    lengths: Floats  #: how much trace it stands for; one, in the plane
    numbers: Ints  #: of its trace
    sheets: Ints  #: (n, 2)
    places: Floats  #: (n, 2, d): on the true sheets
    #: Where three sheets or more meet in a line: as (link, sheet), those besides its own two;
    others: csr_array
    #: and as (n, 2), whether a place has no other link while its partner has.
    is_branch: Flags
    #: Links come in runs, each on one facet of both sheets: the (point, weight) rule on a run.
    rule: Floats
    # One entry for each trace.
    lines: list[tuple[Floats, float]]  #: (n, d) points along it, and its length
    narrows: Narrows | None = None

    def part(self, numbers: Ints) -> "Traces":
        """The ends in some elements. `numbers` has each element's new number, or −1."""
        is_kept = numbers[self.elements] >= 0
        names = "links", "sides", "opposite", "coordinates", "portions"
        kept = {name: getattr(self, name)[is_kept] for name in names}
        return replace(self, elements=numbers[self.elements[is_kept]], **kept)

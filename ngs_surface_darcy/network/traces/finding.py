"""All traces of a network in space."""

import numpy as np

from ...common.arrays import Ints
from ..flats.outline import Outline
from ..members import Members
from .contacts import contacts
from .crossings import crossings
from .lines import Lines
from .misses import margins, warn_of_near_misses
from .overlap import refuse_overlaps
from .rims import candidates, shared_sides


def find_traces(members: Members, outlines: list[Outline]) -> tuple[Lines, Ints]:
    """The arcs in chains, each of which is one trace; and the trace of each."""
    near = margins(members)
    pairs = members.close_pairs(near)
    shared, sides = shared_sides(members)
    rims = candidates(members, outlines, pairs, near, sides)
    joined = Lines.joined([shared, contacts(members, rims)])
    refuse_overlaps(members, outlines, pairs, joined)
    crossed, chains = crossings(members, pairs, joined).chained(members.gap.exact / 10)
    # Sheets that touch in a point exchange nothing.
    lengths = np.bincount(chains, crossed.on(0).lengths)[chains]
    lines = Lines.joined([joined, crossed[lengths > 2 * members.exact_reach(crossed.pairs)]])
    warn_of_near_misses(members, rims, lines, len(pairs))
    return lines.chained(members.gap.exact / 10)

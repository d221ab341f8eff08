"""Which constants get unknowns of their own, and which unknowns are pinned in their place.

A sheet in tight rock is held by far less than the rounding of its own matrix. So it is pinned, as
if it floated, and a *lift* that only the rock sees sets its level. The same goes for a block of
rock between nearly perfect seals, with all sheets that it holds.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from ..common.arrays import Flags, Floats, Ints, best_by


class Lifts(NamedTuple):
    pieces: csr_array  #: (piece, lift)
    #: For each piece, whether its cluster by the sheets' terms needs a pin.
    is_pinned: Flags

    @classmethod
    def of(cls, tiers: list[Ints], is_held: Flags, merits: Floats, sheet_count: int) -> "Lifts":
        """From each piece's clusters, ever larger, and whether a term holds that very piece.

        In a cluster that nothing holds, the piece of the highest merit stays where it is pinned.
        The first `sheet_count` pieces are the surface's.
        """
        count, parts = len(is_held), [csr_array((len(is_held), 0))]
        pieces, is_loose = np.arange(count), [np.bincount(c, is_held)[c] == 0 for c in tiers]
        firsts = [best_by(clusters, merits)[clusters] for clusters in tiers]
        is_pinned = is_loose[0] & (pieces < sheet_count)
        if len(tiers) > 1:
            is_pinned |= is_loose[1] & (firsts[1] == pieces)
        for n, clusters in enumerate(tiers[:-1]):
            is_lifted = is_loose[n] & ~(is_loose[n + 1] & (firsts[n + 1] == firsts[n]))
            rows = np.flatnonzero(is_lifted & (is_pinned | (n > 0)))
            distinct, columns = np.unique(clusters[rows], return_inverse=True)
            parts.append(csr_array((np.ones(len(rows)), (rows, columns)), (count, len(distinct))))
        return cls(hstack(parts, "csr"), is_pinned)

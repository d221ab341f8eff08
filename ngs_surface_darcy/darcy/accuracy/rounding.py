"""Tell when rounding has swamped a flow through an edge or a well.

Each element's row of the matrix leaks about ε k |p|. A tight seal may pass less than that.
"""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Flags, Floats, Ints, max_by
from ...common.errors import warn
from ...cut.cutmesh import CutMesh

#: An element's leak over k |p|; at the default orders, about twice what is seen.
LEAK = 4 * np.finfo(float).eps
#: A flow that is uncertain by more than this share gets a warning.
TOLERATED = 0.01


@dataclass(frozen=True)
class Rounding:
    """Arrays have one row a piece, on every rank."""

    leaks: Floats
    #: Whether the leak matters beside the flow that the least permeability would carry. If not, a
    #: flow as small as the leak is simply zero.
    matters: Flags

    @classmethod
    def of(cls, cut: CutMesh, k: Floats, stiffnesses: Floats, pressure: Floats) -> "Rounding":
        """From k and A's entries by element, and the pressure as solved for. Collective."""
        band, pieces = cut.band, cut.band.element_pieces
        levels = abs(pressure[band.elements]).mean(axis=1)
        leaks = LEAK * cut.sum_by_piece(pieces, stiffnesses * levels)
        highest, tightest = (
            np.max(cut.team.collect(max_by(pieces, values, cut.piece_count)), axis=0)
            for values in (levels, 1 / k)
        )
        lengths = cut.sum_by_piece(pieces, band.sizes) if cut.dim == 2 else 1
        return cls(leaks, leaks * tightest * lengths > TOLERATED * highest)

    def warn_if_swamped(self, what: str, size: float, pieces: Flags | Ints) -> None:
        """Warn if a flow of this size, through these pieces, is not well above their leaks."""
        leak = (self.leaks * self.matters)[pieces].sum()
        if leak > TOLERATED * size:
            warn(
                f"Rounding may have changed {what} by {leak:.1g}, which is over 1% of it: the "
                "permeability's contrast is too high for double precision. Raise the least "
                "permeability until this warning ends. The flow through a tight seal is in "
                "proportion to its permeability, so it can be scaled back."
            )

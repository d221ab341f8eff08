"""All places where the wells take or give water: their contacts, and then their stretches."""

from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array

from ...common.arrays import Flags, Floats, Ints
from ..holes.tubes import Tubes
from .sharing import Sharing
from .spread import Spread


class Openings:
    """Arrays have one row an opening, on every rank."""

    def __init__(self, spread: Spread, tubes: Tubes | None) -> None:
        self.spread, self.tubes, self.wells = spread, tubes, spread.placed.wells
        self.parts: list[Spread | Tubes] = [spread, tubes] if tubes else [spread]
        self.owners: Ints = self.joined("owners")
        self.pieces: Ints = self.joined("pieces")
        #: For each well, its first opening.
        self.firsts: Ints = np.unique(self.owners, return_index=True)[1]
        self.is_held: Flags = np.array([well.rate is None for well in self.wells], dtype=bool)[
            self.owners
        ]
        #: Whether the rate of each depends on the pressure, so that it is in the matrix.
        self.is_linked = self.is_held | (np.bincount(self.owners)[self.owners] > 1)
        #: Takes the dofs of the sheets and then of the rock to each ⟨δ, p⟩. The ranks' rows add up.
        self.means = csr_array(block_diag([part.means for part in self.parts]))

    def joined(self, name: str) -> Any:
        """An array that contacts and stretches both have."""
        return np.concatenate([*map(attrgetter(name), self.parts)])

    def split(self, values: Any) -> list[Any]:
        """The rows of the contacts, and those of the stretches."""
        return np.split(values, [len(self.spread.owners)])

    def means_of(self, pressures: Floats) -> Floats:
        """Collective."""
        return self.spread.cut.team.sum(self.means @ pressures[: self.means.shape[1]])

    def amounts(self, name: str) -> Floats:
        """The "skin" or the "storage" of each one's well there, as it stands now. Collective."""
        own = self.spread.placed.amounts(name)
        return np.append(own, self.tubes.amounts(name)) if self.tubes else own

    @cached_property
    def mutual_drops(self) -> csr_array:
        """k R off the diagonal. Collective."""
        return csr_array(block_diag([part.mutual_drops for part in self.parts]))

    @cached_property
    def resistances(self) -> csr_array:
        """R. Collective."""
        scales = diags_array((self.joined("k") * self.joined("coverages")) ** -0.5)
        own = self.joined("own_drops") + self.joined("skins").clip(0) * self.joined("skin_lengths")
        return csr_array(scales @ (diags_array(own) + self.mutual_drops) @ scales)

    @cached_property
    def sharing(self) -> Sharing:
        return Sharing(self.resistances, self.owners, self.is_held)

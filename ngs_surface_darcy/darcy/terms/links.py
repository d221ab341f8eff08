"""The terms that tie distant pressures together: across traces, and between a well's contacts.

Each *link* is a row ℓ with a conductance c, and adds c ℓ(p) ℓ(q) to A. On a trace ℓ(p) is the jump
[p], and at a contact ⟨δ, p⟩. Where a well shares out a given rate, ℓ(p) is ⟨δ, p⟩ less the pressure
in the bore. That is a *spare* unknown, without which the matrix would couple all its contacts.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ...common.arrays import Ints
from ..permeability import Permeability
from ..spaces import Spaces
from ..wells.placement import PlacedWells
from .traces import Exchange


class Links:
    """Those of traces come first. Collective."""

    def __init__(
        self, spaces: Spaces, k: Permeability, exchange: Exchange | None, wells: PlacedWells
    ) -> None:
        team, contacts = spaces.cut.team, np.flatnonzero(wells.is_held | wells.is_shared)
        by_dof, self._conductances = wells.means[contacts], 1 / wells.resistances(k)[contacts]
        if exchange:
            by_dof = vstack([exchange.jumps, by_dof], "csr")
            self._conductances = np.append(
                exchange.penalties * exchange.lengths, self._conductances
            )

        shared, count = np.flatnonzero(wells.is_shared[contacts]), by_dof.shape[0]
        _, firsts, spares = np.unique(wells.owners[contacts[shared]], True, True)
        where = count - len(contacts) + shared, spares
        in_bores = csr_array((np.ones(len(shared)), where), (count, len(firsts)))
        #: The piece of each spare unknown.
        self.spare_pieces: Ints = wells.pieces[contacts[shared[firsts]]]
        #: The pressure's unknowns, and the links as (link, unknown).
        self.unknowns = spaces.pressure_unknowns(by_dof, len(firsts))
        self.rows = self.unknowns.links(team, by_dof) - self.unknowns.spare_columns(team, in_bores)
        #: The unknowns that are tied so strongly that no smoother serves for them.
        self.stiff: Ints = np.unique(self.rows.indices[: None if exchange or len(firsts) else 0])

    def stiffness(self) -> list[csr_array]:
        """This rank's term of A, if it has one."""
        return [self.rows.T @ diags_array(self._conductances) @ self.rows] if self.rows.nnz else []

"""How the contacts share the rates of their wells.

With the drives d, the rates solve R q = d + x. Here x is one number for each well: zero if it is
held at a pressure, and otherwise such that its contacts add up to its rate.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array
from scipy.sparse.linalg import splu

from ...common.arrays import Flags, Floats, Ints, joined_by, runs

#: Bores that coincide would have no resistance between them. They keep this share of their own.
LEAST = 1e-3


class Sharing:
    """A contact is *linked* if its rate depends on the drives."""

    def __init__(self, resistances: csr_array, owners: Ints, is_held: Flags) -> None:
        """The arguments are by contact."""
        self._resistances, self._owners, count = resistances, owners, len(owners)
        is_shared = ~is_held & (np.bincount(owners)[owners] > 1)
        self._is_alone = ~(is_held | is_shared)
        self.linked, rows = np.flatnonzero(~self._is_alone), np.flatnonzero(is_shared)
        #: The inverse of R among those.
        self.conductances = _inverse(resistances[self.linked][:, self.linked])
        #: The wells that share a rate, and as (linked contact, one of those) whose each is.
        self.wells, columns = np.unique(owners[rows], return_inverse=True)
        members = csr_array((np.ones(len(rows)), (rows, columns)), (count, len(self.wells)))
        self.members = members[self.linked]
        self._totals = (self.members.T @ self.conductances @ self.members).tocsc()

    def __call__(self, drives: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """q and x by contact, from d by contact and the rates by well, as vectors or columns."""
        flows = np.zeros(drives.shape)
        flows[self._is_alone] = rates[self._owners[self._is_alone]]
        pushes, rises = (drives - self._resistances @ flows)[self.linked], np.zeros(drives.shape)
        if len(self.wells):
            missing = rates[self.wells] - self.members.T @ (self.conductances @ pushes)
            rises[self.linked] = self.members @ splu(self._totals).solve(missing)
        flows[self.linked] = self.conductances @ (pushes + rises[self.linked])
        rises[self._is_alone] = (self._resistances @ flows - drives)[self._is_alone]
        return flows, rises


def _inverse(matrix: csr_array) -> csr_array:
    """Block by block, and positive definite."""
    own = matrix.diagonal()
    if matrix.nnz <= len(own):
        return csr_array(diags_array(1 / own))
    groups = [rows for _, rows in runs(joined_by(np.transpose(matrix.nonzero()), len(own)))]
    blocks = []
    for rows in groups:
        scales = own[rows] ** -0.5
        values, turn = np.linalg.eigh(matrix[rows][:, rows].toarray() * np.outer(scales, scales))
        turn *= scales[:, None]
        blocks.append(turn / values.clip(LEAST) @ turn.T)
    back = np.argsort(np.concatenate(groups))
    return csr_array(block_diag(blocks, "csr"))[back][:, back]

"""Where a bulk's unknowns, and the sheets' that it hangs on, are among this rank's."""

from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, vstack

from ..common.arrays import Flags, Floats, Ints, find_rows
from ..common.team import Team
from ..solvers.operators import picking
from .bulk import Bulk
from .unknowns import Unknowns


def wanted(team: Team, bulk: Bulk, is_linked: Flags) -> tuple[Ints, Ints | None]:
    """The numbers of the bulk's unknowns that this rank needs, and the keys of the sheets'.

    The last one also needs those of the values that links take, on any rank. Collective.
    """
    if not team.is_parallel:
        return bulk.numbers, None
    offers = team.collect(bulk.reached(is_linked))[: team.size * team.is_last]
    numbers, keys = zip(bulk.reached(bulk.is_needed), *offers, strict=True)
    return np.unique(np.concatenate(numbers)), np.concatenate(keys)


class Beside:
    """Matrices are this rank's part."""

    def __init__(
        self, bulk: Bulk, unknowns: Unknowns, numbers: Ints, first: int, lifts: csr_array
    ) -> None:
        """The unknowns from `first` on have those `numbers`. `lifts` is (piece, unknown)."""
        self.bulk, self.numbers, self._lifts, count = bulk, numbers, lifts, unknowns.count
        #: The unknown of each of the bulk's.
        self.own: Ints = first + np.searchsorted(numbers, bulk.numbers)
        #: Those of all that are values at its vertices.
        self.vertices: Ints = first + np.flatnonzero(numbers < bulk.vertex_count)
        # `_sheets` takes the unknowns to the sheets' dofs, as the bulk has them.
        if bulk.numbering and unknowns.keys is not None:
            found = picking(find_rows(bulk.numbering.keys, unknowns.keys), count)
            self._sheets = csr_array(bulk.numbering.embedding @ found)
        else:
            self._sheets = csr_array(unknowns.spread(eye_array(count, format="csr")))

    @cached_property
    def _values(self) -> csr_array:
        """As (value, unknown), but for the smoothing."""
        bulk, own = self.bulk, picking(self.own, self._sheets.shape[1])
        return csr_array(bulk.sheets @ self._sheets + bulk.own @ own + bulk.levels @ self._lifts)

    def gathered(self, load: Floats, is_smoothed: bool) -> Floats:
        """By unknown, from one by value."""
        (spreading, taking), gathered = self.bulk.smoothing, self._values.T @ load
        return (
            gathered + self._sheets.T @ (taking.T @ (spreading.T @ load))
            if is_smoothed
            else gathered
        )

    def spread(self, solution: Floats, is_smoothed: bool) -> Floats:
        """The values, without the lifts."""
        bulk, on_sheets = self.bulk, self._sheets @ solution
        values = bulk.sheets @ on_sheets + bulk.own @ solution[self.own]
        return (
            values + bulk.smoothing[0] @ (bulk.smoothing[1] @ on_sheets) if is_smoothed else values
        )

    def rows(self, by_value: csr_array) -> csr_array:
        """By unknown."""
        spreading, taking = self.bulk.smoothing
        return csr_array(by_value @ self._values + by_value @ spreading @ taking @ self._sheets)

    def restricted(self, matrix: csr_array) -> csr_array:
        """By unknown, from one between the values. It lacks the smoothing."""
        return csr_array(self._values.T.tocsr() @ (matrix @ self._values))

    def stiffness(self) -> tuple[csr_array, tuple[csr_array, csr_array]]:
        """Its part of A; and the L and the W of the smoothing's Lᵀ W L, which that lacks."""
        bulk, sheets = self.bulk, self._sheets
        (spreading, taking), weighted = bulk.smoothing, bulk.weights @ self._values
        matrix = self._values.T.tocsr() @ weighted + sheets.T.tocsr() @ (bulk.on_sheets @ sheets)
        across, same = spreading.T.tocsr(), eye_array(taking.shape[0])
        rows = vstack([taking @ sheets, across @ weighted], "csr")
        return matrix, (
            rows,
            block_array([[across @ (bulk.weights @ spreading), same], [same, None]]),
        )

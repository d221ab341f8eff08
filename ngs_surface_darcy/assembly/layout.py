"""The order of the pressure's unknowns, and the links that tie distant ones together."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, vstack

from ..common.arrays import Floats, Ints
from .spaces import Spaces


@dataclass(frozen=True)
class Links:
    """Each is a row ℓ with a conductance c, and adds c ℓ(p) ℓ(q) − w(u) ℓ(q) to A and Bᵀ."""

    rows: csr_array  #: (link, pressure dof); the ranks' rows add up
    conductances: Floats
    flows: csr_array | None = None  #: w, as (link, velocity dof)
    #: Whether they tie so strongly that no smoother serves for their unknowns.
    is_stiff: bool = True
    #: The piece of each unknown that they bring. These make a block of their own.
    pieces: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    own: csr_array | None = None  #: the rest of ℓ, as (link, one of those unknowns)


class Layout:
    """The sheets' unknowns come first, and then those that links bring, in turn. Collective."""

    def __init__(self, spaces: Spaces, links: list[Links]) -> None:
        self._spaces, self._links, team = spaces, links, spaces.cut.team
        rows = [csr_array((0, spaces.pressure.space.ndof)), *(some.rows for some in links)]
        own = [csr_array((len(s.conductances), 0)) if s.own is None else s.own for s in links]
        by_dof, others = vstack(rows, "csr"), csr_array(block_diag([csr_array((0, 0)), *own]))
        self.unknowns = unknowns = spaces.pressure_unknowns(by_dof, others.shape[1])
        #: All links, as (link, unknown); and the unknowns that no smoother serves for.
        self.rows = unknowns.links(team, by_dof) + unknowns.spare_columns(team, others)
        self.stiff = np.unique(self.rows.indices[: None if any(s.is_stiff for s in links) else 0])
        #: The piece of each unknown of the sheets that is a value at a vertex.
        self.node_pieces = np.zeros(unknowns.node_count, dtype=int)
        pieces = spaces.cut.band.pieces
        self.node_pieces[unknowns.at_vertices(np.arange(len(pieces)))] = pieces

    def constants(self, groups: Ints) -> csr_array:
        """As (group, unknown), the pressures that are one on a group of pieces, in a serial run."""
        pieces = np.concatenate([self.node_pieces, *(some.pieces for some in self._links)])
        columns, count = np.arange(len(pieces)), self.unknowns.count
        columns[len(self.node_pieces) :] += count - len(pieces)
        return csr_array((np.ones(len(pieces)), (groups[pieces], columns)), (len(groups), count))

    def stiffness(self) -> list[csr_array]:
        """This rank's parts of A, by unknown."""
        conductances = np.concatenate([[], *(some.conductances for some in self._links)])
        return [self.rows.T @ diags_array(conductances) @ self.rows] if self.rows.nnz else []

    def coupling(self) -> list[csr_array]:
        """The same of Bᵀ."""
        parts, first, spaces = [], 0, self._spaces
        for some in self._links:
            rows = self.rows[first : (first := first + len(some.conductances))]
            if some.flows is not None:
                parts.append(-rows.T @ spaces.vector_unknowns.links(spaces.cut.team, some.flows))
        return parts

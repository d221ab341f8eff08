"""The order of the pressure's unknowns, and the links that tie distant ones together."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, vstack

from ..common.arrays import Floats, Ints
from .spaces import Spaces

#: Means are kept out of A once they would add this many entries for each of its rows.
DENSE = 20


@dataclass(frozen=True)
class Links:
    """Each is a row ℓ with a conductance c, and adds c ℓ(p) ℓ(q) − w(u) ℓ(q) to A and Bᵀ."""

    rows: csr_array  #: (link, pressure dof); the ranks' rows add up
    conductances: Floats | csr_array  #: or a matrix of them, between the links
    flows: csr_array | None = None  #: w, as (link, velocity dof)
    #: Whether they tie so strongly that no smoother serves for their unknowns.
    is_stiff: bool = True
    #: The piece of each unknown that they bring. These make a block of their own.
    pieces: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    own: csr_array | None = None  #: the rest of ℓ, as (link, one of those unknowns)
    #: Whether they are means over many elements, which the values at vertices nearly give.
    are_means: bool = False


class Layout:
    """The sheets' unknowns come first, and then those that links bring, in turn. Collective."""

    def __init__(self, spaces: Spaces, links: list[Links]) -> None:
        self._spaces, self._links, team = spaces, links, spaces.cut.team
        rows = [csr_array((0, spaces.pressure.space.ndof)), *(some.rows for some in links)]
        own = [csr_array((s.rows.shape[0], 0)) if s.own is None else s.own for s in links]
        by_dof, others = vstack(rows, "csr"), csr_array(block_diag([csr_array((0, 0)), *own]))
        self.unknowns = unknowns = spaces.pressure_unknowns(by_dof, others.shape[1])
        #: All links, as (link, unknown); and the unknowns that no smoother serves for.
        self.rows = unknowns.links(team, by_dof) + unknowns.spare_columns(team, others)
        blocks = (some.conductances for some in links)
        matrices = (diags_array(c) if c.ndim == 1 else c for c in blocks)
        self._conductances = csr_array(block_diag([csr_array((0, 0)), *matrices]))
        self._stored = self.rows, self._conductances
        #: L and W, if A lacks Lᵀ W L. Its preconditioners then do with the vertices' part of means.
        self.excess = None if team.is_parallel else self._left_out(others.shape[1])
        is_stiff = any(some.is_stiff for some in links)
        self.stiff = np.unique(self._stored[0].indices[: None if is_stiff else 0])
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
        rows, conductances = self._stored
        return [rows.T @ conductances @ rows] if rows.nnz else []

    def coupling(self) -> list[csr_array]:
        """The same of Bᵀ."""
        parts, first, spaces = [], 0, self._spaces
        for some in self._links:
            rows = self.rows[first : (first := first + some.rows.shape[0])]
            if some.flows is not None:
                parts.append(-rows.T @ spaces.vector_unknowns.links(spaces.cut.team, some.flows))
        return parts

    def _left_out(self, spare: int) -> tuple[csr_array, csr_array] | None:
        """Thin what is stored of the means, if they are many, and give the rest."""
        flags = [np.full(some.rows.shape[0], some.are_means) for some in self._links]
        means, count = np.flatnonzero(np.concatenate([[], *flags])), self.unknowns.count
        rows, conductances = self.rows[means], self._conductances[means][:, means]
        widths = 1.0 * np.diff(rows.indptr)
        if widths @ ((conductances != 0) @ widths) <= DENSE * count:
            return None
        is_kept = (np.arange(count) < self.unknowns.node_count) | (
            np.arange(count) >= count - spare
        )
        thin, own = (
            csr_array(rows @ diags_array(1.0 * is_kept)),
            diags_array(conductances.diagonal()),
        )
        others = np.setdiff1d(np.arange(self.rows.shape[0]), means)
        rest = self._conductances[others][:, others]
        self._stored = vstack([self.rows[others], thin], "csr"), csr_array(block_diag([rest, own]))
        return vstack([rows, thin], "csr"), csr_array(block_diag([conductances, -own]))

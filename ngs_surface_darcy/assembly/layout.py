"""The order of the pressure's unknowns, and the links that tie distant ones together."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, vstack

from ..common.arrays import Floats, Ints
from ..solvers.operators import picking
from .beside import Beside, wanted
from .bulk import Bulk, Pressures
from .spaces import Spaces
from .unknowns import Unknowns

#: Means are kept out of A once they would add this many entries for each of its rows.
DENSE = 20


@dataclass(frozen=True)
class Links:
    """Each is a row ℓ with a conductance c, and adds c ℓ(p) ℓ(q) − w(u) ℓ(q) to A and Bᵀ."""

    rows: csr_array  #: (link, one of the leading `Pressures`); the ranks' rows add up
    conductances: Floats | csr_array  #: or a matrix of them, between the links
    flows: csr_array | None = None  #: w, as (link, velocity dof)
    #: Whether they tie so strongly that no smoother serves for their unknowns.
    is_stiff: bool = True
    #: The piece of each unknown that they bring. These make a block of their own.
    pieces: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    own: csr_array | None = None  #: the rest of ℓ, as (link, one of those unknowns)
    #: The piece that each row is a mean over, where lifts may raise that apart from the rest of ℓ.
    homes: Ints | None = None
    #: Whether they are means over many elements, which the values at vertices nearly give.
    are_means: bool = False


class Layout:
    """The sheets' unknowns come first, then those that links bring, the bulk's, and the lifts.

    A *lift* raises some pieces evenly. The terms within them do not see it, so however weakly they
    are held, their rounding cannot move it. All methods are collective.
    """

    unknowns: Unknowns
    #: The first of the bulk's unknowns, and of the lifts.
    first_own: int
    first_lift: int
    rows: csr_array  #: all links, as (link, unknown)

    def __init__(
        self, spaces: Spaces, links: list[Links], bulk: Bulk | None, lifts: csr_array
    ) -> None:
        """`lifts` is (piece, lift)."""
        self._spaces, self._links, self._team = spaces, links, (team := spaces.cut.team)
        self._bulk, self._lifts, self._pressures = bulk, lifts, Pressures(spaces, bulk)
        self.beside: Beside | None = None
        spare, unknowns = self._number(), self.unknowns
        blocks = (some.conductances for some in links)
        matrices = (diags_array(c) if c.ndim == 1 else c for c in blocks)
        self._conductances = csr_array(block_diag([csr_array((0, 0)), *matrices]))
        self._stored = self.rows, self._conductances
        # The preconditioners then do with the vertices' part of means.
        self._excess = None if team.is_parallel and not bulk else self._left_out(spare)
        is_stiff = any(some.is_stiff for some in links)
        #: The unknowns that no smoother serves for.
        self.stiff = np.unique(self._stored[0].indices[: None if is_stiff else 0])
        #: The piece of each unknown of the sheets that is a value at a vertex.
        self.node_pieces = np.zeros(unknowns.node_count, dtype=int)
        pieces = spaces.cut.band.pieces
        self.node_pieces[unknowns.at_vertices(np.arange(len(pieces)))] = pieces

    def constants(self, groups: Ints) -> csr_array:
        """As (group, unknown), the pressures that are one on a group of pieces, in a serial run."""
        own = [some.pieces for some in self._links] + (
            [self._bulk.own_pieces] if self._bulk else []
        )
        pieces = np.concatenate([self.node_pieces, *own])
        columns = np.arange(len(pieces))
        columns[len(self.node_pieces) :] += self.first_lift - len(pieces)
        where = groups[pieces[pieces >= 0]], columns[pieces >= 0]
        return csr_array((np.ones(len(where[1])), where), (len(groups), self.unknowns.count))

    def gathered(self, load: Floats, is_smoothed: bool = True) -> Floats:
        """A right-hand side by unknown, from one on all `Pressures`."""
        on_sheets, on_bulk = np.split(load, [self._pressures.sheet_count])
        gathered = self.unknowns.gathered(on_sheets)
        if self.beside:
            gathered = gathered + self.beside.gathered(on_bulk, is_smoothed)
            totals = self._lifts.T @ self._pressures.totals(load)
            gathered[self.first_lift :] += totals if self._team.is_last else 0
        return gathered

    def spread(self, solution: Floats, is_smoothed: bool = True) -> tuple[Floats, Floats]:
        """The `Pressures` without the lifts, and what those add to the level of each piece."""
        on_sheets, lifts = self.unknowns.spread(solution), solution[self.first_lift :]
        if not self.beside:
            return on_sheets, self._lifts @ lifts
        values = self.beside.spread(solution, is_smoothed)
        return np.append(on_sheets, values), self._lifts @ self._team.collect(lifts)[-1]

    def restricted(self, matrix: csr_array) -> csr_array:
        """A matrix by unknown, from one between `Pressures`. It lacks any smoothing."""
        count = self._pressures.sheet_count
        if not self.beside:
            return self.unknowns.restricted(matrix)
        own = self.beside.restricted(matrix[count:, count:])
        return csr_array(self.unknowns.restricted(matrix[:count, :count]) + own)

    def stiffness(self) -> tuple[list[csr_array], tuple[csr_array, csr_array] | None]:
        """This rank's parts of A, by unknown; and L and W, if those lack Lᵀ W L."""
        rows, conductances = self._stored
        parts, excesses = [rows.T @ conductances @ rows] if rows.nnz else [], [self._excess]
        if self.beside:
            matrix, smoothing = self.beside.stiffness()
            parts, excesses = [*parts, matrix], [*excesses, smoothing]
        if not (found := [excess for excess in excesses if excess]):
            return parts, None
        rows, conductances = zip(*found, strict=True)
        return parts, (vstack(rows, "csr"), csr_array(block_diag(conductances)))

    def _number(self) -> int:
        """Make the unknowns and the links' rows. Gives how many unknowns are not the sheets'."""
        links, bulk, lifts, team = self._links, self._bulk, self._lifts, self._team
        count, numbers, borrowed = self._pressures.sheet_count, np.zeros(0, dtype=int), None
        by_dof = _stacked([some.rows[:, :count] for some in links], count)
        own = [csr_array((s.rows.shape[0], 0)) if s.own is None else s.own for s in links]
        of_links = csr_array(block_diag([csr_array((0, 0)), *own]))
        if bulk:
            taken = _stacked([*map(self._on_values, links)], len(bulk.pieces))
            numbers, borrowed = wanted(team, bulk, abs(taken).sum(axis=0) > 0)
        # Under MPI the last rank has the links' own, and all but rank 0 share the lifts.
        bores = np.arange(of_links.shape[1] * team.is_last)
        raising = np.arange(lifts.shape[1] * (team.rank > 0 or team.is_last))
        spare = np.concatenate([bores, of_links.shape[1] + numbers, 2**40 + raising])
        self.unknowns = unknowns = self._spaces.pressure_unknowns(by_dof, spare, borrowed)
        self.first_lift = unknowns.count - len(raising)
        self.first_own = self.first_lift - len(numbers)
        of_links.resize(of_links.shape[0], max(len(spare), of_links.shape[1]))
        self.rows = unknowns.links(team, by_dof) + unknowns.spare_columns(team, of_links)
        if bulk:
            raised = lifts[:, raising] @ picking(self.first_lift + raising, unknowns.count)
            self.beside = Beside(bulk, unknowns, numbers, self.first_own, raised)
            rises = _stacked([*map(self._on_levels, links)], lifts.shape[0])
            self.rows += unknowns.collected(team, self.beside.rows(taken))
            self.rows += rises @ raised * team.is_last
        return len(spare)

    def _on_values(self, links: Links) -> csr_array:
        """What their rows take from the bulk."""
        rows, count = links.rows.copy(), self._pressures.sheet_count
        rows.resize(rows.shape[0], len(self._pressures.pieces))
        return rows[:, count:]

    def _on_levels(self, links: Links) -> csr_array:
        """What they take from the level of each piece. Within the sheets, lifts add nothing."""
        count = self._lifts.shape[0]
        if links.homes is None or links.own is None:
            return csr_array((links.rows.shape[0], count))
        return csr_array(picking(links.homes, count) + links.own @ picking(links.pieces, count))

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
        if self.beside:
            is_kept[self.first_own : self.first_lift], is_kept[self.beside.vertices] = False, True
        thin, own = (
            csr_array(rows @ diags_array(1.0 * is_kept)),
            diags_array(conductances.diagonal()),
        )
        others = np.setdiff1d(np.arange(self.rows.shape[0]), means)
        rest = self._conductances[others][:, others]
        self._stored = vstack([self.rows[others], thin], "csr"), csr_array(block_diag([rest, own]))
        return vstack([rows, thin], "csr"), csr_array(block_diag([conductances, -own]))


def _stacked(parts: list[csr_array], width: int) -> csr_array:
    return vstack([csr_array((0, width)), *parts], "csr")

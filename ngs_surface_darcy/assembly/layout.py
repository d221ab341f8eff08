"""The order of the pressure's unknowns, and the links that tie distant ones together."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, diags_array, eye_array, hstack, vstack

from ..common.arrays import Floats, Ints
from .bulk import Bulk, Pressures
from .spaces import Spaces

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

    def __init__(
        self, spaces: Spaces, links: list[Links], bulk: Bulk | None, lifts: csr_array
    ) -> None:
        """`lifts` is (piece, lift)."""
        self._spaces, self._links, team = spaces, links, spaces.cut.team
        self._bulk, self._lifts, self._pressures = bulk, lifts, Pressures(spaces, bulk)
        count = self._pressures.sheet_count
        rows = [csr_array((0, count)), *(some.rows[:, :count] for some in links)]
        own = [csr_array((s.rows.shape[0], 0)) if s.own is None else s.own for s in links]
        further = csr_array((0, (bulk.own.shape[1] if bulk else 0) + lifts.shape[1]))
        by_dof, others = vstack(rows, "csr"), csr_array(block_diag([*own, further]))
        self.unknowns = unknowns = spaces.pressure_unknowns(by_dof, others.shape[1])
        #: The first of the bulk's unknowns, and of the lifts.
        self.first_own, self.first_lift = (unknowns.count - m.shape[1] for m in (further, lifts))
        #: All links, as (link, unknown); and the unknowns that no smoother serves for.
        self.rows = unknowns.links(team, by_dof) + unknowns.spare_columns(team, others)
        if bulk:
            self.rows += vstack([csr_array((0, unknowns.count)), *map(self._on_bulk, links)], "csr")
        blocks = (some.conductances for some in links)
        matrices = (diags_array(c) if c.ndim == 1 else c for c in blocks)
        self._conductances = csr_array(block_diag([csr_array((0, 0)), *matrices]))
        self._stored = self.rows, self._conductances
        # The preconditioners then do with the vertices' part of means.
        self._excess = None if team.is_parallel else self._left_out(others.shape[1])
        is_stiff = any(some.is_stiff for some in links)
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
        if not self._bulk:
            return self.unknowns.gathered(on_sheets)
        if is_smoothed:
            spreading, taking = self._bulk.smoothing
            on_sheets = on_sheets + taking.T @ (spreading.T @ on_bulk)
        gathered = self.unknowns.gathered(on_sheets) + self._values.T @ on_bulk
        gathered[self.first_lift :] += self._lifts.T @ self._pressures.totals(load)
        return gathered

    def spread(self, solution: Floats, is_smoothed: bool = True) -> tuple[Floats, Floats]:
        """The `Pressures` without the lifts, and what those add to the level of each piece."""
        on_sheets, rises = self.unknowns.spread(solution), self._lifts @ solution[self.first_lift :]
        if not (bulk := self._bulk):
            return on_sheets, rises
        values = bulk.sheets @ on_sheets + bulk.own @ solution[self.first_own : self.first_lift]
        if is_smoothed:
            values += bulk.smoothing[0] @ (bulk.smoothing[1] @ on_sheets)
        return np.append(on_sheets, values), rises

    def restricted(self, matrix: csr_array) -> csr_array:
        """A matrix by unknown, from one between `Pressures`. It lacks any smoothing."""
        count = self._pressures.sheet_count
        if not self._bulk:
            return self.unknowns.restricted(matrix)
        own = self._values.T.tocsr() @ (matrix[count:, count:] @ self._values)
        return csr_array(self.unknowns.restricted(matrix[:count, :count]) + own)

    def stiffness(self) -> tuple[list[csr_array], tuple[csr_array, csr_array] | None]:
        """This rank's parts of A, by unknown; and L and W, if those lack Lᵀ W L."""
        rows, conductances = self._stored
        parts, excesses = [rows.T @ conductances @ rows] if rows.nnz else [], [self._excess]
        if bulk := self._bulk:
            (spreading, taking), weights = bulk.smoothing, bulk.weights
            weighted, same = weights @ self._values, eye_array(taking.shape[0])
            parts.append(self._values.T.tocsr() @ weighted)
            across = spreading.T.tocsr()
            rows = vstack([self.unknowns.gathered(taking.T).T, across @ weighted], "csr")
            excesses.append(
                (rows, block_array([[across @ (weights @ spreading), same], [same, None]]))
            )
        if not (found := [excess for excess in excesses if excess]):
            return parts, None
        rows, conductances = zip(*found, strict=True)
        return parts, (vstack(rows, "csr"), csr_array(block_diag(conductances)))

    @cached_property
    def _values(self) -> csr_array:
        """The bulk's, as (value, unknown), but for its smoothing."""
        assert self._bulk
        sheets = csr_array(self.unknowns.gathered(self._bulk.sheets.T).T)[:, : self.first_own]
        return hstack([sheets, self._bulk.own, self._bulk.levels @ self._lifts], "csr")

    def _on_bulk(self, links: Links) -> csr_array:
        """What their rows take from it, and from the lifts, as (link, unknown)."""
        assert self._bulk
        rows, (spreading, taking) = (
            links.rows[:, self._pressures.sheet_count :],
            self._bulk.smoothing,
        )
        if not rows.shape[1]:
            return csr_array((rows.shape[0], self.unknowns.count))
        assert links.homes is not None and links.own is not None
        rows.resize(rows.shape[0], spreading.shape[0])
        lifts = self._lifts[links.homes] + links.own @ self._lifts[links.pieces]
        lifts = hstack([csr_array((rows.shape[0], self.first_lift)), lifts], "csr")
        return rows @ self._values + self.unknowns.gathered((rows @ spreading @ taking).T).T + lifts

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
        if self._bulk:
            is_kept[self.first_own : self.first_lift] = self._bulk.is_own_vertex
        thin, own = (
            csr_array(rows @ diags_array(1.0 * is_kept)),
            diags_array(conductances.diagonal()),
        )
        others = np.setdiff1d(np.arange(self.rows.shape[0]), means)
        rest = self._conductances[others][:, others]
        self._stored = vstack([self.rows[others], thin], "csr"), csr_array(block_diag([rest, own]))
        return vstack([rows, thin], "csr"), csr_array(block_diag([conductances, -own]))

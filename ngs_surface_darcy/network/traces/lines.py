"""Traces as arcs, each with its course on both sheets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...band.arcs import Arcs
from ...common.arrays import Flags, Floats, Ints, joined_by, row_labels
from .intervals import Intervals, apart_from


@dataclass(frozen=True)
class Lines:
    """In the plane a trace is a point, at which all four nodes of an arc lie."""

    pairs: Ints  #: (n, 2): the members that meet
    nodes: Floats  #: (n, 2, 4, d): the arc on each; they differ where a rim ends short of a sheet
    is_rim: Flags  #: (n, 2): whether it is that member's rim

    @classmethod
    def crossings(cls, pairs: Ints, arcs: Arcs) -> "Lines":
        """Arcs that lie within both members."""
        return cls(pairs, np.stack([arcs.nodes] * 2, axis=1), np.zeros(pairs.shape, dtype=bool))

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, which: Ints | Flags) -> "Lines":
        return Lines(self.pairs[which], self.nodes[which], self.is_rim[which])

    def on(self, side: int) -> Arcs:
        """The arcs on the first or on the second members."""
        return Arcs(self.nodes[:, side])

    def parts(self, parts: Intervals) -> "Lines":
        some = self[parts.rows]
        nodes = [some.on(side).parts(parts.low, parts.high).nodes for side in (0, 1)]
        return Lines(some.pairs, np.stack(nodes, axis=1), some.is_rim)

    def ascending(self, owners: Ints) -> "Lines":
        """With the member of the earlier sheet first."""
        rows, sides = (
            np.arange(len(self))[:, None],
            np.argsort(owners[self.pairs], axis=1, stable=True),
        )
        return Lines(self.pairs[rows, sides], self.nodes[rows, sides], self.is_rim[rows, sides])

    def apart_from(self, others: "Lines", reaches: Floats) -> "Lines":
        """Without the parts along which others of the same two members run."""
        if not (len(self) and len(others)):
            return self
        groups = row_labels(np.sort(np.concatenate([self.pairs, others.pairs]), axis=1))[0]
        own, theirs = np.split(groups, [len(self)])
        return self.parts(apart_from(self.on(0), own, others.on(0), theirs, reaches))

    def chained(self, tolerance: float) -> tuple["Lines", Ints]:
        """Ordered and turned so that arcs which follow on make chains; and each one's chain."""
        if not len(self):
            return self, np.zeros(0, dtype=int)
        groups = np.repeat(row_labels(np.column_stack([self.pairs, self.is_rim[:, 0]]))[0], 2)
        ends = self.nodes[:, 0, ::3].reshape(len(groups), -1)
        close = KDTree(np.column_stack([ends, 3 * tolerance * groups])).query_pairs(
            tolerance, output_type="ndarray"
        )
        rows, is_turned, chains = paths(joined_by(close, len(ends)).reshape(-1, 2))
        lines = self[rows]
        lines.nodes[is_turned] = lines.nodes[is_turned, :, ::-1]
        return lines, chains


def paths(ends: Ints) -> tuple[Ints, Flags, Ints]:
    """Put segments between (n, 2) numbered points in a row: their order, which to turn, and the
    path of each. A path is closed, or ends in points that do not have exactly two segments."""
    slots = np.argsort(ends.ravel(), stable=True)
    slots = slots[np.bincount(ends.ravel())[ends.ravel()[slots]] == 2].reshape(-1, 2)
    partners = np.full(ends.size, -1)
    partners[slots] = slots[:, ::-1]
    entries, firsts = np.array([*_walk(partners.tolist())], dtype=int).reshape(-1, 2).T
    return entries // 2, entries % 2 == 1, np.cumsum(firsts) - 1


def _walk(partners: list[int]) -> Iterator[tuple[int, bool]]:
    """The end by which each segment is entered, and whether it starts a path."""
    is_done = [False] * (len(partners) // 2)
    free = [end for end, partner in enumerate(partners) if partner < 0]
    for start in [*free, *range(0, len(partners), 2)]:
        end = start
        while end >= 0 and not is_done[end // 2]:
            is_done[end // 2] = True
            yield end, end == start
            end = partners[end ^ 1]


def chain_ends(chains: Ints) -> tuple[Ints, Ints]:
    """The first and the last row of each chain."""
    firsts = np.flatnonzero(np.diff(chains, prepend=-1))
    return firsts, np.append(firsts[1:], len(chains))[: len(firsts)] - 1

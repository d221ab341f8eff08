"""Split the edges of a mesh, and with them every list of its simplices that is still needed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..band.bisection import Edges, bisected
from ..band.cells import local_edges
from ..common.arrays import Flags, Floats, Ints, best_by, length, row_labels
from ..common.errors import TooLarge

#: From the labels of n simplices and (n, m, d) points in them to values, with exact zeros.
Heights = Callable[[Ints, Floats], Floats]
#: No edge waits for more other cuts than this.
ROUNDS = 200


@dataclass
class Labelled:
    """Elements or facets, whose vertices may stand in any order. Children inherit the label."""

    simplices: Ints
    labels: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: Ints | Flags) -> "Labelled":
        return Labelled(self.simplices[which], self.labels[which])

    def extend(self, other: "Labelled") -> None:
        self.simplices = np.concatenate([self.simplices, other.simplices])
        self.labels = np.concatenate([self.labels, other.labels])


class Splitter:
    """It changes the `carried` lists in place. The first is that of the elements."""

    def __init__(self, points: Floats, carried: list[Labelled], limit: int) -> None:
        self.points, self.carried, self._limit = points, carried, limit

    def split(self, edges: Ints, shares: Floats, *more: Labelled) -> None:
        """Put a vertex on each of the distinct (n, 2) edges in turn, at a share of its length."""
        if not len(edges):
            return
        check_size(len(self.carried[0]) + len(edges), self._limit)
        lookup, (starts, ends) = Edges(edges, len(self.points)), self.points[edges.T]
        for some in (*self.carried, *more):
            some.simplices, _, parents = bisected(some.simplices, some.simplices[:, :0], lookup)
            some.labels = some.labels[parents]
        self.points = np.concatenate([self.points, starts + shares[:, None] * (ends - starts)])
        check_size(len(self.carried[0]), self._limit)

    def cut(
        self,
        pending: Labelled,
        heights: Heights,
        ranks: Ints,
        finish: Callable[[Labelled, Floats], Flags] | None = None,
    ) -> None:
        """Split edges until the function of its label changes sign in no pending simplex.

        Where several want an edge, the lowest of the labels' `ranks` goes first. In each round,
        `finish` sees the simplices with their values, and tells which still matter.
        """
        ends = local_edges(pending.simplices.shape[1] - 1)
        # The rank at whose zero each vertex was made, be that only a jump of its function.
        makers = np.full(len(self.points), -1)
        for _ in range(ROUNDS if len(ends) else 0):
            if not len(pending):
                break
            values = heights(pending.labels, self.points[pending.simplices])
            values[makers[pending.simplices] == ranks[pending.labels, None]] = 0
            is_left = (values.min(axis=1) < 0) & (values.max(axis=1) > 0)
            if finish:
                is_left &= finish(pending, values)
            pending, values = pending[is_left], values[is_left][:, ends]
            rows, local = np.nonzero(np.sign(values).prod(axis=2) < 0)
            edges, labels = pending.simplices[rows[:, None], ends[local]], pending.labels[rows]
            best = best_by(row_labels(np.sort(edges, axis=1))[0], -ranks[labels].astype(float))
            best = best[np.argsort(ranks[labels[best]], stable=True)]
            first, last = values[rows[best], local[best]].T
            shares = self.roots(edges[best], labels[best], heights, first / (first - last), first)
            self.split(edges[best], shares, pending)
            makers = np.append(makers, ranks[labels[best]])

    def roots(
        self, edges: Ints, labels: Ints, heights: Heights, guesses: Floats, firsts: Floats
    ) -> Floats:
        """The shares at which functions lose the signs of `firsts`, by bisection from guesses."""
        starts, ends = self.points[edges.T]
        shares, rows = guesses.copy(), np.arange(len(edges))
        low, high = np.zeros(len(edges)), np.ones(len(edges))
        for _ in range(40):
            if not len(rows):
                break
            places = starts[rows] + shares[rows, None] * (ends - starts)[rows]
            signs = np.sign(heights(labels[rows], places[:, None])[:, 0]) * np.sign(firsts[rows])
            for end, some in [(low, rows[signs > 0]), (high, rows[signs < 0])]:
                end[some] = shares[some]
            rows = rows[signs != 0]
            shares[rows] = (low + high)[rows] / 2
        shares[rows] = shares[rows].clip(1e-9, 1 - 1e-9)
        return shares


def snapped(values: Floats, slack: Floats | float) -> Floats:
    """Zero for distances within the slack."""
    return np.where(abs(values) <= slack, 0, values)


def balls_round(corners: Floats) -> tuple[Floats, Floats]:
    """The centres of simplices with (n, m, d) corners, and how far those are from them."""
    centres = corners.mean(axis=1)
    return centres, length(corners - centres[:, None]).max(axis=1)


def check_size(elements: float, limit: int) -> None:
    """Refuse a grid that passes the user's limit."""
    if elements > limit:
        raise TooLarge(
            f"The rock would have {elements:,.0f} elements or more, past the limit "
            f"max_elements={limit:,}. Give the Rock and the Surface a larger h, or raise the "
            "Surface's max_elements if there is memory for about 4 kB an element."
        )

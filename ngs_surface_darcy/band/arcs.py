"""Short cubic curves, of which traces and rims are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Flags, Floats, Ints, dot, enumerated, length
from ..common.overlaps import boxes_round

#: The shares at which an arc has its nodes.
NODES = np.arange(4) / 3
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_SAMPLED = np.array([0.1, 0.5, 0.9])
_GAUSS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18


@dataclass(frozen=True)
class Arcs:
    """A place on an arc is a *share* from 0 to 1. Shares are (arc,) or (arc, m) arrays."""

    nodes: Floats  #: (arc, 4, d)

    @classmethod
    def straight(cls, starts: Floats, ends: Floats) -> "Arcs":
        return cls(starts[:, None] + NODES[:, None] * (ends - starts)[:, None])

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, which: Ints | Flags | slice) -> "Arcs":
        some = Arcs(self.nodes[which])
        if "_powers" in vars(self):
            vars(some)["_powers"] = self._powers[:, which]
        return some

    def at(self, shares: Floats) -> Floats:
        """The points, with the coordinates in a new last axis."""
        t, (start, a, b, c) = shares[..., None], self._terms(shares)
        return start + t * (a + t * (b + t * c))

    def tangents(self, shares: Floats) -> Floats:
        """The derivatives by the share."""
        t, (_, a, b, c) = shares[..., None], self._terms(shares)
        return a + t * (2 * b + 3 * t * c)

    def parts(self, low: Floats, high: Floats) -> "Arcs":
        """Each from one share to another."""
        return Arcs(self.at(low[:, None] + NODES * (high - low)[:, None]))

    @cached_property
    def lengths(self) -> Floats:
        return dot(length(self.tangents(np.tile(_GAUSS[0], (len(self), 1)))), _GAUSS[1])

    @property
    def bulges(self) -> Floats:
        """About how far each is from its chord."""
        chords = self.nodes[:, 3:] - self.nodes[:, :1]
        offsets = self.nodes[:, 1:3] - self.nodes[:, :1]
        along = dot(offsets, chords) / np.maximum(dot(chords, chords), np.finfo(float).tiny)
        return 9 / 8 * length(offsets - along[..., None] * chords).max(axis=1)

    def boxes(self, margins: Floats | float) -> Floats:
        """The (arc, 2, d) corners of boxes round them."""
        return boxes_round(self.nodes, margins + self.bulges / 2)

    def shares_near(self, points: Floats, guesses: Floats | float = 0.5) -> Floats:
        """Where each is nearest to its own point. Beyond its ends it goes on straight."""
        shares = np.zeros(len(points)) + guesses
        for _ in range(4):
            inner = shares.clip(0, 1)
            tangents = self.tangents(inner)
            squares = dot(tangents, tangents)
            steps = dot(points - self.at(inner), tangents) / np.where(squares, squares, 1)
            shares, before = inner + steps, shares
            if not (abs(shares - before) > 1e-7).any():
                break
        return shares

    def distances(self, points: Floats) -> Floats:
        """From each to its own point."""
        return length(points - self.at(self.shares_near(points).clip(0, 1)))

    def _terms(self, shares: Floats) -> Floats:
        """The coefficients of the powers, shaped to suit the shares."""
        return self._powers if shares.ndim == 1 else self._powers[:, :, None]

    @cached_property
    def _powers(self) -> Floats:
        powers = np.tensordot(_TO_POWERS, self.nodes - self.nodes[:, :1], (1, 1))
        powers[0] = self.nodes[:, 0]
        return powers


def in_pieces(counts: Ints) -> tuple[Ints, Floats, Floats]:
    """For arcs that are cut into so many equal parts: each part's arc, and its two shares."""
    rows, places = enumerated(counts)
    return rows, places / counts[rows], (places + 1) / counts[rows]


class NearestArc:
    """Finds the nearest of some arcs of like length, each within its own group."""

    def __init__(self, arcs: Arcs, groups: Ints | None = None) -> None:
        self.arcs, self._apart = arcs, 1e3 * np.ptp(arcs.nodes, axis=(0, 1)).max() + 1
        self._groups = np.zeros(len(arcs), dtype=int) if groups is None else groups
        samples = arcs.at(np.tile(_SAMPLED, (len(arcs), 1))).reshape(3 * len(arcs), -1)
        self._tree = KDTree(np.column_stack([samples, self._apart * np.repeat(self._groups, 3)]))

    def __call__(self, points: Floats, groups: Ints | None = None) -> tuple[Ints, Floats]:
        """For (n, d) points the arc, and the share as `Arcs.shares_near` gives it."""
        groups = np.zeros(len(points), dtype=int) if groups is None else groups
        found = self._tree.query(np.column_stack([points, self._apart * groups]), 3)[1]
        near = found // 3
        arcs, targets = self.arcs[near.ravel()], np.repeat(points, 3, axis=0)
        shares = arcs.shares_near(targets, _SAMPLED[found.ravel() % 3])
        distances = length(targets - arcs.at(shares.clip(0, 1))).reshape(near.shape)
        best = np.arange(len(points)), distances.argmin(axis=1)
        return near[best], shares.reshape(near.shape)[best]

    def feet(self, points: Floats, groups: Ints | None = None) -> Floats:
        """The nearest points themselves."""
        rows, shares = self(points, groups)
        return self.arcs[rows].at(shares.clip(0, 1))

"""A line of straight legs, and the elements that it passes through.

A *station* is a distance along it from its first point. Before and after its ends, it runs on.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..band.cells import barycentric, hat_gradients
from ..common.arrays import Floats, Ints, best_by, dot, enumerated, length, unit
from .splitting import balls_round

#: The number of points, beside its corners, among which the search for the nearest leg begins.
SAMPLES = 256


class Path:
    def __init__(self, corners: Floats) -> None:
        self.corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
        steps = np.diff(self.corners, axis=0)
        #: By corner, and by leg.
        self.stations, self.directions = np.append(0, length(steps).cumsum()), unit(steps)
        self.length = float(self.stations[-1])

    def legs(self, stations: Floats) -> Ints:
        return np.searchsorted(self.stations[1:-1], stations, "right")

    def at(self, stations: Floats) -> Floats:
        legs = self.legs(stations)
        return (
            self.corners[legs] + (stations - self.stations[legs])[:, None] * self.directions[legs]
        )

    def nearest(self, points: Floats) -> Floats:
        """The stations that are nearest to (n, d) points."""
        legs, tree = self._samples
        own = (
            legs[tree.query(points)[1]] if len(self.directions) > 1 else np.zeros(len(points), int)
        )
        pairs = np.stack([own, (own - 1).clip(0)])
        arms, ends = points - self.corners[pairs], np.r_[-np.inf, self.stations[1:-1], np.inf]
        found = dot(arms, self.directions[pairs]) + self.stations[pairs]
        found = found.clip(ends[pairs], ends[pairs + 1])
        gaps = length(arms - (found - self.stations[pairs])[..., None] * self.directions[pairs])
        return np.where(gaps[0] <= gaps[1], *found)

    def distances(self, points: Floats, low: float, high: float) -> Floats:
        """From (n, d) points to its part between two stations."""
        return length(points - self.at(self.nearest(points).clip(low, high)))

    @cached_property
    def _samples(self) -> tuple[Ints, KDTree]:
        stations = np.append(self.stations, np.linspace(0, self.length, SAMPLES))
        return self.legs(stations), KDTree(self.at(stations))


class Passages(NamedTuple):
    """Parts of a path that each lie in one simplex."""

    simplices: Ints
    lows: Floats
    highs: Floats

    @classmethod
    def all(
        cls, path: Path, beyond: float, points: Floats, simplices: Ints, slack: float
    ) -> "Passages":
        """With every simplex that is within `slack` of it, and up to `beyond` past its ends."""
        (centres, radii), ends = balls_round(points[simplices]), path.stations.copy()
        ends[[0, -1]] += -beyond, beyond
        near = np.flatnonzero(path.distances(centres, *ends[[0, -1]]) <= 1.5 * radii + slack)
        vertices, found = simplices[near], []
        slopes = hat_gradients(points, vertices)
        heights = 1 / length(slopes)
        for leg, direction in enumerate(path.directions):
            depths = (
                barycentric(points, vertices, path.corners[[leg] * len(near)]) * heights + slack
            )
            rates = slopes @ direction * heights
            borders = path.stations[leg] - depths / np.where(abs(rates) > 1e-100, rates, 1e-100)
            lows = np.where(rates >= -1e-100, borders, -np.inf).max(axis=1, initial=ends[leg])
            highs = np.where(rates < -1e-100, borders, np.inf).min(axis=1, initial=ends[leg + 1])
            found.append([column[lows < highs] for column in (near, lows, highs)])
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    def in_turn(self, cuts: Floats, slack: float) -> "Passages":
        """Ascending, and cut at these stations too. Where several overlap, the lowest has it."""
        marks = np.unique(np.concatenate([self.lows, self.highs, cuts]))
        marks = marks[np.diff(marks, prepend=-np.inf) > slack]
        middles = (marks[1:] + marks[:-1]) / 2
        first, last = (np.searchsorted(middles, ends) for ends in (self.lows, self.highs))
        rows, steps = enumerated(last - first)
        best = best_by(gaps := first[rows] + steps, -self.simplices[rows].astype(float))
        return Passages(self.simplices[rows[best]], marks[gaps[best]], marks[gaps[best] + 1])

    def within(self, low: float, high: float, slack: float) -> "Passages":
        lows, highs = self.lows.clip(low, high), self.highs.clip(low, high)
        return Passages(*(column[highs - lows > slack] for column in (self.simplices, lows, highs)))

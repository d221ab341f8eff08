"""Pick one of the ways out of a place, by their flows."""

import numpy as np

from ..common.arrays import Floats, Ints


class Choices:
    def __init__(self, places: Ints, flows: Floats, count: int) -> None:
        """By way: one of `count` places, and its flow. Only those above zero are taken."""
        ways = np.flatnonzero(flows > 0)
        ways = ways[np.argsort(places[ways], stable=True)]
        places, flows, self._ways = places[ways], flows[ways], np.append(ways, -1)
        #: By place.
        self.totals: Floats = np.bincount(places, flows, count).astype(float)
        self._bounds = np.append(0, np.cumsum(flows / self.totals[places]))
        self._firsts = np.searchsorted(places, np.arange(count + 1))

    def __call__(self, places: Ints, draws: Floats) -> tuple[Ints, Floats]:
        """A way out of each, or −1 if it has none; and how far through that way the draw fell."""
        first, last = self._firsts[places], self._firsts[places + 1] - 1
        aims = self._bounds[first] + draws
        rows = np.clip(np.searchsorted(self._bounds, aims, "right") - 1, first, last)
        shares = (aims - self._bounds[rows]) / (
            self._bounds[rows + 1] - self._bounds[rows] + 1e-300
        )
        return self._ways[np.where(last < first, -1, rows)], shares.clip(0, 1)

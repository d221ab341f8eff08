"""Invert Laplace transforms, by the trapezoidal rule on hyperbolas round the negative axis.

A response to a step is then a sum of exponentials, f(t) = Im Σ w F(s) exp(s t), for all t up to
the hyperbola's longest time. So the responses to any number of steps add up by a recursion.
"""

from typing import Any

import numpy as np

from ..common.arrays import Complexes, Floats, Ints, runs

#: The step of the rule. It errs by about exp(−π² / 2 step) of the largest value.
STEP = 0.15
#: The rule ends where exp(s t) has fallen by so many powers of e at the shortest lag.
DECAY = 36
#: The times of one hyperbola span this many decades, as its rounding goes by the last value.
DECADES = 4


class Contour:
    def __init__(self, times: Floats, lags: Floats, step: float = STEP) -> None:
        """For times above zero, and how long each is after the last step."""
        self._longest, self._spans, parts = times.max(), dict[int, slice](), list[Complexes]()
        self._ends: dict[int, float] = {}
        for window, rows in runs(self._windows(times)):
            longest, first = times[rows].max(), sum(part.shape[1] for part in parts)
            end = np.arccosh((2 + DECAY * longest / lags[rows].min()) * 2**0.5)
            angles = 1j * np.arange(step / 2, end + step, step) - np.pi / 4
            parts.append(
                np.array([2 + np.sin(angles), 1j * step / np.pi * np.cos(angles)]) / longest
            )
            self._ends[window] = longest
            self._spans[window] = slice(first, first + len(angles))
        #: s, in the upper half of the plane, and w.
        self.nodes, self._weights = np.concatenate(parts, axis=1)

    def superposed(
        self, starts: Floats, sizes: Floats, times: Floats, lasts: Ints, kept: dict[int, Any]
    ) -> Complexes:
        """Σ size · w · exp(s (t − start)), as (time, node), over the steps up to each last one.

        `kept` holds the recursions for these steps, so that further times cost little.
        """
        states, begun = np.zeros((len(times), len(self.nodes)), complex), np.flatnonzero(lasts >= 0)
        for window, some in runs(self._windows(times[begun])):
            own, span = begun[some], self._spans[window]
            if window not in kept:
                kept[window] = self._recursion(starts, sizes, window)
            rows, begins, sums = kept[window]
            found = np.searchsorted(rows, lasts[own], "right")
            decays = np.exp(np.outer(times[own] - begins[found], self.nodes[span]))
            states[own, span] = self._weights[span] * sums[found] * decays
        return states

    def _recursion(
        self, starts: Floats, sizes: Floats, window: int
    ) -> tuple[Ints, Floats, Complexes]:
        """The steps that matter in a window; and from before the first on, their times and sums."""
        rows = np.flatnonzero((sizes != 0) & (starts < self._ends[window]))
        begins, nodes = np.append(0, starts[rows]), self.nodes[self._spans[window]]
        sums = np.zeros((len(begins), len(nodes)), complex)
        for row, (lag, size) in enumerate(zip(np.diff(begins), sizes[rows], strict=True)):
            sums[row + 1] = np.exp(lag * nodes) * sums[row] + size
        return rows, begins, sums

    def _windows(self, times: Floats) -> Ints:
        return ((np.log10(self._longest) - np.log10(times)) / DECADES - 1e-9).astype(int)

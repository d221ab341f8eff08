"""Invert Laplace transforms, by the trapezoidal rule on hyperbolas round the negative axis.

A response to a step is then a sum of exponentials, f(t) = Im Σ w F(s) exp(s t), for all t up to
the hyperbola's longest time. So the responses to any number of steps add up by a recursion.
"""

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
        for window, rows in runs(self._windows(times)):
            longest, first = times[rows].max(), sum(part.shape[1] for part in parts)
            end = np.arccosh((2 + DECAY * longest / lags[rows].min()) * 2**0.5)
            angles = 1j * np.arange(step / 2, end + step, step) - np.pi / 4
            parts.append(
                np.array([2 + np.sin(angles), 1j * step / np.pi * np.cos(angles)]) / longest
            )
            self._spans[window] = slice(first, first + len(angles))
        #: s, in the upper half of the plane, and w.
        self.nodes, self._weights = np.concatenate(parts, axis=1)

    def superposed(self, starts: Floats, sizes: Floats, times: Floats, lasts: Ints) -> Complexes:
        """Σ size · w · exp(s (t − start)), as (time, node), over the steps up to each last one."""
        states, begun = np.zeros((len(times), len(self.nodes)), complex), np.flatnonzero(lasts >= 0)
        for window, some in runs(self._windows(times[begun])):
            own, span = begun[some], self._spans[window]
            rows, nodes = np.flatnonzero(sizes[: lasts[own].max() + 1]), self.nodes[span]
            # The first row is for the times before any step.
            begins, found = np.append(0, starts[rows]), np.searchsorted(rows, lasts[own], "right")
            sums = np.exp(np.outer(np.diff(begins, prepend=0), nodes))
            sums[0] = 0
            for row, size in enumerate(sizes[rows]):
                sums[row + 1] = sums[row + 1] * sums[row] + size
            decays = np.exp(np.outer(times[own] - begins[found], nodes))
            states[own, span] = self._weights[span] * sums[found] * decays
        return states

    def _windows(self, times: Floats) -> Ints:
        return ((np.log10(self._longest) - np.log10(times)) / DECADES - 1e-9).astype(int)

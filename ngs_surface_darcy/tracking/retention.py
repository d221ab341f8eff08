"""When a particle arrives, if it also diffuses into the rock, is dispersed, and decays.

With its time τ, the resistance F of its way on each sheet, and z = s + decay, the transform of its
arrival is exp(−ψ), where

    ψ = τ z + Σ F √(φ D z) tanh(depth √(φ z / D)).

With dispersion, and Pe = length / dispersivity, ψ becomes 2ψ / (1 + √(1 + 4ψ / Pe)).
Unbounded rock alone and dispersion alone have closed forms, and all else takes a Fourier series.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import erfc, erfcx

from ..common.arrays import Complexes, Floats, Ints, chunks, runs

#: The series serves for times within this factor. Its period is as many times the longest of these,
#: and the second number over that period is the real part of its nodes.
WINDOW, DAMPING = 4, 20
#: It has between so many terms, and no more than the third number of them for all particles.
FEWEST, MOST, WORK = 2**10, 2**17, 2**23
#: Of more particles, a stratified sample of this size stands for all.
SAMPLE = 10_000
#: A transform is nothing once it has fallen by so many powers of e.
NEGLIGIBLE = 30
#: A plot shows the arrival between these shares. The tail of unbounded rock is far longer.
SHOWN = 0.002, 0.95


@dataclass(frozen=True)
class Arrivals:
    """Of some particles. A *kind* is the sheets whose rock is alike."""

    # One row for each particle.
    travel: Floats  #: τ
    spreads: Floats  #: 1 / Pe
    resistances: csr_array  #: F, by kind
    # One row for each kind.
    holds: Floats  #: √(φ D)
    depths: Floats  #: depth √(φ / D), which may be infinite
    decay: float

    def __getitem__(self, rows: Ints) -> "Arrivals":
        own = {name: getattr(self, name)[rows] for name in ("travel", "spreads", "resistances")}
        return replace(self, **own)

    def by(self, times: Floats, work: float = 1.0) -> Floats:
        """How many have arrived by each time. The series may take this share of its `WORK`."""
        if not len(self.travel) or not (self.holds.any() or self.spreads.any()):
            order = np.argsort(self.travel)
            sums = np.append(0, np.cumsum(np.exp(-self.decay * self.travel[order])))
            return sums[np.searchsorted(self.travel[order], times, "right")]
        if self.holds.any() and (self.spreads.any() or np.isfinite(self.depths).any()):
            return self._by_series(times, work)
        closed_form = self._held_back if self.holds.any() else self._dispersed
        parts = chunks(len(self.travel), len(times) + 1)
        return np.sum([closed_form(times[:, None], part).sum(axis=1) for part in parts], axis=0)

    def exponents(self, nodes: Complexes) -> Complexes:
        """Minus the logarithm of the transform, as (particle, node)."""
        z = nodes + self.decay
        reaches = np.minimum(self.depths, 1e100)[:, None] * np.sqrt(z)
        uptakes = (
            self.holds[:, None] * np.sqrt(z) * np.tanh(np.where(abs(reaches) < 99, reaches, 99))
        )
        psi = self.travel[:, None] * z + self.resistances @ uptakes
        return (
            2 * psi / (1 + np.sqrt(1 + 4 * self.spreads[:, None] * psi))
            if self.spreads.any()
            else psi
        )

    def _held_back(self, times: Floats, part: slice) -> Floats:
        """Tang's solution, as (time, particle)."""
        delays, holds = times - self.travel[part], self.resistances[part] @ self.holds / 2
        is_due, delays = delays > 0, np.where(delays > 0, delays, 1)
        x, y = holds / np.sqrt(delays), np.sqrt(self.decay * delays)
        if not self.decay:
            return is_due * erfc(x)
        shares = np.exp(-2 * x * y) * erfc(x - y) + np.exp(-x * x - y * y) * erfcx(x + y)
        return is_due * np.exp(-self.decay * self.travel[part]) * shares / 2

    def _dispersed(self, times: Floats, part: slice) -> Floats:
        """That of Ogata and Banks."""
        travel, spreads = self.travel[part], self.spreads[part].clip(1e-100)
        rates = np.sqrt(1 + 4 * self.decay * travel * spreads)
        widths = np.sqrt(4 * spreads * travel * times) + 1e-100
        first = np.exp(-2 * self.decay * travel / (1 + rates)) * erfc(
            (travel - rates * times) / widths
        )
        fades = np.exp(-(np.minimum(abs(travel - times) / widths, 99) ** 2) - self.decay * times)
        return (first + fades * erfcx((travel + rates * times) / widths)) / 2

    def _by_series(self, times: Floats, work: float) -> Floats:
        sums, rows = np.zeros(len(times)), np.flatnonzero(times > 0)
        for _, some in runs(np.floor(np.log(times[rows]) / np.log(WINDOW)).astype(int)):
            own = times[rows[some]]
            sums[rows[some]] = self._in_window(own, WINDOW * own.max(), work)
        return sums

    def _in_window(self, times: Floats, period: float, work: float) -> Floats:
        """Terms that have not died out by the last are tapered, which blurs a sharp front."""
        some, weights = self._sample(DAMPING / period)
        most, count = np.clip(work * WORK / max(len(weights), 1), FEWEST, MOST), 32

        def nodes(numbers: Ints) -> Complexes:
            return (DAMPING + 2j * np.pi * numbers) / period

        def lasts(number: int) -> bool:
            return bool((some.exponents(nodes(np.array([number]))).real < NEGLIGIBLE).any())

        while count < most and lasts(count):
            count *= 2
        sums, blur = np.zeros(len(times)), lasts(count) * 1.2 * period / count
        for part in chunks(count, 1 + max(len(weights), len(times), len(self.holds)) // 4):
            s = nodes(np.arange(count)[part])
            terms = weights @ np.exp(-some.exponents(s)) * np.exp((s * blur) ** 2 / 2) / s
            sums += (np.exp(np.outer(times, s)) @ np.where(s.imag > 0, 2 * terms, terms)).real
        return (sums / period).clip(0, weights.sum())

    def _sample(self, rate: float) -> tuple["Arrivals", Floats]:
        """Those that may have arrived by about 1 / rate, and for how many each stands."""
        sizes = self.exponents(np.array([rate + 0j]))[:, 0].real
        rows = np.flatnonzero(sizes < NEGLIGIBLE)
        rows = rows[np.argsort(sizes[rows])]
        # Those of a uniform flow are all alike.
        keys = np.log(np.column_stack([sizes, self.travel, self.spreads])[rows] + 1e-300)
        firsts = np.flatnonzero((abs(np.diff(keys, axis=0, prepend=np.inf)) > 1e-9).any(axis=1))
        if len(firsts) > SAMPLE:
            firsts = np.arange(SAMPLE) * len(rows) // SAMPLE
        counts = np.diff(firsts, append=len(rows))
        return self[rows[firsts + counts // 2]], counts.astype(float)


def telling_times(arrivals: Arrivals) -> Floats:
    """300 times, from just before the first of them arrive until nearly all have that ever will."""
    travel = arrivals.travel[arrivals.travel > 0]
    if not len(travel):
        return np.geomspace(0.5, 2, 300)
    delays = (arrivals.resistances @ arrivals.holds) ** 2
    wide = 10 * (1 + arrivals.spreads.max())
    times = np.geomspace(travel.min() / wide, wide * (travel.max() + 1e3 * delays.max()), 1000)
    sums = arrivals.by(times, 1 / 16)
    low, high = np.searchsorted(np.maximum.accumulate(sums), np.multiply(SHOWN, sums[-1]))
    return np.geomspace(times[max(low - 1, 0)] / 1.3, 1.3 * times[min(high, len(times) - 1)], 300)

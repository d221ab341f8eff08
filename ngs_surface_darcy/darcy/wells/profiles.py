"""The smooth density δ over which a well is spread, and what that takes from its pressure.

At the distance s from the well, δ ∝ (1 − (s − a)²/w²)². A narrow bore has a disc: a = 0 and w = ρ.
A wide one has a ring along its wall, a = r, as a held well couples all unknowns under δ.

With k = 1, a unit point source has the pressure −g(s), and a circle of radius σ has −g(max(s, σ)).
So the point's pressure is that of δ plus N(s), the mean of g(σ) − g(s) over the circles beyond s.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...common.arrays import Flags, Floats, Ints, dot

#: The mean pressure over a disc is that of a point source this many ρ away, by the dimension of
#: space. It is the mean distance between two points drawn from δ: on a curve the arithmetic mean,
#: and on a surface the geometric one.
MEAN_DISTANCE = {2: 100 / 231, 3: math.exp(-73 / 120)}
#: A ring's w over the least ρ. The pressure must follow a kink within it.
RING_WIDTH = 0.75
#: Within this many ρ of the well, the quadrature cannot follow the square of its velocity.
CORE = 0.06
#: A point source counts as a bore of this many ρ, so that its pressure is finite.
POINT = 1e-9

_gauss = cache(leggauss)


def bore_radii(dim: int, radii: Floats, skins: Floats) -> Floats:
    """A negative skin is a wider bore."""
    widening = -np.minimum(skins, 0).clip(-100)
    return radii * (np.exp(widening) if dim == 3 else 1 + widening)


def skin_lengths(dim: int, radii: Floats) -> Floats:
    """k times the resistance of a unit skin. On a curve it is a length of so many radii."""
    return np.full(len(radii), 1 / (2 * np.pi)) if dim == 3 else radii / 2


@dataclass(frozen=True)
class Profiles:
    """δ as a function of s. Arrays have one row a contact, and zeros for one that is not spread.

    The arguments of the methods broadcast.
    """

    dim: int
    radii: Floats  #: r
    middles: Floats  #: a
    widths: Floats  #: w
    clearances: Floats  #: how far the flow must be radial

    @classmethod
    def of(cls, dim: int, radii: Floats, narrowest: Floats, is_spread: Flags) -> "Profiles":
        """From the bores' radii, and the least ρ that the grid resolves at each."""
        # A smaller disc would leave the bore no positive resistance.
        discs = np.where(is_spread, np.maximum(narrowest, 1.1 * radii / MEAN_DISTANCE[dim]), 0)
        is_ring = (discs > 2 * narrowest) & (dim == 3)
        widths = np.where(is_ring, RING_WIDTH * narrowest, discs)
        return cls(dim, np.where(radii > 0, radii, POINT * discs), radii * is_ring, widths, discs)

    @property
    def reaches(self) -> Floats:
        """Where δ ends."""
        return self.middles + self.widths

    @property
    def masses(self) -> Floats:
        """The integrals of `densities` over a whole plane, or line."""
        if self.dim == 2:
            return 16 / 15 * self.widths
        rings = 32 / 15 * self.middles * self.widths
        return np.pi * np.where(self.middles > 0, rings, self.widths**2 / 3)

    def densities(self, wells: Ints, distances: Floats) -> Floats:
        """δ, but for a factor."""
        return np.maximum(1 - ((distances - self.middles[wells]) / self.widths[wells]) ** 2, 0) ** 2

    def potential(self, distances: Any) -> Floats:
        """g."""
        return np.asarray(distances / 2 if self.dim == 2 else np.log(distances) / (2 * np.pi))

    def circles(self, wells: Any, beyond: Any = 0.0, count: int = 16) -> tuple[Floats, Floats]:
        """A Gauss rule for δ beyond some distances. A last axis has the radii and their shares."""
        (nodes, weights), wells = _gauss(count), np.asarray(wells)[..., None]
        inner, outer = (self.middles - self.widths).clip(0)[wells], self.reaches[wells]
        inner = np.clip(np.asarray(beyond)[..., None], inner, outer)
        radii = inner + (outer - inner) * (1 + nodes) / 2
        lengths = np.pi * radii if self.dim == 3 else 1
        shares = weights * (outer - inner) * lengths * self.densities(wells, radii)
        return radii, shares / self.masses[wells]

    def near(self, wells: Any, distances: Floats) -> tuple[Floats, Floats]:
        """N, and its flow through the circle at each distance."""
        radii, shares = self.circles(wells, distances)
        rises = self.potential(radii) - self.potential(distances)[..., None]
        return dot(shares, rises), shares.sum(axis=-1)

    def drops(self, wells: Ints, others: Ints, distances: Any) -> Floats:
        """k R: the pressure in bores less their ⟨δ, p⟩, for a unit rate of others so far away."""
        count = 1 if self.dim == 2 or not np.any(distances) else 12
        angles = np.pi * (np.arange(count) + 0.5) / count if self.dim == 3 else np.array([0, np.pi])
        radii, shares = self.circles(wells)
        apart = abs(np.reshape(distances, (-1, 1, 1)) + radii[..., None] * np.exp(1j * angles))
        smooth = self.potential(apart) + self.near(others[:, None, None], apart)[0]
        nearest = np.maximum(distances, np.maximum(self.radii[wells], self.radii[others]))
        return dot(shares, smooth.mean(axis=2)) - self.potential(nearest)

    def sensitivities(self, wells: Ints, distances: Floats) -> Floats:
        """What R gains for each unit of area and of 1/k, at these distances within a disc.

        It is the squared speed of a unit flow from the bore, less that of the flow from δ.
        """
        t = distances / self.widths[wells]
        if self.dim == 2:
            enclosed, squares = (15 * t - 10 * t**3 + 3 * t**5) / 8, np.full_like(t, 1 / 4)
        else:
            enclosed = 1 - (1 - t**2) ** 3
            squares = t**2 / (t**4 + CORE**4) / (2 * np.pi * self.widths[wells]) ** 2
        return (
            ((distances > self.radii[wells]) - enclosed**2) * squares * (self.middles[wells] == 0)
        )

"""What lies between a bore and its disc while the flow changes, in the Laplace domain.

With κ² = (s S + 1/c + G) / k, for the resistance c of any leakage and the uptake G of any rock, the
pressure round a well is a sum of the regular solution I(κσ) and the singular one K(κσ). On the
grid, a source q̃ is spread by δ over a surface with no hole, and the pressure has the mean
m = ⟨δ, p⟩. Outside the disc that is the pressure round a true bore with the rate q, if

    q̃ = α q + β m,        p_bore = α m + R q.

In a steady flow α = 1 and β = 0. Before a change has left the disc α vanishes, and R is that of the
unbounded sheet. So the bore is right at any time, however early for the grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ive, kve

from ..common.arrays import Complexes, Floats
from ..darcy.wells.near import distances
from ..darcy.wells.profiles import Profiles

#: The number of circles that stand for δ.
CIRCLES = 24
#: From this argument on, the scaled Bessel functions are their asymptotes.
LARGE = 1e7


class Ports(NamedTuple):
    """As (node, contact), for k = 1."""

    passing: Complexes  #: α
    storing: Complexes  #: β
    resisting: Complexes  #: R, less α² times its steady value
    #: The singular solution outside the disc is e^{κr} K times these two, times q and m.
    of_rate: Complexes
    of_mean: Complexes

    @classmethod
    def of(cls, dim: int, kappas: Complexes, radii: Floats, rule: Floats) -> "Ports":
        """`rule` has the radii and the shares of the circles, as (2, contact, circle)."""
        (circles, shares), kappa = rule, kappas[..., None]
        ends, walls = circles[:, -1:], radii[:, None]
        # Each factor e^{κσ} is taken out and set against another, so that none overflows.
        inner = shares * _regular(dim, kappa, circles) * np.exp(kappa * (circles - ends))
        outer = shares * _singular(dim, kappa, circles)
        outer *= np.exp(kappa * (2 * walls - ends - circles))
        mean, own = inner.sum(axis=-1), (outer * (2 * inner.cumsum(axis=-1) - inner)).sum(axis=-1)
        fade, gain = np.exp(kappas * (radii - ends[:, 0])), 1 / _singular(dim, kappas, radii, 1)
        hole = -_regular(dim, kappas, radii, 1) * gain
        divisor = mean**2 + hole * own
        passing = fade * gain * mean / divisor
        resisting = _singular(dim, kappas, radii) * gain - gain**2 * own / divisor
        # The steady value by the same rule, whose error then cancels.
        potential = Profiles(dim, *np.zeros((4, 0))).potential
        steady = (shares * (2 * shares.cumsum(axis=1) - shares) * potential(circles)).sum(axis=1)
        resisting -= passing**2 * (steady - potential(radii))
        amplitudes = gain * mean**2 / divisor, fade * hole * mean / divisor
        return cls(passing, fade**2 * hole / divisor, resisting, *amplitudes)


def near_tables(profiles: Profiles, kappas: Complexes, row: int) -> Complexes:
    """A near field's table as (node, 2, distance), for k = 1 and a unit singular solution."""
    dim, kappa, nodes = profiles.dim, kappas[:, row, None], distances(profiles, row)
    wall, end, count = nodes[0], nodes[-1], 16
    circles = np.append(np.linspace(1e-9 * wall, wall, count, endpoint=False), nodes)
    if profiles.middles[row]:
        circles[:count] = np.linspace(wall - profiles.widths[row], wall, count, endpoint=False)
    shares = -np.diff(profiles.near(row, circles)[1])

    def beyond(values: Complexes) -> Complexes:
        """The integrals against δ from each of the last circles on."""
        parts = (values[:, 1:] + values[:, :-1]) / 2 * shares[1 - values.shape[1] :]
        return np.pad(parts[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    rising, falling = np.exp(kappa * (circles - end)), np.exp(kappa * (wall - nodes))
    regular = [_regular(dim, kappa, circles, order) * rising for order in (0, 1)]
    singular = [_singular(dim, kappa, nodes, order) * falling for order in (0, 1)]
    inner, outer = beyond(regular[0]), beyond(singular[0])
    pairs = zip(regular, singular, strict=True)
    tables = [(k * inner[:, count:] - i[:, count:] * outer) / inner[:, :1] for i, k in pairs]
    return np.stack(tables, axis=1)


def _regular(dim: int, kappa: Complexes, radii: Floats, order: int = 0) -> Complexes:
    """I, which is one at the centre, or with the order 1 its flow outward; times e^{−κσ}."""
    z = kappa * radii
    if dim == 2:
        return kappa * np.expm1(-2 * z) if order else 1 + np.expm1(-2 * z) / 2
    shrink = np.minimum(LARGE / abs(z), 1)
    values = ive(order, z * shrink) * np.exp(-1j * z.imag * shrink) * shrink**0.5
    return -2 * np.pi * z * values if order else values


def _singular(dim: int, kappa: Complexes, radii: Floats, order: int = 0) -> Complexes:
    """K, the pressure of a unit point source, or with the order 1 its flow; times e^{κσ}."""
    z = kappa * radii
    if dim == 2:
        return np.ones_like(z) / (1 if order else 2 * kappa)
    shrink = np.minimum(LARGE / abs(z), 1)
    return kve(order, z * shrink) * shrink**0.5 * (z if order else 1 / (2 * np.pi))

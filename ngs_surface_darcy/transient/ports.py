"""What lies between a bore and its disc while the flow changes, in the Laplace domain.

With κ² = (s S + 1/c + G) / k, for the resistance c of any leakage and the uptake G of any rock, the
pressure round a well is a sum of the regular solution I(κσ) and the singular one K(κσ). On the
grid, a source q̃ is spread by δ over a surface with no hole, and the pressure has the mean
m = ⟨δ, p⟩. Outside the disc that is the pressure round a true bore with the rate q, if

    q̃ = α q + β m,        p_bore = α m + R q.

In a steady flow α = 1 and β = 0. Before a change has left the disc α vanishes, and R is that of the
unbounded sheet. So the bore is right at any time, however early for the grid.

That needs the grid's m for each q̃ on its own. The stretches of a hole are too many for that, and
their poles of α would feed the error back. So theirs are *soft*: α is rational and agrees with the
true one to first order, β is zero, and R is again such that the bore is right.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ive, kve

from ..common.arrays import Complexes, Floats, dot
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
        resisting -= passing**2 * _steady(dim, radii, rule)
        amplitudes = gain * mean**2 / divisor, fade * hole * mean / divisor
        return cls(passing, fade**2 * hole / divisor, resisting, *amplitudes)

    @classmethod
    def soft(cls, dim: int, kappas: Complexes, radii: Floats, rule: Floats) -> "Ports":
        """The same arguments, for discs."""
        (circles, shares), gain = rule, 1 / _singular(dim, kappas, radii, 1)
        passing = gain * _softening(dim, kappas, radii, dot(shares, circles**2))
        own = (shares * _spread(dim, kappas[..., None], circles, shares, circles)[0]).sum(axis=-1)
        resisting = _singular(dim, kappas, radii) * gain
        resisting -= passing**2 * (own + _steady(dim, radii, rule))
        return cls(passing, 0 * gain, resisting, gain, 0 * gain)


def soft_tables(profiles: Profiles, kappas: Complexes, row: int) -> Complexes:
    """As `near_tables`, for a soft port."""
    if profiles.middles[row]:
        return near_tables(profiles, kappas, row)
    dim, kappa, nodes = profiles.dim, kappas[:, row, None], distances(profiles, row)
    marks = np.append(np.linspace(1e-9, 1, 16, endpoint=False) * nodes[0], nodes)
    circles, shares = (marks[1:] + marks[:-1]) / 2, -np.diff(profiles.near(row, marks)[1])
    factors = _softening(dim, kappa, nodes[0], shares @ circles**2)
    true = [
        _singular(dim, kappa, nodes, order) * np.exp(kappa * (nodes[0] - nodes)) for order in (0, 1)
    ]
    return np.stack(np.array(true) - factors * _spread(dim, kappa, circles, shares, nodes), axis=1)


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


def _steady(dim: int, radii: Floats, rule: Floats) -> Floats:
    """k R in a steady flow by the same rule, whose error then cancels."""
    (circles, shares), potential = rule, Profiles(dim, *np.zeros((4, 0))).potential
    means = (shares * (2 * shares.cumsum(axis=1) - shares) * potential(circles)).sum(axis=1)
    return np.asarray(means - potential(radii))


def _softening(dim: int, kappas: Complexes, radii: Any, squares: Any) -> Complexes:
    """About e^{κr} / ⟨δ, I⟩, from ⟨δ, σ²⟩."""
    z = kappas * radii
    return np.asarray((1 + z + z**2 / 2) / (1 + kappas**2 * squares / (4 * dim - 4)) ** 2)


def _spread(
    dim: int, kappa: Complexes, circles: Floats, shares: Floats, radii: Floats
) -> Complexes:
    """The pressure and the flow at some radii, for a unit rate that these circles share."""
    gaps = radii[..., None] - circles[..., None, :]
    weights = shares[..., None, :] * np.exp(-kappa[..., None] * abs(gaps))
    inner, outer = (
        ((weights * is_on) @ f(dim, kappa, circles)[..., None])[..., 0]
        for f, is_on in ((_regular, gaps >= 0), (_singular, gaps < 0))
    )
    return np.array(
        [
            _singular(dim, kappa, radii, n) * inner + _regular(dim, kappa, radii, n) * outer
            for n in (0, 1)
        ]
    )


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

"""The shift of Lehrenfeld's isoparametric map, for many elements at once.

At each point of a rule, search along ∇φ_h for the place where φ_h has the value that φ_lin has
at the point. Project these steps onto each element's polynomials, and average between elements.
ngsxfem's `ProjectShift` gives the same numbers in several times as long.

Searches run in reference coordinates, and arrays end with the axes (point, element).
"""

from functools import cache

import numpy as np
from scipy.special import comb

from ...band.band import Band
from ...common.arrays import Floats, chunks, projection, sum_by
from ...common.threads import one_blas_thread
from ..basis import Basis
from ..monomials import exponents, monomials
from ..reference import in_monomials, quadrature_rule, reference_basis

#: A step is clipped to this fraction of the element.
LARGEST_SHIFT = 0.5
#: A search that is not this close to its value after so many of Newton's steps does not move.
TOLERANCE, NEWTON_STEPS = 1e-14, 20


def projected_shift(band: Band, basis: Basis, curved: Floats) -> Floats:
    """The shift as (dof, axis), for φ_h with the coefficients `curved`. Vertices stay."""
    taylor, projection = _tables(band.dim, basis.order)
    moved = basis.dofs[:, band.dim + 1 :]
    shifts = np.empty((*moved.shape, band.dim))
    with one_blas_thread():
        for part in chunks(len(moved), 8 * taylor.shape[1]):
            terms = taylor @ curved[basis.dofs[part].T]
            hats = band.barycentric_gradients(part)[:, :-1]
            metric = np.ascontiguousarray((hats @ hats.swapaxes(1, 2)).T)
            directions = np.einsum("ijn,jqn->iqn", metric, terms[1 : band.dim + 1])
            steps = _steps(_along(terms, directions, basis.order), directions)
            corners = band.points.take(band.elements[part], axis=0)
            shifts[part] = (projection @ steps).T @ (corners[:, :-1] - corners[:, -1:])
    counts = np.bincount(moved.ravel(), minlength=len(curved)).clip(1)
    return sum_by(moved.ravel(), shifts.reshape(-1, band.dim), len(curved)) / counts[:, None]


def _along(terms: Floats, directions: Floats, order: int) -> Floats:
    """The coefficients of t⁰, t¹, ... in a Taylor series at the offset t times the direction."""
    series = np.zeros((order + 1, *terms.shape[1:]))
    degrees = exponents(len(directions), order).sum(axis=1)
    for degree, term, monomial in zip(degrees, terms, monomials(directions, order), strict=True):
        series[degree] += term * monomial
    return series


def _steps(series: Floats, directions: Floats) -> Floats:
    """The clipped steps to the roots of the series, as (axis, point, element)."""
    with np.errstate(all="ignore"):
        roots = _roots(series.reshape(len(series), -1)).reshape(series.shape[1:])
        lengths = abs(roots) * np.sqrt(np.einsum("iqn,iqn->qn", directions, directions))
        return directions * (roots * np.minimum(1, LARGEST_SHIFT / lengths))


def _roots(series: Floats) -> Floats:
    """Newton's method from zero for (power, n) polynomials; zero where it fails."""
    roots, rows = np.zeros(series.shape[1]), np.arange(series.shape[1])
    t = -series[0] / series[1]
    for _ in range(NEWTON_STEPS - 1):
        value, slope = series[-1] * t + series[-2], series[-1]
        for coefficient in series[-3::-1]:
            value, slope = value * t + coefficient, slope * t + value
        is_found = abs(value) < TOLERANCE
        if 2 * np.count_nonzero(is_found) >= len(rows):
            roots[rows[is_found]] = t[is_found]
            left = np.flatnonzero(~is_found)
            rows, series = rows[left], series[:, left]
            t, value, slope, is_found = t[left], value[left], slope[left], is_found[left]
        if not len(rows):
            break
        t = t - value / slope
    roots[rows[is_found]] = t[is_found]
    return roots


@cache
def _tables(dim: int, order: int) -> tuple[Floats, Floats]:
    """Two matrices of the reference element.

    The first, (term, point, shape function), gives the Taylor series of φ_h about each point,
    less φ_lin there. The second, (shape function, point), is the L² projection without the hats.
    """
    basis, powers = reference_basis(dim, order), exponents(dim, order)
    points, weights = quadrature_rule(dim, 2 * order)
    lowered = (powers - powers[:, None, None]).clip(0)  # (term, 1, monomial, axis)
    factors = comb(powers, powers[:, None, None]) * points[:, None, :dim] ** lowered
    taylor = factors.prod(axis=-1) @ in_monomials(dim, order)
    taylor[0, :, : dim + 1] = 0

    shapes = basis.shapes(points)
    fit = projection(shapes, weights)
    return taylor, fit[dim + 1 :]

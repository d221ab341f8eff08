"""Shrink the isoparametric map where it inverts an element, anywhere in that element.

The Jacobian determinant is a polynomial, and no polynomial falls below the least of its
Bernstein coefficients. So what passes the test here is proven, not sampled.
"""

import itertools
from functools import cache

import numpy as np

from ...band.simplex import simplex_lattice
from ...common.arrays import Flags, Floats, Ints, chunks
from ...common.threads import one_blas_thread
from ..bezier import in_bernstein, multinomials
from ..cutmesh import CutMesh

#: An element counts as folded if the map may leave less than this of its volume at some point.
LEAST_VOLUME = 0.02
#: A shift whose gradient stays below this norm leaves about a tenth of it or more.
HARMLESS_GRADIENT = 0.9
#: What is kept of a folded element's shift in the first rounds. After them, nothing is.
GENTLE_ROUNDS = (0.8,) * 4 + (0.5,) * 4


def unfold(cut: CutMesh, suspects: Ints | None = None) -> Flags:
    """Shrink the shift of a whole band until no element is folded. Returns those that were.

    This ends: each late round makes another element straight, and it stays so. `suspects`
    are the elements that have a shift, if only some do.
    """
    was_folded = np.zeros(len(cut.band.elements), dtype=bool)
    dofs = cut.basis(cut.order).dofs
    suspects = np.arange(len(dofs)) if suspects is None else suspects
    np.nan_to_num(cut.shift, copy=False, posinf=0, neginf=0)
    for kept in itertools.chain(GENTLE_ROUNDS, itertools.repeat(0.0)):
        folded = suspects[_is_folded(cut, suspects)]
        if not len(folded):
            break
        was_folded[folded] = True
        is_changed = np.zeros(len(cut.shift), dtype=bool)
        is_changed[dofs[folded]] = True
        is_changed &= cut.shift.any(axis=1)
        cut.shift[is_changed] *= kept
        suspects = np.flatnonzero(is_changed[dofs].any(axis=1))
    return was_folded


def _is_folded(cut: CutMesh, elements: Ints) -> Flags:
    is_folded = np.zeros(len(elements), dtype=bool)
    for part in chunks(len(elements), 2 * cut.order**2):
        gradients = _shift_gradients(cut, elements[part])
        squares = np.einsum("ijcn,ijcn->cn", gradients, gradients).max(axis=0)
        is_doubtful = ~(squares < HARMLESS_GRADIENT**2)
        if is_doubtful.any():
            jacobians = gradients[..., is_doubtful] + np.eye(cut.dim)[..., None, None]
            least = _determinant(jacobians, cut.order - 1).min(axis=0)
            is_folded[part][is_doubtful] = ~(least > LEAST_VOLUME)
    return is_folded


def _shift_gradients(cut: CutMesh, elements: Ints) -> Floats:
    """The Bernstein coefficients of ∇d, as (component, axis, coefficient, element)."""
    shifts = np.moveaxis(cut.shift.take(cut.basis(cut.order).dofs[elements].T, axis=0), 2, 0)
    hats = np.ascontiguousarray(cut.band.barycentric_gradients(elements)[:, :-1].T)
    table = _derivatives(cut.dim, cut.order)
    with one_blas_thread():
        along_edges = table @ np.ascontiguousarray(shifts)[:, None]
    return np.einsum("ivcn,jvn->ijcn", along_edges, hats)


@cache
def _derivatives(dim: int, order: int) -> Floats:
    """The Bernstein coefficients of the shapes' reference gradients: (axis, coefficient, shape)."""
    # As (vertex, coefficient, shape).
    raised = in_bernstein(dim, order)[_positions(dim, 1, order - 1)[::-1]]
    return order * (raised[:-1] - raised[-1])


def _determinant(matrix: Floats, degree: int) -> Floats:
    """The Bernstein coefficients (coefficient, element) from those of the matrix's entries."""
    dim = len(matrix)

    def minor(i: int, j: int) -> Floats:
        products = [
            _product(matrix[-2, a], matrix[-1, b], dim, degree, degree) for a, b in [(i, j), (j, i)]
        ]
        return products[0] - products[1]

    if dim == 2:
        return minor(0, 1)
    terms = [_product(matrix[0, i], minor(i - 2, i - 1), dim, degree, 2 * degree) for i in range(3)]
    return np.sum(terms, axis=0)


def _product(first: Floats, second: Floats, dim: int, p: int, q: int) -> Floats:
    """The product of polynomials of degrees p and q, all as Bernstein (coefficient, element)."""
    first, second = first * _weights(dim, p), second * _weights(dim, q)
    product = np.zeros((len(_weights(dim, p + q)), first.shape[1]))
    for row, positions in zip(first, _positions(dim, p, q), strict=True):
        product[positions] += row * second
    return product / _weights(dim, p + q)


@cache
def _weights(dim: int, degree: int) -> Floats:
    return multinomials(simplex_lattice(dim, degree))[:, None]


@cache
def _positions(dim: int, p: int, q: int) -> Ints:
    """For multi-indices of degrees p and q, the position of their sum among those of p + q."""
    position = {tuple(index): n for n, index in enumerate(simplex_lattice(dim, p + q))}
    seconds = simplex_lattice(dim, q)
    return np.array([[position[tuple(a + b)] for b in seconds] for a in simplex_lattice(dim, p)])

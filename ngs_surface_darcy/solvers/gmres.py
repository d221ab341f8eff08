"""GMRES behind a block triangular preconditioner, for inverses or an A that are not symmetric.

It takes a residual (r₀, r₁) of [[M, B], [Bᵀ, −A]] to (w₀, w₁):

    w₁ = −A⁻¹r₁,   w₀ = M⁻¹(r₀ − Bw₁).

With exact inverses the eigenvalues lie between 1 and about 2. The method minimizes w in the energy
norm, that of diag(M, A). This is free of units, and a step needs those two products anyway.
"""

import math
from collections.abc import Iterator

import numpy as np
from ngsolve import InnerProduct

from ..common.arrays import Floats
from .factored import FactoredSystem, Pair

#: A run ends after so many steps, as each keeps two vectors;
LONGEST_RUN = 60
#: or at this share of its first residual, below which its basis is no longer orthogonal.
DEEPEST_RUN = 1e-13


class Gmres:
    """The iteration from one starting point, which it improves in place."""

    def __init__(self, system: FactoredSystem, rhs: Pair, solution: Pair) -> None:
        self._system, self._solution = system, solution
        #: The energy norm of what the run has added to the solution.
        self.progress = 0.0
        image_u, image_p = system.weighted(solution)
        image_u.data -= rhs[0]
        image_p.data += rhs[1]
        #: The preconditioned residual w at the start, an estimate of the error.
        self.correction = self._preconditioned_product(solution, (image_u, image_p))
        _scale(self.correction, -1)

    def residuals(self) -> Iterator[float]:
        """The norm of w at the start and after each step, until the run ends."""
        system, vector = self._system, self.correction
        image = system.weighted(vector)
        first = norm = residual = math.sqrt(abs(_dot(vector, image)))
        yield first

        basis: list[Pair] = []
        images: list[Pair] = []
        hessenberg, taken = np.zeros((LONGEST_RUN + 1, LONGEST_RUN)), np.zeros(0)
        for step in range(LONGEST_RUN):
            if not (norm > 0 and residual > DEEPEST_RUN * first):
                return
            basis.append(_scale(vector, 1 / norm))
            images.append(_scale(image, 1 / norm))
            vector = self._preconditioned_product(vector, image)
            for row, (earlier, its_image) in enumerate(zip(basis, images, strict=True)):
                hessenberg[row, step] = _dot(vector, its_image)
                _add(vector, -hessenberg[row, step], earlier)
            image = system.weighted(vector)
            hessenberg[step + 1, step] = norm = math.sqrt(abs(_dot(vector, image)))
            if not math.isfinite(norm):
                yield norm
                return

            best, residual = _least_squares(hessenberg[: step + 2, : step + 1], first)
            for direction, change in zip(basis, best - np.append(taken, 0), strict=True):
                _add(self._solution, change, direction)
            taken, self.progress = best, float(np.linalg.norm(best))
            yield residual

    def _preconditioned_product(self, vector: Pair, image: Pair) -> Pair:
        """w for the system's product with (u, p), whose `image` is (Mu, Ap)."""
        system, (u, p) = self._system, vector
        (w_u, w_p), (r_u, r_p) = system.zeros(), system.zeros()
        r_p.data = image[1] - system.b_t * u
        if system.rest is not None:
            r_p.data += system.rest * p
        w_p.data = system.a_inverse * r_p
        r_p.data = p - w_p
        r_u.data = image[0] + system.b * r_p
        w_u.data = system.m_inverse * r_u
        return w_u, w_p


def _least_squares(matrix: Floats, first: float) -> tuple[Floats, float]:
    """For a (k + 1, k) matrix H, the y that minimizes |Hy − first e₀|, and that minimum."""
    q, r = np.linalg.qr(matrix, mode="complete")
    rotated = first * q[0]
    return np.linalg.lstsq(r[:-1], rotated[:-1])[0].astype(float), abs(float(rotated[-1]))


def _dot(first: Pair, second: Pair) -> float:
    return sum(InnerProduct(a, b) for a, b in zip(first, second, strict=True))


def _add(pair: Pair, factor: float, other: Pair) -> None:
    for vector, change in zip(pair, other, strict=True):
        vector.data += float(factor) * change


def _scale(pair: Pair, factor: float) -> Pair:
    for vector in pair:
        vector *= factor
    return pair

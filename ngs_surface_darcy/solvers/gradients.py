"""Conjugate gradients behind a block factorization.

With its second row negated the system is symmetric, and factors as

    [[M, B], [Bᵀ, −A]] = [[I, 0], [BᵀM⁻¹, I]] · diag(M, −S) · [[I, M⁻¹B], [0, I]].

S = A + BᵀM⁻¹B lies between A and about 2A, so the preconditioner is this product with A for S.
It takes a residual (r₀, r₁) to (w₀, w₁):

    y = M⁻¹r₀,   z = Bᵀy − r₁,   w₁ = A⁻¹z,   w₀ = y − M⁻¹Bw₁.

B is the largest matrix. NGSolve's CG would use it four times a step. As in Bramble and Pasciak's
method, y and z are updated here along with the residual, which leaves two. With an exact M⁻¹,
the first row holds from the start, so y stays zero and a step needs M⁻¹ only once.
"""

import math
from collections.abc import Iterator

from ngsolve import InnerProduct

from .factored import FactoredSystem, Pair


class Gradients:
    """The iteration from one starting point, which it improves in place."""

    #: The energy norm of what the run has added to the solution, as far as it knows.
    progress = 0.0

    def __init__(self, system: FactoredSystem, rhs: Pair, solution: Pair) -> None:
        self._system, self._solution, (u, p) = system, solution, solution
        self._y, self._z = system.zeros()
        self._r, self._b_w = system.zeros()[0], system.zeros()[0]
        #: The preconditioned residual w, an estimate of the error.
        self.correction = system.zeros()
        self._r.data = rhs[0] - system.m * u - system.b * p
        self._y.data = system.m_inverse * self._r
        if system.is_m_exact:
            u.data += self._y
            self._y[:] = self._r[:] = 0
        self._b_w.data = self._y + u
        self._z.data = system.b_t * self._b_w - system.a * p - rhs[1]
        self._product = self._precondition()

    def residuals(self) -> Iterator[float]:
        """√|w·r| at the start and after each step, until the method breaks down."""
        system, (u, p), (w_u, w_p) = self._system, self._solution, self.correction
        (s_u, s_p), (image, a_s) = system.zeros(), system.zeros()  # the direction s
        b_s, lifted = system.zeros()[0], system.zeros()[0]
        beta = 0.0
        while True:
            yield math.sqrt(abs(self._product))
            for old, new in ((s_u, w_u), (s_p, w_p), (b_s, self._b_w)):
                old *= beta
                old.data += new
            image.data = system.m * s_u + b_s
            a_s.data = system.a * s_p
            curvature = InnerProduct(s_u, image) + InnerProduct(s_u, b_s) - InnerProduct(s_p, a_s)
            if curvature == 0 or self._product == 0:
                return

            alpha = self._product / curvature
            u.data += alpha * s_u
            p.data += alpha * s_p
            if system.is_m_exact:
                lifted.data = -1 * s_u
            else:
                lifted.data = system.m_inverse * image
                self._r.data -= alpha * image
                self._y.data -= alpha * lifted
                lifted.data -= s_u
            a_s.data += system.b_t * lifted
            self._z.data -= alpha * a_s

            earlier, self._product = self._product, self._precondition()
            beta = self._product / earlier

    def _precondition(self) -> float:
        """Compute w from y and z, and return w·r."""
        system, (w_u, w_p) = self._system, self.correction
        w_p.data = system.a_inverse * self._z
        self._b_w.data = system.b * w_p
        w_u.data = system.m_inverse * self._b_w
        w_u *= -1
        w_u.data += self._y
        return InnerProduct(self._y, self._r) - InnerProduct(w_p, self._z)

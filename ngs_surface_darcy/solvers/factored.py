"""The block system as the iterations see it: operators on pairs of vectors."""

import math
from dataclasses import dataclass

from ngsolve import BaseMatrix, BaseVector, InnerProduct

Pair = tuple[BaseVector, BaseVector]


@dataclass(frozen=True)
class FactoredSystem:
    """The blocks, and exact or approximate inverses of M and A."""

    m: BaseMatrix
    a: BaseMatrix
    b: BaseMatrix
    b_t: BaseMatrix
    m_inverse: BaseMatrix
    a_inverse: BaseMatrix
    is_m_exact: bool
    rest: BaseMatrix | None  #: what is added to A, for GMRES

    def zeros(self) -> Pair:
        pair = self.b.CreateColVector(), self.b.CreateRowVector()
        for vector in pair:
            vector[:] = 0
        return pair

    def weighted(self, pair: Pair) -> Pair:
        """(Mu, Ap)."""
        return (self.m * pair[0]).Evaluate(), (self.a * pair[1]).Evaluate()

    def energies(self, pair: Pair) -> list[float]:
        """The norm of each part, by its diagonal block."""
        parts = zip(self.weighted(pair), pair, strict=True)
        return [math.sqrt(abs(InnerProduct(image, vector))) for image, vector in parts]

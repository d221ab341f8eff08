"""The system [[M, B], [−Bᵀ, A]], with M and A symmetric."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from ngsolve import BaseMatrix
from ngsolve.la import ParallelMatrix
from scipy import sparse

from ..common.arrays import Floats, Ints
from .operators import as_scipy, from_scipy, local


class Volume(NamedTuple):
    """The unknowns of a block that fill a volume, and so are too dear to factor."""

    first: int  #: all from this one on
    vertices: Ints  #: those that span its smooth functions
    smoothed: Ints  #: those that a smoother serves for


@dataclass(frozen=True)
class Block:
    """A positive semi-definite diagonal block, and what its preconditioners need to know."""

    matrix: BaseMatrix
    order: int  #: of the polynomials
    #: Makes the overlapping groups of unknowns to be smoothed together; None for single ones.
    stars: Callable[[], Any] | None
    #: The block is this many copies of `matrix`, along the diagonal.
    copies: int = 1
    #: For a stiffness matrix, the number of leading unknowns that span the smooth functions.
    coarse: int | None = None
    #: Holding these unknowns at zero removes the kernel.
    pinned: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    #: Whether it couples unknowns that share no element.
    has_links: bool = False
    #: Whether it stands for triangles alone, so that its factors have hardly any dense blocks.
    is_planar: bool = False
    #: Unknowns that are tied so strongly that no smoother serves. They join the coarse ones.
    stiff: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    volume: Volume | None = None


@dataclass(frozen=True)
class BlockSystem:
    """M, A and Bᵀ. The kernel of A is in that of B."""

    first: Block
    second: Block
    coupling: BaseMatrix  #: Bᵀ
    rest: BaseMatrix | None = None  #: what is added to A, and may be of any kind
    #: L and W, where `second` lacks Lᵀ W L of A. That would be dense, and matters little to it.
    excess: tuple[sparse.csr_array, sparse.csr_array] | None = None

    @property
    def stiffness(self) -> BaseMatrix:
        """A as an operator."""
        if self.excess is None:
            return self.second.matrix
        rows, weights = map(from_scipy, self.excess)
        whole = local(matrix := self.second.matrix) + rows.T @ weights @ rows
        if isinstance(matrix, ParallelMatrix):
            return ParallelMatrix(whole, matrix.row_pardofs, matrix.col_pardofs)
        return whole

    def stiffness_times(self, values: Floats) -> Floats:
        """This rank's part of A p."""
        own = as_scipy(self.second.matrix) @ values
        return (
            own + self.excess[0].T @ (self.excess[1] @ (self.excess[0] @ values))
            if self.excess
            else own
        )

    @property
    def suits_a_cycle(self) -> bool:
        """Whether A alone sets the iteration's pace, and a cycle for it is possible and pays."""
        # Under MPI the work would fall on rank 0.
        if isinstance(self.coupling, ParallelMatrix) or self.second.has_links:
            return False
        return self.first.stars is None and self.second.stars is not None

    @property
    def is_swept(self) -> bool:
        """Whether Gauss–Seidel on the stars is possible, and they are so large that it pays."""
        if isinstance(self.coupling, ParallelMatrix):
            return False
        return self.first.order >= 3 and self.second.stars is not None

    def as_scipy(self) -> sparse.csr_matrix:
        """A copy of the whole matrix."""
        m = sparse.block_diag([as_scipy(self.first.matrix)] * self.first.copies)
        b_t, a = as_scipy(self.coupling), as_scipy(self.second.matrix)
        a = a if self.rest is None else a + as_scipy(self.rest)
        a = a + self.excess[0].T @ self.excess[1] @ self.excess[0] if self.excess else a
        return sparse.csr_matrix(sparse.block_array([[m, b_t.T], [-b_t, a]]))

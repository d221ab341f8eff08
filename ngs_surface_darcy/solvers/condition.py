"""The spectral condition number of a sparse matrix with a known kernel."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ..common.arrays import Floats


def condition_number(matrix: sparse.csr_matrix, kernel: sparse.csr_array) -> float:
    """The largest singular value over the smallest one that the kernel does not account for.

    The rows of `kernel` have disjoint supports, and span the kernel of the matrix and of its
    transpose.
    """
    size = matrix.shape[0]
    weights = 1 / (kernel * kernel).sum(axis=1)
    diagonal = matrix.diagonal()
    pins = np.zeros(size)
    pins[(kernel * diagonal).argmax(axis=1) if kernel.shape[0] else []] = 1
    try:
        factors = splu(
            sparse.csc_matrix(matrix + sparse.diags(pins * diagonal)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,  # the symmetric part is positive definite
        )
    except RuntimeError:
        return math.inf

    def project(vector: Floats) -> Floats:
        return vector - kernel.T @ (weights * (kernel @ vector))

    def normal_inverse(vector: Floats) -> Floats:
        return project(factors.solve(project(factors.solve(project(vector), "T"))))

    def largest(apply: Callable[[Floats], Floats]) -> float:
        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator(matrix.shape, apply, dtype=float)
        return eigsh(operator, k=1, v0=start, tol=1e-6, return_eigenvectors=False)[0]

    return math.sqrt(largest(lambda v: matrix.T @ (matrix @ v)) * largest(normal_inverse))

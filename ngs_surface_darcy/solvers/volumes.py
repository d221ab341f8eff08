"""An approximate inverse of a block that has unknowns in a volume.

Those of the sheets and of slivers are solved for exactly, and the others are smoothed. Between the
two sweeps, algebraic multigrid corrects the values at all vertices. Under MPI those values join the
exact solve instead.
"""

from dataclasses import replace

import numpy as np
from ngsolve import BaseMatrix, BaseVector, InnerProduct
from ngsolve.krylovspace import CGSolver
from ngsolve.la import ParallelMatrix
from pyamg import smoothed_aggregation_solver
from scipy.sparse import csr_array, csr_matrix, eye_array

from ..common.arrays import bit_array
from .factored import FactoredSystem
from .operators import Operator, as_scipy, from_scipy, transposed
from .preconditioners import approximate_inverse, factored, smoothed
from .system import Block


def volume_inverse(block: Block) -> BaseMatrix:
    assert block.volume
    matrix, (_, vertices, some) = block.matrix, block.volume
    is_smoothed = np.zeros(matrix.height, dtype=bool)
    is_smoothed[np.setdiff1d(some, block.pinned)] = True
    if isinstance(matrix, ParallelMatrix):
        stiff = np.concatenate([np.flatnonzero(~is_smoothed), vertices])
        return approximate_inverse(replace(block, stars=None, stiff=stiff))
    exact = factored(block, ~is_smoothed)
    smoother = matrix.CreateSmoother(bit_array(is_smoothed))
    vertices = np.setdiff1d(np.append(np.arange(block.coarse or 0), vertices), block.pinned)
    lowering = csr_array(eye_array(matrix.height, format="csr")[vertices])
    cycle = _multigrid(as_scipy(matrix)[vertices][:, vertices])
    coarse = from_scipy(lowering.T) @ cycle @ from_scipy(lowering)
    defect = matrix.CreateColVector()

    def apply(residual: BaseVector, result: BaseVector) -> None:
        result.data = exact * residual
        smoother.Smooth(result, residual)
        defect.data = residual - matrix * result
        result.data += coarse * defect
        smoother.SmoothBack(result, residual)
        defect.data = residual - matrix * result
        result.data += exact * defect

    return Operator(apply, defect)


def polish(system: FactoredSystem, first: int, load: BaseVector, p: BaseVector, tol: float) -> int:
    """Improve the unknowns from `first` on alone, and give the number of steps.

    `load` is the second right-hand side, with the sign that makes the system symmetric.

    In tight rock they have next to none of the energy, and yet are owed digits of their own.
    """

    def own(vector: BaseVector) -> BaseVector:
        part = vector.CreateVector()
        part.data = vector
        part.FV().NumPy()[:first] = 0
        return part

    def apply(residual: BaseVector, result: BaseVector) -> None:
        result.data = system.a_inverse * own(residual)
        result.FV().NumPy()[:first] = 0

    inverse, part, residual = Operator(apply, p), own(p), _times(system.a, p)
    residual.data += load
    residual *= -1
    wanted = 10 * tol * abs(InnerProduct(_times(system.a, part), part)) ** 0.5
    if not InnerProduct(_times(inverse, residual), residual) > wanted**2 > 0:
        return 0
    solver = CGSolver(system.a, inverse, atol=wanted, maxiter=200)
    p.data += solver.Solve(residual, p.CreateVector(), initialize=True)
    return int(solver.iterations)


def _times(matrix: BaseMatrix, vector: BaseVector) -> BaseVector:
    """Under MPI, the product knows its ranks as the vector does."""
    result = vector.CreateVector()
    result.data = matrix * vector
    return result


def _multigrid(matrix: csr_array) -> BaseMatrix:
    levels = smoothed_aggregation_solver(
        csr_matrix(matrix),
        max_coarse=3000,
        strength=("symmetric", {"theta": 0.1}),
        smooth=("jacobi", {"weighting": "local", "omega": 1.8}),
        improve_candidates=None,
    ).levels
    cycle = from_scipy(levels[-1].A).Inverse(inverse="sparsecholesky")
    for level in levels[-2::-1]:
        prolongation = from_scipy(level.P)
        cycle = smoothed(from_scipy(level.A), prolongation @ cycle @ transposed(prolongation))
    return cycle

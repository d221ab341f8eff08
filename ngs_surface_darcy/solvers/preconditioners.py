"""Exact and approximate inverses of one diagonal block."""

from dataclasses import replace

import numpy as np
from ngsolve import BaseMatrix, BaseVector, Embedding, IntRange
from ngsolve.la import ParallelMatrix
from pyamg import smoothed_aggregation_solver
from scipy.sparse import csr_matrix, diags_array
from scipy.sparse.linalg import splu

from ..common.arrays import Flags, bit_array
from ..common.team import Team
from ..common.threads import one_blas_thread
from .operators import Operator, as_scipy, from_scipy, repeated, transposed
from .system import Block

#: Up to four vertex stars overlap; this brings the largest eigenvalue of their sum near one.
STAR_DAMPING = 0.3
#: This keeps it below two, which is best where no coarse correction is added.
CENTRED_DAMPING = 0.45
#: The weight of the coarse correction beside the damped stars.
COARSE_WEIGHT = 0.4
#: Traces fill the factors of a stiffness matrix in. Past this size, SuperLU's take too much memory.
PLANAR = 200_000


def exact_inverse(block: Block) -> BaseMatrix:
    """The inverse by sparse Cholesky factorization; under MPI, on rank 0."""
    is_small = block.coarse is None or block.matrix.height <= PLANAR
    if block.is_planar and is_small and not isinstance(block.matrix, ParallelMatrix):
        return _planar_inverse(block)
    everything = np.ones(block.matrix.height, dtype=bool)
    return repeated(factored(block, everything), block.copies)


def general_inverse(block: Block, rest: BaseMatrix) -> BaseMatrix:
    """That of A + rest / 2 by LU factorization, as the Schur complement is about 2 A + rest."""
    matrix = from_scipy(as_scipy(block.matrix) + as_scipy(rest) / 2)
    if isinstance(rest, ParallelMatrix):
        matrix = ParallelMatrix(matrix, rest.row_pardofs, rest.col_pardofs)
    return factored(replace(block, matrix=matrix), np.ones(matrix.height, dtype=bool), "umfpack")


def approximate_inverse(block: Block) -> BaseMatrix:
    """Additive Schwarz: a smoother, and for a stiffness matrix a coarse correction.

    Point smoothers fail on cut elements from order 2 on: a hat function times a power of the
    level set has next to no energy. Each such function lies within one vertex star.
    """
    matrix = block.matrix
    if isinstance(matrix, ParallelMatrix):
        return _distributed_schwarz(block)
    if block.stars is None:
        inverse = _multigrid(block) if block.coarse else matrix.CreateSmoother(GS=True)
    else:
        inverse = _damping(block) * _star_inverses(block)
        if block.coarse:
            inverse = inverse + COARSE_WEIGHT * _multigrid(block)
    return repeated(inverse, block.copies)


def cycled_inverse(block: Block) -> BaseMatrix:
    """For a stiffness matrix with stars: the smoother, the coarse correction, the smoother.

    It is twice the work of their sum, and a much closer inverse. It is positive definite only if
    the block couples nothing but the unknowns of one element.
    """
    matrix, defect = block.matrix, block.matrix.CreateColVector()
    smoother, coarse = CENTRED_DAMPING * _star_inverses(block), _multigrid(block)

    def apply(residual: BaseVector, result: BaseVector) -> None:
        result.data = smoother * residual
        for step in (coarse, smoother):
            defect.data = residual - matrix * result
            result.data += step * defect

    return Operator(apply, defect)


def swept_inverse(block: Block) -> BaseMatrix:
    """For a block with stars: any coarse correction, then one sweep of Gauss–Seidel.

    It is the closest inverse for its work, but not symmetric.
    """
    smoother, coarse = _star_inverses(block), _multigrid(block) if block.coarse else None

    def apply(residual: BaseVector, result: BaseVector) -> None:
        if coarse is None:
            result[:] = 0
        else:
            result.data = coarse * residual
        smoother.Smooth(result, residual)

    return repeated(Operator(apply, block.matrix.CreateColVector()), block.copies)


def _planar_inverse(block: Block) -> BaseMatrix:
    """With such factors SuperLU solves three to five times faster than NGSolve."""
    matrix, free = as_scipy(block.matrix), np.ones(block.matrix.height)
    if len(block.pinned):
        free[block.pinned] = 0
        matrix = diags_array(free) @ matrix @ diags_array(free) + diags_array(1 - free)
    options = {"SymmetricMode": True, "PanelSize": 4, "Relax": 2}
    factors = splu(matrix.T, "MMD_AT_PLUS_A", 0, options=options)

    def apply(load: BaseVector, result: BaseVector) -> None:
        with one_blas_thread():
            columns = factors.solve((load.FV().NumPy().reshape(block.copies, -1) * free).T)
        result.FV().NumPy()[:] = columns.T.ravel()

    return Operator(apply, BaseVector(block.copies * block.matrix.height))


def _star_inverses(block: Block) -> BaseMatrix:
    assert block.stars
    with one_blas_thread():
        return block.matrix.CreateBlockSmoother(block.stars())


def _damping(block: Block) -> float:
    return CENTRED_DAMPING if block.coarse is None else STAR_DAMPING


def factored(block: Block, unknowns: Flags, method: str = "sparsecholesky") -> BaseMatrix:
    """The inverse on some unknowns, and zero on the rest; under MPI, NGSolve's master inverse."""
    unknowns[block.pinned] = False
    return block.matrix.Inverse(bit_array(unknowns), inverse=method)


def _multigrid(block: Block) -> BaseMatrix:
    """One cycle of smoothed aggregation on the coarse unknowns.

    Two levels with an exact solve below keep its quality the same at every size, and the
    aggregates are too few for that solve to matter. With stiff unknowns it is an exact solve.
    """
    count = block.coarse
    if len(block.stiff):
        is_solved = np.arange(block.matrix.height) < count
        is_solved[block.stiff] = True
        return factored(block, is_solved)
    matrix = as_scipy(block.matrix, count)[:, :count]
    if len(block.pinned):
        matrix[block.pinned, block.pinned] *= 2
    levels = smoothed_aggregation_solver(
        csr_matrix(matrix),  # PyAMG 5.2 warns of SciPy's sparse arrays
        max_levels=2,
        max_coarse=500,
        strength=("symmetric", {"theta": 0.02}),
        smooth=("jacobi", {"weighting": "local", "omega": 1.8}),  # draws no random numbers
        improve_candidates=None,
    ).levels
    # The cycle runs in NGSolve: PyAMG's own wakes BLAS threads that fight the TaskManager's.
    cycle = from_scipy(levels[-1].A).Inverse(inverse="sparsecholesky")
    if len(levels) > 1:
        prolongation = from_scipy(levels[0].P)
        cycle = smoothed(from_scipy(matrix), prolongation @ cycle @ transposed(prolongation))
    embedding = Embedding(block.matrix.height, IntRange(0, count))
    return embedding @ cycle @ embedding.T


def smoothed(matrix: BaseMatrix, correction: BaseMatrix) -> BaseMatrix:
    """A correction between a forward and a backward sweep of Gauss–Seidel."""
    smoother, defect = matrix.CreateSmoother(), matrix.CreateColVector()

    def apply(residual: BaseVector, result: BaseVector) -> None:
        result[:] = 0
        smoother.Smooth(result, residual)
        defect.data = residual - matrix * result
        result.data += correction * defect
        smoother.SmoothBack(result, residual)

    return Operator(apply, defect)


def _distributed_schwarz(block: Block) -> BaseMatrix:
    """Patches inside a rank are smoothed there; the others join the coarse solve on rank 0.

    No star is split by the partition, so the iteration count does not depend on it.
    """
    matrix, dofs = block.matrix, block.matrix.row_pardofs
    is_shared = np.zeros(matrix.height, dtype=bool)
    for rank in dofs.ExchangeProcs():
        is_shared[list(dofs.Proc2Dof(rank))] = True
    on_root = is_shared.copy()
    on_root[: block.coarse or 0] = on_root[block.stiff] = True
    if block.stars is None:
        # A copy, as NGSolve refuses Gauss–Seidel on a matrix that knows of other ranks.
        own = matrix.local_mat.DeleteZeroElements(0)
        smoother, weight = own.CreateSmoother(bit_array(~on_root), GS=True), 1.0
    else:
        inner = []
        for star in map(list, block.stars()):
            if is_shared[star].any():
                on_root[star] = True
            else:
                inner.append(star)
        with Team(dofs.comm.mpi4py).together():
            smoother = _damping(block) * matrix.local_mat.CreateBlockSmoother(inner)
        weight = COARSE_WEIGHT
    # The smoother touches no shared unknown, so its result is cumulated as it stands.
    return ParallelMatrix(smoother, dofs, ParallelMatrix.D2C) + weight * factored(block, on_root)

"""Small adapters between NGSolve's matrices, SciPy's, and Python functions."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any, cast

import numpy as np
from ngsolve import BaseMatrix, BaseVector, Embedding, IntRange
from ngsolve.la import ParallelMatrix, SparseMatrixd
from pyngcore import Array_D_S, Array_I_S
from scipy.sparse import csr_array, sparray

from ..common.arrays import Ints


class Operator(BaseMatrix):
    """The square matrix whose action is ``apply(x, result)``, on vectors like `like`."""

    def __init__(self, apply: Callable[[BaseVector, BaseVector], None], like: BaseVector) -> None:
        super().__init__()
        self._apply, self._like = apply, like

    def Shape(self) -> tuple[int, int]:
        return len(self._like), len(self._like)

    def CreateVector(self, col: bool) -> BaseVector:
        return self._like.CreateVector()

    def Mult(self, x: BaseVector, result: BaseVector) -> None:
        self._apply(x, result)


def local(matrix: BaseMatrix) -> BaseMatrix:
    """This rank's sparse matrix."""
    return matrix.local_mat if isinstance(matrix, ParallelMatrix) else matrix


def as_scipy(matrix: BaseMatrix, rows: int | None = None) -> csr_array:
    """This rank's matrix, or its first rows, sharing its entries with NGSolve."""
    matrix = local(matrix)
    rows = matrix.height if rows is None else rows
    if matrix.nze == 0:
        return csr_array((rows, matrix.width))
    values, columns, starts = (np.asarray(part) for part in matrix.CSR())
    starts = starts[: rows + 1].astype(np.int32 if matrix.nze < 2**31 else np.int64)
    return csr_array((values[: starts[-1]], columns[: starts[-1]], starts), (rows, matrix.width))


def from_scipy(matrix: sparray) -> BaseMatrix:
    """A copy as NGSolve's sparse matrix."""
    entries = matrix.tocoo()
    arrays = Array_I_S(entries.nnz), Array_I_S(entries.nnz), Array_D_S(entries.nnz)
    for array, values in zip(arrays, (entries.row, entries.col, entries.data), strict=True):
        array.NumPy()[:] = values
    return SparseMatrixd.CreateFromCOO(*arrays, *matrix.shape)


def picking(columns: Ints, count: int) -> csr_array:
    """The matrix with a one in each row at these columns, and none for −1."""
    is_set = columns >= 0
    starts = np.append(0, np.cumsum(is_set)).astype(np.int32)
    entries = np.ones(starts[-1]), columns[is_set].astype(np.int32), starts
    return csr_array(entries, shape=(len(columns), count))


def diagonal_of(blocks: list[csr_array]) -> csr_array:
    """The block diagonal matrix. SciPy's own takes several times the memory."""
    heights, sizes, counts = np.cumsum([(0, 0, 0), *((*b.shape, b.nnz) for b in blocks)], axis=0).T
    kind = np.int32 if counts[-1] < 2**31 else np.int64
    columns = np.concatenate(
        [b.indices.astype(kind) + kind(n) for b, n in zip(blocks, sizes, strict=False)]
    )
    starts = np.concatenate(
        [[0], *(b.indptr[1:] + n for b, n in zip(blocks, counts, strict=False))]
    )
    entries = np.concatenate([block.data for block in blocks]), columns, starts.astype(kind)
    return csr_array(entries, shape=(heights[-1], sizes[-1]))


def added(matrix: BaseMatrix, extra: csr_array) -> BaseMatrix:
    """The sum, which is made in place if the entries lie within the matrix's pattern."""
    view, rows = as_scipy(matrix), np.flatnonzero(np.diff(extra.indptr))
    own, its, entries = view, extra, cast(Any, slice(None))
    if 2 * len(rows) < view.shape[0]:
        own, its = view[rows], extra[rows]
        shifts = view.indptr[rows] - own.indptr[:-1]
        entries = np.arange(own.nnz) + shifts.repeat(np.diff(own.indptr))
    its.sum_duplicates()
    # SciPy would drop the zeros of a sum, and so lose the pattern's order.
    total = csr_array((np.full(own.nnz, 1e-300), own.indices, own.indptr), own.shape) + its
    if total.nnz > own.nnz:
        return from_scipy(view + extra)
    view.data[entries] += total.data - 1e-300
    return matrix


def transposed(matrix: BaseMatrix) -> BaseMatrix:
    """A stored transpose: unlike ``matrix.T``, it multiplies on all threads."""
    # Products need no order within the rows, and NGSolve's sort is quadratic in their length.
    transpose = local(matrix).CreateTranspose(sorted=False)
    if isinstance(matrix, ParallelMatrix):
        return ParallelMatrix(transpose, matrix.col_pardofs, matrix.row_pardofs)
    return transpose


def repeated(matrix: BaseMatrix, copies: int) -> BaseMatrix:
    """The block diagonal matrix of several copies of one."""
    if copies == 1:
        return matrix
    size = matrix.height
    places = [Embedding(copies * size, IntRange(i * size, (i + 1) * size)) for i in range(copies)]
    return reduce(add, (place @ matrix @ place.T for place in places))

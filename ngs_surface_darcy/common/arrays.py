"""Array types, and the few array operations that several modules share."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from ngsolve import BitArray
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
#: Real values are among them, and mix freely with `Floats`.
Complexes = NDArray[Any]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def chunks(count: int, width: int = 1) -> Iterator[slice]:
    """Slices of `count` rows of `width` points each, small enough to stay in the cache.

    There is always one slice, so that results keep their shape when there are no rows.
    """
    step = max(1, 2**17 // width)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


def row_labels(rows: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of non-negative integers in lexicographic order.

    Returns each row's number, and for each number a row that has it. This is several times
    faster than ``np.unique(axis=0)``.
    """
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 1
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    distinct, labels = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), dtype=np.int64)
    examples[labels] = np.arange(len(rows))
    return labels, examples


def find_rows(rows: Ints, table: Ints) -> Ints:
    """The position of each row in `table`, or -1."""
    labels, examples = row_labels(np.concatenate([rows, table]))
    position = np.full(len(examples), -1)
    position[labels[len(rows) :]] = np.arange(len(table))
    return position[labels[: len(rows)]]


def sum_by(groups: Ints, values: Floats | Flags, count: int) -> Floats:
    """Add the rows of `values` that are in the same one of `count` groups."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = [np.bincount(groups, column, count) for column in columns]
    return np.stack(sums, axis=-1, dtype=float).reshape(count, *values.shape[1:])


def max_by(groups: Ints, values: Floats | Ints, count: int) -> Floats:
    """The largest value in each of `count` groups, or zero. `values` broadcasts to `groups`."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups.ravel(), np.broadcast_to(values, groups.shape).ravel())
    return largest


def best_by(groups: Ints, merits: Floats) -> Ints:
    """The row of the highest merit in each group, by ascending group; the first, if some tie."""
    ranked = np.lexsort([-merits, groups])
    return ranked[np.unique(groups[ranked], return_index=True)[1]]


def runs(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label in ascending order, with the positions that have it."""
    order = np.argsort(labels, stable=True)
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes one after the other: each member's group, and its place in it."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def matches(keys: Ints, ascending: Ints) -> tuple[Ints, Ints]:
    """All pairs of a position in `keys` and one in `ascending` that hold the same number."""
    first, last = np.searchsorted(ascending, keys), np.searchsorted(ascending, keys, "right")
    rows, steps = enumerated(last - first)
    return rows, first[rows] + steps


def end_to_end(numberings: Sequence[Ints], counts: Sequence[int]) -> Ints:
    """Join arrays that each number so many things from zero, so that the numbers run on."""
    starts = accumulate(counts, initial=0)
    return np.concatenate([numbers + at for numbers, at in zip(numberings, starts, strict=False)])


def components(first: Ints, second: Ints, count: int) -> Ints:
    """Label the connected components of a graph, given by the two ends of its links."""
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def joined_by(pairs: Ints, count: int) -> Ints:
    """The same, from the (n, 2) ends of the links."""
    return components(pairs[:, 0], pairs[:, 1], count)


def dot(a: Floats, b: Floats) -> Floats:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    """Euclidean norms along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def distances_to_segments(points: Floats, segments: Floats) -> Floats:
    """From one point, or one for each, to (n, 2, d) segments."""
    arms, steps = points - segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = (dot(arms, steps) / (dot(steps, steps) + 1e-300)).clip(0, 1)
    return length(arms - shares[:, None] * steps)


def cross_rows(a: Floats, b: Floats) -> Floats:
    """Cross products of (3, ...) vectors, several times faster than ``np.cross`` finds them."""
    return np.stack([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def spanned_normals(sides: Floats) -> Floats:
    """For (..., d − 1, d) sides: the normal, as long as what they span is large."""
    if sides.shape[-1] == 3:
        return np.cross(sides[..., 0, :], sides[..., 1, :])
    return sides[..., 0, ::-1] * (1, -1)


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length one; zero stays zero."""
    lengths = length(vectors)
    return vectors / np.where(lengths > 0, lengths, 1)[..., None]


def tangential(vectors: Floats, normals: Floats) -> Floats:
    """The vectors less their parts along the unit normals, in the last axis."""
    return vectors - dot(vectors, normals)[..., None] * normals


def inverted(matrices: Floats) -> Floats:
    """The inverses of 2×2 or 3×3 matrices in the last two axes; faster than LAPACK one by one."""
    rows = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    if len(rows) == 2:
        columns = np.array([(rows[1, 1], -rows[1, 0]), (-rows[0, 1], rows[0, 0])])
    else:
        columns = np.array([cross_rows(rows[i - 2], rows[i - 1]) for i in range(3)])
    return np.moveaxis(columns / (rows[0] * columns[0]).sum(axis=0), (0, 1), (-1, -2)).copy()


def projection(shapes: Floats, weights: Floats) -> Floats:
    """From values at the points of a rule to their best fit by (point, function) shapes."""
    return np.asarray(np.linalg.solve(shapes.T * weights @ shapes, shapes.T * weights), float)


def solved_with_ridge(products: Floats, loads: Floats) -> Floats:
    """For (n, m, m) matrices of inner products, which may be singular, and (n, m, k) loads."""
    ridges = 1e-13 * np.trace(products, axis1=1, axis2=2) + 1e-300
    regular = products + ridges[:, None, None] * np.eye(products.shape[1])
    return np.asarray(np.linalg.solve(regular, loads), float)


def in_space(vectors: Floats) -> Floats:
    """Rows of two or three components as rows of three."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def narrowed(matrix: Any) -> csr_array:
    """With 32-bit indices where they suffice. SciPy keeps 64 bits once it has been given those."""
    matrix = csr_array(matrix)
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def bit_array(flags: Flags) -> BitArray:
    """NGSolve's form of a boolean array. It is quickest when nearly all flags are alike."""
    usual = bool(flags.sum() > len(flags) / 2)
    bits = BitArray(len(flags))
    bits[:] = usual
    for position in np.flatnonzero(flags != usual).tolist():
        bits[position] = not usual
    return bits

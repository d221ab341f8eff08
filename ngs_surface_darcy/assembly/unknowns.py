"""The unknowns of the linear system, where they are not simply the dofs of an NGSolve space.

NGSolve has no space that is continuous within zones only or constant across a flat sheet, and no
coupling between elements that are not neighbours. So the forms are assembled on the spaces that it
has, and then renumbered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from ngsolve import BaseMatrix, BilinearForm, FESpace
from ngsolve.la import ParallelDofs, ParallelMatrix
from scipy.sparse import csr_array, hstack, issparse, sparray

from ..common.arrays import Floats, Ints, find_rows, row_labels
from ..common.team import Team
from ..cut.numbering import Numbering
from ..solvers.operators import added, as_scipy, diagonal_of, from_scipy, local


@dataclass(frozen=True)
class Unknowns:
    """This rank's unknowns of one block."""

    count: int
    total: int  #: over all ranks
    node_count: int  #: of the leading ones, which are the values at vertices
    pardofs: Any  #: who shares them; None in a serial run
    #: Makes the groups that are smoothed together: one for each vertex. None at order 1.
    stars: Callable[[], Any] | None
    #: Takes them to the dofs of the assembled space; None where the two are the same.
    embedding: csr_array | None = None
    keys: Ints | None = None  #: under MPI, what names those of one component on every rank

    @classmethod
    def of(cls, space: FESpace, team: Team) -> "Unknowns":
        """The dofs themselves."""
        stars = partial(space.CreateSmoothingBlocks, blocktype="vertexpatch")
        pardofs = space.ParallelDofs() if team.is_parallel else None
        smoothed = stars if space.globalorder > 1 else None
        return cls(space.ndof, space.ndofglobal, space.mesh.nv, pardofs, smoothed)

    @classmethod
    def numbered(
        cls,
        team: Team,
        numbering: Numbering,
        copies: int,
        linked: Ints,
        spare: Ints | None = None,
        borrowed: Ints | None = None,
    ) -> "Unknowns":
        """With `copies` components in turn, or with `spare` unknowns at the end. Collective.

        Ranks share the spare ones that have the same number. Links can couple the `linked` dofs of
        a component to any others. Under MPI the last rank assembles all links, and so it shares
        the unknowns of those dofs. Any rank also shares those whose keys it has `borrowed`.
        """
        keys, embedding = numbering.keys, numbering.embedding
        places: Ints = np.arange(len(keys))
        if team.is_parallel:
            offers = team.collect(keys[np.unique(embedding[linked].indices)])
            further = [
                *offers[: len(offers) * team.is_last],
                keys[:0] if borrowed is None else borrowed,
            ]
            labels, examples = row_labels(keys := np.concatenate([keys, *further]))
            keys, places = keys[examples], labels[: len(places)]
        if spare is not None:  # their keys are spanned by no node
            keys = np.concatenate([keys, np.outer(spare, np.arange(keys.shape[1]) == 1)])
        columns = (
            places[embedding.indices].astype(np.int32) if team.is_parallel else embedding.indices
        )
        embedding = csr_array(
            (embedding.data, columns, embedding.indptr), (embedding.shape[0], len(keys))
        )
        sharers = _sharers(team, keys) * copies if team.is_parallel else None

        def stars() -> list[list[int]]:
            starts = len(keys) * np.arange(copies)
            return [(places[rows, None] + starts).ravel().tolist() for rows in numbering.stars()]

        count = len(keys) * copies
        pardofs = None if sharers is None else ParallelDofs(sharers, team.comm)
        return cls(
            count,
            pardofs.ndofglobal if pardofs else count,
            int(np.sum(keys[:, 0] == 1)),
            pardofs,
            stars if numbering.weights.max() > 1 else None,
            diagonal_of([embedding] * copies) if copies > 1 else embedding,
            keys if team.is_parallel else None,
        )

    @property
    def dof_count(self) -> int:
        return self.count if self.embedding is None else self.embedding.shape[0]

    def gathered(self, load: Any) -> Any:
        """A right-hand side by unknown, from one by dof."""
        return load if self.embedding is None else self.embedding.T @ load

    def restricted(self, matrix: sparray) -> csr_array:
        """A square matrix by unknown, from one by dof."""
        return csr_array(self.gathered(self.gathered(matrix).T).T)

    def spread(self, values: Floats) -> Floats:
        """Coefficients by dof, from values by unknown."""
        return values if self.embedding is None else self.embedding @ values

    def fitted(self, coefficients: Floats) -> Floats:
        """The reverse, for a function that they can represent. Spare unknowns get zero."""
        if self.embedding is None:
            return coefficients
        values, dofs = np.zeros(self.count), np.flatnonzero(np.diff(self.embedding.indptr) == 1)
        own = self.embedding[dofs]
        values[own.indices] = coefficients[dofs] / own.data
        return values

    def at_vertices(self, vertices: Ints) -> Ints:
        """The unknowns that are the values at some vertices, in a continuous space."""
        return vertices if self.embedding is None else self.embedding[vertices].indices

    def at_nodes(self, vertex_nodes: Ints, nodes: Ints) -> Ints:
        """The same for those of some nodes that this rank has, from the node of each vertex."""
        if self.keys is not None:
            return np.flatnonzero((self.keys[:, 0] == 1) & np.isin(self.keys[:, 1], nodes))
        return np.unique(self.at_vertices(np.flatnonzero(np.isin(vertex_nodes, nodes))))

    def spare_columns(self, team: Team, rows: csr_array) -> csr_array:
        """(link, unknown), from (link, spare unknown) rows. Only the last rank has those."""
        if not team.is_last:
            return csr_array((rows.shape[0], self.count))
        return hstack([csr_array((rows.shape[0], self.count - rows.shape[1])), rows], "csr")

    def links(self, team: Team, rows: csr_array) -> csr_array:
        """(link, unknown), from (link, dof) rows that add up over the ranks. Collective.

        The last rank gets them whole, and the others none.
        """
        return self.collected(team, csr_array(self.gathered(rows.T).T))

    def collected(self, team: Team, rows: csr_array) -> csr_array:
        """The same from (link, unknown) rows."""
        if self.keys is None:
            return rows
        entries = rows.tocoo()
        component, column = np.divmod(entries.col, max(len(self.keys), 1))
        parts = team.collect((entries.row, component, self.keys[column], entries.data))
        if not team.is_last:
            return csr_array(rows.shape)
        row, component, keys, values = map(np.concatenate, zip(*parts, strict=True))
        column = component * len(self.keys) + find_rows(keys, self.keys)
        return csr_array((values, (row, column)), shape=rows.shape)


def assembled(parts: list[Any], shape: tuple[int, int]) -> BaseMatrix:
    """This rank's sum of integrals and of matrices by dof. Call it inside `CutMesh.assembling`."""
    by_dof = sum((part for part in parts if issparse(part)), csr_array(shape))
    if not (integrals := [part for part in parts if not issparse(part)]):
        return from_scipy(by_dof)
    form = BilinearForm(reduce(add, integrals), check_unused=False)
    return added(local(form.Assemble().mat), by_dof)


def summed(
    parts: list[Any], by_unknown: Callable[[], list[Any]], rows: Unknowns, columns: Unknowns
) -> BaseMatrix:
    """A whole block, from such parts and from the matrices by unknown that a function gives."""
    # Each step drops the matrix before it, which may be several times as large.
    matrix = assembled(parts, (rows.dof_count, columns.dof_count))
    if not matrix.nze:
        matrix = from_scipy(csr_array((rows.count, columns.count)))
    else:
        matrix = matrix if columns.embedding is None else matrix @ from_scipy(columns.embedding)
        matrix = matrix if rows.embedding is None else from_scipy(rows.embedding.T) @ matrix
    if further := by_unknown():
        total = sum(further, as_scipy(matrix))
        del matrix, further
        matrix = from_scipy(total)
    return distributed(matrix, rows, columns)


def distributed(matrix: BaseMatrix, rows: Unknowns, columns: Unknowns) -> BaseMatrix:
    """The sum of all ranks' parts."""
    return matrix if rows.pardofs is None else ParallelMatrix(matrix, columns.pardofs, rows.pardofs)


def _sharers(team: Team, keys: Ints) -> list[list[int]]:
    """For each of this rank's distinct rows, the other ranks that have it. Collective."""
    answers = []
    if parts := team.gather(keys):
        ranks = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        rows = np.concatenate([np.arange(len(part)) for part in parts])
        labels = row_labels(np.concatenate(parts))[0]
        holders = csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
        first, second = (holders @ holders.T).nonzero()
        pairs = np.column_stack([ranks[first], rows[first], ranks[second]])[first != second]
        answers = [pairs[pairs[:, 0] == rank, 1:] for rank in range(len(parts))]
    sharers: list[list[int]] = [[] for _ in range(len(keys))]
    for row, rank in sorted(team.scatter(answers).tolist()):
        sharers[row].append(rank)
    return sharers

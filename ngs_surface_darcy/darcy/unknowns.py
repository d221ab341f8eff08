"""The unknowns of the linear system, where they are not simply the dofs of an NGSolve space.

NGSolve has no space that is continuous within zones only, and no coupling between elements that
are not neighbours. So the forms are assembled on the spaces that it has, and then renumbered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from ngsolve import BaseMatrix, FESpace
from ngsolve.la import ParallelDofs, ParallelMatrix
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints, row_labels, runs, sum_by
from ..common.team import Team
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..solvers.operators import from_scipy, local


@dataclass(frozen=True)
class Unknowns:
    """This rank's unknowns of one block."""

    count: int
    total: int  #: over all ranks
    pardofs: Any  #: who shares them; None in a serial run
    #: Makes the groups that are smoothed together: one for each vertex. None at order 1.
    patches: Callable[[], Any] | None
    #: The unknown of each dof of the assembled space; None where the two are the same.
    of_dofs: Ints | None = None

    @classmethod
    def of(cls, space: FESpace, team: Team) -> "Unknowns":
        """The dofs themselves."""
        patches = partial(space.CreateSmoothingBlocks, blocktype="vertexpatch")
        pardofs = space.ParallelDofs() if team.is_parallel else None
        return cls(
            space.ndof, space.ndofglobal, pardofs, patches if space.globalorder > 1 else None
        )

    def gathered(self, load: Floats) -> Floats:
        """A right-hand side by unknown, from one by dof."""
        return load if self.of_dofs is None else sum_by(self.of_dofs, load, self.count)

    def spread(self, values: Floats) -> Floats:
        """Coefficients by dof, from values by unknown."""
        return values if self.of_dofs is None else values[self.of_dofs]

    def numbers(self, dofs: Ints) -> Ints:
        """The unknowns of some dofs."""
        return dofs if self.of_dofs is None else self.of_dofs[dofs]

    def embedding(self) -> BaseMatrix:
        """The matrix of `spread`."""
        assert self.of_dofs is not None
        count = len(self.of_dofs)
        entries = np.ones(count), self.of_dofs, np.arange(count + 1)
        return from_scipy(csr_array(entries, shape=(count, self.count)))


def renumbered(matrix: BaseMatrix, rows: Unknowns, columns: Unknowns) -> BaseMatrix:
    """This rank's part of an assembled matrix, by unknowns."""
    matrix = local(matrix)
    if not matrix.nze:
        return from_scipy(csr_array((rows.count, columns.count)))
    if rows.of_dofs is not None:
        matrix = rows.embedding().CreateTranspose() @ matrix
    return matrix if columns.of_dofs is None else matrix @ columns.embedding()


def distributed(matrix: BaseMatrix, rows: Unknowns, columns: Unknowns) -> BaseMatrix:
    """The sum of all ranks' parts."""
    return matrix if rows.pardofs is None else ParallelMatrix(matrix, columns.pardofs, rows.pardofs)


def within_groups(cut: CutMesh, basis: Basis, copies: int) -> Unknowns:
    """Unknowns for a discontinuous space that make it continuous within each of the band's groups.

    `basis` is the continuous one, and the space has `copies` components, one after the other.
    """
    band, width = cut.band, basis.dofs.shape[1]
    dofs, groups = basis.dofs.ravel(), np.repeat(band.groups, width)
    labels, examples = row_labels(np.column_stack([dofs, groups]))
    count, sharers = len(examples), None
    if cut.team.is_parallel:
        keys = np.column_stack([basis.keys()[dofs[examples]], groups[examples]])
        places, sharers = shared_numbering(cut.team, keys)
        labels = places[labels]

    def patches() -> list[list[int]]:
        own = labels.reshape(-1, width)
        vertex, node = np.nonzero(basis.reference.nodes.T > 0)
        pairs = np.column_stack([own[:, vertex].ravel(), own[:, node].ravel()])
        pairs = pairs[row_labels(pairs)[1]]
        members = pairs[:, 1:] + count * np.arange(copies)
        return [members[rows].ravel().tolist() for _, rows in runs(pairs[:, 0])]

    of_dofs = (labels + count * np.arange(copies)[:, None]).ravel()
    pardofs, total = _sharing(
        cut.team, None if sharers is None else sharers * copies, count * copies
    )
    return Unknowns(count * copies, total, pardofs, patches if basis.order > 1 else None, of_dofs)


def with_links(cut: CutMesh, basis: Basis, links: csr_array) -> tuple[Unknowns, csr_array, int]:
    """Unknowns between which the rows of `links` can couple; those rows; the count of vertices.

    `links` is (link, dof), and the ranks' rows add up. Under MPI the last rank takes them whole,
    and so shares all dofs that they touch. Vertex values stay the first unknowns.
    """
    team, plain = cut.team, Unknowns.of(basis.space, cut.team)
    if not (team.is_parallel and links.shape[0]):
        return plain, links, len(cut.band.points)
    keys, entries = basis.keys(), links.tocoo()
    parts = team.collect((entries.row, keys[entries.col], entries.data))
    rows, touched, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    taken = slice(None if team.rank == len(parts) - 1 else 0)
    keys = np.concatenate([keys, touched[taken]])
    labels, examples = row_labels(keys)
    places, sharers = shared_numbering(team, keys[examples])
    of_dofs, columns = np.split(places[labels], [plain.count])
    whole = csr_array((values[taken], (rows[taken], columns)), (links.shape[0], len(examples)))

    def patches() -> list[list[int]]:
        assert plain.patches
        return [of_dofs[list(patch)].tolist() for patch in plain.patches()]

    pardofs, total = _sharing(team, sharers, len(examples))
    unknowns = Unknowns(len(examples), total, pardofs, plain.patches and patches, of_dofs)
    return unknowns, whole, int(np.sum(keys[examples, 0] == 1))


def shared_numbering(team: Team, keys: Ints) -> tuple[Ints, list[list[int]]]:
    """Number distinct rows so that any two ranks have theirs in the same order. Collective.

    Returns each row's number, and for each number the other ranks that have that row.
    """
    places, answers = row_labels(keys)[0], []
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
        sharers[places[row]].append(rank)
    return places, sharers


def _sharing(team: Team, sharers: list[list[int]] | None, count: int) -> tuple[Any, int]:
    """NGSolve's record of who shares the unknowns, and their number over all ranks."""
    if sharers is None:
        return None, count
    pardofs = ParallelDofs(sharers, team.comm)
    return pardofs, pardofs.ndofglobal

"""A second domain, whose pressure hangs on that of the sheets; and the dofs of the two together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats, Ints, sum_by
from ..cut.numbering import Numbering
from .spaces import Spaces


@dataclass(frozen=True)
class Bulk:
    """It has *values* v, and adds vᵀ W v to A. Its pieces are counted on from the surface's.

    Under MPI, the sheets' dofs here are those of a copy of some elements, and matrices add up.
    """

    # These take the sheets' dofs, its own unknowns and the levels of all pieces to the values.
    sheets: csr_array
    own: csr_array
    levels: csr_array
    #: Two factors of a further part of `sheets`, whose product would be dense and matters little.
    smoothing: tuple[csr_array, csr_array]
    weights: csr_array  #: W
    on_sheets: csr_array  #: what it adds to A between the sheets' dofs
    numbering: Numbering | None  #: of that copy
    volumes: Callable[[], Floats]  #: the load (1, q)
    # One row for each value.
    pieces: Ints
    is_vertex: Flags
    is_needed: Flags  #: whether this rank's part of W sees it. The others may be wrong.
    dof_count: int  #: of the leading ones, which are the dofs of its pressure
    landmarks: Floats  #: a point in each piece
    vertex_count: int  #: so many `numbers` are those of vertices
    # One row for each unknown.
    numbers: Ints  #: what names it on every rank
    own_pieces: Ints  #: whose constant it is part of, or −1
    is_stiff: Flags  #: whether no smoother serves for it
    #: The (n, 2) pairs of pieces that it joins closely, and those that it joins at all.
    joins: tuple[Ints, ...]

    def reached(self, values: Flags) -> tuple[Ints, Ints]:
        """Under MPI, what these hang on: the numbers of its unknowns, and the sheets' keys."""
        assert self.numbering
        (spreading, taking), dofs = self.smoothing, abs(self.sheets).T @ values
        dofs += abs(taking).T @ (abs(spreading).T @ values)
        dofs += self.on_sheets.diagonal() * (values is self.is_needed)
        keys = self.numbering.keys[abs(self.numbering.embedding).T @ dofs != 0]
        return self.numbers[abs(self.own).T @ values != 0], keys


class Pressures:
    """The dofs of the sheets, and then the values of any bulk. All methods are collective."""

    def __init__(self, spaces: Spaces, bulk: Bulk | None) -> None:
        self._spaces, self._bulk, self._team = spaces, bulk, spaces.cut.team
        self.sheet_count, self.piece_count = spaces.pressure.space.ndof, spaces.cut.piece_count
        self.pieces = spaces.pressure_pieces
        #: The coefficients of the pressure one; and which are of vertices, be they differences.
        self.ones = self.is_vertex = np.arange(self.sheet_count) < len(spaces.cut.band.points)
        if bulk:
            self.piece_count += len(bulk.landmarks)
            self.pieces = np.append(self.pieces, bulk.pieces)
            self.is_vertex = np.append(self.ones, bulk.is_vertex)
            self.ones = self.is_vertex & (
                np.arange(len(self.pieces)) < self.sheet_count + bulk.dof_count
            )

    def padded(self, by_dof: Any) -> Any:
        """With zeros for what a vector on the sheets lacks."""
        return _padded(by_dof, len(self.pieces))

    def by_piece(self, values: Any) -> Any:
        """The same for an array by the surface's pieces."""
        return _padded(values, self.piece_count)

    def constant(self, by_piece: Floats) -> Floats:
        """The coefficients of the pressure that has one value on each piece."""
        return np.where(self.ones, by_piece[self.pieces], 0)

    def piece_sums(self, by_dof: Floats) -> Floats:
        return self._team.sum(sum_by(self.pieces[: len(by_dof)], by_dof, self.piece_count))

    def totals(self, load: Floats) -> Floats:
        """For each piece, a load applied to the pressure one."""
        return self.piece_sums(load * self.ones[: len(load)])

    @cached_property
    def volumes(self) -> Floats:
        """(1, q) over the bulk."""
        assert self._bulk
        return self.padded(np.append(np.zeros(self.sheet_count), self._bulk.volumes()))


def _padded(values: Any, count: int) -> Any:
    return (
        np.pad(values, (0, count - len(values)))
        if np.ndim(values) and len(values) < count
        else values
    )

"""The isoparametric map of the lattice, which the elements that are split off its cells inherit.

At each Lagrange node it solves φ(x + d) = φ_lin(x) for all cutters near by at once. Slivers get no
map of their own, so they cannot fold.
"""

from functools import partial

import numpy as np

from ..band.cells import barycentric
from ..band.sliding import newton
from ..band.walls import STEP
from ..common.arrays import Flags, Floats, Ints, chunks, length, row_labels, runs
from ..cut.reference import reference_basis
from .cutters import Crossings, Cutters
from .lattice import Lattice

#: Nowhere does a cell keep less than this share of its volume.
LEAST_VOLUME = 0.2


class Curving:
    def __init__(
        self, lattice: Lattice, cutters: Cutters, crossings: Crossings, is_curved: Flags, order: int
    ) -> None:
        """The cells of the crossings that are `is_curved` move, and their neighbours with them."""
        self._lattice, self._basis = lattice, reference_basis(lattice.dim, order)
        cells, nodes = lattice.cells.simplices, self._basis.nodes
        is_near = np.isin(cells, cells[crossings.cells[is_curved]]).sum(axis=1) > 1
        self._rows = np.where(is_near, np.cumsum(is_near) - 1, -1)
        # A node is named by the vertices that span it, each as often as its weight.
        spans = [np.repeat(np.arange(len(row)), np.rint(order * row).astype(int)) for row in nodes]
        keys = np.sort(cells[is_near][:, spans], axis=2).reshape(-1, order)
        labels, examples = row_labels(keys)
        self._nodes, keys = labels.reshape(-1, len(nodes)), keys[examples]
        is_free = np.zeros(len(keys), dtype=bool)
        is_free[self._nodes[self._rows[crossings.cells[is_curved]]]] = True
        is_free &= keys[:, 0] != keys[:, -1]
        self._shifts = np.zeros((len(keys), lattice.dim))
        self._shifts[is_free] = self._found(cutters, crossings, keys, is_free)
        self._shifts[length(self._shifts) <= cutters.slack] = 0
        self._unfold(lattice.points[cells[is_near]])
        self._rows[np.flatnonzero(is_near)[~self._shifts[self._nodes].any(axis=(1, 2))]] = -1

    @property
    def moves(self) -> Flags:
        """Which cells are curved."""
        return self._rows >= 0

    def shifts(self, cells: Ints, corners: Floats) -> Floats:
        """For straight elements with these corners in curved cells: d at their Lagrange nodes."""
        basis, lattice, count = self._basis, self._lattice, corners.shape[1]
        shifts = np.empty((len(cells), len(basis.nodes), lattice.dim))
        for part in chunks(len(cells), len(basis.nodes) ** 2 // 8):
            parents = lattice.cells.simplices[cells[part]].repeat(count, axis=0)
            own = barycentric(lattice.points, parents, corners[part].reshape(-1, lattice.dim))
            shapes = basis.shapes(basis.nodes @ own.reshape(-1, count, count)) @ basis.from_nodal.T
            shifts[part] = shapes @ self._shifts[self._nodes[self._rows[cells[part]]]]
        return shifts

    def _found(self, cutters: Cutters, crossings: Crossings, keys: Ints, is_free: Flags) -> Floats:
        lattice, is_near = self._lattice, self._rows[crossings.cells] >= 0
        corners = lattice.points[keys[is_free]]
        starts = corners[:, 0] + (corners - corners[:, :1]).mean(axis=1)
        nodes = self._nodes[self._rows[crossings.cells[is_near]]]
        wanted = crossings.values[is_near] @ self._basis.nodes.T
        numbers, conditions = np.cumsum(is_free) - 1, []
        for cutter, rows in runs(crossings.cutters[is_near]):
            own, firsts = np.unique(nodes[rows], return_index=True)
            if (is_own := is_free[own]).any():
                function = partial(_values, cutters, cutter)
                conditions.append(
                    (function, numbers[own[is_own]], wanted[rows].ravel()[firsts[is_own]])
                )
        sizes, along = length(np.ptp(corners, axis=1)) / 2, lattice.free_directions(keys[is_free])
        return newton(starts, conditions, along, sizes, STEP * sizes.min())[0] - starts

    def _unfold(self, corners: Floats) -> None:
        """Halve the shifts in the cells that they would crush, until there are none."""
        basis = self._basis
        slopes = basis.slopes(basis.nodes) @ basis.from_nodal.T  # (point, axis, node)
        straight = corners[:, :-1] - corners[:, -1:]
        rows = np.arange(len(corners))
        while len(rows):
            jacobians = straight[rows, None] + slopes @ self._shifts[self._nodes[rows, None]]
            volumes = np.linalg.det(jacobians).T / np.linalg.det(straight[rows])
            nodes = np.unique(self._nodes[rows[volumes.min(axis=0) < LEAST_VOLUME]])
            self._shifts[nodes] /= 2
            rows = np.flatnonzero(np.isin(self._nodes, nodes).any(axis=1))


def _values(cutters: Cutters, cutter: int, points: Floats) -> Floats:
    return cutters.values(np.full(1, cutter), points[None])[0]

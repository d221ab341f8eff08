"""The cells of all ranks as one mesh, in an order that does not depend on the ranks.

A *face* is a facet as one cell has it, numbered d · cell + facet. An *edge* is what one face or two
lie on; on a curve it is a point. A place on an edge is a share of the way from its lower corner.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints, components, find_rows, row_labels
from ..common.team import Team
from . import shapes


class Tiling:
    """Collective, as are `gathered`, `cell_numbers` and `edges_named`."""

    def __init__(self, team: Team, names: Ints, nodes: Floats) -> None:
        """From this rank's cells."""
        self.team, self.dim = team, names.shape[1]
        self._first = sum(team.collect(len(names))[: team.rank])
        names = self.joined(names).reshape(-1, 2)
        corners, examples = row_labels(names)
        self._names, corners = names[examples], corners.reshape(-1, self.dim)
        self._order = np.argsort(row_labels(np.sort(corners, axis=1))[0], stable=True)
        self.nodes: Floats = self.gathered(nodes)
        self.areas = shapes.measures(self.nodes)

        facets = (np.arange(self.dim)[:, None] + np.arange(1, self.dim)) % self.dim
        ends = corners[self._order][:, facets].reshape(-1, self.dim - 1)
        #: By face: whether it runs against its edge, and that edge.
        self.is_turned = ends[:, 0] > ends[:, -1]
        self.edges = row_labels(np.sort(ends, axis=1))[0]
        #: By edge: its first face, and its corners.
        self.faces = np.unique(self.edges, return_index=True)[1]
        self.ends = np.sort(ends[self.faces], axis=1)
        #: By face: the other one on its edge, or −1.
        self.twins = np.full(len(self.edges), -1)
        second = np.flatnonzero(self.faces[self.edges] != np.arange(len(self.edges)))
        self.twins[second] = self.faces[self.edges[second]]
        self.twins[self.twins[second]] = second

    @cached_property
    def parts(self) -> Ints:
        """For each cell, its connected part. In a network that is within one sheet."""
        faces = np.flatnonzero(self.twins >= 0)
        return components(faces // self.dim, self.twins[faces] // self.dim, len(self.areas))

    def joined(self, rows: Any) -> Any:
        """The rows of all ranks."""
        return np.concatenate(self.team.collect(rows))

    def gathered(self, by_cell: Any) -> Any:
        """Rows for all cells, from each rank's rows for its own."""
        return self.joined(by_cell)[self._order]

    def cell_numbers(self, own: Ints) -> Ints:
        """Of some of this rank's cells."""
        return np.argsort(self._order)[self._first + own]

    def edges_named(self, names: Ints) -> tuple[Ints, Any]:
        """For all ranks' (n, corner, 2) names: the edges, and whether they run against these."""
        ends = find_rows(self.joined(names).reshape(-1, 2), self._names).reshape(-1, self.dim - 1)
        return find_rows(np.sort(ends, axis=1), self.ends), ends[:, 0] > ends[:, -1]

    def weights_on(self, faces: Ints, places: Floats) -> Floats:
        """The (corner, n) barycentric coordinates of places on the edges of faces."""
        shares, columns = np.where(self.is_turned[faces], 1 - places, places), np.arange(len(faces))
        weights = np.zeros((self.dim, len(faces)))
        weights[(faces + 2) % self.dim, columns] = shares if self.dim == 3 else 0
        weights[(faces + 1) % self.dim, columns] = 1 - shares if self.dim == 3 else 1
        return weights

    def places_on(self, faces: Ints, weights: Floats) -> Floats:
        """The reverse."""
        shares = weights[(faces + 2) % self.dim, np.arange(len(faces))]
        return np.where(self.is_turned[faces], 1 - shares, shares)

    def directions(self, edges: Ints) -> Floats:
        """From each edge's lower corner to its upper one."""
        faces = self.faces[edges]
        start, end = (self.nodes[faces // self.dim, (faces + i) % self.dim] for i in (1, 2))
        return np.where(self.is_turned[faces, None], start - end, end - start)

    def positions(self, cells: Ints, weights: Floats) -> Floats:
        """The (n, d) points with these (corner, n) coordinates."""
        return shapes.positions(self.nodes[cells], weights.T)

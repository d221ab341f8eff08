"""The patches of the band's facets along which sheets can be tied: on traces, rims and sides."""

from functools import cached_property

import numpy as np

from ..band.arcs import NODES, Arcs
from ..band.cells import TRACE
from ..band.patches import facet_patches
from ..common.arrays import Floats, Ints, enumerated, row_labels
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points


class Seams:
    """A seam is one such patch. It has a facet in the element on each side of it, or just one."""

    def __init__(self, cut: CutMesh, members: Ints, wanted: Ints) -> None:
        """Of the `wanted` members. `members` has that of each element."""
        self._cut, band = cut, cut.band
        is_seam = band.marks == TRACE
        is_seam[*band.exits[:, :2].T] = True
        elements, opposite = np.nonzero(is_seam & np.isin(members, wanted)[:, None])
        labels, examples = row_labels(band.vertex_nodes[band.crossed_facets(elements, opposite)])
        #: By facet.
        self.elements, self.opposite, self.of_facets = elements, opposite, labels
        self.facet_members = members[elements]
        self._corners, self._examples = facet_patches(band, elements, opposite).corners(), examples
        self._counts, self._by_seam = np.bincount(labels), np.argsort(labels, stable=True)
        #: By seam.
        self.members = members[elements[examples]]

    @cached_property
    def arcs(self) -> Arcs:
        """Where each lies."""
        facets = self._examples
        coordinates = self.coordinates(facets, np.tile(NODES, (len(facets), 1)))
        return Arcs(Points(self._cut, self.elements[facets], coordinates).positions)

    def facets(self, seams: Ints) -> tuple[Ints, Ints, Floats]:
        """For each facet of these seams: its row among them, its number, and its portion."""
        rows, places = enumerated(self._counts[seams])
        firsts = np.cumsum(self._counts) - self._counts
        return rows, self._by_seam[firsts[seams[rows]] + places], 1 / self._counts[seams[rows]]

    def coordinates(self, facets: Ints, shares: Floats) -> Floats:
        """The barycentric (n, m, d + 1) points at (n, m) shares along the patches of facets."""
        starts, ends = self._corners[facets, :1], self._corners[facets, -1:]
        return starts + shares[..., None] * (ends - starts)

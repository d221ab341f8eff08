"""The triangles or segments of all flat sheets at once, and the band that they make.

NGSolve's spaces and ngsxfem's integrals live on elements of full dimension. So each triangle is the
base of one tetrahedron, whose *apex* lies under its first corner and shares that corner's node.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...band.band import APEX, Band
from ...band.cells import TRACE, UNMARKED, Cells, other_sides
from ...band.finishing import Adjacency, finished_band
from ...band.simplex import facet_vertices
from ...common.arrays import Floats, Ints, joined_by, row_labels, sum_by
from .planes import Planes

#: What lies on a facet: no trace, a straight one, or the chord of a curved one.
PLAIN, STRAIGHT, CURVED = range(3)
#: No point moves so far that a cell keeps less than this of its area.
LEAST_AREA = 0.2
#: The level set at a base, over that at its apex. It must not be zero.
NUDGE = 1e-15


@dataclass(frozen=True)
class Simplices:
    """Triangles or segments in local coordinates. Members share no point."""

    points: Floats  #: (n, d − 1)
    # One row for each cell.
    cells: Ints  #: (m, d), ascending
    members: Ints
    sizes: Floats
    kinds: Ints  #: (m, d): of the facet opposite each corner
    #: (k, 2): the points in which one leg of a line goes on into the next.
    welds: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=int))

    @property
    def point_members(self) -> Ints:
        members = np.zeros(len(self.points), dtype=int)
        members[self.cells] = self.members[:, None]
        return members

    def band(
        self,
        planes: Planes,
        box: Floats,
        gap: float,
        names: tuple[str, ...],
        sides: tuple[str, ...],
    ) -> Band:
        """With one element for each cell. `sides` are those of the box, then "rim"."""
        dim, members = self.cells.shape[1], self.point_members
        depths = self._point_sizes()[:, None] * [0, 1]
        corners = planes.in_space(members, self.points)
        points = corners[:, None] - depths[..., None] * planes.axes[members, -1, None]
        elements = np.insert(2 * self.cells, APEX, 2 * self.cells[:, 0] + 1, axis=1)
        cells = Cells(
            points=points.reshape(-1, dim),
            values=(depths[:, 1:] * [NUDGE, -1]).ravel(),
            on_surface=(depths == 0).ravel(),
            elements=elements.astype(np.int32),
            marks=np.insert(self.marks(planes, box, gap), APEX, UNMARKED, axis=1).astype(np.int32),
            materials=planes.owners[self.members],
            sizes=self.sizes,
            origins=np.arange(len(self.cells)),
        )
        own, opposite = np.divmod(np.arange(self.cells.size), dim)
        others = own[other_sides(self.cells[:, facet_vertices(dim - 1)].reshape(-1, dim - 1))]
        adjacency = Adjacency(own, opposite + (opposite >= APEX), others)
        return self._with_nodes(finished_band(cells, adjacency, 1.0, names, sides))

    def marks(self, planes: Planes, box: Floats, gap: float) -> Ints:
        """For each cell and corner, what the facet opposite lies on."""
        dim = self.cells.shape[1]
        facets = self.cells[:, facet_vertices(dim - 1)].reshape(-1, dim - 1)
        labels = row_labels(facets)[0]
        marks = np.where(self.kinds.ravel() == PLAIN, UNMARKED, TRACE)
        outer = np.flatnonzero(
            (np.bincount(labels)[labels] == 1) & ~np.isin(facets[:, 0], self.welds)
        )
        members = self.members[outer // dim]
        ends = np.stack([planes.in_space(members, self.points[end]) for end in facets[outer].T])
        gaps = abs(ends[..., None] - box.T).max(axis=0)  # (facet, axis, end)
        # A sheet that lies in a face of the box does not leave through it.
        gaps[abs(planes.axes[members, -1]) > 1 - 1e-8] = np.inf
        gaps = gaps.reshape(len(outer), -1)
        is_on_box = gaps.min(axis=1) <= gap + planes.thickness[members]
        marks[outer] = np.where(is_on_box, gaps.argmin(axis=1), 2 * dim)
        return marks.reshape(-1, dim)

    def _with_nodes(self, band: Band) -> Band:
        """With one node for a corner and its apex, and one at each corner of a line."""
        vertices = np.zeros(len(self.points), dtype=int)
        vertices[self.cells] = np.delete(band.elements, APEX, axis=1)
        pairs = np.concatenate([band.elements[:, [0, APEX]], vertices[self.welds]])
        nodes = joined_by(pairs, len(band.points))
        lines = joined_by(band.pieces[vertices[self.welds]], band.part_count)
        count, parts = int(lines.max()) + 1, lines[band.parts]
        landmarks = band.landmarks[np.unique(lines, return_index=True)[1]]
        labels: dict[str, Any] = {"pieces": lines[band.pieces], "parts": parts, "groups": parts}
        return replace(
            band, nodes=nodes, landmarks=landmarks, part_count=count, group_count=count, **labels
        )

    def _point_sizes(self) -> Floats:
        """The mean size of the cells round each point."""
        corners, sizes = self.cells.ravel(), np.repeat(self.sizes, self.cells.shape[1])
        return sum_by(corners, sizes, len(self.points)) / np.bincount(corners)


def measures(points: Floats, cells: Ints) -> Floats:
    """The signed lengths of segments, or twice the signed areas of triangles."""
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])

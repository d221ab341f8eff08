"""The bands of all flat sheets at once: each one's grid, drawn out to a layer of prisms."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...band.band import Band
from ...band.cells import TRACE, UNMARKED, Cells
from ...band.finishing import Links, finished_band
from ...band.simplex import facet_vertices
from ...common.arrays import Floats, Ints, joined_by, row_labels, sum_by
from .planes import Planes

#: What lies on a facet: no trace, a straight one, or the chord of a curved one.
PLAIN, STRAIGHT, CURVED = range(3)
#: No point moves so far that a cell keeps less than this of its area.
LEAST_AREA = 0.2


@dataclass(frozen=True)
class Layers:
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
        """The surface lies halfway up the layer. `sides` are those of the box, then "rim"."""
        dim, members = self.cells.shape[1], self.point_members
        heights = self._point_sizes()[:, None] * [-0.5, 0.5]
        middles = planes.in_space(members, self.points)
        points = middles[:, None] + heights[..., None] * planes.axes[members, -1, None]

        bases, is_upper = prism_corners(dim)
        marks = np.where(
            bases == np.arange(dim)[:, None], UNMARKED, self.marks(planes, box, gap)[:, bases]
        )
        cells = Cells(
            points=points.reshape(-1, dim),
            values=heights.ravel(),
            on_surface=np.zeros(heights.size, dtype=bool),
            elements=(2 * self.cells[:, bases] + is_upper).reshape(-1, dim + 1).astype(np.int32),
            marks=marks.reshape(-1, dim + 1).astype(np.int32),
            materials=np.repeat(planes.owners[self.members], dim),
            sizes=np.repeat(self.sizes, dim),
            origins=np.repeat(np.arange(len(self.cells)), dim),
        )
        return self._with_nodes(finished_band(cells, Links.of(cells), 1.0, names, sides))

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
        """With one node above and below each point, and at each corner of a line."""
        dim, rows = band.dim, np.arange(len(band.elements))
        vertices = np.zeros(len(self.points), dtype=int)
        vertices[self.cells] = band.elements[::dim, 1:]
        twins = band.elements[rows[:, None], rows[:, None] % dim + np.arange(2)]
        nodes = joined_by(np.concatenate([twins, vertices[self.welds]]), len(band.points))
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


def prism_corners(dim: int) -> tuple[Ints, np.ndarray]:
    """As (simplex, vertex): the corner of the cell that it stands on, and whether it is on top.

    The i-th simplex of a prism has the lower ends up to i, and the upper ones from i on.
    """
    slots, splits = np.arange(dim + 1), np.arange(dim)[:, None]
    return slots - (slots > splits), slots > splits


def measures(points: Floats, cells: Ints) -> Floats:
    """The signed lengths of segments, or twice the signed areas of triangles."""
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])

"""The bands of all flat sheets at once: each one's grid, drawn out to a layer of prisms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..band.band import Band
from ..band.cells import JOINT, UNMARKED, Cells
from ..band.finishing import Links, finished_band
from ..band.simplex import facet_vertices
from ..common.arrays import Floats, Ints, dot, end_to_end, row_labels, sum_by, unit
from ..cut.halving import halved
from ..cut.recipe import Demand
from .outline import Outline
from .planes import Planes


@dataclass(frozen=True)
class Layers:
    """Triangles or segments in local coordinates. Sheets share no point."""

    points: Floats  #: (n, d − 1)
    cells: Ints  #: (m, d), ascending
    sheets: Ints  #: of each cell
    sizes: Floats  #: of each cell
    junctions: Ints  #: the points of segments at which the flow may branch

    @classmethod
    def on(cls, sheet: int, outline: Outline, junctions: Floats) -> "Layers":
        """One sheet's grid. `junctions` are the (n, d) points where a segment meets others."""
        flat = outline.flat
        if len(flat.origin) == 2:
            points, cells, nodes = outline.segments(dot(junctions - flat.origin, flat.axes[0]))
        else:
            (points, cells), nodes = outline.triangles(), np.zeros(0, dtype=int)
        return cls(points, cells, np.full(len(cells), sheet), np.full(len(cells), outline.h), nodes)

    @classmethod
    def joined(cls, parts: Sequence["Layers"]) -> "Layers":
        counts = [len(part.points) for part in parts]
        return cls(
            np.concatenate([part.points for part in parts]),
            end_to_end([part.cells for part in parts], counts),
            np.concatenate([part.sheets for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            end_to_end([part.junctions for part in parts], counts),
        )

    @property
    def point_sheets(self) -> Ints:
        sheets = np.zeros(len(self.points), dtype=int)
        sheets[self.cells] = self.sheets[:, None]
        return sheets

    def refined(self, demand: Demand, planes: Planes, box: Floats) -> "Layers":
        """With smaller cells where asked. New points on the rim of a disc move onto it."""
        centres = planes.in_space(self.sheets, self.points[self.cells].mean(axis=1))
        levels = np.maximum(
            demand.levels_by_origin(len(centres)), demand.is_near(centres, self.sizes)
        )
        layers = self
        while (is_marked := (levels > 0) & (layers.sizes > 1e-8 * abs(box).max())).any():
            points, cells, parents = halved(layers.points, layers.cells, is_marked)
            shares = _measures(points, cells) / _measures(layers.points, layers.cells)[parents]
            sizes = layers.sizes[parents] * shares ** (1 / points.shape[1])
            layers = Layers(points, cells, layers.sheets[parents], sizes, layers.junctions)
            layers._round_rims(planes, box)
            levels = levels[parents] - 1
        return layers

    def _round_rims(self, planes: Planes, box: Floats) -> None:
        dim, sheets = self.cells.shape[1], self.point_sheets
        marks = self._marks(planes.in_space(sheets, self.points), planes, box)
        on_rim = np.unique(self.cells[:, facet_vertices(dim - 1)][marks == 2 * dim])
        on_rim = on_rim[planes.disc_radii[sheets[on_rim]] > 0]
        self.points[on_rim] = unit(self.points[on_rim]) * planes.disc_radii[sheets[on_rim], None]

    def band(
        self, planes: Planes, box: Floats, names: tuple[str, ...], sides: tuple[str, ...]
    ) -> Band:
        """The surface lies halfway up the layer. `sides` are those of the box, then "rim"."""
        dim, sheets = self.cells.shape[1], self.point_sheets
        middles = planes.in_space(sheets, self.points)
        heights = self._point_sizes()[:, None] * [-0.5, 0.5]
        points = middles[:, None] + heights[..., None] * planes.axes[sheets, -1, None]

        # The i-th simplex of a prism has the lower ends up to i, and the upper ones from i on.
        slots, splits = np.arange(dim + 1), np.arange(dim)[:, None]
        bases, is_upper = slots - (slots > splits), slots > splits
        marks = np.where(bases == splits, UNMARKED, self._marks(middles, planes, box)[:, bases])
        cells = Cells(
            points=points.reshape(-1, dim),
            values=heights.ravel(),
            on_surface=np.zeros(heights.size, dtype=bool),
            elements=(2 * self.cells[:, bases] + is_upper).reshape(-1, dim + 1).astype(np.int32),
            marks=marks.reshape(-1, dim + 1).astype(np.int32),
            materials=np.repeat(self.sheets, dim),
            sizes=np.repeat(self.sizes, dim),
            origins=np.repeat(np.arange(len(self.cells)), dim),
        )
        return finished_band(cells, Links.of(cells), 1.0, names, sides)

    def _point_sizes(self) -> Floats:
        """The mean size of the cells round each point."""
        corners, sizes = self.cells.ravel(), np.repeat(self.sizes, self.cells.shape[1])
        return sum_by(corners, sizes, len(self.points)) / np.bincount(corners)

    def _marks(self, points: Floats, planes: Planes, box: Floats) -> Ints:
        """For each cell and vertex, what the facet opposite lies on; `points` are in space."""
        dim = self.cells.shape[1]
        facets = self.cells[:, facet_vertices(dim - 1)].reshape(-1, dim - 1)
        labels = row_labels(facets)[0]
        marks = np.where(np.isin(facets[:, 0], self.junctions), JOINT, UNMARKED)
        outer = np.flatnonzero(np.bincount(labels)[labels] == 1)
        sheets = self.sheets[outer // dim]
        gaps = abs(points[facets[outer]][..., None] - box.T).max(axis=1)  # (facet, axis, end)
        # A sheet that lies in a face of the box does not leave through it.
        gaps[abs(planes.axes[sheets, -1]) > 1 - 1e-8] = np.inf
        gaps = gaps.reshape(len(outer), -1)
        is_on_box = gaps.min(axis=1) <= planes.tolerances[sheets]
        marks[outer] = np.where(is_on_box, gaps.argmin(axis=1), 2 * dim)
        return marks.reshape(-1, dim)


def _measures(points: Floats, cells: Ints) -> Floats:
    """The lengths of segments, or twice the areas of triangles."""
    return abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))

"""Lines on a curved sheet, found on the unfitted grid and then moved onto the true sheet."""

from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from ..band.arcs import Arcs
from ..band.background import Background
from ..band.patches import march
from ..band.sliding import onto
from ..band.walls import Field
from ..common.arrays import Floats, Ints, length, row_labels, runs, spanned_normals
from .traces.lines import paths

#: The arcs of a line are this many cells long, and a closed one has at least so many.
SPACING, LEAST_ROUND = 0.5, 12


class Contours:
    """The patches of an untrimmed sheet in its background."""

    def __init__(
        self, background: Background, surface: Field, feet: Field | None, h: float
    ) -> None:
        """`feet` takes points to the true sheet, if there is a quicker way than Newton's."""
        self._surface, self._h, values = surface, h, background.values
        self._to_feet = feet or partial(self._onto, [])
        owners, ends = march(values[background.elements])
        edges = background.elements[owners[:, None, None], ends].reshape(-1, 2)
        labels, examples = row_labels(edges)
        (low, high), (start, end) = values[edges[examples].T], background.points[edges[examples].T]
        self.points: Floats = start + (low / (low - high))[:, None] * (end - start)
        self.patches: Ints = labels.reshape(ends.shape[:2])
        self.centres: Floats = self.points[self.patches].mean(axis=1)
        self._feet = np.full_like(self.points, np.nan)

    @property
    def areas(self) -> Floats:
        sides = self.points[self.patches[:, 1:]] - self.points[self.patches[:, :1]]
        return length(spanned_normals(sides)) / sides.shape[1]

    @cached_property
    def tree(self) -> KDTree:
        """Of the patches' centres."""
        return KDTree(self.centres)

    def sampled(self, function: Field, rows: Ints) -> tuple[Floats, Floats]:
        """The (patch, corner) points of the true sheet for these patches, and the values there."""
        used, corners = np.unique(self.patches[rows], return_inverse=True)
        new = used[np.isnan(self._feet[used, 0])]
        self._feet[new] = self._to_feet(self.points[new])
        corners = corners.reshape(len(rows), self.patches.shape[1])
        return self._feet[used[corners]], function(self._feet[used])[corners]

    def zeros(self, function: Field, rows: Ints, sampled: tuple[Floats, Floats]) -> Arcs:
        """The lines, or in the plane the points, in which a sampled function vanishes."""
        corners, values = sampled
        owners, ends = march(np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 1))
        low, high = np.moveaxis(values[owners[:, None, None], ends], 2, 0)
        start, end = np.moveaxis(corners[owners[:, None, None], ends], 2, 0)
        zeros = start + (low / (low - high))[..., None] * (end - start)
        if corners.shape[2] == 2 or not len(zeros):
            points = self._onto([function], zeros[:, 0])
            return Arcs.straight(points, points)
        names = self.patches[rows[owners][:, None, None], ends].reshape(-1, 2)
        order, is_turned, chains = paths(row_labels(names)[0].reshape(-1, 2))
        zeros = np.where(is_turned[:, None, None], zeros[order, ::-1], zeros[order])
        chords = np.concatenate([self._chords(zeros[some]) for _, some in runs(chains)])
        chords = self._onto([function], chords.reshape(-1, 3)).reshape(chords.shape)
        # Nodes that are taken from the true chord keep the cubic's full order.
        nodes = Arcs.straight(*chords.swapaxes(0, 1)).nodes
        nodes[:, 1:3] = self._onto([function], nodes[:, 1:3].reshape(-1, 3)).reshape(-1, 2, 3)
        arcs = Arcs(nodes)
        return arcs[arcs.lengths > 1e-6 * self._h]

    def _chords(self, segments: Floats) -> Floats:
        """A chain of (n, 2, 3) segments as one of equal lengths."""
        points = np.concatenate([segments[:1, 0], segments[:, 1]])
        along = np.cumsum(np.append(0, length(np.diff(points, axis=0))))
        least = LEAST_ROUND if np.array_equal(points[0], points[-1]) else 1
        stops = np.linspace(0, along[-1], max(int(along[-1] / (SPACING * self._h)) + 1, least) + 1)
        even = np.column_stack([np.interp(stops, along, axis) for axis in points.T])
        return np.stack([even[:-1], even[1:]], axis=1)

    def _onto(self, functions: list[Field], points: Floats) -> Floats:
        return onto([self._surface, *functions], points, np.full(len(points), self._h))

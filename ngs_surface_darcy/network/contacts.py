"""The traces of two sheets of any shape: where they cross, and where a rim lies on the other.

Candidates come from the discrete sheets, but the true ones decide. So sheets that do not meet
exchange nothing, even where their bands overlap.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Flags, Floats, dot, length
from ..band.patches import Patches, march
from ..band.sliding import newton
from ..band.walls import STEP, Field
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..errors import SurfaceDarcyError, place
from .crossings import Stretches
from .curved import outside

#: A discrete sheet may be this many cells off the true one.
SLACK = 0.1
#: The points on each segment of a trace or a rim.
SAMPLES = 2


class Shape(Protocol):
    def height(self, points: Floats) -> Floats:
        """The signed distance of (n, d) points from the untrimmed sheet."""

    def beyond(self, points: Floats) -> Floats:
        """Their distance past its rim; negative inside."""


@dataclass(frozen=True)
class Member:
    """One sheet of the joined bands."""

    number: int
    shape: Shape
    cut: CutMesh

    @property
    def name(self) -> str:
        return self.cut.band.material_names[self.number]

    @cached_property
    def simplices(self) -> tuple[Floats, Floats]:
        """Its patches as (patch, corner, axis), and the mesh size at each."""
        return self._corners(self.cut.patches, np.ones(1, dtype=bool))

    @cached_property
    def rim(self) -> tuple[Floats, Floats]:
        """The same for its edge, but for that on the box."""
        return self._corners(self.cut.edge_patches, self.cut.band.exits[:, 2] >= 2 * self.cut.dim)

    def is_near(self, corners: Floats, sizes: Floats) -> Flags:
        """Whether simplices of another sheet come within about a cell of this one."""
        distances, nearest = self._tree.query(corners.mean(axis=1))
        return distances < 1.5 * (sizes + self.simplices[1][nearest])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.simplices[0].mean(axis=1))

    def _corners(self, patches: Patches, is_wanted: Flags) -> tuple[Floats, Floats]:
        band = self.cut.band
        elements = np.searchsorted(band.materials, [self.number, self.number + 1])
        rows = np.arange(*np.searchsorted(patches.elements, elements))
        own = patches[rows[is_wanted[rows] if len(is_wanted) > 1 else slice(None)]]
        return Points(self.cut, own.elements, own.corners()).positions, band.sizes[own.elements]


def contacts(first: Member, second: Member, box: Floats, tolerance: float) -> Stretches:
    """The trace of two sheets. Both look for it alike, so their order does not matter."""
    views = _View(first, second, box, tolerance), _View(second, first, box, tolerance)
    found = [part for view in views for part in (view.crossing(), view.abutment())]
    points, lengths, _ = map(np.concatenate, zip(*found, strict=True))
    # What has been found several times counts once.
    counts = np.zeros(len(points))
    for own, _, radii in found:
        if len(own):
            distances, nearest = KDTree(own).query(points)
            counts += distances <= radii[nearest]
    pairs = np.tile([first.number, second.number], (len(points), 1))
    return Stretches(pairs, points, np.zeros_like(points), lengths / counts)


class _View:
    """What one sheet sees of another. Results are points, their lengths, and their reach."""

    def __init__(self, own: Member, other: Member, box: Floats, tolerance: float) -> None:
        self._own, self._other, self._box, self._tolerance = own, other, box, tolerance

    def crossing(self) -> tuple[Floats, Floats, Floats]:
        """Where the other's height changes sign."""
        own, other = self._own.shape, self._other.shape
        corners, sizes = self._near(*self._own.simplices)
        dim = corners.shape[1]
        feet = _onto([own.height], corners.reshape(-1, dim), np.repeat(sizes, dim))
        corners, heights = feet.reshape(corners.shape), other.height(feet).reshape(-1, dim)
        is_level = abs(heights).max(axis=1) <= self._tolerance
        self._refuse_overlap(corners[is_level], sizes[is_level])

        rows = np.flatnonzero(~is_level & np.isfinite(heights).all(axis=1))
        owner, ends = march(heights[rows])
        owner = rows[owner, None, None]
        low, high = np.moveaxis(heights[owner, ends], 2, 0)
        start, end = np.moveaxis(corners[owner, ends], 2, 0)
        segments = start + (low / (low - high))[..., None] * (end - start)
        points, lengths, sizes = _sampled(segments, sizes[owner.ravel()])
        points = _onto([own.height, other.height], points, sizes)
        return self._on_both(points, lengths, sizes, abs(other.height(points)) < SLACK * sizes)

    def abutment(self) -> tuple[Floats, Floats, Floats]:
        """Where its rim lies on the other, or has only just passed through it."""
        own, other = self._own.shape, self._other.shape
        points, lengths, sizes = _sampled(*self._near(*self._own.rim))
        is_close = abs(other.height(points)) < SLACK * sizes + self._tolerance
        points, lengths, sizes = points[is_close], lengths[is_close], sizes[is_close]
        points = _onto([own.height, own.beyond], points, sizes)
        apart = np.flatnonzero(abs(other.height(points)) > self._tolerance)
        points[apart] = _onto([own.height, other.height], points[apart], sizes[apart])
        is_met = np.maximum(abs(own.height(points)), abs(other.height(points))) <= self._tolerance
        return self._on_both(points, lengths, sizes, is_met)

    def _near(self, corners: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        is_near = self._other.is_near(corners, sizes)
        return corners[is_near], sizes[is_near]

    def _on_both(
        self, points: Floats, lengths: Floats, sizes: Floats, is_met: Flags
    ) -> tuple[Floats, Floats, Floats]:
        past = [member.shape.beyond(points) for member in (self._own, self._other)]
        is_met = is_met & (np.max([*past, outside(self._box, points)], axis=0) <= self._tolerance)
        is_met &= lengths > 0
        return points[is_met], lengths[is_met], 0.3 * sizes[is_met]

    def _refuse_overlap(self, corners: Floats, sizes: Floats) -> None:
        """`corners` are those of patches that lie in the other's untrimmed sheet."""
        points = _onto([self._own.shape.height], corners.mean(axis=1), sizes)
        # Where sheets cross at a tiny angle, a patch can be that close without being parallel.
        spans = length(corners - points[:, None]).max(axis=1, initial=0)
        depths = np.maximum(self._own.shape.beyond(points), self._other.shape.beyond(points))
        for point in points[(depths < -10 * self._tolerance) & (spans > 0.3 * sizes)][:1]:
            names = sorted([self._own.name, self._other.name])
            raise SurfaceDarcyError(
                f"The sheets {names[0]!r} and {names[1]!r} overlap near {place(point)}: they lie "
                f"in one surface there, to within {self._tolerance:.2g}. Merge them, cut one back "
                "to the other's rim, or give a smaller gap if they are apart."
            )


def _sampled(corners: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    """Points on (n, 2, d) segments, or (n, 1, d) points as they are; their lengths and sizes."""
    if corners.shape[1] == 1:
        return corners[:, 0], np.ones(len(corners)), sizes
    steps, shares = corners[:, 1] - corners[:, 0], (np.arange(SAMPLES) + 0.5) / SAMPLES
    points = corners[:, :1] + shares[:, None] * steps[:, None]
    lengths = np.sqrt(dot(steps, steps)) / SAMPLES
    return points.reshape(-1, 3), np.repeat(lengths, SAMPLES), np.repeat(sizes, SAMPLES)


def _onto(functions: list[Field], points: Floats, sizes: Floats) -> Floats:
    """The nearest points at which all the functions vanish."""
    if not len(points):
        return points
    rows, dim = np.arange(len(points)), points.shape[1]
    conditions = [(function, rows, np.zeros(len(rows))) for function in functions]
    along = np.tile(np.eye(dim), (len(points), 1, 1))
    return newton(points, conditions, along, sizes, STEP * sizes.min())[0]

"""The Cartesian background grid. It is never stored: a vertex is one integer key."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import expm

from ..common import checks
from ..common.arrays import Floats, Ints
from ..common.errors import SurfaceDarcyError
from .cells import OPEN
from .splitting import Splitting, along_diagonal, splitting_for

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def box_corners(box: Any) -> Floats:
    """The user's box as an array of its lower and its upper corner."""
    corners = checks.real_array("box", box)
    if corners.shape not in ((2, 2), (2, 3)):
        raise SurfaceDarcyError(
            "box must be (lower corner, upper corner) with 2 or 3 coordinates each, "
            f"such as ((-1, -1, -1), (1, 1, 1)), not {box!r}."
        )
    if np.any(corners[0] >= corners[1]):
        raise SurfaceDarcyError(
            f"box {box!r} is reversed or flat. Give (lower corner, upper corner), with every "
            "coordinate of the first below that of the second."
        )
    return corners


def lattice(count: int, dim: int) -> Ints:
    """The points of {0, ..., count - 1}^dim in lexicographic order."""
    return np.array(list(itertools.product(range(count), repeat=dim)))


@dataclass(frozen=True)
class Grid:
    """A box cut into `cells` cells along each axis. A cell has the key of its lower corner."""

    lower: Floats
    upper: Floats
    cells: Ints
    #: If set, the box is turned about its centre, so that its axes are these rows.
    axes: Floats | None = None
    region: Floats | None = None  #: the corners of the box that a turned grid serves
    split: Splitting = along_diagonal

    @classmethod
    def covering(cls, box: Any, h: Any) -> "Grid":
        """The grid of ceil(side / h) cells a side."""
        lower, upper = box_corners(box)
        h = checks.positive("h", h)
        rounding = 1e-9 * (upper - lower) + 4 * np.spacing(np.maximum(abs(lower), abs(upper)))
        with np.errstate(over="ignore"):
            cells = np.maximum(np.ceil((upper - lower - rounding) / h), 1)
        if sum(math.log2(n + 1) for n in cells) > 62:
            raise SurfaceDarcyError(
                f"h={h:g} gives {cells.max():.3g} cells a side, more than can be numbered and "
                "far past the limit max_elements. Use a larger h or a smaller box."
            )
        return cls(lower, upper, cells.astype(np.int64))

    @classmethod
    def turned(cls, box: Floats, h: float, region: Floats) -> "Grid":
        """A grid of cubes round a box, with no plane or diagonal along the box's own."""
        # The exponential of a skew matrix is a rotation.
        angles = np.array([[0, 0.41, 0.73], [0, 0, 0.59], [0, 0, 0]])[: len(box.T), : len(box.T)]
        axes = expm(angles - angles.T)
        halves = h * np.ceil(abs(axes) @ (box[1] - box[0]) / 2 / h + 1.5)
        centre = box.mean(axis=0) + h * np.array([0.137, 0.289, 0.413])[: len(axes)]
        return replace(
            cls.covering((centre - halves, centre + halves), h), axes=axes, region=region
        )

    def for_order(self, order: int) -> "Grid":
        """The same cells, split as suits a geometry of this order."""
        return replace(self, split=splitting_for(self.dim, order))

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def size(self) -> float:
        """The side of a cube with a cell's volume."""
        return float(np.exp(np.log((self.upper - self.lower) / self.cells).mean()))

    @property
    def strides(self) -> Ints:
        """How much the key grows with one step along each axis."""
        return np.append(np.cumprod(self.cells[:0:-1] + 1)[::-1], 1)

    def indices(self, keys: Ints) -> Ints:
        """The integer coordinates of vertices."""
        return np.stack(np.unravel_index(keys, tuple(self.cells + 1)), axis=-1)

    def points(self, indices: Ints | Floats) -> Floats:
        """The positions that belong to grid coordinates; the box's faces are met exactly."""
        inside = self.lower + (self.upper - self.lower) * (indices / self.cells)
        return self._turn(np.where(indices == self.cells, self.upper, inside))

    def cells_at(self, points: Floats) -> Ints:
        """The integer coordinates of the cells that hold the points."""
        shares = (self._turn(points, back=True) - self.lower) / (self.upper - self.lower)
        return np.clip((shares * self.cells).astype(np.int64), 0, self.cells - 1)

    def with_neighbours(self, cells: Ints) -> Ints:
        """The keys of these cells, and of all that share a vertex with them."""
        around = (self.indices(cells)[:, None] + lattice(3, self.dim) - 1).reshape(-1, self.dim)
        return np.unique(np.clip(around, 0, self.cells - 1) @ self.strides)

    def sides_of(self, facets: Floats) -> Ints:
        """For (n, d, d) corners of facets, the position in `SIDES` of their face, or `OPEN`."""
        faces = np.stack([self.lower, self.upper], axis=-1)
        on_face = (facets[..., None] == faces).all(axis=1).reshape(-1, 2 * self.dim)
        return np.where(on_face.any(axis=1), on_face.argmax(axis=1), OPEN)

    def _turn(self, points: Floats, back: bool = False) -> Floats:
        if self.axes is None:
            return points
        centre = (self.lower + self.upper) / 2
        return centre + np.einsum(
            "...i,ij->...j", points - centre, self.axes.T if back else self.axes
        )

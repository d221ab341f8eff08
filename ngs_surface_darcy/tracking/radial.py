"""The flow close to a well, which the computed velocity spreads over a few cells.

There it is replaced by the radial flow of the well's rate, plus the quadratic field that fits the
rest of the velocity on a ring outside. Through an edge, radial flow is the rate times the angle.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Flags, Floats, Ints, length, unit
from .tiling import Tiling

#: The computed velocity is trusted from this many cells away from a well.
CELLS = 3.5


@dataclass(frozen=True)
class Bore:
    """A well's contact on the tiling."""

    well: int
    point: Floats  #: a corner of cells, which lies on none of the other edges
    cell: int  #: one of those
    rate: float
    radius: float
    reach: float  #: up to which the computed velocity is not the true one
    room: float  #: half the way to the next contact
    tensor: Floats  #: K there, but for a factor

    def cells_within(self, tiling: Tiling, radius: float, is_wall: Flags) -> Ints:
        """Those that a way leads to, through faces that are so near and no walls."""
        found = front = np.array([self.cell])
        while len(front):
            faces = (tiling.dim * front[:, None] + np.arange(tiling.dim)).ravel()
            is_near = self._distances(tiling, faces) <= radius
            front = np.setdiff1d(
                tiling.twins[faces[is_near & ~is_wall[faces]]] // tiling.dim, found
            )
            found = np.append(found, front)
        return found

    def make_radial(self, tiling: Tiling, flows: Floats, is_wall: Flags) -> None:
        """Change the (cell, facet, half) flows within `room` and short of all walls."""
        outer = min(2 * self.reach, self.room)
        cells = self.cells_within(tiling, outer, is_wall)
        faces = (3 * cells[:, None] + np.arange(3)).ravel()
        outer = self._distances(tiling, faces[is_wall[faces]]).min(initial=outer)
        corners = tiling.nodes[cells, :3] - self.point
        axes = _tangents(corners)
        nodes = (tiling.nodes[cells] - self.point) @ axes.T
        starts, ends = nodes[:, [(1, 3), (2, 4), (0, 5)]], nodes[:, [(3, 2), (4, 0), (5, 1)]]
        distances = length(tiling.nodes[cells, 3:] - self.point)[..., None].repeat(2, axis=2)
        is_ring = (distances > outer / 2) & (distances < outer)
        if is_ring.sum() < 60:  # too few to fit to; the balance must find the flow alone
            return

        # In coordinates that make K isotropic.
        stretch = np.linalg.inv(np.linalg.cholesky(axes @ self.tensor @ axes.T)).T @ (1, 1j)
        radial = self.rate / (2 * np.pi) * np.angle(ends @ stretch * np.conj(starts @ stretch))
        x, y = np.moveaxis(starts + ends, -1, 0) / (2 * outer)
        powers = np.stack([x**0, x, y, x * x, x * y, y * y], axis=-1)
        basis = ((ends - starts)[..., None] * powers[..., None, :]).reshape(*x.shape, -1)
        fit = np.linalg.lstsq(basis[is_ring], (flows[cells] - radial)[is_ring], rcond=1e-6)[0]
        shares = (2 - 2 * distances / outer).clip(0, 1)
        flows[cells] += shares**2 * (3 - 2 * shares) * (radial + basis @ fit - flows[cells])

    def inside(self, tiling: Tiling) -> tuple[Ints, Floats]:
        """The cells that the bore takes in, and about what share of each."""
        cells = self.cells_within(tiling, self.radius, tiling.twins < 0)
        distances = length(tiling.nodes[cells] - self.point)
        near, far = distances.min(axis=1), distances.max(axis=1)
        shares = ((self.radius - near) / (far - near + 1e-300)).clip(0, 1)
        return cells, shares ** np.where(near < 1e-6 * far, tiling.dim - 1, 1)

    def _distances(self, tiling: Tiling, faces: Ints) -> Floats:
        """To the nearest node of each face."""
        dim, facets = tiling.dim, faces[:, None] % tiling.dim
        nodes = (facets + np.arange(1, dim)) % dim
        nodes = np.column_stack([nodes, 3 + facets]) if dim == 3 else nodes
        return length(tiling.nodes[faces[:, None] // dim, nodes] - self.point).min(axis=1)


def _tangents(corners: Floats) -> Floats:
    """Two orthonormal rows along these triangles, in which they turn anticlockwise."""
    normal = unit(
        np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum(axis=0)
    )
    first = unit(np.cross(normal, np.eye(3)[abs(normal).argmin()]))
    return np.array([first, np.cross(normal, first)])

"""Cut triangles into tiles, each small enough to be judged at one point."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Flags, Floats, Ints, length


@dataclass(frozen=True)
class Tiles:
    """Parts of triangles. They are quadrilaterals, so that a needle need only be cut across."""

    corners: Floats  #: (4, n, 3), of which two may coincide
    triangle: Ints  #: (n,), that each is a part of

    @classmethod
    def covering(cls, vertices: Floats, triangles: Ints, size: float) -> "Tiles":
        """Tiles with no side longer than `size`."""
        points = vertices[triangles]
        shortest = length(np.roll(points, -1, axis=1) - points).argmin(axis=1)
        rows = np.arange(len(triangles))
        corners = points[rows, (shortest + np.array([[0], [1], [2], [2]])) % 3]
        return cls(corners, rows).cut_to(size)

    @classmethod
    def joined(cls, parts: list["Tiles"]) -> "Tiles":
        """The tiles of all parts in turn."""
        corners = np.concatenate([part.corners for part in parts], axis=1)
        return cls(corners, np.concatenate([part.triangle for part in parts]))

    def __getitem__(self, chosen: Flags) -> "Tiles":
        return Tiles(self.corners[:, chosen], self.triangle[chosen])

    def points(self, u: float, v: float) -> Floats:
        """The (n, 3) points at the same place in each tile, given within the unit square."""
        weights = [(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
        return np.einsum("c,cni->ni", weights, self.corners)

    def as_triangles(self) -> Floats:
        """The (2 n, 3, 3) corners of the tiles' halves, of which some have no area."""
        return np.concatenate([self.corners[:3], self.corners[[0, 2, 3]]], axis=1).swapaxes(0, 1)

    def cut_to(self, size: float) -> "Tiles":
        """Halve the tiles until no side is longer than `size`."""
        done, rest = [], self
        while True:
            sides = length(np.roll(rest.corners, -1, axis=0) - rest.corners)
            is_small = sides.max(axis=0) <= size
            done.append(rest[is_small])
            if is_small.all():
                return Tiles.joined(done)
            rest = rest[~is_small]._halved(sides[:, ~is_small].argmax(axis=0))

    def _halved(self, side: Ints) -> "Tiles":
        """Each cut from the middle of this one of its sides to the middle of the opposite one."""
        a, b, c, d = np.where(side[:, None] % 2, np.roll(self.corners, -1, axis=0), self.corners)
        near, far = (a + b) / 2, (c + d) / 2
        corners = np.concatenate([[a, near, far, d], [near, b, c, far]], axis=1)
        return Tiles(corners, np.tile(self.triangle, 2))

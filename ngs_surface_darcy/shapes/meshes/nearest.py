"""The nearest point of a triangle mesh."""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from ...common.arrays import Floats, Ints, dot
from ...common.errors import optional_module
from .triangles import altitudes

#: Triangles narrower than this share of the mesh have no reliable normal or inner coordinates.
FLAT = 1e-6


def libigl() -> ModuleType:
    """The library of search trees."""
    return optional_module("igl", "files", "Surface.from_file")


@dataclass(frozen=True)
class Feet:
    """The points of a mesh that are nearest to n others."""

    mesh: "Nearest"
    points: Floats  #: (n, 3)
    triangles: Ints  #: (n,)

    def __getitem__(self, rows: Ints) -> "Feet":
        return Feet(self.mesh, self.points[rows], self.triangles[rows])

    @cached_property
    def weights(self) -> Floats:
        """(n, 3), of the triangle's corners; exactly zero opposite an edge."""
        arms = self.mesh.vertices[self.mesh.triangles[self.triangles]] - self.points[:, None]
        parts = np.cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
        weights = dot(parts, parts.sum(axis=1, keepdims=True))
        weights[weights < 1e-8 * weights.sum(axis=1, keepdims=True)] = 0
        return weights / weights.sum(axis=1, keepdims=True)


class Nearest:
    """Searches a mesh of extent one. Its tree is built when first needed, and never pickled."""

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        self.vertices, self.triangles = vertices, triangles

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.vertices, self.triangles)

    def __call__(self, points: Floats) -> Feet:
        """For (n, 3) finite points."""
        if not len(points):
            return Feet(self, points, np.empty(0, np.int64))
        tree, chosen, triangles = self._tree
        _, found, feet = tree.squared_distance(self.vertices, triangles, points)
        return Feet(self, feet, chosen[found])

    @cached_property
    def _tree(self) -> tuple[Any, Ints, Ints]:
        """Flat triangles are left out: the sides of their neighbours stand for them."""
        widths = altitudes(self.vertices, self.triangles)
        chosen = np.flatnonzero(widths >= min(FLAT, widths.max()))
        tree, triangles = libigl().AABB(), self.triangles[chosen].astype(np.int64)
        tree.init(self.vertices, triangles)
        return tree, chosen, triangles

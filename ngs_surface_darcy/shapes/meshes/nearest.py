"""The nearest point of a triangle mesh."""

from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, dot
from ...common.errors import optional_module
from .triangles import altitudes

#: Triangles narrower than this share of the mesh have no reliable normal or inner coordinates.
FLAT = 1e-6


def libigl() -> ModuleType:
    """The library of search trees."""
    return optional_module("igl", "files", "Surface.from_file")


class Feet(NamedTuple):
    """The points of a mesh that are nearest to n others."""

    points: Floats  #: (n, 3)
    triangles: Ints  #: (n,)
    weights: Floats  #: (n, 3), of the triangle's corners; exactly zero opposite an edge


class Nearest:
    """Searches a mesh of extent one. Its tree is built when first needed, and never pickled."""

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        self.vertices, self.triangles = vertices, triangles

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.vertices, self.triangles)

    def __call__(self, points: Floats) -> Feet:
        """For (n, 3) finite points."""
        if not len(points):
            return Feet(points, np.empty(0, np.int64), points)
        tree, chosen, triangles = self._tree
        _, found, feet = tree.squared_distance(self.vertices, triangles, points)
        arms = self.vertices[triangles[found]] - feet[:, None]
        parts = np.cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1))
        weights = dot(parts, parts.sum(axis=1, keepdims=True))
        weights[weights < 1e-8 * weights.sum(axis=1, keepdims=True)] = 0
        return Feet(feet, chosen[found], weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def _tree(self) -> tuple[Any, Ints, Ints]:
        """Flat triangles are left out: the sides of their neighbours stand for them."""
        widths = altitudes(self.vertices, self.triangles)
        chosen = np.flatnonzero(widths >= min(FLAT, widths.max()))
        tree, triangles = libigl().AABB(), self.triangles[chosen].astype(np.int64)
        tree.init(self.vertices, triangles)
        return tree, chosen, triangles

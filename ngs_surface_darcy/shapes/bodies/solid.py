"""The solid that closed bodies make together: its cavities, its outer surface, its distance.

Bodies may touch or overlap anywhere, with no vertex in common. So each face is probed: the
winding number just in front of it counts the bodies that cover it there. libigl's winding numbers
are in single precision, so they need the mesh's extent to be one.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, length, max_by, unit
from ..meshes.nearest import libigl
from ..meshes.triangles import area_vectors, face_vectors, reversed_where
from .repair import Bodies
from .tiles import Tiles

#: Where bodies touch, gaps and overlaps of up to this many cells are taken for a mismatch of
#: their facets.
MISMATCH = 0.1
#: The border of a contact is found to within this many cells.
FINEST_TILE = 1 / 8
#: Tiles grow past a cell rather than cover more cells than this, so that a tiny h fails quickly.
MOST_CELLS = 100_000
#: libigl's default is 2. A count is rounded to an integer, so it can do with less.
PROBE_ACCURACY = 1.5
#: Two places in a tile, odd enough not to lie over the joint of two other bodies.
_SPOT, _OTHER_SPOT = (0.4817, 0.4561), (0.5279, 0.4123)


class Solid:
    """The union of the bodies, less their cavities. Faces closer than `tolerance` coincide."""

    def __init__(self, bodies: Bodies, h: float, tolerance: float) -> None:
        self._igl, self._tolerance = libigl(), tolerance
        self._vertices, self._triangles, self._body = bodies.vertices, bodies.triangles, bodies.body
        self._mismatch = max(MISMATCH * h, tolerance)
        #: The (m, 3, 3) corners of the triangles of the outer surface, and the (m,) body of each.
        self.faces, self.face_body = self._vertices[self._triangles], self._body
        #: A point on each body that overlaps another, as (n, 3).
        self.overlaps: Floats = np.empty((0, 3))

        self._winding = self._winding_number()
        self._to_any = self._distance(self._vertices, self._triangles)
        self._to_outer: Callable[[Floats], Floats] | None = None
        if bodies.has_junctions or self._body.min() < self._body.max():
            self._unite(bodies.is_two_sided, h)

    def signed_distance(self, points: Floats) -> Floats:
        """From (n, 3) points to the outer surface, negative inside."""
        distances, is_inside = self._to_any(points), self._winding(points) > 0.5
        if self._to_outer:
            # Outside, the nearest face is never a buried one, except in the joint between two.
            doubtful = np.flatnonzero(is_inside | (distances < self._mismatch / 2))
            to_outer = self._to_outer(points[doubtful])
            is_inside[doubtful] |= to_outer > distances[doubtful] + self._mismatch
            distances[doubtful] = np.where(is_inside[doubtful], to_outer, distances[doubtful])
        return np.where(is_inside, -distances, distances)

    def layers(self, points: Floats, normals: Floats) -> Floats:
        """How many faces coincide at (n, 3) points of the outer surface, as flush bodies' do."""
        if not self._to_outer:
            return np.ones(len(points))
        above, below = (self._winding(points + way * self._tolerance * normals) for way in (1, -1))
        return np.maximum(np.rint(abs(above - below)), 1)

    def _unite(self, is_two_sided: Flags, h: float) -> None:
        """Turn the cavities inward, and leave the buried faces out of the outer surface."""
        vectors = area_vectors(self._vertices, self._triangles)
        self._normals, areas = unit(vectors), length(vectors)
        size = max(h, np.sqrt(areas.sum() / MOST_CELLS))
        tiles = Tiles.covering(self._vertices, self._triangles, size)
        tiles = tiles[areas[tiles.triangle] > 1e-14]

        before = self._count_bodies(tiles, self._tolerance)
        level, is_touching = self._nesting(tiles, before)
        is_cavity = level % 2 == 1
        if not is_two_sided[self._body].all():
            # Such a surface is there twice: as a cavity, and as the body that fills it.
            is_filled = is_cavity & is_two_sided
            is_cavity, is_touching = is_cavity & ~is_filled, is_touching | is_filled
        if is_cavity.any():
            is_turned = is_cavity[self._body]
            self._triangles = reversed_where(is_turned, self._triangles)
            self._normals = np.where(is_turned[:, None], -self._normals, self._normals)
            self._winding = self._winding_number()
        if is_touching.any():
            chosen = is_touching[self._body[tiles.triangle]]
            known = None if is_cavity.any() else before[chosen]
            self._bury(tiles[chosen], known, is_cavity[self._body], size)

    def _nesting(self, tiles: Tiles, before: Ints) -> tuple[Ints, Flags]:
        """For each body, how many others enclose it, and whether it meets one. Notes overlaps.

        `before` is the number of bodies just in front of each tile.
        """
        body, count = self._body[tiles.triangle], int(self._body.max()) + 1
        behind = np.ones_like(before)
        behind[before > 0] = self._count_bodies(tiles[before > 0], -self._tolerance)

        # Where another face lies on a tile, the count does not step by one, and says little.
        is_free = behind == before + 1
        level = (max_by(body, behind.astype(float), count) - 1).astype(np.int64)
        np.minimum.at(level, body[is_free], before[is_free])

        deeper = tiles[is_free & (before > level[body])]
        body_of_deeper = self._body[deeper.triangle]
        is_deep = self._count_bodies(deeper, -self._mismatch) > level[body_of_deeper] + 1
        firsts = np.unique(body_of_deeper[is_deep], return_index=True)[1]
        self.overlaps = deeper[is_deep].points(*_SPOT)[firsts]
        return level, np.bincount(body[~is_free | (before > level[body])], minlength=count) > 0

    def _bury(self, tiles: Tiles, before: Ints | None, is_turned: Flags, size: float) -> None:
        """Leave out the buried parts of these tiles, which are cut finer along the borders."""
        finest, settled, verdicts = FINEST_TILE * size, [], []
        while len(tiles.triangle):
            is_buried = self._is_buried(tiles, before, is_turned)
            is_open = _is_near_border(tiles.points(*_SPOT), is_buried, size) & (size > finest)
            settled.append(tiles[~is_open])
            verdicts.append(is_buried[~is_open])
            size /= 2
            tiles, before = tiles[is_open].cut_to(size), None
        self._keep_outer_faces(Tiles.joined(settled), np.concatenate(verdicts))

    def _keep_outer_faces(self, tiles: Tiles, is_buried: Flags) -> None:
        """The triangles with no buried tile, and the other tiles of the rest."""
        is_whole = np.bincount(tiles.triangle[is_buried], minlength=len(self._body)) == 0
        is_whole &= length(area_vectors(self._vertices, self._triangles)) > 1e-14
        remains = tiles[~is_buried & ~is_whole[tiles.triangle]]
        self.faces = np.concatenate([self.faces[is_whole], remains.as_triangles()])
        self.face_body = np.concatenate([self._body[is_whole], *[self._body[remains.triangle]] * 2])
        has_area = length(face_vectors(self.faces)) > 0
        self.faces, self.face_body = self.faces[has_area], self.face_body[has_area]
        corners = self.faces.reshape(-1, 3)
        self._to_outer = self._distance(corners, np.arange(len(corners)).reshape(-1, 3))

    def _is_buried(self, tiles: Tiles, before: Ints | None, is_turned: Flags) -> Flags:
        """Whether the same is on both sides of each tile: solid, or else cavity."""
        is_buried = (self._count_bodies(tiles, self._tolerance) if before is None else before) > 0
        rest = ~is_buried
        is_buried[rest] = self._count_bodies(tiles[rest], self._mismatch, _OTHER_SPOT) > 0
        rest = ~is_buried & is_turned[tiles.triangle]
        is_buried[rest] = self._count_bodies(tiles[rest], -self._tolerance) <= 0
        return is_buried

    def _count_bodies(self, tiles: Tiles, height: float, spot: tuple[float, float] = _SPOT) -> Ints:
        """The winding number at this height over each tile."""
        if not len(tiles.triangle):
            return np.empty(0, np.int64)
        probes = tiles.points(*spot) + height * self._normals[tiles.triangle]
        return np.rint(self._winding(probes, PROBE_ACCURACY)).astype(np.int64)

    def _winding_number(self) -> Callable[..., Floats]:
        tree = self._igl.FastWindingNumberBVH()
        tree.init(self._vertices, self._triangles)
        return tree.winding_number

    def _distance(self, vertices: Floats, triangles: Ints) -> Callable[[Floats], Floats]:
        tree = self._igl.AABB()
        tree.init(vertices, triangles)
        return lambda points: np.sqrt(tree.squared_distance(vertices, triangles, points)[0])


def _is_near_border(points: Floats, is_buried: Flags, reach: float) -> Flags:
    """Which of the (n, 3) points have one of the other kind within reach."""
    is_near = np.zeros(len(points), dtype=bool)
    for kind in (is_buried, ~is_buried):
        others = KDTree(points[~kind], balanced_tree=False, compact_nodes=False)
        is_near[kind] = np.isfinite(others.query(points[kind], distance_upper_bound=reach)[0])
    return is_near

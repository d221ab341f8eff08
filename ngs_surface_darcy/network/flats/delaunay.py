"""The constrained Delaunay triangulation: Qhull's, with missing edges brought in by flips."""

from collections import deque

import numpy as np
from scipy.spatial import Delaunay

from ...common.arrays import Flags, Floats, Ints, find_rows, runs
from ...common.stages import progress
from ..flat import cross

#: In a figure of size one, three points that enclose less than this are in line.
IN_LINE = 1e-15
#: Far points keep the rim off the convex hull, where rounding would leave flat triangles.
FAR = 2 * np.array([(1, 1.1), (-1.1, 1), (-1, -1.1), (1.1, -1)])


class Unrecoverable(Exception):
    """An edge could not be brought in. The argument is its member."""


def constrained(members: Ints, points: Floats, edges: Ints) -> Ints:
    """Anticlockwise (m, 3) triangles with these edges, member by member.

    Numbers past the points are far corners, of which each member has its own.
    """
    count, parts = len(points), []
    scaled = np.concatenate([points, np.tile(FAR, (members.max() + 1, 1))])
    for member, rows in progress(list(runs(members)), "flat sheets"):
        lower, upper = (own := points[rows]).min(axis=0), own.max(axis=0)
        scaled[rows] = (own - (lower + upper) / 2) / (upper - lower).max()
        rows = np.append(rows, count + len(FAR) * member + np.arange(len(FAR)))
        parts.append(rows[Delaunay(scaled[rows]).simplices])
    triangles = np.concatenate(parts)
    a, b, c = scaled[triangles.T]
    triangles = np.where((cross(b - a, c - a) < 0)[:, None], triangles[:, ::-1], triangles)
    parts = np.split(triangles, np.cumsum([len(part) for part in parts])[:-1])

    is_missing = find_rows(edges, sides_of(triangles)) < 0
    places = (scaled @ (1, 1j)).tolist() if is_missing.any() else []
    for member, rows in runs(members[edges[:, 0]]):
        if is_missing[rows].any():
            try:
                parts[member] = _recovered(places, parts[member], edges[rows], is_missing[rows])
            except Unrecoverable:
                raise Unrecoverable(member) from None
    return np.concatenate(parts)


def _recovered(points: list[complex], triangles: Ints, edges: Ints, is_missing: Flags) -> Ints:
    mesh = _Mesh(points, triangles)
    changed = [
        side for start, end in edges[is_missing].tolist() for side in mesh.recover(start, end)
    ]
    mesh.improve(changed, {*map(tuple, edges.tolist()), *map(tuple, edges[:, ::-1].tolist())})
    return np.array([(a, b, c) for (a, b), c in mesh.apex.items() if a < b and a < c])


def sides_of(triangles: Ints) -> Ints:
    """The (3 m, 2) directed sides, each in the place of the corner opposite."""
    return triangles[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2)


class _Mesh:
    """Triangles as the corner to the left of each directed side."""

    def __init__(self, points: list[complex], triangles: Ints) -> None:
        self._points = points
        sides = map(tuple, sides_of(triangles).tolist())
        self.apex: dict[tuple[int, int], int] = dict(
            zip(sides, triangles.ravel().tolist(), strict=True)
        )
        #: For each point, one that it shares a side with.
        self._next = dict(self.apex.keys())

    def recover(self, start: int, end: int) -> list[tuple[int, int]]:
        """Flip the sides that cross this edge until it is one (Sloan). Returns the new sides."""
        crossing, new, idle = deque(self._crossed(start, end)), [], 0
        budget = 10 * len(crossing) ** 2 + 10
        while crossing:
            a, b = crossing.popleft()
            budget -= 1
            if idle > len(crossing) or budget < 0:
                raise Unrecoverable
            if not self._is_convex(a, b):
                crossing.append((a, b))
                idle += 1
                continue
            (c, d), idle = self._flip(a, b), 0
            if {c, d} & {start, end} or self._area(start, end, c) * self._area(start, end, d) > 0:
                new.append((c, d))
            else:
                crossing.append((c, d))
        return new

    def improve(self, sides: list[tuple[int, int]], fixed: set[tuple[int, ...]]) -> None:
        """Flip from these sides on, until no circumcircle holds a point that its triangle sees."""
        while sides:
            a, b = side = sides.pop()
            if side in fixed or side not in self.apex or (b, a) not in self.apex:
                continue
            pa, pb, pc, pd = (self._points[n] for n in (a, b, self.apex[a, b], self.apex[b, a]))
            # The sum of the two angles opposite the side is over π.
            turn = (pb - pc) / (pa - pc) * (pa - pd) / (pb - pd)
            if turn.imag < -1e-9 * abs(turn) and self._is_convex(a, b):
                c, d = self._flip(a, b)
                sides += [(a, c), (c, b), (b, d), (d, a)]

    def _crossed(self, start: int, end: int) -> list[tuple[int, int]]:
        """The sides that the edge crosses, each from its right to its left."""
        if (start, end) in self.apex:
            return []
        right = first = self._next[start]
        while (
            not self._area(start, end, right)
            < 0
            <= self._area(start, end, left := self.apex[start, right])
        ):
            if (right := self.apex[start, right]) == first:
                raise Unrecoverable
        crossed = [(right, left)]
        while (ahead := self.apex.get((left, right))) != end:
            if ahead is None:
                raise Unrecoverable
            right, left = (ahead, left) if self._area(start, end, ahead) < 0 else (right, ahead)
            crossed.append((right, left))
        return crossed

    def _is_convex(self, a: int, b: int) -> bool:
        c, d = self.apex[a, b], self.apex[b, a]
        return min(self._area(a, d, c), self._area(b, c, d)) > IN_LINE

    def _flip(self, a: int, b: int) -> tuple[int, int]:
        c, d = self.apex.pop((a, b)), self.apex.pop((b, a))
        for i, j, k in [(a, d, c), (b, c, d)]:
            self.apex[i, j], self.apex[j, k], self.apex[k, i] = k, i, j
        self._next[a], self._next[b] = d, c
        return c, d

    def _area(self, a: int, b: int, c: int) -> float:
        points = self._points
        return ((points[b] - points[a]).conjugate() * (points[c] - points[a])).imag

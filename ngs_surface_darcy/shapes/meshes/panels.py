"""Tell apart the panels of triangles that branch or cross, in a mesh of extent one."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ...common.arrays import Flags, Floats, Ints, components, dot, length, runs, tangential, unit
from .triangles import area_vectors, directed_sides, edges_of

#: A panel runs on through a junction if it bends by less than 45° there.
STRAIGHT_ON = np.cos(np.pi / 4)
#: Nothing runs on through a junction of more faces than this.
MOST_FACES = 8
#: A way across a right-angled crease counts as this many times as long.
CREASE = 1000.0


def straight_panels(vertices: Floats, triangles: Ints) -> Ints:
    """The (m,) panel of each triangle. Where several meet at an edge, the straightest are one."""
    edges = edges_of(triangles)
    panel = components(*_neighbours(edges), len(triangles))
    sides = np.flatnonzero(np.isin(np.bincount(edges)[edges], range(3, MOST_FACES + 1)))
    start, end = vertices[directed_sides(triangles)[sides].T]
    wings = unit(tangential(vertices[triangles[sides // 3]].mean(1) - start, unit(end - start)))

    straightness: dict[tuple[int, ...], list[float]] = defaultdict(list)
    faces_at: dict[int, Counter[int]] = defaultdict(Counter)
    for edge, rows in runs(edges[sides]):
        owners = panel[sides[rows] // 3].tolist()
        for owner in owners:
            faces_at[owner][edge] += 1
        for (a, i), (b, j) in combinations(sorted(zip(owners, rows, strict=True)), 2):
            straightness[a, b].append(-wings[i] @ wings[j])
    means = {pair: sum(values) / len(values) for pair, values in straightness.items()}
    pairs = sorted((pair for pair in means if means[pair] > STRAIGHT_ON), key=lambda p: -means[p])
    return _joined(pairs, faces_at, int(panel.max()) + 1)[panel]


def _joined(pairs: list[tuple[int, ...]], faces_at: dict[int, Counter[int]], count: int) -> Ints:
    """Join these pairs of panels in turn, unless that puts three faces at an edge."""
    parent = list(range(count))

    def root(panel: int) -> int:
        while parent[panel] != panel:
            panel = parent[panel]
        return panel

    for pair in pairs:
        small, large = sorted(map(root, pair), key=lambda panel: len(faces_at[panel]))
        if small != large and all(faces_at[large][e] + n <= 2 for e, n in faces_at[small].items()):
            faces_at[large].update(faces_at[small])
            parent[small] = large
    return components(np.arange(count), np.array(parent), count)


def parted(vertices: Floats, triangles: Ints, apart: Floats) -> Flags:
    """Cut a panel in two, between the faces nearest to (2, 3) points, and by choice at creases."""
    centres, normals = vertices[triangles].mean(axis=1), unit(area_vectors(vertices, triangles))
    seeds = length(centres - apart[:, None]).argmin(axis=1)
    first, second = _neighbours(edges_of(triangles))
    bends = 1 - abs(dot(normals[first], normals[second]))
    costs = length(centres[first] - centres[second]) * (1 + CREASE * bends) + 1e-12
    links = coo_array(
        (costs, (first.astype(np.int32), second.astype(np.int32))), 2 * centres.shape[:1]
    )
    to_first, to_second = dijkstra(links.tocsr(), directed=False, indices=seeds)
    return to_second < to_first


def _neighbours(edges: Ints) -> tuple[Ints, Ints]:
    """The two triangles at each edge that has just two, from the (3 m,) edges of their sides."""
    sides = np.flatnonzero(np.bincount(edges)[edges] == 2)
    sides = sides[np.argsort(edges[sides])]
    return sides[::2] // 3, sides[1::2] // 3

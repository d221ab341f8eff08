"""Join a soup of (m, 3) triangles, in a mesh of extent one, into oriented panels."""

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, components, row_labels
from .triangles import TooIntricate, directed_sides, sharing

#: Vertices on the rims of holes are merged if they are this close.
SEAM = 1e-5
#: A search for what is near the rim may find this many pairs, and ten for each side of the rim.
MOST_PAIRS = 10_000_000


def merged(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The same triangles with one vertex in each place."""
    labels, examples = row_labels(np.rint((vertices + 1) * 2**29).astype(np.int64))
    return vertices[examples], labels[triangles]


def stitched(vertices: Floats, given: Ints) -> tuple[Floats, Ints, Ints]:
    """The vertices with seams closed, and the triangles and facing as `_distinct` gives them."""
    triangles, facing = _distinct(given)
    labels = seams(vertices, triangles)
    if labels is None:
        return vertices, triangles, facing
    return vertices[np.unique(labels, return_index=True)[1]], *_distinct(labels[given])


def seams(vertices: Floats, triangles: Ints) -> Ints | None:
    """An (n,) label that the vertices on both sides of a seam share, if there is any seam."""
    rim = np.unique(directed_sides(triangles)[sharing(triangles) == 1])
    tree = KDTree(vertices[rim])
    if is_crowded(tree, vertices[rim], np.full(len(rim), SEAM)):
        raise TooIntricate(
            f"has thousands of vertices within {SEAM:g} of its extent of each other",
            "Remove what lies far from the rest, or export it more coarsely.",
        )
    pairs = rim[tree.query_pairs(SEAM, output_type="ndarray")]
    return components(pairs[:, 0], pairs[:, 1], len(vertices)) if len(pairs) else None


def is_crowded(tree: KDTree, centres: Floats, radii: Floats) -> bool:
    """Whether these balls hold too many of the tree's points to list them, to judge by a sample."""
    if len(centres) * tree.n <= MOST_PAIRS:
        return False
    # The largest balls would often escape a random sample.
    sample = np.random.default_rng(0).integers(len(centres), size=300)
    drawn, largest = (
        tree.query_ball_point(centres[rows], radii[rows], return_length=True)
        for rows in (sample, np.argsort(radii)[-200:])
    )
    return bool(max((drawn.mean() - 10) * len(centres), largest.sum()) > MOST_PAIRS)


def _distinct(triangles: Ints) -> tuple[Ints, Ints]:
    """No collapsed or repeated triangle, and how much oftener each came this way than reversed."""
    a, b, c = triangles.T
    turns = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)
    ordered, turns = np.sort(triangles[turns != 0], axis=1), turns[turns != 0]
    labels, examples = row_labels(ordered)
    facing = np.bincount(labels, turns, len(examples)).astype(np.int64)
    return ordered[examples], facing


def panels(triangles: Ints) -> tuple[Flags, Ints, bool]:
    """Which triangles to reverse so that neighbours agree, their panels, and if junctions exist.

    A panel is what hangs together by edges of two triangles; edges of more are junctions.
    """
    sides, count = directed_sides(triangles), len(triangles)
    edges, examples = row_labels(np.sort(sides, axis=1))
    sharers = np.bincount(edges)[edges]
    own = np.flatnonzero((sharers == 2) & (examples[edges] != np.arange(3 * count)))
    other = examples[edges[own]]
    clash = sides[own, 0] == sides[other, 0]
    return *agreeing(own // 3, other // 3, clash, count), bool((sharers > 2).any())


def agreeing(first: Ints, second: Ints, clash: Flags, count: int) -> tuple[Flags, Ints]:
    """Which of `count` things to reverse so that linked ones agree, and the group of each.

    `first`, `second` and `clash` are (links,). Every thing is a node twice, once for each way
    round. Links join the ways that agree, so each group falls into two components, of which one
    is kept.
    """
    tails = np.concatenate([first, first + count])
    heads = np.concatenate([second + count * clash, second + count * ~clash])
    as_given, reversed_ = components(tails, heads, 2 * count).reshape(2, count)
    group = np.unique(np.minimum(as_given, reversed_), return_inverse=True)[1]
    return reversed_ < as_given, group

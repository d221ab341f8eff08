"""Find the boxes near a point, whatever their sizes and shapes."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Floats, Ints, chunks

#: So many boxes are tried first; each further round takes four times as many.
FIRST_ROUND = 5


class BoxTree:
    """A k-d tree of boxes along the axes, given by their (box, d) lower and upper corners.

    The gap from x to a box is the largest entry of (lower − x, x − upper). It is negative inside,
    and never more than the distance. With a large enough constant added to all entries, that is
    a maximum norm. So a tree of the points (lower, −upper) lists the boxes by their gaps.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        from scipy.spatial import KDTree

        self._constant = (upper - lower).max(initial=0)
        self._tree = KDTree(np.hstack([lower, -upper]), balanced_tree=False)

    def near(self, points: Floats, limits: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of (point, box) pairs, sorted by point: all whose gap is below its limit.

        Near boxes come first, and the caller may lower `limits` in place between batches. Each
        point gets its nearest box in any case.
        """
        queries = np.hstack([points, -points]) - self._constant
        unsure, covered = np.arange(len(points)), np.full(len(points), -np.inf)
        count = 0
        while len(unsure) and count < self._tree.n:
            is_first, count = not count, min(max(4 * count, FIRST_ROUND), self._tree.n)
            for part in chunks(len(unsure), count):
                rows = unsure[part]
                norms, boxes = self._tree.query(queries[rows], range(1, count + 1), p=np.inf)
                gaps = norms - self._constant
                # Ties may come in another order than in the last round, so they are repeated.
                is_new = gaps >= covered[rows, None]
                if is_first:
                    is_nearest = gaps <= np.maximum(gaps[:, :1], 0)
                    yield rows[is_nearest.nonzero()[0]], boxes[is_nearest]
                    is_new = ~is_nearest
                is_wanted = is_new & (gaps < limits[rows, None])
                covered[rows] = gaps[:, -1]
                yield rows[is_wanted.nonzero()[0]], boxes[is_wanted]
            unsure = unsure[covered[unsure] < limits[unsure]]

"""Warn of lines in the plane that run together so far that one may have been drawn twice."""

import numpy as np

from ...common.arrays import Floats, Ints, best_by, dot, row_labels
from ...common.errors import place, warn
from ..flat import cross
from ..members import Members
from .misses import NAMED

#: Two lines may share this much of the shorter one. Counting that twice takes half as much off its
#: resistance.
TOLERATED = 0.1


def warn_of_shared_pieces(members: Members, pairs: Ints) -> None:
    """One warning for all lines, from (n, 2) pairs of legs that are close."""
    pairs, lengths, points = _shared(members, pairs)
    sheets = np.sort(members.owners[pairs], axis=1)
    labels = row_labels(sheets)[0]
    totals, rows = np.bincount(labels, lengths), best_by(labels, lengths)
    shares = totals / np.bincount(members.owners, members.extents)[sheets[rows]].min(axis=1)
    worst = np.argsort(-shares, stable=True)[: np.count_nonzero(shares > TOLERATED)]
    if not len(worst):
        return
    listed = "; ".join(
        f"{members.names[sheets[row, 0]]!r} and {members.names[sheets[row, 1]]!r} overlap near "
        f"{place(points[row])} for {total:.2g}"
        for row, total in zip(rows[worst[:NAMED]], totals[worst], strict=False)
    )
    more = f"; and {len(worst) - NAMED} more pairs" * (len(worst) > NAMED)
    warn(
        f"The sheets {listed}{more}. Both conduct there, side by side. If that is one fracture "
        "drawn twice, cut one line back to where they meet."
    )


def _shared(members: Members, pairs: Ints) -> tuple[Ints, Floats, Floats]:
    """The pairs of legs that lie in one line; the length that each shares, and its middle."""
    planes, slack = members.planes, members.gap.exact
    own, other = pairs.T
    offsets = planes.radii[other, None] * planes.axes[other, 0]
    ends = planes.origins[other] + np.array([-offsets, offsets])
    places = dot(ends - planes.origins[own], planes.axes[own, 0])
    common = places.clip(-planes.radii[own], planes.radii[own])
    points = planes.origins[own] + common[..., None] * planes.axes[own, 0]
    is_level = np.max([abs(planes.heights(other, end)) for end in points], axis=0) <= slack
    # Legs that cross at a small angle are that near each other too, where they cross.
    is_level &= abs(cross(*planes.axes[pairs.T, 0])) * planes.radii[pairs].min(axis=1) <= slack
    lengths = abs(common[1] - common[0])
    is_shared = is_level & (lengths > 10 * slack)
    return pairs[is_shared], lengths[is_shared], points.mean(axis=0)[is_shared]

"""Refuse flat sheets that share an area. Curved ones are tested with their crossings."""

import numpy as np

from ...common.arrays import Flags, Floats, Ints, length, unit
from ..curved import outside
from ..flats.outline import Outline
from ..members import Members
from .crossings import past_either
from .lines import Lines


def refuse_overlaps(
    members: Members, outlines: list[Outline], pairs: Ints, contacts: Lines
) -> None:
    """Such sheets have a common area beside a contact, unless the box has cut off both rims."""
    lines = contacts[members.is_flat(contacts.pairs)]
    lines = lines[_is_coplanar(members, lines.pairs)]
    middles = np.full(len(lines), 0.5)
    _refuse_beside(members, lines.pairs, lines.on(0).at(middles), lines.on(0).tangents(middles))

    pairs = pairs[members.is_flat(pairs)]
    pairs = pairs[_is_coplanar(members, pairs)]
    pairs = pairs[np.array([bool(outlines[member].faces) for member in pairs[:, 0]], dtype=bool)]
    sides = np.reshape([outlines[member].longest_side() for member in pairs[:, 0]], (-1, 2, 3))
    _refuse_beside(members, pairs, sides.mean(axis=1), sides[:, 1] - sides[:, 0])


def _is_coplanar(members: Members, pairs: Ints) -> Flags:
    """Whether one of the two lies in the other's plane."""
    planes, (own, other) = members.planes, pairs.T
    sines = length(np.cross(planes.axes[own, -1], planes.axes[other, -1]))
    heights = [planes.heights(b, planes.origins[a]) for a, b in [(own, other), (other, own)]]
    return (np.abs(heights) + sines * planes.radii[pairs.T]).min(axis=0) <= members.exact_reach(
        pairs
    )


def _refuse_beside(members: Members, pairs: Ints, points: Floats, directions: Floats) -> None:
    """Look to both sides of lines through (n, 3) points."""
    slack = members.exact_reach(pairs)
    across = 20 * slack[:, None] * unit(np.cross(members.planes.axes[pairs[:, 0], -1], directions))
    for beside in (points + across, points - across):
        is_shared = past_either(members, pairs, beside) < -10 * slack
        for row in np.flatnonzero(is_shared & (outside(members.box, beside) <= slack))[:1]:
            raise members.overlap(pairs[row], beside[row])

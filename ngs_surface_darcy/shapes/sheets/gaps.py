"""Look into the gaps of a sheet: between its pieces or its layers, and across its holes.

Halfway between two sheets the signed distance passes from the one to the other. If they show each
other opposite sides, it changes sign there, and the grid would find a sheet that is not in the
mesh.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from ...band.levelset import Checkpoints
from ...common.arrays import Flags, Floats, components, length
from ..meshes.soup import agreeing
from .distance import Heights, SheetDistance

#: The search for the surface looks this many cells away from a sheet.
REACH = 3.0
STEP = 0.25
PATHS = 2000
#: Gaps in the rim are reported if they are narrower than a cell along this many cells.
LONG_GAP = 4


class Walks:
    """The level sets along short paths that leave a sheet and come near another part of it."""

    def __init__(self, sheet: SheetDistance, checkpoints: Checkpoints, h: float) -> None:
        stride = 1 + len(checkpoints.points) // PATHS
        starts, normals = checkpoints.points[::stride], checkpoints.normals[::stride]
        paths = [(starts, normals), (starts, -normals)]
        if sheet.rim:
            stride = 1 + len(sheet.rim.segments) // PATHS
            starts, normals, outward = (array[::stride] for array in sheet.rim.middles())
            for way in (normals, -normals):
                paths += [(starts, way), (starts + h / 2 * way, outward)]
        starts, directions = np.concatenate(paths, axis=1)
        is_near = sheet.distance(starts + REACH * h * directions) < (REACH - STEP) * h
        steps = h * np.arange(STEP, REACH + STEP / 2, STEP)[:, None, None]
        self._points, self._h = starts[is_near] + steps * directions[is_near], h
        across, past_rim, pieces, feet = sheet(self._points.reshape(-1, 3))
        shape = self._points.shape[:2]  # (step, path)
        self._heights = Heights(
            across.reshape(shape), past_rim.reshape(shape), pieces.reshape(shape), feet
        )

    def pieces_to_turn(self, count: int) -> Flags:
        """Which of `count` pieces to reverse, so that neighbours show each other like sides."""
        across, _, pieces, _ = self._heights
        is_change = pieces[:-1] != pieces[1:]
        pairs = np.sort([pieces[:-1][is_change], pieces[1:][is_change]], axis=0)
        # Before SciPy 1.17, the spanning tree takes no wider indices.
        pairs = pairs.astype(np.int32)
        votes = coo_array(((across[:-1] * across[1:])[is_change], pairs), (count, count)).tocsr()
        first, second = minimum_spanning_tree(-abs(votes)).nonzero()
        if not len(first):
            return np.zeros(count, dtype=bool)
        clash = votes[np.minimum(first, second), np.maximum(first, second)] < 0
        return agreeing(first, second, clash, count)[0]

    def false_sheet(self) -> tuple[Floats, float] | None:
        """The place and the width of the narrowest gap in which the sign jumps, if any."""
        across, past_rim, _, _ = self._heights
        widths = abs(np.diff(across, axis=0))
        is_jump = (across[:-1] * across[1:] < 0) & (widths > 2 * STEP * self._h)
        is_jump &= np.minimum(past_rim[:-1], past_rim[1:]) < 0.01 * self._h
        if not is_jump.any():
            return None
        narrowest = widths[is_jump].argmin()
        return self._points[1:][is_jump][narrowest], float(widths[is_jump][narrowest])


def narrow_openings(sheet: SheetDistance, h: float) -> Floats:
    """A point on each hole or slit that is less than about a cell wide, as (n, 3)."""
    if (rim := sheet.closed) is None:
        return np.empty((0, 3))
    (middles, _, outward), segments = rim.middles(), rim.segments
    clearances = [sheet(middles + share * h * outward).past_rim for share in (0.5, 0.75)]
    is_narrow = np.maximum(*clearances) < 0.35 * h
    count, narrow = len(rim.points), segments[is_narrow]
    run = components(narrow[:, 0], narrow[:, 1], count)[segments[:, 0]]
    lengths = length(np.subtract(*rim.points[segments.T]))
    # A notch is narrow only at its tip. A run with no wide segment after it is a whole hole.
    is_whole = np.bincount(run, ~is_narrow) == 0
    is_reported = is_whole | (np.bincount(run, lengths * is_narrow) > LONG_GAP * h)
    rows = np.flatnonzero(is_narrow & is_reported[run])
    return middles[rows[np.unique(run[rows], return_index=True)[1]]]

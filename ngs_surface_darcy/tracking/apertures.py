"""The aperture as a linear function in each cell, with the true pore volume of that cell."""

from functools import cache

import numpy as np

from ..common.arrays import Flags, Floats, Ints, chunks, projection
from ..cut.quadrature import Points
from ..fields.datum import Datum
from . import shapes
from .fluxes import Fluxes

#: A cell's rule is made finer until its fit changes by less than this share.
SETTLED = 3e-3
#: It goes on regardless where a quadratic misses the aperture by this share.
ROUGH = 0.03
#: Jumps are looked for this share of the way from a cell's corners to its centre.
INWARDS = 1e-3
#: By the dimension of space, how often the rule's steps may be halved.
LEVELS = {2: 8, 3: 4}
#: One level may take this many points, and so many more for each cell of the surface.
POINTS, POINTS_PER_CELL = 2**21, 12


class Apertures:
    """Collective."""

    def __init__(self, datum: Datum, fluxes: Fluxes) -> None:
        self._datum, self._cells = datum, fluxes.cells
        cut, rows = fluxes.cells.cut, np.arange(len(fluxes.cells.patches))
        room = POINTS + POINTS_PER_CELL * len(fluxes.tiling.areas)
        fits = self._fitted(rows, 0)[0]
        #: Whether a finer rule has changed any fit.
        self.is_rough = False
        for level in range(1, LEVELS[cut.dim] + 1 if datum.by_region is None else 0):
            if not 0 < cut.team.sum(len(rows)) * len(_rule(cut.dim, level)) <= room:
                break
            finer, is_open = self._fitted(rows, level)
            is_open |= abs(finer - fits[rows]).max(axis=1) > SETTLED * finer.mean(axis=1)
            fits[rows], rows = finer, rows[is_open]
            self.is_rough |= cut.team.any(is_open)
        #: Their values at the inner points of all ranks' cells.
        self.fits: Floats = fluxes.tiling.gathered(fits)

    def at(self, points: Points) -> Floats:
        """The true values, as (element, point). This is not collective."""
        values = self._datum(points)[..., 0]
        points.refuse(
            values <= 0,
            "aperture is not positive",
            "It is the pore volume per area; give a closed part a small one.",
        )
        return values

    def _fitted(self, rows: Ints, level: int) -> tuple[Floats, Flags]:
        """In some of this rank's cells; and whether it is far from a quadratic in each.

        Two rules can agree on a jump by chance, or both pass it by.
        """
        cells, dim = self._cells, self._cells.cut.dim
        local, corners = _rule(dim, level), INWARDS / dim + (1 - INWARDS) * np.eye(dim)
        fit = shapes.inner_points(dim) @ projection(local, np.ones(len(local)))
        probes, pairs = np.vstack([local, corners]), np.triu_indices(dim)
        quadratics = np.linalg.qr(probes[:, pairs[0]] * probes[:, pairs[1]])[0]
        fits, is_rough = np.empty((len(rows), dim)), np.zeros(len(rows), dtype=bool)
        with cells.cut.team.together():
            for part in chunks(len(rows), len(local)):
                values = self.at(cells.points(local, rows[part]))
                fits[part] = values @ fit.T
                if level and len(values):
                    # On the very edge it may be zero, or not defined.
                    outer = self._datum.values(cells.points(corners, rows[part]))[..., 0]
                    both = np.nan_to_num(np.hstack([values, outer]), posinf=0, neginf=0)
                    misfits = abs(both - both @ quadratics @ quadratics.T).max(axis=1)
                    is_rough[part] = misfits > ROUGH * values.mean(axis=1)
        return fits, is_rough


@cache
def _rule(dim: int, level: int) -> Floats:
    """The inner points of all parts of a cell that is divided so often. Their weights are equal."""
    if not level:
        return shapes.inner_points(dim)
    parts = shapes.node_coordinates(dim)[
        np.array(shapes.QUARTERS if dim == 3 else [(0, 2), (2, 1)])
    ]
    return (_rule(dim, level - 1) @ parts).reshape(-1, dim)

"""Warn where a term makes the pressure change over less than the grid follows. All is collective.

`lengths` are those over which it does so, by element.
"""

from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import place, warn
from ...cut.quadrature import sample_points
from ...fields.resolution import warn_at_worst
from ..setting import Setting

#: Cells that are too coarse may take this share of what a term carries.
TOLERATED = 0.02
#: A well's disc may have this share of the length as its radius. That costs 0.6% round it.
WIDEST = 0.3


def decay_lengths(setting: Setting, conductances: Floats) -> Floats:
    """√(k / c), where the surface loses c p per area."""
    return np.sqrt(setting.permeability.least) / np.sqrt(conductances + 1e-300)


def warn_of_layers(
    setting: Setting, name: str, lengths: Floats, carried: Floats, tolerated: float = TOLERATED
) -> None:
    """Beside sides with a condition, and traces. `carried` is the term's water by element."""
    cut, sides, band = setting.cut, setting.sides, setting.cut.band
    beside = [sides.edge.elements[where] for _, _, where in sides.conditions]
    beside += [band.traces.elements] if band.traces else []
    elements = np.unique(np.concatenate([np.zeros(0, dtype=int), *beside]))
    excess = band.sizes[elements] / lengths[elements] / setting.spaces.pressure.order
    elements, excess = elements[excess > 1], excess[excess > 1]
    coarse, total = cut.team.sum([carried[elements].sum(), carried.sum()])
    if coarse > tolerated * total:
        places = sample_points(cut, elements).positions[:, 0]
        warn_at_worst(
            cut,
            excess,
            places,
            f"With {name}, the pressure changes within a thin layer beside the edge or a trace, "
            "and the cells near {place} are {score} times too large for that. The flow there may "
            "be far off. Use solve(accuracy=...), or a smaller h.",
            places,
        )


def warn_of_drift(setting: Setting, name: str, lengths: Floats) -> None:
    """Anywhere, for the lengths k / |b| of a drift b."""
    cut, peclet = setting.cut, setting.cut.band.sizes / lengths / 2
    if cut.team.any(is_fast := peclet > setting.spaces.pressure.order):
        places = sample_points(cut, np.flatnonzero(is_fast)).positions[:, 0]
        warn_at_worst(
            cut,
            peclet[is_fast],
            places,
            f"With {name}, a cell near {{place}} has the Peclet number {{score}}, so the pressure "
            "may oscillate. Use solve(accuracy=...), or a smaller h.",
            places,
        )


def warn_of_wide_discs(setting: Setting, name: str, lengths: Floats, weights: Any = 1.0) -> None:
    """A well's pressure takes the flow across its disc to be free of the term.

    Here `lengths` are by contact, and `weights` say how far that matters for each.
    """
    wells = setting.wells
    is_wide = weights * np.minimum(setting.spread.profiles.widths / lengths, 1) ** 2 > WIDEST**2
    for row in np.flatnonzero(is_wide)[:1]:
        warn(
            f"With {name}, the pressure round the well at {place(wells.places[row])} dies out over "
            f"{lengths[row]:.2g}, so it may be off by more than 1%. Use "
            "solve(accuracy=...), or a smaller h, so that seven cells lie within that distance.",
            wells.places[is_wide & wells.is_mine],
        )

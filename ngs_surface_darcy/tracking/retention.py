"""Arrival with diffusion into the rock, which is unbounded and takes it up across the sheet only.

A particle with the travel time τ and the resistance F has arrived by the time t with the
probability erfc(a / √(t − τ)), where a = F √(porosity · diffusivity) / 2.
"""

import numpy as np
from scipy.special import erfc, erfcx

from ..common.arrays import Floats, chunks


def arrived(times: Floats, travel: Floats, holds: Floats, decay: float) -> Floats:
    """For each time, the sum over the particles of that chance, less what decays on the way.

    `travel` are their τ, and `holds` their a.
    """
    order = np.argsort(travel)
    travel, holds, left = travel[order], holds[order], np.exp(-decay * travel[order])
    if not holds.any():
        return np.append(0, np.cumsum(left))[np.searchsorted(travel, times, "right")]
    sums = np.zeros(len(times))
    for part in chunks(len(travel), len(times) + 1):
        rows, columns = np.nonzero(times[:, None] > travel[part])
        delays = times[rows] - travel[part][columns]
        x, y = holds[part][columns] / np.sqrt(delays), np.sqrt(decay * delays)
        if decay:
            shares = (np.exp(-2 * x * y) * erfc(x - y) + np.exp(-x * x - y * y) * erfcx(x + y)) / 2
        else:
            shares = erfc(x)
        sums += np.bincount(rows, left[part][columns] * shares, len(times))
    return sums

"""How long particles take within a cell, to second order.

A straight path lies within O(h²) of the true one. But the speed of even fluxes, and a cell's mean
aperture, are off by O(h), which adds up where the flow runs along the rows of a grid. So the time
gets a factor that is linear in each cell. It is one where the flow is uniform.
"""

import numpy as np

from ..common.arrays import Floats
from . import shapes


def slowness(nodes: Floats, flows: Floats, skews: Floats) -> Floats:
    """At each (cell, corner), the speed of the even flow over that of the linear one.

    `skews` say by how much more flows through the second half of each facet than the first.
    """
    factors = np.ones(flows.shape)
    if flows.shape[1] == 3:
        sides = shapes.squared_sides(nodes).T
        for corner in range(3):
            even, rest = flows.T.copy(), np.zeros(flows.T.shape)
            rest[corner - 2], rest[corner - 1] = 2 * skews[:, corner - 2], -2 * skews[:, corner - 1]
            even[corner] -= even.sum(axis=0)
            rest[corner] -= rest.sum(axis=0)
            # The second square bounds the change where the water stands.
            squares = shapes.products(sides, even, even) + shapes.products(sides, rest, rest)
            changes = shapes.products(sides, even, rest) / (abs(squares) + 1e-300)
            factors[:, corner] -= changes.clip(-0.5, 0.5)
    return factors


def at_corners(values: Floats) -> Floats:
    """From positive values at `shapes.inner_points`, with their mean. It stays positive."""
    means = values.mean(axis=1, keepdims=True)
    rises = (values - means) * (values.shape[1] + 1) ** 0.5
    return means + rises * means / np.maximum(means, -2 * rises.min(axis=1, keepdims=True) + 1e-300)

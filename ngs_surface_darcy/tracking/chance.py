"""Random numbers that depend only on the seed, the particle and the occasion.

So a particle takes the same way in any company, and its path can be found again when asked for.
"""

import numpy as np

from ..common.arrays import Floats, Ints

#: The increment and the factors of the SplitMix64 generator.
STRIDE, FACTORS = 0x9E3779B97F4A7C15, (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def streams(seed: int, particles: Ints) -> np.ndarray:
    """One key for each of these particles."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return _mixed(particles.astype(np.uint64) * np.uint64(STRIDE) + offset)


def uniform(keys: np.ndarray, step: int, turn: int) -> Floats:
    """Strictly between zero and one."""
    occasion = np.uint64((step * 2**24 + turn + 1) * STRIDE % 2**64)
    return ((_mixed(keys + occasion) >> np.uint64(12)) + 0.5) / 2**52


def anywhere(draws: Floats) -> Floats:
    """The (corner, n) coordinates of points that are spread evenly over a simplex."""
    return np.asarray(np.log(draws) / np.log(draws).sum(axis=0))


def _mixed(bits: np.ndarray) -> np.ndarray:
    for shift, factor in zip((30, 27), FACTORS, strict=True):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))

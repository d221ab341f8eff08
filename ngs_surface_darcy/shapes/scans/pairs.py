"""Where the isosurface of a scan passes between two neighbouring samples."""

from dataclasses import dataclass

import numpy as np

from ...band.grid import lattice
from ...common.arrays import Flags, Floats, Ints, components


@dataclass(frozen=True)
class SamplePairs:
    """Pairs of finite samples on either side of the level. All is in grid coordinates."""

    samples: np.ndarray
    level: float
    starts: Ints  #: (n, d): the first sample of each pair
    steps: Ints  #: (n, d): the unit vector that leads to the second

    @classmethod
    def of(cls, samples: np.ndarray, level: float) -> "SamplePairs":
        above, starts, steps = samples > level, [], []
        for axis, step in enumerate(np.eye(samples.ndim, dtype=int)):
            changes = np.diff(above, axis=axis)
            start = np.stack(np.unravel_index(np.flatnonzero(changes), changes.shape), axis=-1)
            start = start[np.isfinite(samples[*start.T]) & np.isfinite(samples[*(start + step).T])]
            starts.append(start)
            steps.append(np.broadcast_to(step, start.shape))
        return cls(samples, level, np.concatenate(starts), np.concatenate(steps))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: Flags) -> "SamplePairs":
        return SamplePairs(self.samples, self.level, self.starts[which], self.steps[which])

    def along(self, count: int) -> Floats:
        """The sample `count` steps from the start of each pair, or the last one in the array."""
        return _at(self.samples, self.starts + count * self.steps)

    def points(self) -> Floats:
        """Where the line between the two samples meets the level, as (n, d)."""
        return self.starts + self._shares() * self.steps

    def gradients(self, field: np.ndarray) -> Floats:
        """The gradient at `points` of an array that is shaped like the samples, as (n, d)."""
        last, shares = np.array(field.shape) - 1, self._shares()

        def central(indices: Ints) -> Floats:
            steps = np.eye(field.ndim, dtype=int)
            rises = [_at(field, indices + step) - _at(field, indices - step) for step in steps]
            return np.stack(rises, axis=-1) / (2 - (indices == 0) - (indices == last))

        with np.errstate(invalid="ignore"):
            mean = (1 - shares) * central(self.starts) + shares * central(self.starts + self.steps)
        return np.nan_to_num(mean, posinf=0, neginf=0)

    def bodies(self) -> Ints:
        """A label for each connected part of the isosurface: pairs are linked through cells."""
        dim = self.samples.ndim
        strides = np.append(np.cumprod(np.add(self.samples.shape[:0:-1], 1))[::-1], 1)
        corners = lattice(2, dim)
        pair, corner = np.nonzero(self.steps @ corners.T)
        keys = (self.starts @ strides)[pair] + (corners @ strides)[corner]
        cells = np.unique(keys, return_inverse=True)[1]
        return components(pair, len(self) + cells, len(self) + len(keys))[: len(self)]

    def _shares(self) -> Floats:
        first = self.along(0)
        return ((self.level - first) / (self.along(1) - first))[:, None]


def _at(field: np.ndarray, indices: Ints) -> Floats:
    return field[*np.clip(indices, 0, np.array(field.shape) - 1).T].astype(float)

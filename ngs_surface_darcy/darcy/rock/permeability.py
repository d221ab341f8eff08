"""The rock's permeability, as it was when this was made."""

from typing import Any

import numpy as np

from ...common import checks
from ...common.arrays import Floats
from ...cut.quadrature import Points, domain_points
from ...fields.datum import Datum, Formula, Snapshot
from ...fields.reading import read
from .spaces import RockSpaces

NAME = "The permeability of Rock"


class RockPermeability:
    def __init__(self, spaces: RockSpaces, given: Any) -> None:
        rock = spaces.mesh
        datum = read(rock, NAME, given, "tensor")
        steps = (
            np.full(len(rock.band.material_names), given)
            if checks.is_number(given)
            else datum.by_region
        )
        steps = None if steps is None else steps[rock.band.materials]
        is_stepwise = rock.team.all(steps is not None and (np.isfinite(steps) & (steps > 0)).all())
        self.domain = spaces.domain(is_stepwise)
        #: K as the forms take it.
        self.value: Datum
        #: By element: its mean, as a (d, d) or a (1, 1) tensor, and how many times its greatest
        #: mean eigenvalue there is its least.
        self.tensors: Floats
        self.contrasts: Floats
        if is_stepwise:
            assert steps is not None
            self.value, self._table = Formula(NAME, rock.by_element(steps)), steps
            self.tensors, self.contrasts = steps[:, None, None], np.ones(len(steps))
        else:
            self.value = snapshot = Snapshot(rock, datum, self.domain.order)
            with rock.team.together():
                parts = [_surveyed(p, snapshot(p)) for p in domain_points(rock, snapshot.order)]
            self.tensors, self.contrasts = map(np.concatenate, zip(*parts, strict=True))
            self._table = snapshot.table
        #: By element, the mean eigenvalue.
        self.means: Floats = np.trace(self.tensors, axis1=1, axis2=2) / self.tensors.shape[1]

    def equals(self, other: "RockPermeability") -> bool:
        return np.array_equal(self._table, other._table)


def _surveyed(points: Points, values: Floats) -> tuple[Floats, Floats]:
    """Check K at these points, and take its mean and its contrast in each of their elements."""
    width = round(values.shape[2] ** 0.5)
    tensors = values.reshape(*values.shape[:2], width, width)
    sizes = abs(values).max(axis=2)
    skew = abs(tensors - tensors.swapaxes(2, 3)).max(axis=(2, 3))
    points.refuse(skew > 1e-9 * sizes, f"{NAME} is not symmetric", "Give a symmetric tensor.")
    scaled = tensors / np.where(sizes > 0, sizes, 1)[..., None, None]
    minors = [np.linalg.det(scaled[..., :n, :n]) for n in range(2, width + 1)]
    points.refuse(
        np.any([minor <= 0 for minor in (scaled[..., 0, 0], *minors)], axis=0),
        f"{NAME} is not positive definite",
        "It must be above zero in every direction; give tight rock a small value.",
    )
    traces = np.trace(tensors, axis1=2, axis2=3)
    return tensors.mean(axis=1), traces.max(axis=1) / traces.min(axis=1)

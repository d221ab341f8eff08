"""What the boreholes give to the rock in one solve."""

from typing import NamedTuple

from ...common.arrays import Floats
from ..wells.near import NearField
from .tubes import Tubes


class HoleFlow(NamedTuple):
    tubes: Tubes
    # One row for each stretch.
    rates: Floats
    fed: Floats  #: what the grid gets. In time, the near fields hold the rest.
    near: list[NearField]  #: these add up

    def less(self, other: "HoleFlow", factor: float) -> "HoleFlow":
        """A multiple of its difference from another's on the same grid."""
        near = [n.scaled(factor) for n in self.near] + [n.scaled(-factor) for n in other.near]
        return HoleFlow(
            self.tubes, factor * (self.rates - other.rates), factor * (self.fed - other.fed), near
        )

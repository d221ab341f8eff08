"""What the boreholes give to the rock in one solve."""

from typing import Any, NamedTuple

from ...common.arrays import Floats
from ...rock.grid import Grid
from ..wells.near import NearField
from ..wells.placement import PlacedWells
from .axes import Axes
from .tubes import Tubes
from .widths import all_widths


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

    def narrowing(self, placed: PlacedWells, grid: Grid, rock: Any) -> Floats:
        """On another grid with the same wells: the load of its tubes, less that of these."""
        narrow, wide = (
            Tubes(Axes(widths, grid), placed, rock).load_like(self.tubes, self.rates)
            for widths in (
                all_widths(placed, grid.recipe),
                [h.widths for h in self.tubes.axes.holes],
            )
        )
        return narrow - wide

"""What the terms of one solve share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..assembly.spaces import Spaces
from ..common import checks
from ..cut.cutmesh import CutMesh
from ..fields.datum import Datum, Snapshot
from ..fields.reading import is_nothing, read, some_points
from ..geometry.geometry import Geometry
from .gravity import Hydrostatic, hydrostatic_part, rest_of
from .holes.axes import Axes
from .holes.tubes import Tubes
from .permeability import Permeability
from .rock.spaces import RockSpaces
from .sides import Sides
from .statement import Statement
from .wells.openings import Openings
from .wells.placement import PlacedWells
from .wells.spread import Spread

T = TypeVar("T")


@dataclass
class Setting:
    """The grid, and the data that several terms read, as they stand now. Collective."""

    statement: Statement
    geometry: Geometry
    spaces: Spaces
    sides: Sides
    permeability: Permeability
    rock: RockSpaces | None  #: if there is one with a grid
    wells: PlacedWells
    store: dict[Any, Any]  #: of `kept`

    def __post_init__(self) -> None:
        self.cut: CutMesh = self.geometry.cut
        #: f and g. None stands for zero.
        self.source, self.force = self._load("source", "scalar"), self._load("force", "vector")

    def kept(self, make: Callable[["Setting"], T]) -> T:
        """What depends only on the grid and the permeability, and so serves later solves too."""
        if make not in self.store:
            self.store[make] = make(self)
        return self.store[make]

    @cached_property
    def spread(self) -> Spread:
        """The last one is kept, for the same wells and skins."""
        last, skins = self.store.get(Spread), self.wells.amounts("skin")
        if not (last and last.placed is self.wells and np.array_equal(last.skins, skins)):
            self.store[Spread] = Spread(self.wells, self.permeability, skins, self.spaces.pressure)
        return self.store[Spread]

    @cached_property
    def openings(self) -> Openings:
        """The holes' way through the rock is kept, for the same wells."""
        if not self.rock:
            return Openings(self.spread, None)
        placed, axes = self.store.get(Axes, (None, None))
        if placed is not self.wells:
            placed, axes = self.store[Axes] = self.wells, Axes.of(self.wells, self.rock.grid)
        tubes = Tubes(axes, placed, self.statement["rock"]) if axes else None
        return Openings(self.spread, tubes)

    @cached_property
    def hydrostatic(self) -> Hydrostatic:
        return hydrostatic_part(self.cut, self.force, is_shared=self.rock is not None)

    @cached_property
    def excess_force(self) -> Snapshot | None:
        """The force less its uniform part."""
        return rest_of(self.force, self.hydrostatic, self.permeability.order)

    def _load(self, name: str, kind: checks.Kind) -> Datum | None:
        """With a quick look for NaN before any assembly."""
        if is_nothing(self.statement[name]):
            return None
        cut, datum = self.cut, read(self.cut, name, self.statement[name], kind)
        with cut.team.together():
            datum(some_points(cut))
        return datum

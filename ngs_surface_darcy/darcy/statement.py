"""The problem as the user has stated it."""

from dataclasses import dataclass, replace
from typing import Any

from ..common.arrays import Floats
from ..cut.cutmesh import CutMesh
from ..fields.reading import refuse_tied
from .conditions import each_condition
from .histories import refuse_history
from .wells.well import AnyWell


@dataclass(frozen=True)
class Statement:
    """Checked copies of the user's arguments, which hold on any grid."""

    arguments: dict[str, Any]  #: by name; each term takes its own
    orders: tuple[int, int]  #: of velocity and pressure
    wells: tuple[AnyWell, ...]
    #: The same wells, such that every finer grid finds them where the first one did.
    pinned: tuple[AnyWell, ...] = ()
    #: By well, how far from it the estimate may leave the surface out; by default, over its disc.
    left_out: Floats | None = None

    def __getitem__(self, name: str) -> Any:
        return self.arguments[name]

    def changed(self, **arguments: Any) -> "Statement":
        wells = arguments.pop("wells", self.wells)
        return replace(self, arguments=self.arguments | arguments, wells=wells)

    @property
    def histories(self) -> dict[str, tuple[tuple[float, float], ...]]:
        """Those of the `Pressure`s, by their names in messages."""
        values = {name: c.value for name, _, _, c in each_condition(self["boundary"])}
        own = each_condition(self["rock"].boundary) if self["rock"] else ()
        values |= {f"The rock's {name}": condition.value for name, _, _, condition in own}
        values["leakage"] = self["leakage"] and self["leakage"].value
        return {name: value for name, value in values.items() if isinstance(value, tuple)}

    def refuse_histories(self) -> None:
        """For a steady solve."""
        for number, well in enumerate(self.wells):
            refuse_history(f"wells[{number}]", well.rate, "rate")
            refuse_history(f"wells[{number}]", well.pressure, "pressure")
        for name, history in self.histories.items():
            refuse_history(name, history, "pressure")

    def refuse_tied(self, cut: CutMesh) -> None:
        """Refuse data that live on this band."""
        for name, value in self.arguments.items():
            refuse_tied(cut, name, value)

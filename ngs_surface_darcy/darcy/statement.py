"""The problem as the user has stated it."""

from dataclasses import dataclass, replace
from typing import Any

from ..cut.cutmesh import CutMesh
from ..fields.reading import refuse_tied
from .wells.well import AnyWell


@dataclass(frozen=True)
class Statement:
    """Checked copies of the user's arguments, which hold on any grid."""

    arguments: dict[str, Any]  #: by name; each term takes its own
    orders: tuple[int, int]  #: of velocity and pressure
    wells: tuple[AnyWell, ...]
    #: The same wells, such that every finer grid finds them where the first one did.
    pinned: tuple[AnyWell, ...] = ()

    def __getitem__(self, name: str) -> Any:
        return self.arguments[name]

    def changed(self, **arguments: Any) -> "Statement":
        wells = arguments.pop("wells", self.wells)
        return replace(self, arguments=self.arguments | arguments, wells=wells)

    def refuse_tied(self, cut: CutMesh) -> None:
        """Refuse data that live on this band."""
        for name, value in self.arguments.items():
            refuse_tied(cut, name, value)

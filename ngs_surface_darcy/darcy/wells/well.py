"""A well as the user gives it, and as a solution reports it."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ...common import checks
from ...common.errors import SurfaceDarcyError


@dataclass(frozen=True)
class Well:
    """A well at the nearest point of the surface, held at a rate or at a pressure.

    A positive rate injects. A pressure is that in the bore, so it needs the bore's radius. In a
    network, `sheet` names the one sheet that the well is open to.
    """

    point: Sequence[float]
    rate: float | None = None
    _: KW_ONLY
    pressure: float | None = None
    radius: float | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        point = checks.real_array("The point of a Well", self.point)
        if point.shape not in ((2,), (3,)):
            raise SurfaceDarcyError(
                f"The point of a Well must have 2 or 3 coordinates, not {self.point!r}."
            )
        object.__setattr__(self, "point", tuple(point.tolist()))
        if (self.rate is None) == (self.pressure is None):
            raise SurfaceDarcyError(
                "A Well takes either a rate or a pressure, not both and not neither, as the one "
                "gives the other. Write Well(point, rate) or Well(point, pressure=..., radius=...)."
            )
        if self.pressure is not None and self.radius is None:
            raise SurfaceDarcyError(
                "A Well at a pressure needs the radius of its bore: at a point the pressure is "
                "infinite. Add radius=."
            )
        for name, check in [
            ("rate", checks.number),
            ("pressure", checks.number),
            ("radius", checks.positive),
        ]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(f"The {name} of a Well", value))
        if not (isinstance(self.sheet, str | None) or checks.is_integer(self.sheet)):
            raise SurfaceDarcyError(
                f"The sheet of a Well must be a sheet's name or number, not {self.sheet!r}."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had fewer fields."""
        vars(self).update(dict.fromkeys(["pressure", "radius", "sheet"]) | state)


@dataclass(frozen=True)
class WellResult:
    """What a well does in a solution."""

    point: tuple[float, ...]  #: on the surface
    rate: float
    pressure: float | None  #: in the bore, if it has a radius
    radius: float | None


def checked_wells(wells: Any, dim: int) -> tuple[Well, ...]:
    """The user's wells."""
    listed = tuple(wells) if isinstance(wells, Iterable) else (wells,)
    for well in listed:
        if not isinstance(well, Well) or len(well.point) != dim:
            raise SurfaceDarcyError(
                f"wells must be a list of Well(point, rate) with {dim} coordinates a point, but "
                f"it holds {well!r}."
            )
    return listed

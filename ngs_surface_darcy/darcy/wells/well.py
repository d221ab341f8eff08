"""Wells and boreholes as the user gives them, and as a solution reports them."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import checks
from ...common.errors import SurfaceDarcyError

#: One rate for all times, or pairs of a time and the rate that holds from then on.
Rate = float | Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Well:
    """A well at the nearest point of the surface, held at a rate or at a pressure.

    A positive rate injects. For `evolve` it may be a list of (time, rate). A pressure is that in
    the bore, so it needs the bore's radius. In a network, `sheet` names the one sheet that the
    well is open to; otherwise a well on a trace is open to all sheets that meet there.
    """

    point: Sequence[float]
    rate: Rate | None = None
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
        vars(self).update(_checked_drive(self, "Well", "point"), point=tuple(point.tolist()))
        if self.pressure is not None and self.radius is None:
            raise SurfaceDarcyError(
                "A Well at a pressure needs the radius of its bore: at a point the pressure is "
                "infinite. Add radius=."
            )
        if not (isinstance(self.sheet, str | None) or checks.is_integer(self.sheet)):
            raise SurfaceDarcyError(
                f"The sheet of a Well must be a sheet's name or number, not {self.sheet!r}."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had fewer fields."""
        vars(self).update(dict.fromkeys(["pressure", "radius", "sheet"]) | state)


@dataclass(frozen=True)
class Borehole:
    """A well along (n, d) points, which is open to the surface wherever it pierces that.

    It is held at a total rate, given as for a `Well`, or at the pressure in its first point. The
    water in it is hydrostatic, so even at the rate zero it carries flow between sheets.
    """

    path: ArrayLike
    rate: Rate | None = None
    _: KW_ONLY
    pressure: float | None = None
    radius: float

    def __post_init__(self) -> None:
        path = checks.real_array("The path of a Borehole", self.path)
        if path.shape[1:] not in ((2,), (3,)) or not len(path) or (path == path[0]).all():
            raise SurfaceDarcyError(
                "The path of a Borehole must be two different points or more, each with 2 or 3 "
                "coordinates, such as [(0, 0, 0), (0, 0, -100)]. For one point, use a Well."
            )
        checks.positive("The radius of a Borehole", self.radius)
        points = tuple(map(tuple, path.tolist()))
        vars(self).update(_checked_drive(self, "Borehole", "path"), path=points)


AnyWell = Well | Borehole


@dataclass(frozen=True)
class WellResult:
    """What a well does in a solution."""

    point: tuple[float, ...]  #: on the surface; of a borehole, the first of its path
    rate: float
    pressure: float | None  #: in the bore, if it has a radius
    radius: float | None


@dataclass(frozen=True)
class Contact:
    """A place where a borehole pierces the surface."""

    sheet: Any  #: its key or position in a network, and else None
    point: tuple[float, ...]
    rate: float  #: into the sheet


@dataclass(frozen=True)
class BoreholeResult(WellResult):
    """What a borehole does in a solution."""

    contacts: tuple[Contact, ...]  #: in turn along the path


def checked_wells(wells: Any, dim: int) -> tuple[AnyWell, ...]:
    """The user's wells."""
    listed = tuple(wells) if isinstance(wells, Iterable) else (wells,)
    for well in listed:
        if not isinstance(well, AnyWell) or np.shape(course(well))[1] != dim:
            raise SurfaceDarcyError(
                f"wells must be a list of Well(point, rate) or Borehole(path, rate, radius=...) "
                f"with {dim} coordinates a point, but it holds {well!r}."
            )
    return listed


def course(well: AnyWell) -> Any:
    """The points that the user gave."""
    return well.path if isinstance(well, Borehole) else (well.point,)


def history(well: AnyWell) -> tuple[tuple[float, float], ...]:
    """Its times and rates. One at a pressure counts as having the rate zero."""
    return (
        well.rate if isinstance(well.rate, tuple) else ((0.0, checks.number("", well.rate or 0)),)
    )


def refuse_histories(wells: tuple[AnyWell, ...]) -> None:
    """For a steady solve."""
    for number, well in enumerate(wells):
        if isinstance(well.rate, tuple):
            raise SurfaceDarcyError(
                f"wells[{number}] has a history of rates, but solve finds a steady flow. Use "
                "problem.evolve(times, storage=...), or give the well a single rate."
            )


def _checked_drive(well: AnyWell, kind: str, where: str) -> dict[str, Any]:
    """Copies of its rate, pressure and radius."""
    if (well.rate is None) == (well.pressure is None):
        raise SurfaceDarcyError(
            f"A {kind} takes either a rate or a pressure, not both and not neither, as the one "
            f"gives the other. Write {kind}({where}, rate, radius=...) or "
            f"{kind}({where}, pressure=..., radius=...)."
        )
    readers = {"rate": _checked_rate, "pressure": checks.number, "radius": checks.positive}
    return {
        name: check(f"The {name} of a {kind}", value)
        for name, check in readers.items()
        if (value := getattr(well, name)) is not None
    }


def _checked_rate(name: str, rate: Any) -> Rate:
    if not isinstance(rate, list | tuple | np.ndarray):
        return checks.number(name, rate)
    table = checks.real_array(name, rate)
    if table.shape[1:] != (2,) or not len(table):
        raise SurfaceDarcyError(
            f"{name} must be a finite number, or a list of (time, rate) such as "
            f"[(0, -1e-3), (3600, 0)], not {rate!r}."
        )
    if table[0, 0] < 0 or (np.diff(table[:, 0]) <= 0).any():
        raise SurfaceDarcyError(
            f"{name}: its times must rise, from zero or later. Sort them, and give each once."
        )
    return tuple(map(tuple, table.tolist()))

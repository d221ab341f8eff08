"""Wells and boreholes as the user gives them, and as a solution reports them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from ngsolve import CoefficientFunction
from numpy.typing import ArrayLike

from ...common import checks
from ...common.errors import SurfaceDarcyError
from ..histories import History, checked_history, steps

#: A number, or a formula such as an `ngsolve.Parameter`, which is read anew for each solve.
Amount: TypeAlias = float | CoefficientFunction
#: The fields that earlier releases lacked.
ADDED = {"skin": 0.0, "storage": 0.0, "slug": 0.0}


@dataclass(frozen=True)
class Well:
    """A well at the nearest point of the surface, held at a rate or at a pressure.

    A positive rate injects. A pressure is that in the bore, so it needs the bore's radius. For
    `evolve`, either may be a list of (time, value). In a network, `sheet` names the one sheet that
    the well is open to; otherwise a well on a trace is open to all sheets that meet there.

    `skin` is the skin factor. `storage` is the volume that the bore takes up when its pressure
    rises by one, and `slug` a jump of that pressure at the time zero; only `evolve` sees these two.
    """

    point: Sequence[float]
    rate: History | None = None
    _: KW_ONLY
    pressure: History | None = None
    radius: float | None = None
    sheet: str | int | None = None
    skin: Amount | Mapping[Any, Amount] = field(default=0.0, hash=False)
    storage: Amount = field(default=0.0, hash=False)
    slug: float = 0.0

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
        vars(self).update(dict.fromkeys(["pressure", "radius", "sheet"]) | ADDED | state)


@dataclass(frozen=True)
class Borehole:
    """A well along (n, d) points, which is open to the surface wherever it pierces that.

    It is held at a total rate, given as for a `Well`, or at the pressure in its first point. The
    water in it is hydrostatic, so even at the rate zero it carries flow between sheets. Its
    `skin`, which may be a dict by sheet, its `storage` and its `slug` are as for a `Well`.
    """

    path: ArrayLike
    rate: History | None = None
    _: KW_ONLY
    pressure: History | None = None
    radius: float
    skin: Amount | Mapping[Any, Amount] = field(default=0.0, hash=False)
    storage: Amount = field(default=0.0, hash=False)
    slug: float = 0.0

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had fewer fields."""
        vars(self).update(ADDED | state)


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
    """Its times, and the rates or the pressures that it is held at."""
    return steps(well.pressure if well.rate is None else well.rate)


def _checked_drive(well: AnyWell, kind: str, where: str) -> dict[str, Any]:
    """Copies of all but its place."""
    slug = checks.number(f"The slug of a {kind}", well.slug)
    rate = 0.0 if slug and well.rate is None and well.pressure is None else well.rate
    if (rate is None) == (well.pressure is None):
        raise SurfaceDarcyError(
            f"A {kind} takes either a rate or a pressure, not both and not neither, as the one "
            f"gives the other. Write {kind}({where}, rate, radius=...) or "
            f"{kind}({where}, pressure=..., radius=...)."
        )
    what, given = ("pressure", well.pressure) if rate is None else ("rate", rate)
    copies: dict[str, Any] = {
        what: checked_history(f"The {what} of a {kind}", given, what),
        "skin": _checked_skin(f"The skin of a {kind}", well.skin),
        "storage": _checked_amount(f"The storage of a {kind}", well.storage),
        "slug": slug,
    }
    has = {name: not isinstance(copies[name], float) or copies[name] != 0 for name in ADDED}
    if isinstance(storage := copies["storage"], float) and storage < 0:
        raise SurfaceDarcyError(f"The storage of a {kind} must be zero or more, not {storage:g}.")
    if well.radius is not None:
        copies["radius"] = checks.positive(f"The radius of a {kind}", well.radius)
    elif names := [name for name in ADDED if has[name]]:
        raise SurfaceDarcyError(f"The {names[0]} of a {kind} belongs to its bore. Add radius=.")
    if slug and rate is None:
        raise SurfaceDarcyError(
            f"A {kind} at a pressure cannot have a slug, as its pressure is held. Leave one out."
        )
    if slug and not has["storage"]:
        raise SurfaceDarcyError(
            f"The slug of a {kind} needs the storage that holds it. In head, that is the area of "
            "the casing's cross-section: add storage=."
        )
    return copies


def _checked_skin(name: str, skin: Any) -> Any:
    if isinstance(skin, Mapping):
        return {key: _checked_amount(f"{name}[{key!r}]", part) for key, part in skin.items()}
    return _checked_amount(name, skin)


def _checked_amount(name: str, value: Any) -> Amount:
    is_formula = isinstance(value, CoefficientFunction)
    return checks.scalar_field(name, value) if is_formula else checks.number(name, value)

"""Boundary conditions as the user gives them, and the sides and sheets to which they apply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from ngsolve import CoefficientFunction

from ..common import checks
from ..common.arrays import Flags
from ..common.errors import SurfaceDarcyError
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..geometry.located import sheet_flags

EXAMPLE = "such as {'xmin': Pressure(1), 'xmax': Flux(0.5)}"


@dataclass(frozen=True)
class Pressure:
    """A given pressure along an edge: a number, a formula or a function of points."""

    value: checks.Data

    def __post_init__(self) -> None:
        _check_value("Pressure", self.value)


@dataclass(frozen=True)
class Flux:
    """A given outward flow per length of edge: a number, a formula or a function of points."""

    value: checks.Data

    def __post_init__(self) -> None:
        _check_value("Flux", self.value)


Condition = Pressure | Flux
#: By side: one condition, or a dict of them by sheet.
Conditions = dict[str, Condition | dict[Any, Condition]]


class Placed(NamedTuple):
    """A condition on the edge of one surface."""

    name: str  #: as it reads in a message
    condition: Condition
    where: Flags  #: at which of the edge's points


def checked_conditions(conditions: Any) -> Conditions:
    """A copy of the user's argument `boundary`."""
    if not isinstance(conditions, Mapping | None):
        raise SurfaceDarcyError(f"boundary must be a dict from sides to conditions, {EXAMPLE}.")
    copies: Conditions = {}
    for side, given in (conditions or {}).items():
        name = f"boundary[{side!r}]"
        if isinstance(given, Mapping) and given:
            copies[side] = {key: _copy(f"{name}[{key!r}]", part) for key, part in given.items()}
        else:
            copies[side] = _copy(name, given)
    return copies


def each_condition(conditions: Conditions) -> Iterator[tuple[str, str, Any, Condition]]:
    """The name in messages, the sides, the sheets or None, and the condition."""
    for side, given in conditions.items():
        if isinstance(given, dict):
            yield from ((f"boundary[{side!r}][{key!r}]", side, key, c) for key, c in given.items())
        else:
            yield f"boundary[{side!r}]", side, None, given


def place_conditions(cut: CutMesh, edge: Edge, conditions: Conditions) -> list[Placed]:
    """Each condition with its points. No side of a sheet may have two. Collective."""
    placed, taken = [], dict[str, list[tuple[str, Flags]]]()
    for name, key, sheet, condition in each_condition(conditions):
        sides, sheets = edge.side_names("boundary", key), _sheets(cut, conditions[key], name, sheet)
        for side in dict.fromkeys(sides):
            edge.require_touched("boundary", [side])
            for other, its_sheets in taken.setdefault(side, []):
                if (sheets & its_sheets).any():
                    raise SurfaceDarcyError(
                        f"boundary has two conditions on the side {side!r}, under {other} and "
                        f"{name}. Name each side once, or each sheet on it."
                    )
            taken[side].append((name, sheets))
        where = edge.on(sides) & sheets[cut.band.materials[edge.elements]]
        if edge.pieces_at(where).any():
            placed.append(Placed(name, condition, where))
        elif sheet != "default":
            raise SurfaceDarcyError(
                f"{name}: the sheet {sheet!r} does not touch the side {key!r}. Name only sheets "
                "that reach it."
            )
    return placed


def _sheets(cut: CutMesh, siblings: Any, name: str, sheet: Any) -> Flags:
    """The materials for which a condition holds. "default" stands for all that are not named."""
    everything = np.ones(len(cut.band.material_names), dtype=bool)
    if not isinstance(siblings, dict):
        return everything
    if sheet != "default":
        return sheet_flags(cut, name, sheet)
    named = [sheet_flags(cut, name, key) for key in siblings if key != "default"]
    return everything & ~np.any(named, axis=0)


def _copy(name: str, condition: Any) -> Condition:
    if not isinstance(condition, Condition):
        raise SurfaceDarcyError(
            f"{name} must be a Pressure or a Flux, {EXAMPLE}, or in a network a dict of them by "
            f"sheet, not {condition!r}."
        )
    return replace(condition, value=checks.datum(name, condition.value))


def _check_value(kind: str, value: Any) -> None:
    name = f"The value of {kind}"
    if isinstance(copy := checks.datum(name, value), tuple):
        checks.shape(name, (len(copy),), "scalar", 0)
    elif isinstance(copy, CoefficientFunction):
        checks.shaped(name, copy, "scalar", 0)

"""Boundary conditions as the user gives them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ngsolve import CoefficientFunction

from ..common import checks
from ..common.errors import SurfaceDarcyError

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

"""Boundary conditions as the user gives them."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points
from ..fields.datum import Datum
from ..fields.reading import is_nothing, read
from .histories import checked_history, is_history

#: A resistance from this size on is infinite.
SEALED = 1e150
EXAMPLE = "such as {'xmin': Pressure(1), 'xmax': Flux(0.5)}"


@dataclass(frozen=True)
class Pressure:
    """A given pressure along an edge, or beyond the faces of the surface, as a datum.

    With a `resistance`, the outflow is (p − value) / resistance: per length on a side, and per area
    as `leakage`. An infinite one seals. For `evolve`, the value may be a list of (time, value).
    """

    value: checks.Data
    _: KW_ONLY
    resistance: checks.Data = 0

    def __post_init__(self) -> None:
        if is_history(self.value):
            vars(self)["value"] = checked_history("The value of Pressure", self.value, "pressure")
        else:
            _check_scalar("The value of Pressure", self.value)
        checked_resistance("The resistance of Pressure", self.resistance)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had no resistance."""
        vars(self).update({"resistance": 0, **state})


@dataclass(frozen=True)
class Flux:
    """A given outward flow per length of edge: a number, a formula or a function of points."""

    value: checks.Data

    def __post_init__(self) -> None:
        _check_scalar("The value of Flux", self.value)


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
            copies[side] = {key: copied(f"{name}[{key!r}]", part) for key, part in given.items()}
        else:
            copies[side] = copied(name, given)
    return copies


def each_condition(conditions: Conditions) -> Iterator[tuple[str, str, Any, Condition]]:
    """The name in messages, the sides, the sheets or None, and the condition."""
    for side, given in conditions.items():
        if isinstance(given, dict):
            yield from ((f"boundary[{side!r}][{key!r}]", side, key, c) for key, c in given.items())
        else:
            yield f"boundary[{side!r}]", side, None, given


def copied(name: str, condition: Any) -> Any:
    """A copy of one of the user's conditions."""
    if not isinstance(condition, Condition):
        raise SurfaceDarcyError(
            f"{name} must be a Pressure or a Flux, {EXAMPLE}, or in a network a dict of them by "
            f"sheet, not {condition!r}."
        )
    copies = {} if is_history(condition.value) else {"value": checks.datum(name, condition.value)}
    if isinstance(condition, Pressure) and not is_nothing(condition.resistance):
        copies["resistance"] = checks.datum(name, finite(condition.resistance))
    return replace(condition, **copies)


def checked_resistance(name: str, given: Any) -> Any:
    """A copy of a datum that may be infinite. A number stays one."""
    _check_scalar(name, given := finite(given))
    if checks.is_number(given) and given < 0:
        raise SurfaceDarcyError(f"{name} must be zero or more, not {given!r}.")
    return given if checks.is_number(given) else checks.datum(name, given)


def first_value(condition: Condition) -> Any:
    """Its datum at the time zero."""
    value = condition.value
    return CoefficientFunction(value[0][1]) if isinstance(value, tuple) else value


class Resistance(Datum):
    """That of the condition or the rock `name`, from zero to `SEALED`. Collective."""

    def __init__(self, cut: MappedMesh, name: str, given: Any, edge: Points | None = None) -> None:
        self.name, self.shape = f"The resistance of {name}", ()
        self._datum = read(cut, self.name, given.resistance, "scalar", edge)
        self.formula = self._datum.formula

    def values(self, points: Points) -> Floats:
        values = self._datum.values(points)
        points.refuse(values[..., 0] < 0, f"{self.name} is negative", "It must be zero or more.")
        return np.minimum(values, SEALED)


def finite(resistance: Any) -> Any:
    """With `SEALED` for infinite numbers."""
    if isinstance(resistance, Mapping):
        return {key: finite(part) for key, part in resistance.items()}
    return SEALED if isinstance(resistance, float) and resistance > SEALED else resistance


def _check_scalar(name: str, value: Any) -> None:
    if isinstance(copy := checks.datum(name, value), tuple):
        checks.shape(name, (len(copy),), "scalar", 0)
    elif isinstance(copy, CoefficientFunction):
        checks.shaped(name, copy, "scalar", 0)

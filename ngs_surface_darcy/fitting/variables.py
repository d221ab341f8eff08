"""The variables in which a fit moves its parameters."""

from contextlib import AbstractContextManager

import numpy as np
from ngsolve import CoefficientFunction, Parameter

from ..common.arrays import Flags, Floats
from ..darcy.wells.well import AnyWell
from .parameters import set_to


class Variables:
    """The logarithm of a parameter that starts above zero, unless it is a skin; else its value.

    A negative start is the unit of that value.
    """

    def __init__(self, parameters: list[Parameter], wells: tuple[AnyWell, ...]) -> None:
        self.parameters, values = parameters, np.array([p.Get() for p in parameters])
        is_skin = np.array([_is_skin(parameter, wells) for parameter in parameters])
        self.is_log: Flags = (values > 0) & ~is_skin
        self._units = np.where(is_skin | (values == 0), 1, abs(values))
        #: Whether nothing says how far each may have to go.
        self.is_unscaled: Flags = ~self.is_log & ~is_skin
        self.start = np.where(self.is_log, 0, values / self._units)

    def values(self, variables: Floats) -> Floats:
        """Of the parameters."""
        return self._units * np.where(self.is_log, np.exp(variables * self.is_log), variables)

    def slopes(self, variables: Floats) -> Floats:
        """Of each parameter by its variable."""
        return np.where(self.is_log, self.values(variables), self._units)

    def at(self, variables: Floats) -> AbstractContextManager[None]:
        return set_to(self.parameters, self.values(variables))


def _is_skin(parameter: Parameter, wells: tuple[AnyWell, ...]) -> bool:
    """Whether it stands as one itself, and not within a formula."""
    skins: list[CoefficientFunction | float] = []
    for well in wells:
        skins += well.skin.values() if isinstance(well.skin, dict) else [well.skin]
    return any(skin is parameter for skin in skins)

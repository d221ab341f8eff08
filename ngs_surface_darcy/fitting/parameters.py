"""The user's `ngsolve.Parameter`s, which must be as they were whenever something goes wrong."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from ngsolve import Parameter

from ..common.errors import SurfaceDarcyError

EXAMPLE = "Make one with T = Parameter(1e-5), and use T in the data."


def checked_parameter(name: str, given: Any) -> Parameter:
    if not isinstance(given, Parameter):
        raise SurfaceDarcyError(
            f"{name} must be an ngsolve.Parameter, not {type(given).__name__}. {EXAMPLE}"
        )
    if not np.isfinite(given.Get()):
        raise SurfaceDarcyError(f"{name} must have a finite value, not {given.Get()}.")
    return given


def checked_parameters(given: Any) -> dict[str, Parameter]:
    """A copy of the user's dict."""
    if not (isinstance(given, Mapping) and given and all(isinstance(key, str) for key in given)):
        raise SurfaceDarcyError(
            f"parameters must be a dict of ngsolve.Parameters by name, as {{'T': T}}. {EXAMPLE}"
        )
    names: dict[int, str] = {}
    for key, parameter in given.items():
        checked_parameter(f"parameters[{key!r}]", parameter)
        if (other := names.setdefault(id(parameter), key)) != key:
            raise SurfaceDarcyError(
                f"parameters has one Parameter under both {other!r} and {key!r}. Give it once."
            )
    return dict(given)


@contextmanager
def set_to(parameters: Iterable[Parameter], values: Iterable[float]) -> Iterator[None]:
    """They have these values within the block alone."""
    earlier = [(parameter, parameter.Get()) for parameter in parameters]
    try:
        for (parameter, _), value in zip(earlier, values, strict=True):
            parameter.Set(float(value))
        yield
    finally:
        for parameter, value in earlier:
            parameter.Set(value)

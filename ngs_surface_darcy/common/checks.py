"""Checks that turn a user's arguments into the types used inside, or refuse them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from ngsolve import CoefficientFunction, GridFunction

from .arrays import Floats
from .errors import SurfaceDarcyError

Scalar: TypeAlias = float | CoefficientFunction
Vector: TypeAlias = Sequence[Scalar] | Floats | CoefficientFunction
#: A number, a formula or a function of (n, d) points, or sequences or dicts of them.
Data: TypeAlias = Scalar | Callable[[Floats], Any] | Sequence[Any] | Mapping[Any, Any] | Floats
#: The shapes that an argument may have. A "tensor" is a scalar or a square matrix.
Kind = Literal["any", "scalar", "vector", "tensor"]
FilePath = str | os.PathLike[str]

MAX_ORDER = 4
#: A message lists no more names than this.
LISTED = 20


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_integer(value: Any) -> bool:
    """Whether `value` is an integer, and no bool."""
    return isinstance(value, Integral) and is_number(value)


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if not is_number(value):
        raise SurfaceDarcyError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if not is_number(value) or value <= 0:
        raise SurfaceDarcyError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def seed(value: Any) -> int:
    """Of random numbers."""
    if not is_integer(value) or value < 0:
        raise SurfaceDarcyError(f"seed must be an integer of zero or more, not {value!r}.")
    return int(value)


def order(name: str, value: Any) -> int:
    """A polynomial order."""
    if not (is_integer(value) and 1 <= int(value) <= MAX_ORDER):
        raise SurfaceDarcyError(f"{name} must be an integer from 1 to {MAX_ORDER}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise SurfaceDarcyError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in known:
        raise SurfaceDarcyError(f"Unknown {name} {value!r}. Use one of {listing(known)}.")
    return value


def name(argument: str, value: Any) -> str:
    """A name that can be told from others, alone or joined by bars."""
    if not isinstance(value, str) or not value or value != value.strip() or "|" in value:
        raise SurfaceDarcyError(
            f"{argument}: a name must be a string, without '|' and without spaces round it."
        )
    return value


def listing(names: Sequence[str]) -> str:
    """Names as they read in a message."""
    shown = ", ".join(repr(name) for name in names[:LISTED])
    return shown + f" and {len(names) - LISTED} more" * (len(names) > LISTED)


def file_path(value: Any) -> Path:
    """The name of a file."""
    if not isinstance(value, str | os.PathLike):
        raise SurfaceDarcyError(f"path must be a string or a Path, not {value!r}.")
    return Path(value).expanduser()


def real_array(name: str, value: Any) -> Floats:
    """A new array of finite real numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise SurfaceDarcyError(
            f"{name} must hold finite real numbers only, in rows of one length."
        )
    return array.astype(float)


def datum(name: str, value: Any) -> Any:
    """A copy of a datum that later changes to the user's lists and arrays do not reach.

    It is a real CoefficientFunction, a function of points, or a tuple or a dict of such data.
    Plain numbers in a dict stay arrays, as there may be thousands.
    """
    if isinstance(value, Mapping):
        return {key: _entry(f"{name}[{key!r}]", part) for key, part in value.items()}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, tuple | list):
        parts = tuple(datum(name, part) for part in value)
        if not all(isinstance(part, CoefficientFunction) for part in parts):
            return parts
        if len({part.shape for part in parts}) != 1:
            raise SurfaceDarcyError(f"{name} must have entries, and all of one shape.")
        return CoefficientFunction(parts, dims=(len(parts), *parts[0].shape))
    if is_number(value):
        return CoefficientFunction(float(value))
    is_complex = isinstance(value, CoefficientFunction) and value.is_complex
    if is_complex or not callable(value):
        raise SurfaceDarcyError(
            f"{name} must be made of finite numbers, real NGSolve CoefficientFunctions such as "
            f"x * y, or functions of points, not {'a complex one' if is_complex else repr(value)}."
        )
    if isinstance(value, GridFunction) and type(value.space).__name__ == "ProductSpace":
        raise SurfaceDarcyError(
            f"{name} is a GridFunction of a product space. Give one of its components."
        )
    return value


def _entry(name: str, value: Any) -> Any:
    with suppress(SurfaceDarcyError):
        if _is_plain(value):
            return real_array(name, value)
    return datum(name, value)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return len(value) > 0 and all(map(_is_plain, value))
    return is_number(value) or isinstance(value, np.ndarray)


def field(name: str, value: Any) -> CoefficientFunction:
    """A datum that must be a formula, of any shape."""
    function = datum(name, value)
    if not isinstance(function, CoefficientFunction):
        raise SurfaceDarcyError(
            f"{name} is differentiated, so it must be a formula such as x * y, not a function of "
            "points or a dict."
        )
    return function


def scalar_field(name: str, value: Any) -> CoefficientFunction:
    """A formula with one component."""
    return shaped(name, field(name, value), "scalar", 0)


def shaped(name: str, function: CoefficientFunction, kind: Kind, dim: int) -> CoefficientFunction:
    """The function in the `shape` of its kind."""
    wanted = shape(name, function.shape, kind, dim)
    if wanted == function.shape:
        return function
    return function.Reshape(wanted) if wanted else function[0]


def shape(name: str, found: tuple[int, ...], kind: Kind, dim: int) -> tuple[int, ...]:
    """The shape that values of the shape `found` take as an argument of this kind."""
    size = math.prod(found)
    if kind == "scalar" and size != 1:
        raise SurfaceDarcyError(f"{name} must be scalar, but it has {size} components.")
    if kind == "vector" and size != dim:
        raise SurfaceDarcyError(
            f"{name} must have {dim} components, one for each coordinate, but it has {size}."
        )
    if kind == "tensor" and size != 1 and found != (dim, dim):
        raise SurfaceDarcyError(
            f"{name} must be a scalar or a {dim}×{dim} tensor, but its shape is {found}. "
            f"Give a tensor as nested tuples, or with dims=({dim}, {dim})."
        )
    return found if kind == "any" else (dim,) if kind == "vector" else found * (size > 1)

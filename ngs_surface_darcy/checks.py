"""Checks that turn a user's arguments into the types used inside, or refuse them."""

import math
import os
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from ngsolve import CoefficientFunction

from .arrays import Floats
from .errors import SurfaceDarcyError

Scalar: TypeAlias = float | CoefficientFunction
Vector: TypeAlias = Sequence[Scalar] | Floats | CoefficientFunction
FilePath = str | os.PathLike[str]

MAX_ORDER = 4


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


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


def order(name: str, value: Any) -> int:
    """A polynomial order."""
    if not (isinstance(value, Integral) and is_number(value) and 1 <= int(value) <= MAX_ORDER):
        raise SurfaceDarcyError(f"{name} must be an integer from 1 to {MAX_ORDER}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in known:
        raise SurfaceDarcyError(f"Unknown {name} {value!r}. Use one of {listing(known)}.")
    return value


def listing(names: Sequence[str]) -> str:
    """Names as they read in a message."""
    return ", ".join(repr(name) for name in names)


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


def field(name: str, value: Any) -> CoefficientFunction:
    """A real CoefficientFunction of any shape, from one, a number, or nested sequences of them."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, tuple | list):
        parts = [field(name, part) for part in value]
        if len({part.shape for part in parts}) != 1:
            raise SurfaceDarcyError(f"{name} must have entries, and all of one shape.")
        return CoefficientFunction(tuple(parts), dims=(len(parts), *parts[0].shape))
    if is_number(value):
        return CoefficientFunction(float(value))
    if not isinstance(value, CoefficientFunction) or value.is_complex:
        found = "a complex one" if isinstance(value, CoefficientFunction) else repr(value)
        raise SurfaceDarcyError(
            f"{name} must be made of finite numbers or real NGSolve CoefficientFunctions, such as "
            f"x * y, not {found}."
        )
    return value


def scalar_field(name: str, value: Any) -> CoefficientFunction:
    """A CoefficientFunction with one component."""
    function = field(name, value)
    if function.dim != 1:
        raise SurfaceDarcyError(f"{name} must be scalar, but it has {function.dim} components.")
    return function[0] if function.shape else function


def vector_field(name: str, value: Any, dim: int) -> CoefficientFunction:
    """A CoefficientFunction with one component for each coordinate."""
    function = field(name, value)
    if function.dim != dim:
        raise SurfaceDarcyError(
            f"{name} must have {dim} components, one for each coordinate, "
            f"but it has {function.dim}."
        )
    return function if function.shape == (dim,) else function.Reshape((dim,))


def tensor_field(name: str, value: Any, dim: int) -> CoefficientFunction:
    """A CoefficientFunction that is a scalar or a square matrix."""
    function = field(name, value)
    if function.dim == 1:
        return scalar_field(name, function)
    if function.shape != (dim, dim):
        raise SurfaceDarcyError(
            f"{name} must be a scalar or a {dim}×{dim} tensor, but its shape is {function.shape}. "
            f"Give a tensor as nested tuples, or with dims=({dim}, {dim})."
        )
    return function

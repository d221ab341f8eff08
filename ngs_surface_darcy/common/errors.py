"""The package's error and warning, and the means to word them."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType, ModuleType
from typing import Any, NoReturn, Self


class SurfaceDarcyError(Exception):
    """Base of every error raised on purpose. The message names the cause and the cure."""


class NoSurface(SurfaceDarcyError):
    """The grid has found nothing of the surface."""


class TooLarge(SurfaceDarcyError):
    """The band would pass `max_elements`."""


class SurfaceDarcyWarning(UserWarning):
    """The computation goes on, but its result may be less accurate than its order promises."""

    #: This rank's (n, d) points at which smaller cells would end the warning, if they would.
    places: Any = None


def warn(message: str, places: Any = None) -> None:
    """Issue a `SurfaceDarcyWarning` that points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level, inner = 1, (__name__.partition(".")[0], "contextlib")
    while frame and frame.f_globals.get("__name__", "").startswith(inner):
        frame, level = frame.f_back, level + 1
    warning = SurfaceDarcyWarning(message)
    warning.places = places
    warnings.warn(warning, stacklevel=level)


@contextmanager
def held_back() -> Iterator[list[Any]]:
    """Collect the package's warnings in the block, and pass all others on."""
    ours: list[Any] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurfaceDarcyWarning)
        yield ours
    for record in caught:
        if isinstance(record.message, SurfaceDarcyWarning):
            ours.append(record.message)
        else:
            warnings.warn_explicit(record.message, record.category, record.filename, record.lineno)


def place(point: Iterable[float]) -> str:
    """A point as it reads in a message, with digits enough for map coordinates."""
    coordinates = list(point)
    noise = 1e-9 * max(abs(c) for c in coordinates)
    return "(" + ", ".join("0" if abs(c) <= noise else f"{c:.8g}" for c in coordinates) + ")"


def optional_module(name: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise SurfaceDarcyError(
            f"{purpose} needs {name}, which could not be imported. Install the extra "
            f"ngs_surface_darcy[{extra}]: in a checkout, pip install '.[{extra}]'."
        ) from error


class NotPicklable:
    """Refuses to be pickled: its NGSolve objects would not survive it."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise SurfaceDarcyError(
            f"{type(self).__name__} objects cannot be pickled or deep-copied. Store or return "
            "numbers and arrays instead, such as those of flux and pressure_at, or save a solution "
            "with write_vtk. In another process, make the Surface anew."
        )

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        state: Any = self.__getstate__()
        for attributes in state if isinstance(state, tuple) else [state]:
            for name, value in (attributes or {}).items():
                setattr(twin, name, value)
        return twin

"""Make an NGSolve mesh without making it Netgen's current one.

Every new `ngsolve.Mesh` becomes the mesh that Netgen's old C interface works on. ngsxfem's
`RefineAtLevelSet` writes its flags there, whichever mesh it was given, and corrupts the heap if
that one is smaller. Python has no call to select a mesh, so Netgen's pointer is set aside for as
long as one of ours is being made.
"""

import ctypes
import threading
from functools import cache
from typing import Any

import netgen
from ngsolve import Mesh

_SharedPointer = ctypes.c_void_p * 2
#: Takes the place of Netgen's pointer, and so owns the last of our meshes.
_spare = _SharedPointer()
_lock = threading.Lock()


def unselected_mesh(mesh: Any) -> Mesh:
    """``Mesh(mesh)``, after which the user's last mesh is still the current one."""
    with _lock:
        _swap()
        try:
            return Mesh(mesh)
        finally:
            _swap()


def _swap() -> None:
    if (current := _current()) is not None:
        current[:], _spare[:] = _spare[:], current[:]


@cache
def _current() -> Any:
    """`netgen::mesh`, or None in a build that does not export it by this name."""
    try:
        return _SharedPointer.in_dll(ctypes.CDLL(netgen.libngpy.__file__), "_ZN6netgen4meshE")
    except (OSError, ValueError, AttributeError):
        return None

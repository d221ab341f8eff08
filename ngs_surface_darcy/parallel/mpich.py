"""Mend the way Netgen waits for messages under MPICH, and refuse MPIs that it cannot load.

Netgen keeps a request in 64 bits and MPICH in 32. Netgen's wrapper packs an array of requests
in place and never unpacks it, so the second wait on the same array sees garbage. Any rank with
two or more neighbours then cumulates wrong values without an error, or hangs. Netgen calls MPI
through exported function pointers; the two that take such arrays are replaced here.
"""

import atexit
import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import pyngcore

from ..common.errors import SurfaceDarcyError

_Handles = ctypes.POINTER(ctypes.c_ssize_t)
_WaitAll = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, _Handles, ctypes.c_void_p)
_WaitAny = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, _Handles, ctypes.POINTER(ctypes.c_int), ctypes.c_void_p
)


@cache
def mend_waits() -> list[Any]:
    """Install the replacements, once, where they are needed. The cache keeps them alive."""
    from mpi4py import MPI

    _load_wrapper(MPI)
    if MPI._sizeof(MPI.Request) == ctypes.sizeof(ctypes.c_ssize_t):
        return []

    def wait(method: Callable[[list[Any]], Any], count: int, handles: Any) -> Any:
        requests = [MPI.Request.fromhandle(handles[i] & 0xFFFFFFFF) for i in range(count)]
        result = method(requests)
        for i, request in enumerate(requests):
            handles[i] = request.handle
        return result

    def wait_all(count: int, handles: Any, statuses: Any) -> int:
        wait(MPI.Request.Waitall, count, handles)
        return MPI.SUCCESS

    def wait_any(count: int, handles: Any, index: Any, status: Any) -> int:
        index[0] = wait(MPI.Request.Waitany, count, handles)
        return MPI.SUCCESS

    return [_replace("Waitall", _WaitAll(wait_all)), _replace("Waitany", _WaitAny(wait_any))]


def _load_wrapper(mpi: Any) -> None:
    """Make Netgen set its pointers. It picks a library of its own by the vendor's name."""
    try:
        pyngcore.MPI_Comm(mpi.COMM_WORLD)
    except (AttributeError, RuntimeError, TypeError) as error:
        raise SurfaceDarcyError(
            f"comm: Netgen cannot load the MPI that mpi4py uses, {mpi.get_vendor()[0]} ({error}). "
            "NGSolve's wheels load MPICH and Open MPI only, and only on Linux. Use mpi4py with one "
            "of these: on one machine, pip install mpi4py mpich."
        ) from error


def _replace(name: str, callback: Any) -> Any:
    try:
        library = ctypes.CDLL(pyngcore.pyngcore.__file__)
        pointer = ctypes.c_void_p.in_dll(library, f"_ZN6ngcore14NG_MPI_{name}E")
    except (OSError, ValueError) as error:
        raise SurfaceDarcyError(
            "comm: this build of Netgen is not known to be right with MPICH. Use Open MPI, or "
            "NGSolve's wheels for Linux."
        ) from error
    # Netgen's objects may outlive the interpreter, and must not call into it then.
    atexit.register(setattr, pointer, "value", pointer.value)
    pointer.value = ctypes.cast(callback, ctypes.c_void_p).value
    return callback

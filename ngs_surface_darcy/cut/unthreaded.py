"""Make NGSolve's spaces without its worker threads.

A new space colours its elements on all threads, and these update the largest colour with no lock
(`maxcolor` in FESpace::FinalizeUpdate). If an update is lost, the table of colours is too short
and NGSolve writes past its end. That is likeliest on a small mesh and a busy machine.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ngsolve import FESpace, Mesh


def unthreaded(mesh: Mesh, make: Callable[[], FESpace]) -> FESpace:
    """The space on `mesh` that `make` returns, made on one thread even under a TaskManager."""
    if mesh.comm.size > 1:
        return make()  # it communicates, which MPI need not allow on another thread
    # A TaskManager cannot be paused, but it serves only the thread that started it.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(make).result()

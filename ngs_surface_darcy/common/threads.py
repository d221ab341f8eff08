"""Keep BLAS's threads from fighting with those of NGSolve's TaskManager, which never sleep."""

from contextlib import AbstractContextManager
from typing import Any

import ngsolve  # noqa: F401  (loads its own BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """For a block with many small dense products or factorizations."""
    return _LIBRARIES.limit(limits=1, user_api="blas")

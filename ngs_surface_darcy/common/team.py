"""The processes that share one computation. A serial run is a team of one."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .arrays import Floats, Ints, sum_by
from .errors import SurfaceDarcyError, SurfaceDarcyWarning, warn

T = TypeVar("T")


class Team:
    """Collective operations over an mpi4py communicator, or over one process without MPI.

    Every rank must make the same calls in the same order, and every rank gets the same bits
    back, so all of them take the same branch afterwards.
    """

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not (hasattr(comm, "allgather") and hasattr(comm, "Get_size")):
            raise SurfaceDarcyError(
                f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}."
            )
        self.is_parallel: bool = comm is not None and comm.Get_size() > 1
        self.comm: Any = comm if self.is_parallel else None
        self.rank: int = comm.Get_rank() if self.is_parallel else 0
        self.size: int = comm.Get_size() if self.is_parallel else 1
        #: That rank has what belongs to no element.
        self.is_last = self.rank == self.size - 1

    def collect(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return self.comm.allgather(value) if self.comm else [value]

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return (self.comm.gather(value) or []) if self.comm else [value]

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""
        return self.comm.bcast(value) if self.comm else value

    def scatter(self, values: list[T]) -> T:
        """This rank's entry of rank 0's list."""
        return self.comm.scatter(values or None) if self.comm else values[0]

    def exchange(self, values: list[T]) -> list[T]:
        """What each rank's list has for this one."""
        return self.comm.alltoall(values) if self.comm else values

    def on_first(self, function: Callable[[], T]) -> T:
        """What it gives on rank 0, which alone calls it."""
        with self.together():
            found: Any = function() if self.rank == 0 else None
        return self.broadcast(found)

    def summed(self, keys: Ints, values: Floats) -> Floats:
        """For rows with distinct keys: the sums of all ranks' rows that have the same."""
        if not self.is_parallel:
            return values
        answers = []
        if parts := self.gather((keys, values)):
            distinct, labels = np.unique(np.concatenate([k for k, _ in parts]), return_inverse=True)
            sums = sum_by(labels, np.concatenate([v for _, v in parts]), len(distinct))
            answers = np.split(sums[labels], np.cumsum([len(k) for k, _ in parts])[:-1])
        return self.scatter(answers)

    def all(self, condition: Any) -> bool:
        """Whether the condition holds on every rank."""
        return all(self.collect(bool(condition)))

    def any(self, values: Any) -> bool:
        """Whether any value is true on any rank."""
        return any(self.collect(bool(np.any(values))))

    def sum(self, value: Any) -> Any:
        """The sum of a number or a small array over the ranks."""
        return np.sum(self.collect(value), axis=0)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block without communication; what one rank raises or warns of, all do."""
        if not self.is_parallel:
            yield
            return
        failure = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SurfaceDarcyWarning)
            try:
                yield
            except Exception as error:
                failure = error
        ours = [str(w.message) for w in caught if w.category is SurfaceDarcyWarning]
        reports = self.collect((_describe(failure, self.rank), ours))
        if failure is not None:
            raise failure
        for message, _ in reports:
            if message:
                raise SurfaceDarcyError(message)
        for message in next((messages for _, messages in reports if messages), []):
            warn(message)


def _describe(failure: Exception | None, rank: int) -> str:
    if failure is None:
        return ""
    if isinstance(failure, SurfaceDarcyError):
        return str(failure)
    return f"Rank {rank} failed with {failure!r}."

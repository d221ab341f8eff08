"""Time the stages of a computation and report them through `logging` or a progress bar."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

logger = logging.getLogger("ngs_surface_darcy")
T = TypeVar("T")
#: A progress bar appears after this many seconds.
PATIENCE = 1


@contextmanager
def stage(name: str, seconds: dict[str, float]) -> Iterator[None]:
    """Add the wall time of the block to ``seconds[name]``."""
    start = time.perf_counter()
    yield
    elapsed = time.perf_counter() - start
    seconds[name] = seconds.get(name, 0.0) + elapsed
    logger.info("%s: %.3f s", name, elapsed)


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    """A bar on a terminal, if the items take long."""
    return tqdm(items, label, leave=False, delay=PATIENCE, disable=None)


@contextmanager
def counter(total: int, label: str) -> Iterator[Callable[[int], Any]]:
    """The same bar, for a block that reports how many it has done."""
    with tqdm(total=total, desc=label, leave=False, delay=PATIENCE, disable=None) as bar:
        yield lambda done: bar.update(done - bar.n)

"""Time the stages of a computation and report them through `logging` or a progress bar."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from tqdm import tqdm

logger = logging.getLogger("ngs_surface_darcy")
T = TypeVar("T")
#: A progress bar appears after this many seconds.
PATIENCE = 1
#: The seconds that the last stages took.
_recent = deque([0.0], maxlen=3)


@contextmanager
def stage(name: str, seconds: dict[str, float]) -> Iterator[None]:
    """Add the wall time of the block to ``seconds[name]``.

    Most stages cannot tell how far they are. After a long one, a terminal shows their names.
    """
    start, is_shown = time.perf_counter(), max(_recent) > 3 * PATIENCE
    with (
        tqdm(desc=name, bar_format="{desc} ...", leave=False, disable=None)
        if is_shown
        else nullcontext()
    ):
        yield
    _recent.append(elapsed := time.perf_counter() - start)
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

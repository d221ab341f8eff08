"""Time the stages of a computation and report them through `logging`."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("ngs_surface_darcy")


@contextmanager
def stage(name: str, seconds: dict[str, float]) -> Iterator[None]:
    """Add the wall time of the block to ``seconds[name]``."""
    start = time.perf_counter()
    yield
    elapsed = time.perf_counter() - start
    seconds[name] = seconds.get(name, 0.0) + elapsed
    logger.info("%s: %.3f s", name, elapsed)

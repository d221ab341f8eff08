"""Run one measurement in a process of its own, so that its time and memory are its own."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

THREADS = 2


@dataclass(frozen=True)
class Measurement:
    seconds: float
    megabytes: float  #: the process's peak resident memory, imports included
    results: tuple[Any, ...]


def measure(function: Callable[..., tuple[Any, ...]], *arguments: Any) -> Measurement:
    """One run. Results that are functions are called after the clock stops."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, function, arguments).result()


def compare(jobs: dict[Any, tuple[Any, ...]], rounds: int = 3) -> dict[Any, Measurement]:
    """Each job's fastest run. The jobs take turns, so that a slow spell hits them alike."""
    runs = [{name: measure(*job) for name, job in jobs.items()} for _ in range(rounds)]
    return {name: min((run[name] for run in runs), key=lambda m: m.seconds) for name in jobs}


def _run(function: Callable[..., tuple[Any, ...]], arguments: tuple[Any, ...]) -> Measurement:
    import ngsolve

    ngsolve.SetNumThreads(THREADS)
    with ngsolve.TaskManager():
        start = time.perf_counter()
        results = function(*arguments)
        seconds, megabytes = time.perf_counter() - start, peak_megabytes()
        return Measurement(seconds, megabytes, tuple(r() if callable(r) else r for r in results))


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def row(*cells: Any) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(cells: Iterable[str]) -> None:
    names = list(cells)
    print()
    row(*names)
    row("---", *["--:"] * (len(names) - 1))

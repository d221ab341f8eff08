"""The time to reach a pressure error on the torus, for the pressure sin πx cos πy eᶻ.

Each order is run on ever finer grids. Times are interpolated between the runs, on log scales.
"""

import numpy as np
from contenders import fitted, package, plain
from harness import Measurement, compare, header, measure, row

TARGETS = (1e-3, 1e-4, 1e-5, 1e-6)
CELLS = (11, 14, 20, 28, 40, 56, 80, 112, 160)
#: No finer grid is tried after a run that passed one of these.
SECONDS, MEGABYTES = 8, 2000


def sweep(contender, order: int) -> dict[tuple, Measurement]:
    """One run on each grid, by its job."""
    runs = {}
    for cells in CELLS:
        job = contender, 3.3 / cells, order, "waves"
        runs[job] = run = measure(*job)
        # Each order lower would need far too fine a grid for one more of the targets.
        is_done = run.results[2][1] <= TARGETS[order - 5]
        if is_done or run.seconds > SECONDS or run.megabytes > MEGABYTES:
            break
    return runs


def times_to_targets(order: int) -> dict:
    """By contender, the seconds for each target; NaN for those that lie outside its runs."""
    sweeps = {contender: sweep(contender, order) for contender in (plain, package, fitted)}
    again = compare({job: job for job in [*sweeps[package], *sweeps[fitted]]}, rounds=2)
    times = {}
    for contender, runs in sweeps.items():
        errors = [run.results[2][1] for run in runs.values()]
        seconds = [min(run.seconds, again.get(job, run).seconds) for job, run in runs.items()]
        curve = -np.log(errors), np.log(seconds)
        times[contender] = np.exp(np.interp(-np.log(TARGETS), *curve, left=np.nan, right=np.nan))
    return times


def cells(values: np.ndarray) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2g}" for value in values]


if __name__ == "__main__":
    header(["seconds", *(f"{target:.0e}" for target in TARGETS)])
    for order in (2, 3, 4):
        times = times_to_targets(order)
        for contender, seconds in times.items():
            row(f"{contender.__name__}, order {order}", *cells(seconds))
        row("package over fitted", *cells(times[package] / times[fitted]))

"""The time to reach a pressure error on the torus, for the pressure sin πx cos πy eᶻ.

Each order is run on ever finer grids. Times are interpolated between the runs, on log scales.
"""

import numpy as np
from contenders import fitted, package, plain
from harness import header, measure, row

TARGETS = (1e-3, 1e-4, 1e-5, 1e-6)
CELLS = (10, 14, 20, 28, 40, 56, 80, 112, 160)
#: No finer grid is tried after a run that passed one of these.
SECONDS, MEGABYTES = 8, 2000


def sweep(contender, order: int) -> np.ndarray:
    """The seconds for each target; NaN for those that lie outside the runs."""
    seconds, errors = [], [np.inf]
    for cells in CELLS:
        result = measure(contender, 3.3 / cells, order, "waves")
        seconds.append(result.seconds)
        errors.append(result.results[2][1])
        # Each order lower would need far too fine a grid for one more of the targets.
        is_done = errors[-1] <= TARGETS[order - 5]
        if is_done or result.seconds > SECONDS or result.megabytes > MEGABYTES:
            break
    curve = -np.log(errors[1:]), np.log(seconds)
    return np.exp(np.interp(-np.log(TARGETS), *curve, left=np.nan, right=np.nan))


def cells(values: np.ndarray) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2g}" for value in values]


if __name__ == "__main__":
    header(["seconds", *(f"{target:.0e}" for target in TARGETS)])
    for order in (2, 3, 4):
        times = {contender: sweep(contender, order) for contender in (plain, package, fitted)}
        for contender, seconds in times.items():
            row(f"{contender.__name__}, order {order}", *cells(seconds))
        row("package over fitted", *cells(times[package] / times[fitted]))

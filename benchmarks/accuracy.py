"""The time to reach a pressure error on the torus, for each contender at its best order.

For each order the grid is refined until the last target is met or a run gets too large. A cell
of the table is the fastest run that met its target.
"""

from contenders import fitted, package, plain
from harness import header, measure, row

TARGETS = (1e-4, 1e-6, 1e-8)
CELLS = (14, 20, 28, 40, 56, 84, 112, 160)
#: No finer grid is tried after a run that passed one of these.
SECONDS, MEGABYTES = 100, 5000


def sweep(contender, order: int) -> list[tuple[float, float, int, int]]:
    """(seconds, error, order, cells a side) for ever finer grids."""
    runs = []
    for cells in CELLS:
        result = measure(contender, 3.3 / cells, order)
        runs.append((result.seconds, result.results[2][1], order, cells))
        # Order 2 would need far too fine a grid for the second target, and order 3 for the third.
        if (
            runs[-1][1] <= TARGETS[order - 2]
            or result.seconds > SECONDS
            or result.megabytes > MEGABYTES
        ):
            break
    return runs


if __name__ == "__main__":
    header(["contender", *(f"{target:.0e}" for target in TARGETS)])
    for contender in (package, plain, fitted):
        runs = [run for order in (2, 3, 4) for run in sweep(contender, order)]
        cells = []
        for target in TARGETS:
            best = min((run for run in runs if run[1] <= target), default=None)
            if best:
                cells.append(f"{best[0]:.2f} s (order {best[2]}, h = 3.3/{best[3]})")
            else:
                seconds, error, *_ = min(runs, key=lambda run: run[1])
                cells.append(f"not reached: {error:.1e} in {seconds:.0f} s")
        row(contender.__name__, *cells)

"""Time, memory and iterations by level on the torus, for orders (1, 2, 2)."""

import argparse

from contenders import fitted, package, plain
from harness import compare, header, measure, row

from ngs_surface_darcy.verification.paper import mesh_size

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--finest", type=int, default=4, help="level 5 takes about 9 GB")
    finest = parser.parse_args().finest

    levels = {plain: [1, 2], package: range(1, finest + 1), fitted: [1, 2, 3]}
    jobs = {(c, level): (c, mesh_size(level), 2) for c in levels for level in levels[c]}
    results = compare({key: job for key, job in jobs.items() if key[1] <= 2})

    header(["contender", "level", "unknowns", "seconds", "MB", "iterations", "error of u", "of p"])
    for (contender, level), job in jobs.items():
        result = results[contender, level] = results.get((contender, level)) or measure(*job)
        unknowns, iterations, errors = result.results
        costs = f"{result.seconds:.2f}", f"{result.megabytes:.0f}", iterations or ""
        row(contender.__name__, level, f"{unknowns:,}", *costs, *(f"{e:.2e}" for e in errors))

    ours, theirs = results[package, 2], results[plain, 2]
    print(f"\nAt level 2 the plain script takes {theirs.seconds / ours.seconds:.1f} times the time")
    print(f"and {theirs.megabytes / ours.megabytes:.1f} times the memory.")
    if finest >= 4:
        print(f"Level 4 takes {results[package, 4].seconds / ours.seconds:.1f} times level 2.")

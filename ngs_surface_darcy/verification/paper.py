"""The torus problem of Hansbo, Larson and Massing, its six cases and their printed errors.

``python -m ngs_surface_darcy.verification.paper`` prints our tables beside the paper's.
"""

import argparse
from dataclasses import dataclass

from ngsolve import TaskManager, sqrt, x, y, z

from .manufactured import Manufactured
from .study import Study, convergence_study

BOX = ((-1.65,) * 3, (1.65,) * 3)


def mesh_size(level: int) -> float:
    """Level 0 has 14 cells a side."""
    return 3.3 / 14 / 2**level


def torus() -> Manufactured:
    """The torus of radii 1 and ½, with p = z and a velocity free of divergence."""
    r = sqrt(x * x + y * y)
    velocity = (2 * x * z, -2 * y * z, 2 * (x * x - y * y) * (1 - r) / r)
    return Manufactured(sqrt(z * z + (r - 1) * (r - 1)) - 0.5, pressure=z, velocity=velocity)


@dataclass(frozen=True)
class Case:
    """Triples of errors and rates are (velocity_l2, pressure_h1, pressure_l2)."""

    orders: tuple[int, int, int]  #: of velocity, pressure and geometry
    stabilization: str
    rates: tuple[int, int, int]  #: by theory
    printed: tuple[tuple[float, float, float], ...]  #: by level

    def study(self, levels: int | None = None) -> Study:
        """Our errors on the first few levels, or on all that the paper prints."""
        return convergence_study(
            torus(),
            box=BOX,
            h=[mesh_size(level) for level in range(len(self.printed))][:levels],
            velocity_order=self.orders[0],
            pressure_order=self.orders[1],
            order=self.orders[2],
            stabilization=self.stabilization,
            alpha=2,
            quiet=True,
        )

    def shortfalls(self, study: Study) -> list[str]:
        """The norms with an error above 1.5 times the printed one, or a last rate 0.15 too low."""
        return [
            name
            for column, (name, errors) in enumerate(study.errors.items())
            if any(e > 1.5 * row[column] for e, row in zip(errors, self.printed, strict=False))
            or any(rate < self.rates[column] - 0.15 for rate in study.rates[name][-1:])
        ]

    def table(self, study: Study) -> str:
        """Our errors beside the printed ones, in Markdown."""
        head = ["level", "unknowns"]
        head += [cell for name in study.errors for cell in (f"`{name}`", "rate", "paper")]
        rows = [head, ["--:"] * len(head)]
        for level, unknowns in enumerate(study.unknowns):
            rows.append([str(level), f"{unknowns:,}"])
            for (name, errors), paper in zip(
                study.errors.items(), self.printed[level], strict=True
            ):
                rate = f"{study.rates[name][level - 1]:.2f}" if level else ""
                rows[-1] += [f"{errors[level]:.2e}", rate, f"{paper:.2e}"]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)


_CASE_3 = (
    (4.69e-1, 1.30, 7.42e-2),
    (1.43e-1, 6.46e-1, 2.08e-2),
    (4.75e-2, 3.14e-1, 4.85e-3),
    (2.06e-2, 1.57e-1, 1.19e-3),
    (9.92e-3, 7.80e-2, 2.82e-4),
)
CASES = {
    1: Case((1, 1, 1), "full", (1, 1, 2), (
        (9.71e-1, 1.10, 1.69e-1),
        (3.06e-1, 6.46e-1, 5.29e-2),
        (9.04e-2, 3.10e-1, 1.18e-2),
        (3.08e-2, 1.53e-1, 2.80e-3),
        (1.30e-2, 7.72e-2, 6.86e-4),
    )),
    2: Case((1, 1, 1), "normal", (1, 1, 2), (
        (4.70e-1, 1.28, 7.31e-2),
        (1.43e-1, 6.45e-1, 2.08e-2),
        (4.75e-2, 3.14e-1, 4.84e-3),
        (2.06e-2, 1.57e-1, 1.19e-3),
        (9.92e-3, 7.80e-2, 2.82e-4),
    )),
    3: Case((1, 2, 1), "full", (1, 1, 2), _CASE_3),
    4: Case((1, 2, 1), "normal", (1, 1, 2), _CASE_3[:4]),
    5: Case((1, 2, 2), "full", (1, 1, 2), (
        (3.61, 1.56, 3.58e-1),
        (2.47, 5.03e-1, 1.44e-1),
        (9.04e-1, 1.34e-1, 3.40e-2),
        (2.65e-1, 4.09e-2, 8.94e-3),
    )),
    6: Case((1, 2, 2), "normal", (2, 2, 3), (
        (1.55, 1.77, 1.71e-1),
        (2.94e-1, 4.12e-1, 1.72e-2),
        (4.73e-2, 9.63e-2, 1.49e-3),
        (8.64e-3, 2.33e-2, 1.15e-4),
    )),
}  # fmt: skip


def main() -> None:
    """Print the tables, and fail if one falls short of the paper's."""
    parser = argparse.ArgumentParser(description="Reproduce the paper's convergence tables.")
    parser.add_argument("--cases", type=int, nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--levels", type=int, choices=range(1, 6), help="stop after so many grids")
    arguments = parser.parse_args()
    failures = []
    for number in arguments.cases:
        case = CASES[number]
        print(
            f"### Case {number}: orders {case.orders}, {case.stabilization} gradient\n", flush=True
        )
        with TaskManager():
            study = case.study(arguments.levels)
        print(case.table(study), f"Rates by theory: {case.rates}.\n", sep="\n\n", flush=True)
        failures += [f"case {number} in {name}" for name in case.shortfalls(study)]
    if failures:
        raise SystemExit(f"Short of the paper: {', '.join(failures)}")


if __name__ == "__main__":
    main()

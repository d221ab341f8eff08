"""Convergence studies: errors and rates as text, CSV, LaTeX and a plot."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from tqdm import tqdm

from ..common import checks
from ..common.errors import SurfaceDarcyError
from ..common.team import Team
from ..darcy.conditions import Flux, Pressure
from ..geometry.surface import MAX_ELEMENTS, Surface, geometry_of
from ..interface.problem import SurfaceDarcy
from .manufactured import Manufactured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SYMBOLS = {
    "velocity_l2": r"$\Vert u - u_h \Vert_{\Gamma_h}$",
    "pressure_h1": r"$\Vert p - p_h \Vert_{1,\Gamma_h}$",
    "pressure_l2": r"$\Vert p - p_h \Vert_{\Gamma_h}$",
}


@dataclass(frozen=True)
class Study:
    """Errors on a sequence of grids. `errors` and `rates` map each norm's name to a list."""

    h: list[float]
    unknowns: list[int]
    errors: dict[str, list[float]]

    @property
    def rates(self) -> dict[str, list[float]]:
        """The orders of convergence between successive grids."""
        return {
            name: [
                math.log(e0 / e1) / math.log(h0 / h1) if e0 and e1 else math.nan
                for (h0, e0), (h1, e1) in pairwise(zip(self.h, errors, strict=True))
            ]
            for name, errors in self.errors.items()
        }

    def __str__(self) -> str:
        head = ["h", "unknowns", *(cell for name in self.errors for cell in (name, "rate"))]
        rows = [head, *self._rows("{:.4g}", "{:.3e}", "{:.2f}", "-")]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

    def to_csv(self) -> str:
        """The table as CSV text, with all digits."""
        head = ["h", "unknowns", *(name + end for name in self.errors for end in ("", "_rate"))]
        return "".join(",".join(row) + "\n" for row in [head, *self._rows("{}", "{}", "{}", "")])

    def to_latex(self) -> str:
        """The table as a LaTeX tabular, which needs no package."""
        head = ["$h$", "unknowns", *(c for name in self.errors for c in (SYMBOLS[name], "rate"))]
        rows = [head, *self._rows("{:.4g}", "{:.2e}", "{:.2f}", "--")]
        for row in rows[1:]:
            parts = (cell.split("e") for cell in row[2::2])
            row[2::2] = [rf"${digits} \cdot 10^{{{int(power)}}}$" for digits, power in parts]
        first, *rest = (" & ".join(row) + r" \\" for row in rows)
        begin = rf"\begin{{tabular}}{{{'r' * len(head)}}}"
        return "\n".join(
            [begin, r"\hline", first, r"\hline", *rest, r"\hline", r"\end{tabular}", ""]
        )

    def plot(self) -> "Figure":
        """A log-log plot of the errors against h."""
        from ..output.figure import new_figure

        figure = new_figure((5, 4))
        axes = figure.add_subplot(xlabel="$h$", ylabel="error")
        for (name, errors), marker in zip(self.errors.items(), "os^", strict=False):
            rate = "".join(f", rate {last:.2f}" for last in self.rates[name][-1:])
            axes.loglog(self.h, errors, marker=marker, label=SYMBOLS[name] + rate)
        axes.set_xticks(self.h, [f"{h:.3g}" for h in self.h])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend()
        return figure

    def _rows(self, size: str, error: str, rate: str, no_rate: str) -> Iterator[list[str]]:
        rates = {name: [no_rate, *map(rate.format, values)] for name, values in self.rates.items()}
        for level, (h, unknowns) in enumerate(zip(self.h, self.unknowns, strict=True)):
            row = [size.format(h), str(unknowns)]
            for name, errors in self.errors.items():
                row += [error.format(errors[level]), rates[name][level]]
            yield row


def convergence_study(
    exact: Manufactured,
    *,
    box: ArrayLike,
    h: Iterable[float],
    order: int = 2,
    boundary: Mapping[str, Pressure | Flux] | None = None,
    velocity_order: int = 1,
    pressure_order: int = 2,
    stabilization: str = "normal",
    tau: float = 0.1,
    alpha: float | tuple[float, float] | None = None,
    solver: str = "auto",
    tol: float = 1e-10,
    comm: Any = None,
    max_elements: int = MAX_ELEMENTS,
    quiet: bool = False,
) -> Study:
    """Solve for `exact` with each mesh size in `h`, and print and return errors and rates.

    A terminal shows a progress bar; `quiet` prints nothing. The other arguments are those of
    `Surface`, `SurfaceDarcy` and `SurfaceDarcy.solve`.
    """
    if not isinstance(exact, Manufactured):
        raise SurfaceDarcyError(f"exact must be a Manufactured, not {type(exact).__name__}.")
    sizes = [checks.positive("h", size) for size in h] if isinstance(h, Iterable) else []
    if not sizes or any(fine >= coarse for coarse, fine in pairwise(sizes)):
        raise SurfaceDarcyError(f"h must be falling mesh sizes, such as [0.2, 0.1], not {h!r}.")
    quiet = quiet or Team(comm).rank > 0

    spacings, unknowns, errors = [], [], dict[str, list[float]]()
    for size in tqdm(sizes, "grids", leave=False, disable=quiet or None):
        surface = Surface(
            exact.levelset, box=box, h=size, order=order, comm=comm, max_elements=max_elements
        )
        # Rates need the size of the cells, which is below h unless h divides the box.
        spacings.append(float(f"{geometry_of(surface).cut.size_range[1]:.10g}"))
        if spacings[-1] in spacings[:-1]:
            raise SurfaceDarcyError(f"h={size:g} gives the same grid as the size before it.")
        solution = SurfaceDarcy(
            surface,
            source=exact.source,
            force=exact.force,
            permeability=exact.permeability,
            boundary=boundary,
            velocity_order=velocity_order,
            pressure_order=pressure_order,
            stabilization=stabilization,
            tau=tau,
            alpha=alpha,
        ).solve(solver=solver, tol=tol)
        unknowns.append(solution.info.unknowns)
        norms = solution.errors(pressure=exact.pressure, velocity=exact.velocity)
        for name, error in asdict(norms).items():
            errors.setdefault(name, []).append(error)
    study = Study(spacings, unknowns, errors)
    if not quiet:
        print(study)
    return study

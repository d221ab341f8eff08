"""Least squares on a well test: fit the surrogate of a run, run again there, until that stays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from ngsolve import Parameter
from scipy.optimize import least_squares
from tqdm import tqdm

from ..common.arrays import Flags, Floats
from ..common.checks import listing
from ..common.errors import SurfaceDarcyError, held_back, warn
from ..common.stages import logger
from ..darcy.flow import Info
from ..darcy.posed import PosedProblem
from ..darcy.statement import Statement
from ..transient.case import Request
from ..transient.response import Response
from ..transient.run import Run, evolve
from .surrogate import Surrogate
from .variables import Variables

#: The most runs, and how far the variables may go from one to the next.
RUNS, REACH = 20, 3.5
#: The search ends when a step would change the readings by less than this share of their size, or
#: by less than the second share of what their scatter leaves open.
SETTLED, WITHIN_ERRORS = 2e-4, 0.2
#: It also ends with a step so short that the surrogate is as good as a run.
NEAR = 0.05
#: Until a step is shorter than this, or for so many runs, the grid is not refined round the wells.
FAR, ROUGH_RUNS = 0.5, 6
#: The solves at each shift, on that grid and on the refined one. With shapes for the watched wells,
#: the error of their readings is the square of that of the fields.
SOLVES = 1, 2
#: What a unit step of a variable costs, as a share of the readings' size. It holds those still that
#: the data do not see.
DAMPING = 1e-4
#: The grid's error may be this share of the readings' size, however small the misfit.
TRUSTED = 2e-3
#: A variable that the scatter or that error leaves uncertain by more than this is not determined.
LOOSE = 1.0


class Fitted(NamedTuple):
    response: Response
    info: Info
    values: Floats
    errors: Floats
    correlation: Floats


@dataclass(frozen=True)
class Misfit:
    """The weighted differences between a table by (time, well) and the readings in it."""

    measured: Floats
    is_read: Flags
    weights: Floats  #: for each reading

    @classmethod
    def of(cls, measured: Floats, is_held: Flags) -> "Misfit":
        """Pressures are divided by the most that one well's vary, and rates by the largest."""
        is_read = np.isfinite(measured)
        highs, lows = (
            f(measured, axis=0, where=is_read, initial=s * np.inf)
            for f, s in ((np.max, -1), (np.min, 1))
        )
        sizes = np.maximum(highs, -lows)
        spans = np.where(is_held | (highs == lows), sizes, highs - lows)
        scales = [spans[kind].max(initial=0) or 1 for kind in (is_held, ~is_held)]
        return cls(measured, is_read, (is_read / np.where(is_held, *scales))[is_read])

    def __call__(self, table: Floats) -> Floats:
        return (table - self.measured)[self.is_read] * self.weights


class _Trial(NamedTuple):
    """What is kept of one run."""

    centre: Floats
    surrogate: Surrogate
    misfit: float  #: the root mean square


class _Step(NamedTuple):
    """To the optimum of a surrogate, within reach."""

    variables: Floats
    spreads: Floats  #: their covariance there, for a unit variance
    variance: float  #: of the mean of the weighted readings
    is_settled: bool  #: whether it is not worth taking
    is_last: bool  #: whether it is so short that no run need check it


def fit(
    posed: PosedProblem,
    statement: Statement,
    request: Request,
    named: dict[str, Parameter],
    readings: Floats,
) -> Fitted:
    """The parameters stay as they are. Collective."""
    names, is_read = [*named], np.isfinite(readings)
    if is_read.sum() <= len(names):
        raise SurfaceDarcyError(
            f"measured has {is_read.sum()} readings, but a fit of {len(names)} parameters needs "
            "more than that many. Give more, or fit fewer."
        )
    variables = Variables([*named.values()], statement.wells)
    misfit = Misfit.of(readings, ~request.schedule.is_rate[: len(statement.wells)])
    running = partial(evolve, posed, statement, request, is_read.sum(axis=0) > 0)
    is_hidden = posed.geometry.cut.team.rank > 0 or None
    with tqdm(desc="fitting", unit="run", leave=False, disable=is_hidden) as bar:
        search = _Search(running, variables, misfit, bar)
        best, step = search.settled(variables.start, None)
        best, step = search.settled(best.centre + step.variables, best)
        centre = best.centre + step.variables * step.is_last
        del best  # for its shapes
        with variables.at(centre):
            run = evolve(posed, statement, request)

    if not (step.is_settled or step.is_last):
        warn(
            "The fit has not settled, so its values are only the best that were found. Fit again "
            "from there, or leave out a parameter that matters little."
        )
    spreads = np.sqrt(step.spreads.diagonal())
    units = np.where(variables.is_unscaled, abs(centre).clip(1), 1)
    _warn_if_loose(names, spreads * max(step.variance**0.5, TRUSTED) / units)
    errors = spreads * step.variance**0.5 * variables.slopes(centre)
    correlation = step.spreads / np.outer(spreads, spreads)
    return Fitted(run.response, run.info, variables.values(centre), errors, correlation)


@dataclass(frozen=True)
class _Search:
    running: Callable[[int, bool], Run]
    variables: Variables
    misfit: Misfit
    bar: Any

    def settled(self, centre: Floats, rough: _Trial | None) -> tuple[_Trial, _Step]:
        """The best run, and the step from it. After a `rough` one, the runs have fine grids."""
        reach, is_fine = np.full(len(centre), REACH), rough is not None
        try:
            best = self._run(centre, is_fine, rough)
        except SurfaceDarcyError:
            if rough is None:
                raise
            best = self._run(rough.centre, is_fine, rough)
        step = _step(best, self.misfit, reach)
        for _ in range(RUNS if is_fine else ROUGH_RUNS):
            size = abs(step.variables).max()
            if step.is_settled or step.is_last or size < (SETTLED if is_fine else FAR):
                break
            try:
                trial = self._run(best.centre + step.variables, is_fine, best)
            except SurfaceDarcyError:  # the step may have been too far, as to a negative storage
                if size < FAR / 10:
                    raise
                trial = None
            # Another grid changes the misfit a little.
            if trial and trial.misfit <= 1.01 * best.misfit + TRUSTED / 2:
                reach[self.variables.is_unscaled & (abs(step.variables) > 0.99 * reach)] *= 30
                best = trial
            else:
                reach = np.minimum(reach, size / 3)
            step = _step(best, self.misfit, reach)
        return best, step

    def _run(self, centre: Floats, is_fine: bool, last: _Trial | None) -> _Trial:
        with self.variables.at(centre), held_back():  # the last run has the warnings
            run = self.running(SOLVES[is_fine], is_fine)
        surrogate = Surrogate(run, self.variables, centre, last.surrogate if last else None)
        misfit = float(np.mean(self.misfit(surrogate(0 * centre)) ** 2) ** 0.5)
        logger.info("fit: misfit %.3g at %s", misfit, self.variables.values(centre))
        self.bar.set_postfix(misfit=f"{misfit:.2g}")
        self.bar.update()
        return _Trial(centre, surrogate, misfit)


def _step(trial: _Trial, misfit: Misfit, reach: Floats) -> _Step:
    count, scale = len(misfit.weights), len(misfit.weights) ** 0.5

    def residuals(step: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                own = misfit(trial.surrogate(step)) / scale
        except np.linalg.LinAlgError:
            own = np.full(count, np.inf)
        return np.append(np.where(np.isfinite(own), own, 1e10), DAMPING * step)

    def slopes(step: Floats) -> Floats:
        own = residuals(step)
        return np.transpose([(residuals(step + 1e-4 * e) - own) / 1e-4 for e in np.eye(len(step))])

    options = {"xtol": 1e-5, "ftol": 1e-6, "gtol": None, "max_nfev": 60}
    found = least_squares(residuals, np.zeros(len(reach)), slopes, (-reach, reach), **options)
    own = found.fun[:count]
    variance, change = own @ own / (count - len(reach)), own - residuals(0 * reach)[:count]
    _, sizes, turn = np.linalg.svd(found.jac[:count], full_matrices=False)
    is_small = change @ change <= max(SETTLED**2, WITHIN_ERRORS**2 * variance)
    is_free = (abs(found.x) < 0.99 * reach).all()
    is_settled, is_last = bool(is_free and is_small), bool(is_free and abs(found.x).max() < NEAR)
    return _Step(found.x, turn.T / sizes.clip(1e-12) ** 2 @ turn, variance, is_settled, is_last)


def _warn_if_loose(names: list[str], shares: Floats) -> None:
    if loose := [name for name, share in zip(names, shares, strict=True) if share > LOOSE]:
        warn(
            f"The data do not determine {listing(loose)}: other values fit about as well. See "
            "errors and correlation. Give such a parameter a fixed value, or add readings that "
            "depend on it, as from an observation well."
        )

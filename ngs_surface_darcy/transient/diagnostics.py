"""The curves of a well test: the change of pressure in each flow period, and its derivative."""

import numpy as np

from ..common.arrays import Floats, chunks, runs
from ..common.errors import SurfaceDarcyError
from ..output.curves import Panel
from .response import Response
from .schedule import Schedule

#: No more periods get a panel, and no more wells a curve.
PERIODS, WELLS = 4, 8
#: The slope of measured data is taken between readings at least this far apart in ln t.
WINDOW = 0.2


def derivatives(schedule: Schedule, rises: Floats) -> Floats:
    """From the (time, well) ∂p/∂t: the size of the derivative by the superposition time."""
    slopes = _superposition(schedule, is_slope=True)[:, None]
    return abs(rises / np.where(slopes != 0, slopes, np.nan))


def flow_periods(response: Response, records: Floats, measured: Floats | None) -> list[Panel]:
    """Those with the most times in them, in turn. `records` are those of all times."""
    schedule, wells = response.schedule, response.setting.statement.wells
    shown = [number for number, well in enumerate(wells) if well.radius]
    if not shown:
        raise SurfaceDarcyError(
            "plot shows the pressure in bores, but no well has a radius. Give one a radius, or "
            "plot the surface at one time, as in evolution[-1].plot()."
        )
    if measured is not None:
        shown.sort(key=lambda number: bool(np.isnan(measured[:, number]).all()))
    periods = [pair for pair in runs(schedule.periods(schedule.times)) if pair[0] >= 0]
    periods = sorted(sorted(periods, key=lambda p: -len(p[1]))[:PERIODS], key=lambda p: p[0])
    slopes, clock, panels = derivatives(schedule, records[2]), _superposition(schedule), []
    for period, rows in periods:
        start = schedule.changes[period]
        # A slug counts from the pressure that it falls back to.
        before = response.circuit.wells(np.array([start]))[1, 0] - [
            w.slug * (not start) for w in wells
        ]
        panel = Panel(start, schedule.times[rows] - start, {}, {}, {})
        for number in sorted(shown[:WELLS]):
            name, is_held = f"well {number}", wells[number].rate is None
            if is_held:
                panel.rates[name] = abs(records[0, rows, number])
            else:
                changes = abs(records[1, rows, number] - before[number])
                panel.pressures[name] = changes, slopes[rows, number]
            if measured is not None and np.isfinite(read := measured[rows, number]).any():
                own = abs(read - before[number] * (not is_held))
                panel.measured[name] = own, _bourdet(panel.elapsed, clock[rows], read)
        panels.append(panel)
    return panels


def _superposition(schedule: Schedule, is_slope: bool = False) -> Floats:
    """At all times, Σ (ΔQⱼ / ΔQ) ln(t − tⱼ) or its rate of change; at first that is ln t.

    Against it, radial flow has the same level derivative whenever the rate has changed by as much.
    The rates are those of the well that has changed most; a step in pressure counts alone.
    """
    periods, jumps = schedule.periods(schedule.times), schedule.jumps * schedule.is_rate
    jumps = np.column_stack([jumps, np.zeros(len(jumps))])
    values, leaders = np.full(len(periods), np.nan), abs(jumps).argmax(axis=1)
    for some in chunks(len(periods), len(jumps)):
        rows = np.arange(len(periods))[some][periods[some] >= 0]
        own = periods[rows]
        last = jumps[own, leaders[own], None]
        is_past, is_own = (
            compare(np.arange(len(jumps)), own[:, None]) for compare in (np.less_equal, np.equal)
        )
        weights = np.where(last != 0, jumps.T[leaders[own]] / np.where(last != 0, last, 1), is_own)
        elapsed = np.where(is_past, schedule.times[rows, None] - schedule.changes, 1)
        values[rows] = (weights * is_past * (1 / elapsed if is_slope else np.log(elapsed))).sum(1)
    return values


def _bourdet(elapsed: Floats, clock: Floats, values: Floats) -> Floats:
    """The size of their slope against the clock, from a reading on each side; else NaN."""
    rows, slopes = np.flatnonzero(np.isfinite(values)), np.full(len(values), np.nan)
    logs = np.log(elapsed[rows])
    left, right = (
        np.searchsorted(logs, logs - WINDOW, "right") - 1,
        np.searchsorted(logs, logs + WINDOW),
    )
    is_inner = (left >= 0) & (right < len(rows))
    left, own, right = rows[left[is_inner]], rows[is_inner], rows[right[is_inner]]
    before, after = clock[own] - clock[left], clock[right] - clock[own]
    with np.errstate(divide="ignore", invalid="ignore"):
        rises = (values[own] - values[left]) / before, (values[right] - values[own]) / after
        slopes[own] = abs((rises[0] * after + rises[1] * before) / (before + after))
    return slopes

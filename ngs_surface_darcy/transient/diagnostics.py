"""The curves of a well test: the change of pressure in each flow period, and its derivative."""

import numpy as np

from ..common.arrays import Floats, runs
from ..common.errors import SurfaceDarcyError
from ..darcy.wells.well import AnyWell
from ..output.curves import Panel
from .response import Response
from .schedule import Schedule

#: No more periods get a panel, and no more wells a curve.
PERIODS, WELLS = 4, 8


def flow_periods(response: Response, schedule: Schedule, wells: tuple[AnyWell, ...]) -> list[Panel]:
    """Those with the most times in them, in turn."""
    shown = [number for number, well in enumerate(wells) if well.radius][:WELLS]
    if not shown:
        raise SurfaceDarcyError(
            "plot shows the pressure in bores, but no well has a radius. Give one a radius, or "
            "plot the surface at one time, as in evolution[-1].plot()."
        )
    periods = [
        (period, rows) for period, rows in runs(schedule.periods(schedule.times)) if period >= 0
    ]
    panels = []
    for period, rows in sorted(
        sorted(periods, key=lambda p: -len(p[1]))[:PERIODS], key=lambda p: p[0]
    ):
        start, times = schedule.changes[period], schedule.times[rows]
        rates, pressures = np.array([response.wells(time) for time in times]).swapaxes(0, 1)
        changes = abs(pressures - response.wells(start)[1])
        slopes = abs(np.array([response.slopes(time) for time in times]))
        slopes /= _log_slopes(schedule, period, times)[:, None]
        panel = Panel(start, times - start, {}, {})
        for number in shown:
            if wells[number].rate is None:
                panel.rates[f"well {number}"] = abs(rates[:, number])
            else:
                panel.pressures[f"well {number}"] = changes[:, number], slopes[:, number]
        panels.append(panel)
    return panels


def _log_slopes(schedule: Schedule, period: int, times: Floats) -> Floats:
    """The rate of change of the superposition time Σ (ΔQⱼ / ΔQ) ln(t − tⱼ); at first ln t.

    Against it, radial flow has the same level derivative in every period. The rates are those of
    the well that has changed most.
    """
    jumps = schedule.jumps[: period + 1, abs(schedule.jumps[period]).argmax()]
    weights = jumps / jumps[-1] if period else np.ones(1)
    slopes = 1 / (times[:, None] - schedule.changes[: period + 1]) @ weights
    return np.where(slopes > 0, slopes, np.nan)

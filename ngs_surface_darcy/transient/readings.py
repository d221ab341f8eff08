"""The measured data of a well test."""

from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..darcy.wells.well import AnyWell


def checked_readings(given: Any, times: Floats, wells: tuple[AnyWell, ...]) -> Floats:
    """A copy as (time, well). One well's readings may be a plain list."""
    shape = len(times), len(wells)
    try:
        table = np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        table = np.full(1, np.inf)
    if np.isinf(table).any():
        raise SurfaceDarcyError("measured must hold real numbers, and NaN where nothing was read.")
    if table.shape != shape and (*table.shape, 1) != shape:
        raise SurfaceDarcyError(
            f"measured must have a row for each time and a column for each well, so the shape "
            f"{shape}, not {table.shape}. Put NaN where nothing was read."
        )
    table = table.reshape(shape)
    for number, well in enumerate(wells):
        if not well.radius and np.isfinite(table[:, number]).any():
            raise SurfaceDarcyError(
                f"measured has readings for wells[{number}], which has no radius and so no "
                "pressure. Give it one, or put NaN in its column."
            )
    return np.array(table)

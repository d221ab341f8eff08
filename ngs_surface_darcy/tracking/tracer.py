"""The arguments of `breakthrough` that say what happens to a tracer on its way."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..common import checks
from ..common.arrays import Floats, Ints
from ..common.errors import SurfaceDarcyError
from ..fields.regions import entries_by_region
from .retention import Arrivals


def checked_arrivals(
    totals: Floats,
    by_sheet: Callable[[], csr_array],
    sheets: tuple[tuple[str, ...], Ints],
    given: Mapping[str, Any],
) -> Arrivals:
    """From the particles' (3, n) times, lengths and resistances, and the last by sheet.

    `sheets` are the names of those, and the ones that the surface has.
    """
    decay, dispersivity = (_checked(name, given[name]) for name in ("decay", "dispersivity"))
    names = "porosity", "diffusivity", "depth"
    porosity, diffusivity, depth = (_by_sheet(name, given[name], *sheets) for name in names)
    holds = np.sqrt(porosity * diffusivity) * (depth > 0)
    depths = np.full(len(holds), np.inf)
    depths[holds > 0] = depth[holds > 0] * np.sqrt(porosity[holds > 0] / diffusivity[holds > 0])
    kinds, labels = np.unique(np.column_stack([holds, depths]), return_inverse=True, axis=0)
    (times, lengths, own), columns = totals, (sheets[1], labels.ravel())
    resistances = csr_array(own[:, None])
    if len(kinds) > 1:
        shape = len(sheets[0]), len(kinds)
        resistances = by_sheet() @ csr_array((np.ones(len(holds)), columns), shape)
    spreads = dispersivity / np.where(lengths > 0, lengths, np.inf)
    return Arrivals(times, spreads, resistances, kinds[:, 0], kinds[:, 1], decay)


def _by_sheet(name: str, given: Any, names: tuple[str, ...], present: Ints) -> Floats:
    """For each of those present."""
    if not isinstance(given, Mapping):
        return np.full(len(present), _checked(name, given))
    values = np.zeros(len(names))
    for key, own in entries_by_region(name, dict(given), names, present).items():
        values[own] = _checked(f"{name}[{key!r}]", given[key])
    return values[present]


def _checked(name: str, value: Any) -> float:
    is_endless = name.startswith("depth") and isinstance(value, float) and value == np.inf
    if not is_endless and checks.number(name, value) < 0:
        raise SurfaceDarcyError(f"{name} must be zero or more, not {value!r}.")
    return float(value)

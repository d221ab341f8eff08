"""A datum given as a dict by the name of a zone, a material or a sheet."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, Id

from ..common import checks
from ..common.arrays import Floats, Ints, runs
from ..common.errors import SurfaceDarcyError
from ..cut.quadrature import Points
from .datum import Datum

#: With more regions than this, one formula for all would be slower than their values.
FEW_REGIONS = 16


def entries_by_region(
    name: str, given: Mapping[Any, Any], names: Sequence[str], present: Ints
) -> dict[Any, list[int]]:
    """For each key, the regions of the surface that it stands for; `names` are all regions'."""
    keys, known = dict[str, Any](), dict.fromkeys([*names, "default"])
    for key in given:
        for part in key.split("|") if isinstance(key, str) else [key]:
            part = str(part).strip() if isinstance(part, str | Integral) else part
            if part not in known:
                raise SurfaceDarcyError(
                    f"{name}: unknown name {part!r}. The zones, materials or sheets are "
                    f"{checks.listing(list(known))}."
                )
            if keys.setdefault(part, key) != key:
                raise SurfaceDarcyError(f"{name} names {part!r} twice. Give it one value.")
    missing = [names[region] for region in present if names[region] not in keys]
    if missing and "default" not in keys:
        raise SurfaceDarcyError(
            f"{name} has no value for {checks.listing(list(dict.fromkeys(missing)))}. Name every "
            "zone, material or sheet, or add 'default' for all that are not named."
        )
    regions: dict[Any, list[int]] = {}
    for region in present:
        regions.setdefault(keys.get(names[region], keys.get("default")), []).append(region)
    return regions


class ByRegion(Datum):
    """In each region a datum of its own, or plain numbers."""

    def __init__(
        self,
        name: str,
        entries: list[tuple[Datum | Floats, list[int]]],
        count: int,
        kind: checks.Kind,
    ) -> None:
        """`entries` pairs each datum with its regions, of which the surface has `count`."""
        self.name, self.shape = name, max((entry.shape for entry, _ in entries), key=len)
        self._data: list[Datum] = []
        self._numbers = np.zeros((count, int(np.prod(self.shape))))
        self._datum_of = np.full(count, -1)
        for entry, regions in entries:
            is_zero = isinstance(entry, np.ndarray) and not entry.any()
            if entry.shape != self.shape and (entry.shape or not (kind == "tensor" or is_zero)):
                raise SurfaceDarcyError(
                    f"{name} has values of the shapes {entry.shape} and {self.shape}. Give all "
                    "regions one shape."
                )
            if isinstance(entry, Datum):
                self._datum_of[regions] = len(self._data)
                self._data.append(entry)
            elif not is_zero:
                self._numbers[regions] = self._widened(entry.reshape(-1))
        self.is_fixed = all(datum.is_fixed for datum in self._data)
        if not (self._data or self.shape):
            self.by_region = self._numbers[:, 0]
        if count <= FEW_REGIONS and all(datum.formula is not None for datum in self._data):
            self.formula = CoefficientFunction([*map(self._formula, range(count))]).Compile()

    def values(self, points: Points) -> Floats:
        regions = points.cut.band.materials[points.elements]
        values = np.repeat(self._numbers[regions, None], points.coordinates.shape[1], axis=1)
        for datum, rows in self._data_at(points):
            values[rows] = self._widened(datum(points[rows]))
        return values

    def sites(self, points: Points) -> Floats:
        sites = points.positions.copy()
        for datum, rows in self._data_at(points):
            sites[rows] = datum.sites(points[rows])
        return sites

    def _data_at(self, points: Points) -> list[tuple[Datum, Ints]]:
        """Each datum that is no plain number, with its rows of the points."""
        numbers = self._datum_of[points.cut.band.materials[points.elements]]
        return [(self._data[number], rows) for number, rows in runs(numbers) if number >= 0]

    def _widened(self, values: Floats) -> Floats:
        """Beside tensors, a scalar in the last axis stands for a multiple of the identity."""
        is_narrow = values.shape[-1] < self._numbers.shape[1]
        return values * np.eye(self.shape[0]).ravel() if is_narrow else values

    def _formula(self, region: int) -> CoefficientFunction:
        if self._datum_of[region] < 0:
            return checks.field(self.name, self._numbers[region].reshape(self.shape))
        formula: Any = self._data[self._datum_of[region]].formula
        return formula if formula.shape == self.shape else formula * Id(self.shape[0])

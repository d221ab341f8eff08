"""A datum given as a Python function of an (n, d) array of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..cut.quadrature import Points
from .datum import Datum


class Function(Datum):
    """It is called at the quadrature points themselves, so it keeps the full order."""

    def __init__(
        self, name: str, function: Callable[[Floats], Any], probes: Floats, bounds: Floats
    ) -> None:
        """`probes` are more than d points of the surface, and `bounds` the corners of its box."""
        self.name, self._function, self._bounds = name, function, bounds
        shape = self._call(probes).shape[1:]
        self.shape = () if shape == (1,) else shape

    def values(self, points: Points) -> Floats:
        values = self._call(points.positions.reshape(-1, points.cut.dim))
        if values[0].size != np.prod(self.shape):
            raise SurfaceDarcyError(
                f"{self.name} gave values of shape {values.shape[1:]} for some points and "
                f"{self.shape} for others. Give one shape everywhere."
            )
        return values.reshape(*points.coordinates.shape[:2], -1)

    def sites(self, points: Points) -> Floats:
        return np.clip(points.positions, *self._bounds)

    def _call(self, points: Floats) -> Floats:
        count, dim = points.shape
        contract = f"{self.name} must map an (n, {dim}) array of points to one row a point"
        try:
            # The curved surface may pass the box by a hair, where an interpolator would raise.
            with np.errstate(all="ignore"):
                result = self._function(np.clip(points, *self._bounds))
            values = np.ma.asarray(result)
        except Exception as error:
            raise SurfaceDarcyError(
                f"{contract}, but it raised {error!r}. It is called on the surface and slightly "
                "off it, within the box: let measured data reach that far."
            ) from error
        if values.dtype.kind not in "biuf" or values.shape[:1] != (count,):
            raise SurfaceDarcyError(
                f"{contract}, but for {count} points it gave {values.dtype} values of shape "
                f"{values.shape}. Return real numbers of shape (n,), (n, {dim}) or "
                f"(n, {dim}, {dim}); np.column_stack joins components."
            )
        return np.ma.filled(values.astype(float), np.nan)

"""Every kind of level set as one function from points to values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, chunks
from ..errors import SurfaceDarcyError, place

PointFunction = Callable[[Floats], Any]


@dataclass(frozen=True)
class LevelSet:
    """A function of points. `seeds`, if known, are points close to every piece of its zero set."""

    function: PointFunction
    seeds: Floats | None = None
    #: How far the data leave the place of the zero set open.
    uncertainty: float = 0.0

    def __call__(self, points: Floats) -> Floats:
        """The values at an (n, d) array of points; NaN where there is no finite one."""
        values = np.empty(len(points))
        for part in chunks(len(points)) if len(points) else ():
            values[part] = self._checked(points[part])
        values[np.isinf(values)] = np.nan
        return values

    def _checked(self, points: Floats) -> Floats:
        contract = f"levelset must map an (n, {points.shape[1]}) array of points to n real values"
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(points.copy()))
        except SurfaceDarcyError:
            raise
        except Exception as error:
            raise SurfaceDarcyError(f"{contract}, but it raised {error!r}.") from error
        if values.dtype.kind not in "iuf" or values.shape not in [(len(points),), (len(points), 1)]:
            raise SurfaceDarcyError(
                f"{contract}, one scalar a point, but for {len(points)} points it gave "
                f"{values.dtype} values of shape {values.shape}."
            )
        return values.ravel()


def undefined_near(point: Floats) -> SurfaceDarcyError:
    """The error for a level set without a value close to its zero set."""
    return SurfaceDarcyError(
        f"levelset is NaN or infinite near the surface, at {place(point)}. It must be finite "
        "within two cells of the surface: guard roots and divisions, and keep the box inside "
        "the mesh of a GridFunction."
    )

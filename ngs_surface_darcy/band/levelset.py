"""Every kind of level set as one function from points to values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints, chunks
from ..common.errors import SurfaceDarcyError
from .messages import FORMULA, Wording

PointFunction = Callable[[Floats], Any]


@dataclass(frozen=True)
class Checkpoints:
    """Samples of the true surface of a file or a scan, by which lost area is noticed.

    They need not be as dense as the grid: some ten thousand, spread by area, and a few on every
    body will do. Faces that are left out on purpose, such as buried ones, must have none.
    """

    points: Floats  #: (n, d), in the user's coordinates
    areas: Floats  #: (n,): what each stands for, so that they add up to the whole area
    normals: Floats  #: (n, d): of length one, pointing either way
    bodies: Ints | None = None  #: (n,): a label for each closed part; the loss of any is reported
    #: If the level set is smoothed: a function with the signs of the data as they came, and the
    #: argument that keeps their thin parts, such as "smoothing=0.5".
    unsmoothed: PointFunction | None = None
    less_smoothing: str = ""


@dataclass(frozen=True)
class LevelSet:
    """A function of points. `seeds`, if known, are points close to every piece of its zero set."""

    function: PointFunction
    seeds: Floats | None = None
    #: How far the data leave the place of the zero set open.
    uncertainty: float = 0.0
    #: Smaller cells than this would show nothing more of the data.
    resolution: float = 0.0
    wording: Wording = FORMULA
    checkpoints: Checkpoints | None = None
    #: For an open sheet: the distance to it, beyond two cells of which `function` means nothing,
    #: and a level set that is negative on the sheet and positive on its continuation.
    distance: PointFunction | None = None
    rim: "LevelSet | None" = None
    #: From (n, d) points to where their gradient lines meet the zero set, if that is known.
    feet: PointFunction | None = None

    def __call__(self, points: Floats) -> Floats:
        """The values at an (n, d) array of points; NaN where there is no finite one."""
        values = np.empty(len(points))
        for part in chunks(len(points)) if len(points) else ():
            values[part] = self._checked(points[part])
        values[np.isinf(values)] = np.nan
        return values

    def _checked(self, points: Floats) -> Floats:
        contract = (
            f"{self.wording.source} must map an (n, {points.shape[1]}) array of points to n values"
        )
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

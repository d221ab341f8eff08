"""How near sheets must come to meet."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats

#: By default, sheets meet if they come within this share of the box's longest side.
GAP = 1e-5


@dataclass(frozen=True)
class Gap:
    given: float  #: for a rim
    #: For all else, and no more than the default. So a larger gap only ever adds contacts.
    exact: float
    has_facets: bool  #: whether the faceting of mesh files counts towards it

    @classmethod
    def of(cls, box: Floats, given: float | None) -> "Gap":
        default = GAP * float(np.ptp(box, axis=0).max())
        gap = default if given is None else given
        return cls(gap, min(gap, default), gap >= default)

"""The data of one solve, and the right-hand side that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import sample_points
from ..fields.datum import Datum
from ..fields.gate import is_nothing, read
from ..fields.resolution import warn_if_unresolved
from .assembly import Discretization
from .balance import remove_imbalance
from .boundary import EdgeData
from .wells import PlacedWells

#: A load that is less than this share of the right-hand side is rounding noise, rough or not.
NOISE = 1e-6


@dataclass(frozen=True)
class Loads:
    """The source f, the force g and the wells. None stands for zero."""

    source: Datum | None
    force: Datum | None
    wells: PlacedWells


@dataclass(frozen=True)
class RightHandSide:
    velocity: Floats
    pressure: Floats
    edge_data: EdgeData
    imbalance: Floats  #: the net source taken off each piece


def copied(name: str, value: Any) -> Any:
    """The user's source or force, to be read in each solve."""
    return None if is_nothing(value) else checks.datum(name, value)


def read_load(cut: CutMesh, name: str, value: Any) -> Datum | None:
    """The source or the force, with a quick look for NaN before any assembly. Collective."""
    if is_nothing(value):
        return None
    datum = read(cut, name, value, "scalar" if name == "source" else "vector")
    with cut.team.together():
        datum(sample_points(cut, 1 + cut.mesh.ne // 2000))
    return datum


def right_hand_side(discrete: Discretization, loads: Loads) -> RightHandSide:
    """Assemble the loads, with the sources of each floating piece in balance. Collective."""
    cut, boundary = discrete.cut, discrete.boundary
    edge_data = boundary.data()
    velocity, on_edges = boundary.loads(edge_data, discrete.penalty)
    supplied, driven = np.zeros((2, len(on_edges)))
    if loads.source is not None:
        supplied = discrete.source_load(loads.source)
    if loads.force is not None:
        pushed, driven = discrete.force_loads(loads.force)
        velocity += pushed
    pressure = on_edges + supplied + loads.wells.load(discrete.pressure)

    sizes = cut.team.sum([abs(part).sum() for part in (supplied, driven, pressure)])
    for datum, size in zip((loads.source, loads.force), sizes, strict=False):
        if datum is not None and size > NOISE * sizes.max():
            warn_if_unresolved(cut, datum, cut.patches, thoroughly=datum is loads.source)
    boundary.warn_if_unresolved(edge_data, NOISE * sizes.max())

    imbalance = remove_imbalance(discrete, pressure, loads.source, edge_data.flux)
    return RightHandSide(velocity, pressure + driven, edge_data, imbalance)

"""The data of one solve, and the right-hand side that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from .. import checks
from ..arrays import Floats
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import element_integrals, sample_points
from ..errors import SurfaceDarcyError
from .assembly import Discretization
from .balance import remove_imbalance
from .boundary import EdgeData
from .wells import PlacedWells


@dataclass(frozen=True)
class Loads:
    """The source f, the force g and the wells. None stands for zero."""

    source: CoefficientFunction | None
    force: CoefficientFunction | None
    wells: PlacedWells


@dataclass(frozen=True)
class RightHandSide:
    velocity: Floats
    pressure: Floats
    edge_data: EdgeData
    imbalance: Floats  #: the net source taken off each piece


def checked_source(cut: CutMesh, source: Any) -> CoefficientFunction | None:
    """The user's source. Collective."""
    if source is None or (checks.is_number(source) and source == 0):
        return None
    return _sampled(cut, "source", checks.scalar_field("source", source))


def checked_force(cut: CutMesh, force: Any) -> CoefficientFunction | None:
    """The user's force. Collective."""
    if force is None or (checks.is_number(force) and force == 0):
        return None
    return _sampled(cut, "force", checks.vector_field("force", force, cut.dim))


def right_hand_side(discrete: Discretization, loads: Loads) -> RightHandSide:
    """Assemble the loads, with the sources of each floating piece in balance. Collective."""
    edge_data = discrete.boundary.data()
    velocity, pressure = discrete.boundary.loads(edge_data, discrete.penalty)
    pressure += loads.wells.load(discrete.pressure)
    if loads.source is not None:
        pressure += _finite(
            discrete.cut, "source", loads.source, discrete.source_load(loads.source)
        )
    imbalance = remove_imbalance(discrete, pressure, loads.source, edge_data.flux)
    if loads.force is not None:
        for total, part in zip(
            (velocity, pressure), discrete.force_loads(loads.force), strict=True
        ):
            total += _finite(discrete.cut, "force", loads.force, part)
    return RightHandSide(velocity, pressure, edge_data, imbalance)


def _sampled(cut: CutMesh, name: str, function: CoefficientFunction) -> CoefficientFunction:
    """Take a quick look for NaN, before anything is assembled."""
    with cut.team.together():
        sample_points(cut, 1 + cut.mesh.ne // 5000).finite_values(name, function.Compile())
    return function


def _finite(cut: CutMesh, name: str, function: CoefficientFunction, load: Floats) -> Floats:
    """The load of `function`, unless there was NaN between the samples."""
    if not all(cut.team.collect(np.isfinite(load).all())):
        element_integrals(cut, name, function, cut.integration_order)  # names a place if it can
        raise SurfaceDarcyError(
            f"{name} is NaN or infinite somewhere on the surface. Make it finite on the surface "
            "and slightly off it."
        )
    return load

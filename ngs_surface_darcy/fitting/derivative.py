"""The derivative of a steady flow by a parameter, as the central difference of two solves.

The parameter may stand in a NumPy function or in a well's skin, where no symbolic derivative can
reach. The difference has about six digits.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from ngsolve import GridFunction, Parameter

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError, held_back, warn
from ..darcy.flow import Flow, Info
from ..darcy.posed import PosedProblem
from ..darcy.terms.term import Flows
from ..darcy.wells.well import BoreholeResult
from ..solvers.krylov import USUAL_TOL, NotConverged
from .parameters import set_to

#: The step, relative to the parameter's value, and the solver's tolerance.
STEP, TOL = 1e-4, 1e-12
#: A value of zero gives no scale, so its step grows until the pressure changes by this share.
FELT = 1e-7
#: The two solves have the solution as their mean, but for this share of its range, and the second
#: share of the pressure itself.
SAME, ROUNDING = 1e-4, 1e-10


def derivative(flow: Flow, parameter: Parameter, tol: float) -> tuple[Flow, Info]:
    """`tol` is the residual that the flow's own solve has left. Collective."""
    setting, value, team = flow.setting, parameter.Get(), flow.cut.team
    statement = replace(setting.statement, pinned=setting.wells.wells)

    def largest(values: Floats) -> float:
        return float(max(team.collect(abs(values).max(initial=0))))

    with held_back():  # the solution has had its warnings
        posed = PosedProblem(
            statement, setting.geometry, setting.rock.grid if setting.rock else None
        )
        own = _pressures(flow)
        for step in [STEP * abs(value)] if value else STEP * 1e4 ** np.arange(4):
            (low, _), (high, info) = (_solved(posed, parameter, value + s) for s in (-step, step))
            change = largest(_pressures(high) - _pressures(low))
            if change > FELT * largest(own):
                break
    mean, level = team.sum(own.sum()) / team.sum(len(own)), ROUNDING * largest(own)
    speed = level * largest(setting.permeability.arithmetic / flow.cut.band.sizes)
    is_felt = False
    for values, centre, noise in [(_pressures, mean, level), (_velocities, 0, speed)]:
        first, middle, last = map(values, (low, flow, high))
        is_felt |= largest(last - first) > ROUNDING * largest(middle - centre) + 1e-5 * noise
        allowed = (SAME + 100 * tol) * largest(middle - centre) + 0.01 * largest(last - first)
        if largest((first + last) / 2 - middle) > allowed + noise:
            raise SurfaceDarcyError(
                "The data have changed since this solve, so its derivative is no longer known. Set "
                "the Parameters back, or solve again."
            )
    for one, other in zip(low.flows.wells, high.flows.wells, strict=True):
        is_felt |= not math.isclose(one.pressure or 0, other.pressure or 0, rel_tol=TOL)
    if not is_felt:
        warn("This solution does not depend on that Parameter. Use it in a datum or a skin.")
    return _difference(high, low, 1 / (2 * step)), info


def _solved(posed: PosedProblem, parameter: Parameter, value: float) -> tuple[Flow, Info]:
    with set_to([parameter], [value]):
        try:
            flow, info, _ = posed.solve(posed.statement, "auto", TOL, is_strict=False)
        except NotConverged:  # rounding may allow no more than the usual digits
            flow, info, _ = posed.solve(posed.statement, "auto", USUAL_TOL, is_strict=False)
        # What is read only when it is needed must be read now.
        _velocities(flow)
        flow.flows.faces = {name: face().copy for name, face in flow.flows.faces.items()}
    return flow, info


def _vector(function: GridFunction) -> Floats:
    return np.asarray(function.vec.FV().NumPy())


def _pressures(flow: Flow) -> Floats:
    rock = flow.flows.rock
    return np.append(_vector(flow.pressure), _vector(rock.shown_pressure) if rock else [])


def _velocities(flow: Flow) -> Floats:
    rock = flow.flows.rock
    return np.append(
        _vector(flow.velocity), rock.nodal_velocities[rock.spaces.grid.shown_rows] if rock else []
    )


def _difference(high: Flow, low: Flow, factor: float) -> Flow:
    def between(first: Any, second: Any) -> Any:
        return None if first is None else factor * (first - second)

    def field(name: str) -> GridFunction:
        first, second = getattr(high, name), getattr(low, name)
        function = GridFunction(first.space, first.name)
        _vector(function)[:] = between(_vector(first), _vector(second))
        return function

    flow, a, b = copy(high), high.flows, low.flows
    flow.velocity, flow.pressure, flow.excess = map(field, ("velocity", "pressure", "excess"))
    gradients = between(high.hydrostatic.gradients, low.hydrostatic.gradients)
    flow.hydrostatic = replace(high.hydrostatic, gradients=gradients)
    flow.is_at_rest, flow.rounding = high.is_at_rest & low.is_at_rest, None
    flow.flows = Flows(
        between(a.edge, b.edge),
        {name: between(face(), b.faces[name]()).copy for name, face in a.faces.items()},
        between(a.links, b.links),
        between(a.contacts, b.contacts),
        [*map(partial(_well_difference, between), a.wells, b.wells)],
        [*(near.scaled(factor) for near in a.near), *(near.scaled(-factor) for near in b.near)],
        a.rock and b.rock and a.rock.less(b.rock, factor),
    )
    flow.flows.holes = flow.flows.rock.holes if flow.flows.rock else None
    return flow


def _well_difference(between: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    changes = {
        name: between(getattr(first, name), getattr(second, name)) for name in ("rate", "pressure")
    }
    if isinstance(first, BoreholeResult):
        pairs = zip(first.contacts, second.contacts, strict=True)
        changes["contacts"] = tuple(replace(a, rate=between(a.rate, b.rate)) for a, b in pairs)
    return replace(first, **changes)

"""What the pictures of a solution take from its flow: wells, sheets and the excess pressure."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..common.arrays import Flags, Floats, Ints
from ..common.errors import SurfaceDarcyError
from ..common.overlaps import boxes_round
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import domain_points
from ..cut.triangulation import Triangulation, clipped
from ..darcy.flow import Flow
from ..darcy.gravity import Hydrostatic
from ..darcy.wells.well import Borehole
from ..geometry.located import sheet_flags
from ..network.listing import trace_segments

#: Without a rock or a box, boreholes reach beyond the surface by this share of its size.
REACH = 0.15


def chosen_sheets(cut: CutMesh, sheets: Any) -> Flags | None:
    """For each material, whether a picture shows it. None stands for all. Collective."""
    if sheets is None:
        return None
    is_list = isinstance(sheets, Iterable) and not isinstance(sheets, str | bytes)
    is_list &= getattr(sheets, "ndim", 1) > 0
    entries = list(sheets) if is_list else [sheets]
    flags = np.zeros(len(cut.band.material_names), dtype=bool)
    for entry in entries:
        flags |= sheet_flags(cut, "sheets", entry)
    if entries and not cut.team.any(flags[cut.band.materials]):
        raise SurfaceDarcyError(
            "sheets names only sheets that were left out of this surface. Name one of "
            "solution.surface.sheets."
        )
    return flags


def with_lines(
    surface: Triangulation,
    flow: Flow,
    paths: Floats,
    chosen: Flags | None = None,
    *,
    is_boxed: bool = False,
    points: bool = False,
) -> Triangulation:
    """The chosen sheets with the traces on them, all pathlines and all boreholes. Collective.

    `is_boxed` says that the picture shows the box, and `points` that it shows plain wells.
    """
    (traces, pairs), box = trace_segments(flow.cut), flow.cut.origin.bounds
    has_rock = flow.flows.rock is not None
    if len(surface.points) and not (has_rock or is_boxed):
        box = boxes_round(surface.points[None], REACH * np.ptp(surface.points, axis=0).max())[0]
    is_partial = False
    if chosen is not None:
        is_kept = chosen[surface.labels.get("sheet", np.zeros(len(surface.cells), dtype=int))]
        surface, traces = surface.only(is_kept), traces[chosen[pairs].any(axis=1)]
        is_partial = not is_kept.all()
    boreholes, owners = well_segments(flow, box, points=points)
    lines: dict[str, Any] = {"traces": traces, "paths": paths, "boreholes": boreholes}
    return replace(surface, owners=owners, has_free_paths=has_rock or is_partial, **lines)


def well_segments(flow: Flow, box: Floats, *, points: bool) -> tuple[Floats, Ints]:
    """The (n, 2, d) segments of boreholes within a box, and the number of the well of each.

    With `points`, each plain well has one too, whose ends are equal.
    """
    segments, owners = [np.empty((0, 2, flow.cut.dim))], list[int]()
    for number, well in enumerate(flow.setting.statement.wells):
        if isinstance(well, Borehole):
            segments.append(clipped(np.array(well.path), box))
        elif points:
            segments.append(np.tile(flow.flows.wells[number].point, (1, 2, 1)))
        else:
            continue
        owners += [number] * len(segments[-1])
    return np.concatenate(segments), np.array(owners, dtype=int)


def gravity(flow: Flow) -> Floats:
    """The g of the hydrostatic pressure g·x, which is one for all pieces. Collective."""
    setting, gradients = flow.setting, flow.hydrostatic.gradients
    if not setting.hydrostatic and setting.excess_force and _drives(flow):
        raise SurfaceDarcyError(
            'color="excess" needs a force that is nearly uniform, as gravity is, but this one '
            "varies too much to have a hydrostatic pressure. Plot the pressure instead."
        )
    if np.ptp(gradients, axis=0).any():
        return np.asarray(np.average(gradients, axis=0, weights=setting.geometry.piece_areas))
    return gradients[0]


def excess_pressure(flow: Flow) -> CoefficientFunction:
    """p − g·x on the surface. Collective."""
    rest = Hydrostatic(flow.cut, flow.hydrostatic.gradients - gravity(flow))
    return rest.added_to(flow.excess)


def _drives(flow: Flow) -> bool:
    """Whether the force is not zero everywhere. Collective."""
    force = flow.setting.excess_force
    with flow.cut.team.together():
        is_felt = force is not None and any(
            force(points).any() for points in domain_points(flow.cut, force.order)
        )
    return flow.cut.team.any(is_felt)

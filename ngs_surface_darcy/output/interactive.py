"""Show the surface in the Netgen GUI or through webgui, as an NGSolve surface mesh."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np

from ..common.arrays import Floats, in_space, length, unit
from ..cut.current_mesh import unselected_mesh
from ..cut.triangulation import Triangulation
from ..cut.unthreaded import unthreaded
from .colours import BOREHOLE, PATH, TRACE
from .files import with_suffix, write_whole
from .glyphs import velocity_arrows, vertex_normals
from .page import notebook_output, web_page

NO_VIEWER = (
    "There is no viewer to draw in. Run the script as `netgen script.py` or in Jupyter, or use "
    "solution.draw('flow.html'), solution.plot().savefig('flow.png') or "
    "solution.write_vtk('flow.vtu')."
)
#: The GUI holds no reference to what it shows.
_on_show: list[Any] = []


def draw(surface: Triangulation, path: Path | None) -> None:
    """Save a page, or show the surface wherever that is possible."""
    if path is not None:
        page = with_suffix(path, ".html", ".htm")
        write_whole(page, [_page(surface).encode()])
    elif hasattr(sys.modules.get("netgen.gui"), "win"):
        _draw_in_gui(surface)
    elif _in_notebook():
        from IPython.display import display

        display(notebook_output(_page(surface)), raw=True)
    else:
        print(NO_VIEWER)


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _draw_in_gui(surface: Triangulation) -> None:
    from ngsolve.internal import viewoptions, visoptions

    drawable = _drawable(surface)
    lines = _lifted(drawable, np.concatenate([drawable.traces, drawable.paths, drawable.boreholes]))
    mesh, functions = _surface_mesh(drawable, np.reshape(lines, (-1, 3)))
    # The GUI leaves out cones that are small beside the pressure, as all are in SI units.
    top_speed = length(surface.fields["velocity"]).max() or np.inf
    scale = (abs(surface.fields["pressure"]).max() or 1) / top_speed
    functions["cones"] = float(scale) * functions["velocity"]
    _on_show[:] = [mesh, functions]
    for name in ("cones", "velocity", "pressure"):
        ngsolve.Draw(functions[name], mesh, name, sd=0)
    viewoptions.drawoutline, viewoptions.drawedges = 0, int(bool(lines))
    visoptions.usetexture, visoptions.lineartexture = 1, 1
    visoptions.vecfunction, visoptions.showsurfacesolution = "cones", 1
    visoptions.gridsize = 30
    low, high = _pressure_range(surface)
    visoptions.autoscale = int(surface.is_flowing().all() or low == high)
    visoptions.mminval, visoptions.mmaxval = low, high
    ngsolve.Redraw(blocking=True)


def _page(surface: Triangulation) -> str:
    scene = _web_scene(surface)
    # Where anywidget is installed, a scene opens a widget, which would keep its data for good.
    if hasattr(scene.widget, "close"):
        scene.widget.close()
    return web_page(scene.GetData())


def _web_scene(surface: Triangulation) -> Any:
    from ngsolve.webgui import Draw

    drawable = _drawable(surface)
    mesh, functions = _surface_mesh(drawable, np.empty((0, 3)))
    is_curve = surface.points.shape[1] == 2
    arrows = _arrow_lines(drawable, 30 if is_curve else 600)
    objects = [{"type": "lines", "name": "velocity", "color": "black", "position": arrows}]
    objects += [
        {"type": "lines", "name": name, "color": colour, "position": _lifted(drawable, lines)}
        for name, colour, lines in [
            ("traces", TRACE, drawable.traces),
            ("paths", PATH, drawable.paths),
            ("boreholes", BOREHOLE, drawable.boreholes),
        ]
        if len(lines)
    ]
    low, high = _pressure_range(surface)
    return Draw(
        functions["pressure"],
        mesh,
        order=1,
        objects=objects,
        min=low,
        max=high,
        autoscale=False,
        settings={"Objects": {"Wireframe": False, "Edges": False}, "Colormap": {"ncolors": 32}},
        euler_angles=[0, 0, 0] if is_curve else [-55, 0, -30],
        show=False,
    )


def _pressure_range(surface: Triangulation) -> tuple[float, float]:
    """That of the clusters that take part in the flow."""
    values = surface.fields["pressure"][surface.cells[surface.is_flowing()]]
    return float(values.min()), float(values.max())


def _drawable(surface: Triangulation) -> Triangulation:
    """Triangles in space, near the origin: viewers colour no lines, and use single precision."""
    if abs(surface.points).max() > 100 * np.ptp(surface.points, axis=0).max():
        centre = surface.points.mean(axis=0)
        surface = surface.moved(lambda points: points - centre)
    return surface if surface.points.shape[1] == 3 else _ribbon(surface)


def _ribbon(curve: Triangulation) -> Triangulation:
    """Two triangles in the plane z = 0 for each segment."""
    points, cells, fields = curve.points, curve.cells, curve.fields
    across = 0.015 * np.ptp(points, axis=0).max() * unit(vertex_normals(curve))
    (start, end), count = cells.T, len(points)
    ribbon = np.stack([[start, start + count, end], [start + count, end + count, end]])
    arms = 2 * length(across).max() * np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]])
    crosses = curve.traces[:, None] + arms
    velocity = np.tile(in_space(fields["velocity"]), (2, 1))
    return Triangulation(
        in_space(np.concatenate([points - across, points + across])),
        ribbon.transpose(0, 2, 1).reshape(-1, 3),
        {"pressure": np.tile(fields["pressure"], 2), "velocity": velocity},
        traces=_in_space(crosses),
        paths=_in_space(curve.paths),
        boreholes=_in_space(curve.boreholes),
    )


def _in_space(segments: Floats) -> Floats:
    return in_space(segments.reshape(-1, 2)).reshape(-1, 2, 3)


def _surface_mesh(
    surface: Triangulation, ends: Floats
) -> tuple[ngsolve.Mesh, dict[str, ngsolve.GridFunction]]:
    """With a line element between each two `ends`: the GUI draws no other lines."""
    triangles = netgen.meshing.Mesh(dim=3)
    triangles.AddPoints(np.concatenate([surface.points, ends]))
    region = triangles.AddRegion("surface", dim=2)
    triangles.AddElements(2, region, np.ascontiguousarray(surface.cells), base=0)
    if len(ends):
        lines = len(surface.points) + np.arange(len(ends), dtype=np.int32).reshape(-1, 2)
        triangles.AddElements(1, triangles.AddRegion("lines", dim=1), lines, base=0)
    mesh, functions = unselected_mesh(triangles), {}
    for name, values in surface.fields.items():
        space = ngsolve.H1 if values.ndim == 1 else ngsolve.VectorH1
        functions[name] = ngsolve.GridFunction(
            unthreaded(mesh, partial(space, mesh, order=1)), name
        )
        functions[name].vec.FV().NumPy().reshape(-1, mesh.nv)[:, : len(values)] = values.T
    return mesh, functions


def _arrow_lines(surface: Triangulation, count: int) -> list[float]:
    """The ends of the lines of arrows on both sides of the surface; webgui has none of its own."""
    vertices, arrows = velocity_arrows(surface, count)
    normals = unit(vertex_normals(surface))[vertices]
    sideways = np.cross(normals, arrows)
    tail, tip, barb = -arrows / 2, arrows / 2, arrows / 6
    strokes = np.stack([tail, tip, tip, barb + sideways / 7, tip, barb - sideways / 7], axis=1)
    lift = 0.08 * length(arrows).max(initial=0) * normals
    sides = [strokes + (surface.points[vertices] + sign * lift)[:, None] for sign in (1, -1)]
    return np.ravel(sides).tolist()


def _lifted(surface: Triangulation, segments: Floats) -> list[float]:
    """The ends of copies round the segments, of which no sheet can hide all."""
    lifts = 5e-4 * np.ptp(surface.points, axis=0).max() * np.concatenate([np.eye(3), -np.eye(3)])
    return np.ravel(segments + lifts[:, None, None]).tolist()

"""Matplotlib figures. They bypass pyplot, so they need no display and leave no state."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ..common import checks
from ..common.arrays import Floats, dot, length, unit
from ..common.errors import SurfaceDarcyError
from ..cut.triangulation import Triangulation
from .colours import BOREHOLE, PATH, TRACE, Colouring, Colours
from .glyphs import velocity_arrows, vertex_normals
from .raster import Raster, camera_axes, rasterize

#: The longer side of the surface's image.
PIXELS = 1400
#: Towards the lamp, as seen from the camera.
LIGHT = unit(np.array([-0.3, 0.45, 1.0]))


class _Figure(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(size: tuple[float, float]) -> Figure:
    """An empty figure of a size in inches."""
    return _Figure(figsize=size, dpi=200, layout="compressed")


def plot(
    surface: Triangulation, colouring: Colouring, arrows: Any, view: Any, z_scale: Any
) -> Figure:
    """The surface in the colours of its paint, its pressure or its speed, with arrows."""
    if not (checks.is_number(arrows) and 0 <= arrows <= 10_000):
        raise SurfaceDarcyError(f"arrows must be a count from 0 to 10000, not {arrows!r}.")
    angles = checks.real_array("view", view)
    if angles.shape != (2,):
        raise SurfaceDarcyError(f"view must be (elevation, azimuth) in degrees, not {view!r}.")
    stretch = checks.positive("z_scale", z_scale)

    colours = Colours(surface, colouring)
    figure = new_figure((6, 4.2))
    is_curve = surface.points.shape[1] == 2
    axes = figure.add_subplot(aspect=stretch if is_curve else "equal")
    figure.colorbar(
        colours.scale, ax=axes, label=colouring.label, shrink=0.8, extend=colours.extend
    )
    if is_curve:
        _plot_curve(axes, surface, colours, round(1.5 * arrows**0.5), stretch)
    else:
        _plot_surface(
            axes, _stretched(surface, stretch), colours, int(arrows), camera_axes(*angles)
        )
    return figure


def _stretched(surface: Triangulation, stretch: float) -> Triangulation:
    """With the last coordinate of points and velocities scaled."""
    factors = np.append(np.ones(surface.points.shape[1] - 1), stretch)
    fields = surface.fields | {"velocity": surface.fields["velocity"] * factors}
    return replace(surface.moved(lambda points: points * factors), fields=fields)


def _plot_curve(
    axes: Axes, curve: Triangulation, colours: Colours, count: int, stretch: float
) -> None:
    shades = colours.rgba(colours.values.mean(axis=1), slice(None))
    width = np.clip(5 / len(curve.traces) ** 0.25, 1, 5) if len(curve.traces) else 5
    segments = list(curve.points[curve.cells])
    axes.add_collection(LineCollection(segments, colors=shades, linewidths=width, capstyle="round"))
    if len(curve.paths):
        axes.add_collection(LineCollection(list(curve.paths), colors=PATH, linewidths=width / 4))
    if len(curve.boreholes):
        axes.add_collection(LineCollection(list(curve.boreholes), colors=BOREHOLE))
    vertices, arrows = velocity_arrows(_stretched(curve, stretch), count)
    _quiver(axes, curve.points[vertices], arrows / (1, stretch))
    if len(curve.traces):
        axes.plot(
            *curve.traces[:, 0].T,
            "o",
            color=TRACE,
            markersize=min(3, 40 / len(curve.traces) ** 0.5),
            markeredgewidth=0,
        )
    axes.set(xlabel="$x$", ylabel="$y$")
    axes.margins(0.08)


def _plot_surface(
    axes: Axes, surface: Triangulation, colours: Colours, count: int, camera: Floats
) -> None:
    """`count` is that of the arrows."""
    turned = surface.moved(lambda points: (points - surface.points[0]) @ camera.T)
    shown = _all_points(turned)
    scale, corner = PIXELS / np.ptp(shown, axis=0)[:2].max(), shown.min(axis=0)
    turned = turned.moved(lambda points: (points - corner) * scale + 2)
    seen = turned.points
    raster = rasterize(_all_points(turned), surface.cells)

    normals = unit(vertex_normals(surface)) @ camera.T
    pixels = colours.rgba(raster.interpolate(colours.values), raster.cells[raster.is_covered])
    image = _shaded(raster, pixels, normals[surface.cells])
    # A trace is on the true sheets, which the cells miss by a small share of their size.
    slack = 0.02 * np.median(length(seen[surface.cells[:, 0]] - seen[surface.cells[:, 1]]))
    for colour, is_drawn in [
        (
            PATH,
            raster.seen_along(turned.paths, 2 + 5 * slack, 2)
            & (raster.is_covered | surface.has_rock),
        ),
        (TRACE, raster.seen_along(turned.traces, 2 + slack) & raster.is_covered),
        (BOREHOLE, raster.seen_along(turned.boreholes, 2, 7)),
    ]:
        image[is_drawn] = 255 * np.array(to_rgba(colour))
    axes.imshow(image.transpose(1, 0, 2), origin="lower")
    if len(turned.boreholes):  # what the sheets hide of them is dotted
        hidden = list(turned.boreholes[..., :2])
        axes.add_collection(LineCollection(hidden, colors=BOREHOLE, linewidths=0.7, linestyles=":"))
    if turned.has_rock:
        hidden = list(turned.paths[..., :2])
        axes.add_collection(LineCollection(hidden, colors=PATH, linewidths=0.25, alpha=0.3))
    axes.set_axis_off()

    # An arrow is drawn only if its middle and both its ends lie on the surface that is seen.
    vertices, arrows = velocity_arrows(surface, count)
    middles, arrows = seen[vertices], scale * arrows @ camera.T
    is_seen = abs(normals[vertices, 2]) > 0.2
    for end in (-0.5, 0, 0.5):
        points = middles + end * arrows
        is_seen &= abs(raster.depth_at(points) - points[:, 2]) < 5 + abs(end) * length(arrows)
    _quiver(axes, middles[is_seen, :2], arrows[is_seen, :2])


def _all_points(surface: Triangulation) -> Floats:
    """Its own, and then those of the lines that reach beyond it."""
    paths = surface.paths[: None if surface.has_rock else 0].reshape(-1, 3)
    return np.concatenate([surface.points, *surface.boreholes, paths])


def _shaded(raster: Raster, colours: Floats, normals: Floats) -> np.ndarray:
    """The lit (x, y, RGBA) image, from the covered pixels' colours and (cell, corner) normals."""
    colours[:, :3] *= 0.55 + 0.45 * abs(dot(unit(raster.interpolate(normals)), LIGHT))[:, None]
    image = np.zeros((*raster.depth.shape, 4), dtype=np.uint8)
    image[raster.is_covered] = 255 * colours
    return image


def _quiver(axes: Axes, middles: Floats, arrows: Floats) -> None:
    """Dark arrows with a light rim, which read on any colour map."""
    if len(middles):
        axes.quiver(
            *middles.T,
            *arrows.T,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="middle",
            width=0.0045,
            headwidth=3.6,
            headlength=4,
            headaxislength=3.5,
            minlength=0,
            color="black",
            edgecolor="white",
            linewidth=0.35,
            zorder=3,
        )

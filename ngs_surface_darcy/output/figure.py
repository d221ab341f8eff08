"""Matplotlib figures. They bypass pyplot, so they need no display and leave no state."""

import io
import math
from dataclasses import dataclass, replace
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
from .box import box_points, draw_box
from .colours import BOREHOLE, PATH, TRACE, Colouring, Colours
from .glyphs import velocity_arrows, vertex_normals
from .raster import Raster, camera_axes, rasterize
from .ticks import NAMES, show_coordinates
from .wells import draw_flat_wells, mark_wells, number_wells

#: The longer side of the surface's image.
PIXELS = 1400
#: Where the sheets fill only a part of the picture, arrows stay this many pixels apart.
SPACING = 60
#: A borehole that spans fewer pixels than this is seen end on, and gets a dot.
END_ON = 15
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


@dataclass(frozen=True)
class View:
    """The user's choices, but for the colours."""

    arrows: int
    camera: Floats
    stretch: float
    axes: bool | None  #: None stands for axes in the plane only

    @classmethod
    def checked(cls, arrows: Any, view: Any, z_scale: Any, axes: Any) -> "View":
        if not (checks.is_number(arrows) and 0 <= arrows <= 10_000):
            raise SurfaceDarcyError(f"arrows must be a count from 0 to 10000, not {arrows!r}.")
        angles = checks.real_array("view", view)
        if angles.shape != (2,):
            raise SurfaceDarcyError(f"view must be (elevation, azimuth) in degrees, not {view!r}.")
        flag = None if axes is None else checks.flag("axes", axes)
        return cls(int(arrows), camera_axes(*angles), checks.positive("z_scale", z_scale), flag)


def plot(surface: Triangulation, colouring: Colouring, view: View, bounds: Floats) -> Figure:
    """The surface in the colours of its paint, its pressure or its speed, with arrows and lines.

    `bounds` are the corners of its box. If it has no cells, there is no colour bar.
    """
    colours = Colours(surface, colouring) if len(surface.cells) else None
    figure = new_figure((6, 4.2))
    is_curve = surface.points.shape[1] == 2
    axes = figure.add_subplot(aspect=view.stretch if is_curve else "equal")
    if colours:
        colours.add_bar(axes)
    (_plot_curve if is_curve else _plot_surface)(axes, surface, colours, view, bounds)
    return figure


def _stretched(surface: Triangulation, stretch: float) -> Triangulation:
    """With the last coordinate of points and velocities scaled."""
    factors = np.append(np.ones(surface.points.shape[1] - 1), stretch)
    fields = surface.fields | {"velocity": surface.fields["velocity"] * factors}
    return replace(surface.moved(lambda points: points * factors), fields=fields)


def _plot_curve(
    axes: Axes, curve: Triangulation, colours: Colours | None, view: View, bounds: Floats
) -> None:
    width = np.clip(5 / len(curve.traces) ** 0.25, 1, 5) if len(curve.traces) else 5
    if colours:
        shades = colours.rgba(colours.values.mean(axis=1), slice(None))
        segments = list(curve.points[curve.cells])
        axes.add_collection(
            LineCollection(segments, colors=shades, linewidths=width, capstyle="round")
        )
        count = round(1.5 * view.arrows**0.5)
        vertices, arrows = velocity_arrows(_stretched(curve, view.stretch), count)
        _quiver(axes, curve.points[vertices], arrows / (1, view.stretch))
    if len(curve.paths):
        thickness = min(width / 4, 0.5) if curve.has_free_paths else width / 4
        axes.add_collection(LineCollection(list(curve.paths), colors=PATH, linewidths=thickness))
    if len(curve.traces):
        axes.plot(
            *curve.traces[:, 0].T,
            "o",
            color=TRACE,
            markersize=min(3, 40 / len(curve.traces) ** 0.5),
            markeredgewidth=0,
        )
    axes.set(xlabel=NAMES[0], ylabel=NAMES[1])
    show_coordinates(axes)
    if view.axes or not colours:
        axes.set(xlim=bounds[:, 0], ylim=bounds[:, 1])
    else:
        axes.margins(0.08)
    if view.axes is False:
        axes.set_axis_off()
    draw_flat_wells(axes, curve.boreholes, curve.owners)


def _plot_surface(
    axes: Axes, surface: Triangulation, colours: Colours | None, view: View, bounds: Floats
) -> None:
    """The axes' data are the pixels of an image."""
    matrix, has_box = view.camera * (1, 1, view.stretch), view.axes or not colours
    paths = surface.paths[: None if surface.has_free_paths else 0]
    shown = [surface.points, paths, surface.boreholes, box_points(bounds)[: 8 * has_box]]
    extent = (np.concatenate([part.reshape(-1, 3) for part in shown]) - bounds[0]) @ matrix.T
    scale, corner = PIXELS / np.ptp(extent, axis=0)[:2].max(), extent.min(axis=0)

    def project(points: Floats) -> Floats:
        return ((points - bounds[0]) @ matrix.T - corner) * scale + 2

    turned = surface.moved(project)
    raster = rasterize(
        np.vstack([turned.points, (extent.max(axis=0) - corner) * scale + 2]), surface.cells
    )
    image, slack = np.zeros((*raster.depth.shape, 4), dtype=np.uint8), 0.0
    if colours:
        stretched = _stretched(surface, view.stretch)
        normals = vertex_normals(stretched) @ view.camera.T
        pixels = colours.rgba(raster.interpolate(colours.values), raster.cells[raster.is_covered])
        image = _shaded(raster, pixels, unit(normals)[surface.cells])
        # A trace is on the true sheets, which the cells miss by a small share of their size.
        slack = 0.02 * np.median(length(np.diff(turned.points[surface.cells[:, :2]], axis=1)))
        count = view.arrows
        if has_box or surface.has_free_paths:
            count = min(count, math.ceil(length(normals).sum() * (scale / SPACING) ** 2))
        vertices, arrows = velocity_arrows(stretched, count)
        is_facing = abs(unit(normals)[vertices, 2]) > 0.2
        middles, arrows = turned.points[vertices], scale * arrows @ view.camera.T
        _quiver_seen(axes, raster, middles[is_facing], arrows[is_facing])
    _draw_lines(axes, turned, raster, image, slack)
    axes.imshow(image.transpose(1, 0, 2), origin="lower")
    axes.set_axis_off()
    labels = draw_box(axes, bounds, project, view.camera[2]) if view.axes else []
    number_wells(axes, turned.boreholes[..., :2], turned.owners, labels)


def _draw_lines(
    axes: Axes, turned: Triangulation, raster: Raster, image: np.ndarray, slack: float
) -> None:
    """Paint what is seen of them into the image. What the sheets hide is faint, or dotted."""
    is_point = (turned.boreholes[:, 0] == turned.boreholes[:, 1]).all(axis=1)
    wells, holes = turned.boreholes[is_point, 0], turned.boreholes[~is_point]
    is_free = turned.has_free_paths
    for colour, is_drawn in [
        (PATH, raster.seen_along(turned.paths, 2 + 5 * slack, 2) & (raster.is_covered | is_free)),
        (TRACE, raster.seen_along(turned.traces, 2 + slack) & raster.is_covered),
        (BOREHOLE, raster.seen_along(holes, 2, 7)),
    ]:
        image[is_drawn] = 255 * np.array(to_rgba(colour))
    if len(holes):
        hidden = list(holes[..., :2])
        axes.add_collection(LineCollection(hidden, colors=BOREHOLE, linewidths=0.7, linestyles=":"))
    if is_free and len(turned.paths):
        hidden = list(turned.paths[..., :2])
        axes.add_collection(LineCollection(hidden, colors=PATH, linewidths=0.25, alpha=0.3))
    mark_wells(axes, wells[:, :2], raster.sees(wells, 2 + 5 * slack))
    for owner in np.unique(turned.owners[~is_point]):
        ends = turned.boreholes[turned.owners == owner, :, :2].reshape(-1, 2)
        if np.ptp(ends, axis=0).max() < END_ON:
            mark_wells(axes, ends[:1])


def _shaded(raster: Raster, colours: Floats, normals: Floats) -> np.ndarray:
    """The lit (x, y, RGBA) image, from the covered pixels' colours and (cell, corner) normals."""
    colours[:, :3] *= 0.55 + 0.45 * abs(dot(unit(raster.interpolate(normals)), LIGHT))[:, None]
    image = np.zeros((*raster.depth.shape, 4), dtype=np.uint8)
    image[raster.is_covered] = 255 * colours
    return image


def _quiver_seen(axes: Axes, raster: Raster, middles: Floats, arrows: Floats) -> None:
    """Those whose middle and both ends lie on the surface that is seen."""
    is_seen = np.ones(len(middles), dtype=bool)
    for end in (-0.5, 0, 0.5):
        points = middles + end * arrows
        is_seen &= abs(raster.depth_at(points) - points[:, 2]) < 5 + abs(end) * length(arrows)
    _quiver(axes, middles[is_seen, :2], arrows[is_seen, :2])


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

"""The result of a solve, and all that a user can ask of it."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ngsolve import Parameter
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..cut.search.locate import point_array
from ..cut.triangulation import Triangulation, active_elements, triangulate
from ..darcy.accuracy.estimate import Estimate
from ..darcy.accuracy.norms import Errors, error_norms
from ..darcy.flow import Flow, Info
from ..darcy.wells.near import summed
from ..darcy.wells.well import AnyWell, WellResult
from ..fields.reading import read
from ..fitting.derivative import derivative
from ..fitting.parameters import checked_parameter
from ..geometry.located import Located
from ..geometry.surface import Surface, with_geometry
from ..network.listing import sums_by_trace
from ..tracking.particles import Particles, path_segments
from ..tracking.tracker import Tracker
from .pictures import chosen_sheets, excess_pressure, with_lines
from .rock import RockSolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: In pictures and files, a point source counts as a bore of this share of its disc.
DRAWN = 0.05
#: The kinds of solution, as they read in a message.
STEADY, IN_TIME, DERIVATIVE = "steady", "one time of evolve", "a derivative"


class Solution(NotPicklable):
    """Pressure and velocity on a surface, as `SurfaceDarcy.solve` and `evolve` return them.

    Attributes
    ----------
    pressure, velocity
        GridFunctions on ``surface.mesh``.
    surface
        The `Surface`.
    info
        `unknowns`, `solver`, `iterations`, `residual`, `imbalance`, `seconds` by stage, and the
        `history` of a solve to a given accuracy.
    """

    def __init__(self, surface: Surface, flow: Flow, info: Info, kind: str = STEADY) -> None:
        self._geometry, self._flow, self._kind = flow.setting.geometry, flow, kind
        self.surface, self.info = with_geometry(surface, self._geometry), info
        self.velocity, self.pressure = flow.velocity, flow.pressure
        self._fields = {
            "pressure": flow.hydrostatic.added_to(flow.excess),
            "velocity": flow.velocity,
        }

    @property
    def wells(self) -> list[WellResult]:
        """For each well in turn, its `rate` and, if it has a radius, the `pressure` in its bore.

        A borehole also has `contacts`, each with its `sheet`, `point` and `rate`.
        """
        return list(self._flow.flows.wells)

    @property
    def trace_flows(self) -> Floats:
        """For each of `surface.traces`, the flow from its first sheet to its second."""
        return sums_by_trace(self._cut, self._flow.flows.links.sum(axis=0))

    @property
    def leakage(self) -> float:
        """The total outflow through the faces by `leakage`; zero without that."""
        inflows = self._flow.flows.faces.get("leakage")
        return -float(self._cut.team.sum(inflows().sum())) if inflows else 0.0

    @cached_property
    def rock(self) -> RockSolution | None:
        """The fields and flows in the rock; None if that has no grid, or there is none."""
        return RockSolution(self._flow) if self._flow.flows.rock else None

    @property
    def error_estimate(self) -> float:
        """The relative error in the energy norm, estimated from the residual of Darcy's law.

        It cannot see geometry that the grid has missed, and leaves out each well's surroundings.
        """
        return self._estimate.total

    def errors(self, *, pressure: checks.Data, velocity: checks.Data) -> Errors:
        """`velocity_l2`, `pressure_h1` and `pressure_l2` against an exact solution.

        Gradients are tangential. Where the pressure is fixed only up to a constant, the mean of
        its error is left out.
        """
        return error_norms(self._cut, self._flow, (velocity, pressure))

    def pressure_at(self, points: ArrayLike, *, sheet: str | int | None = None) -> Floats:
        """The pressure at the nearest points of the surface, or of one sheet of a network.

        It gives (n,) values for (n, d) points.
        """
        located, shape = self._located(points, sheet)
        values, hydrostatic = (
            located.points.values(self._flow.excess)[:, 0, 0],
            self._flow.hydrostatic,
        )
        values += summed(self._flow.flows.near, located.points)[:, 0, 0]
        if hydrostatic:
            pieces = self._cut.band.element_pieces[located.points.elements]
            values += hydrostatic.at(pieces, located.true_places())
        return located.everywhere(values).reshape(shape[:-1])[()]

    def velocity_at(self, points: ArrayLike, *, sheet: str | int | None = None) -> Floats:
        """The velocity at the nearest points of the surface, or of one sheet of a network.

        It gives (n, d) values for (n, d) points.
        """
        located, shape = self._located(points, sheet)
        near = summed(self._flow.flows.near, located.points)[..., 1:]
        return located.everywhere((located.points.values(self.velocity) + near)[:, 0]).reshape(
            shape
        )

    def flux(self, name: str, *, sheet: str | int | None = None) -> float:
        """The outward flow through the named sides or patches, as in ``"xmin|xmax"``.

        It counts the sheets and the rock together. With `sheet`, only that one counts.
        """
        return self._flow.flux(name, sheet)

    def track(
        self,
        count: int = 10_000,
        *,
        aperture: checks.Data,
        start: str | AnyWell | ArrayLike | None = None,
        backward: bool = False,
        seed: int = 0,
        until: float | None = None,
    ) -> Particles:
        """Follow particles with the flow, until they leave the surface and any rock.

        Parameters
        ----------
        count
            How many to spread over the inflow, each for an equal part of it.
        aperture
            The pore volume per area, as a datum.
        start
            Sides as in ``"xmin|ymin"``, a rock's patch, a well of the problem, "source", or (n, d)
            points with one particle each. By default, all inflow.
        backward
            Whether to go against the flow, from where it leaves to where it came from.
        seed
            The same seed gives the same particles.
        until
            The time at which those still under way stop, with the exit "time".
        """
        self._require_steady("track")
        return self._tracker.track(count, aperture, start, backward, seed, until)

    def derivative(self, parameter: Parameter) -> "Solution":
        """The derivative of this steady solution by an `ngsolve.Parameter` in any datum or skin.

        Its pressure, velocity, fluxes and wells are the derivatives of those here.
        """
        self._require_steady("derivative")
        self._cut.check_intact()
        found = derivative(
            self._flow, checked_parameter("parameter", parameter), self.info.residual
        )
        return Solution(self.surface, *found, DERIVATIVE)

    def draw(
        self,
        path: checks.FilePath | None = None,
        *,
        paths: Particles | list[Floats] | None = None,
    ) -> None:
        """Show the surface in the Netgen GUI or in Jupyter, or save it as the HTML page `path`.

        `paths` adds pathlines, as in `plot`.
        """
        from ..output.interactive import draw

        segments = path_segments(paths, self._cut.dim)
        surface = self._triangulation(self._fields, everywhere=False)
        triangulation = with_lines(surface, self._flow, segments)
        with self._cut.team.together():
            if self._cut.team.rank == 0:
                draw(triangulation, None if path is None else checks.file_path(path))

    def plot(
        self,
        *,
        color: str | checks.Data = "pressure",
        arrows: int = 400,
        view: tuple[float, float] = (35, -60),
        cmap: str = "viridis",
        limits: tuple[float | None, float | None] | None = None,
        log: bool | None = None,
        z_scale: float = 1.0,
        paths: Particles | list[Floats] | None = None,
        axes: bool | None = None,
        sheets: str | int | Iterable[str | int] | None = None,
        label: str | None = None,
    ) -> "Figure":
        """A matplotlib figure of the surface, with its wells by number. No display is needed.

        Parameters
        ----------
        color
            "pressure", "speed", "permeability", "error", any scalar datum, or "excess" for the
            pressure above hydrostatic.
        arrows
            About how many velocity arrows to show.
        view
            The camera's elevation and azimuth, in degrees.
        cmap
            The name of a matplotlib colour map.
        limits
            The least and the greatest value of the colour range. None stands for the field's own.
        log
            Whether the scale is logarithmic. By default that depends on the values.
        z_scale
            The vertical exaggeration.
        paths
            Particles, of which the first 100 are drawn, or a list from their `paths`.
        axes
            Whether to show the box, with ticks. By default only a picture in 2D has ticks.
        sheets
            The sheets of a network to show, as in ``"a|b"``, ``3`` or a list. An empty list leaves
            only pathlines and wells.
        label
            The text of the colour bar, which is shown as it is written.
        """
        from ..output.colours import Colouring
        from ..output.figure import View, plot

        cut, camera = self._cut, View.checked(arrows, view, z_scale, axes)
        chosen, segments = chosen_sheets(cut, sheets), path_segments(paths, cut.dim)
        field, paint = self._colouring(color)
        colouring = Colouring.checked(field, label, cmap, limits, log)
        if chosen is not None and not (chosen.any() or len(segments) or self.wells):
            raise SurfaceDarcyError(
                "sheets is empty and there are no wells, so nothing is left to show. Name a "
                "sheet, or add paths=solution.track(...)."
            )
        changed = {"pressure": excess_pressure(self._flow)} if field == "excess" else {}
        surface = self._triangulation(self._fields | changed, paint=paint)
        surface = with_lines(
            surface, self._flow, segments, chosen, is_boxed=bool(axes), points=True
        )
        return plot(surface, colouring, camera, cut.origin.bounds)

    def write_vtk(self, path: checks.FilePath, *, band: bool = False) -> None:
        """Write the surface, or with `band` the active elements, as a binary .vtu file."""
        from ..output.vtk import write_vtu

        if band:
            data = active_elements(self._cut, self._fields)
        else:
            data = self._triangulation(self._fields, everywhere=False)
        with self._cut.team.together():
            if self._cut.team.rank == 0:
                write_vtu(data, checks.file_path(path))

    def _require_steady(self, what: str) -> None:
        if self._kind != STEADY:
            raise SurfaceDarcyError(
                f"{what} needs a steady flow, but this Solution is {self._kind}. Use the result of "
                "solve, with the wells' lasting rates."
            )

    def _colouring(self, color: Any) -> tuple[str, Callable[[Points], Floats] | None]:
        """The field's name, and the values as (element, point) unless they are a field's."""
        if not isinstance(color, str):
            datum = read(self._cut, "color", color, "scalar")
            return "", lambda points: datum(points)[..., 0]
        checks.choice("color", color, ("pressure", "excess", "speed", "permeability", "error"))
        if color in ("pressure", "excess", "speed"):
            return color, None
        permeability = self._flow.setting.permeability
        if color == "permeability" and permeability.is_current():
            return color, permeability.mean_eigenvalues
        by_element = self._estimate.densities if color == "error" else permeability.arithmetic
        return color, lambda points: by_element[points.elements, None]

    def _located(self, points: ArrayLike, sheet: Any) -> tuple[Located, tuple[int, ...]]:
        """The points on the surface, and the shape in which they came."""
        array = point_array("points", points, self._cut.dim)
        rows = array.reshape(-1, self._cut.dim)
        return Located.of(self._geometry, "points", rows, sheet), array.shape

    @property
    def _cut(self) -> CutMesh:
        return self._geometry.cut

    @property
    def _estimate(self) -> Estimate:
        self._cut.check_intact()
        if self._kind == DERIVATIVE:
            raise SurfaceDarcyError(
                "A derivative has no error estimate. Ask the solution that it was taken of."
            )
        return self._flow.estimate

    @cached_property
    def _steps(self) -> int:
        orders = (function.space.globalorder for function in (self.velocity, self.pressure))
        return max(self._cut.order, *orders)

    @cached_property
    def _tracker(self) -> Tracker:
        return Tracker(self._flow)

    def _triangulation(self, fields: dict[str, Any], **options: Any) -> Triangulation:
        # If all is at rest, what matters is whose pressure is more than a convention.
        flow = self._flow
        is_idle = flow.is_floating if flow.is_at_rest.all() else flow.is_at_rest
        options |= {"is_idle": is_idle, "added": partial(summed, flow.flows.near, least=DRAWN)}
        return triangulate(self._cut, fields, self._steps, **options)

    def __repr__(self) -> str:
        info = self.info
        return f"<Solution of {info.unknowns:,} unknowns, residual {info.residual:.1e}>"


def flow_of(solution: Solution) -> Flow:
    """What the rest of the package works on."""
    return solution._flow

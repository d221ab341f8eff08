"""The result of a solve, and all that a user can ask of it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ngsolve import GridFunction
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..cut.triangulation import Triangulation, active_elements, triangulate
from ..fields.reading import read
from ..geometry.surface import Surface, geometry_of
from .accuracy.estimate import Estimate
from .accuracy.norms import Errors, error_norms
from .flow import Flow, Info
from .wells.well import WellResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(NotPicklable):
    """Pressure and velocity on a surface, as `SurfaceDarcy.solve` returns them.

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

    def __init__(self, surface: Surface, flow: Flow, info: Info) -> None:
        self.surface, self.info, self._flow = surface, info, flow
        self._geometry = geometry_of(surface)
        self.velocity, self.pressure = flow.velocity, flow.pressure
        self._fields = {"pressure": flow.pressure, "velocity": flow.velocity}

    @property
    def wells(self) -> list[WellResult]:
        """For each well in turn, its `rate` and, if it has a radius, the `pressure` in its bore."""
        return list(self._flow.wells)

    @property
    def error_estimate(self) -> float:
        """The relative error in the energy norm, estimated from the residual of Darcy's law.

        It cannot see geometry that the grid has missed, and leaves out a disc round each well.
        """
        return self._estimate.total

    def errors(self, *, pressure: checks.Data, velocity: checks.Data) -> Errors:
        """`velocity_l2`, `pressure_h1` and `pressure_l2` against an exact solution.

        Gradients are tangential. Where the pressure is fixed only up to a constant, the mean of
        its error is left out.
        """
        computed = self.velocity, self.pressure
        return error_norms(self._cut, computed, (velocity, pressure), self._flow.is_floating)

    def pressure_at(self, points: ArrayLike) -> Floats:
        """The pressure at the surface's nearest points: (n,) values for (n, d) points."""
        return self._values_at(self.pressure, points)

    def velocity_at(self, points: ArrayLike) -> Floats:
        """The velocity at the surface's nearest points: (n, d) values for (n, d) points."""
        return self._values_at(self.velocity, points)

    def flux(self, name: str) -> float:
        """The outward flow through the edges on the named sides, as in ``"xmin|xmax"``."""
        return self._flow.flux(name)

    def draw(self, path: checks.FilePath | None = None) -> None:
        """Show the surface in the Netgen GUI or in Jupyter, or save it as the HTML page `path`."""
        from ..output.interactive import draw

        triangulation = self._on_root()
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
    ) -> "Figure":
        """A matplotlib figure of the surface. No display is needed.

        Parameters
        ----------
        color
            "pressure", "speed", "permeability", "error", or any scalar datum.
        arrows
            About how many velocity arrows to show.
        view
            The camera's elevation and azimuth, in degrees.
        cmap
            The name of a matplotlib colour map.
        """
        from ..output.figure import plot

        label, paint = self._colouring(color)
        surface = triangulate(self._cut, self._fields, self._steps, paint=paint)
        return plot(surface, label, arrows, view, cmap)

    def write_vtk(self, path: checks.FilePath, *, band: bool = False) -> None:
        """Write the surface, or with `band` the active elements, as a binary .vtu file."""
        from ..output.vtk import write_vtu

        data = active_elements(self._cut, self._fields) if band else self._on_root()
        with self._cut.team.together():
            if self._cut.team.rank == 0:
                write_vtu(data, checks.file_path(path))

    def _colouring(self, color: Any) -> tuple[str, Callable[[Points], Floats] | None]:
        """The colour bar's label, and the values as (element, point) unless they are a field's."""
        if not isinstance(color, str):
            datum = read(self._cut, "color", color, "scalar")
            return "", lambda points: datum(points)[..., 0]
        checks.choice("color", color, ("pressure", "speed", "permeability", "error"))
        if color in ("pressure", "speed"):
            return color, None
        permeability = self._flow.estimator.permeability
        if color == "permeability" and permeability.is_current():
            return color, permeability.mean_eigenvalues
        by_element = self._estimate.densities if color == "error" else permeability.arithmetic
        return color, lambda points: by_element[points.elements, None]

    def _values_at(self, function: GridFunction, points: ArrayLike) -> Floats:
        self._cut.check_intact()
        return self._geometry.locator.values(function, points)

    @property
    def _cut(self) -> CutMesh:
        return self._geometry.cut

    @property
    def _estimate(self) -> Estimate:
        self._cut.check_intact()
        return self._flow.estimate

    @cached_property
    def _steps(self) -> int:
        orders = (function.space.globalorder for function in self._fields.values())
        return max(self._cut.order, *orders)

    def _on_root(self) -> Triangulation:
        return triangulate(self._cut, self._fields, self._steps, everywhere=False)

    def __repr__(self) -> str:
        info = self.info
        return f"<Solution of {info.unknowns:,} unknowns, residual {info.residual:.1e}>"

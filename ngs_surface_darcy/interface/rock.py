"""What a user can ask of the rock in a solution."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from ngsolve import GridFunction, Mesh
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats, unit
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..cut.quadrature import Points
from ..cut.search.locate import point_array
from ..darcy.flow import Flow
from ..darcy.gravity import without_noise
from ..geometry.located import sheet_flags
from ..rock.mesh import RockMesh
from ..rock.sections import section as cut_section
from ..rock.sections import solid
from .pictures import gravity, well_segments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A picture's points cannot follow the pressure nearer to a hole than this share of its tube.
DRAWN = 0.2


class RockSolution(NotPicklable):
    """Pressure and velocity in the rock, as `Solution.rock` gives them."""

    def __init__(self, flow: Flow) -> None:
        assert flow.flows.rock
        self._all = flow
        self._sheets, self._flow, self._spaces = (
            flow.setting.spaces,
            flow.flows.rock,
            flow.flows.rock.spaces,
        )

    @property
    def mesh(self) -> Mesh:
        """The rock's grid, which is open along the sheets. It is deformed to follow curved ones."""
        return self._spaces.grid.shown.mesh

    @property
    def pressure(self) -> GridFunction:
        """On `mesh`. It may jump across a sheet, and lacks the near fields of boreholes."""
        return self._flow.shown_pressure

    @property
    def velocity(self) -> GridFunction:
        """The flow per area, on `mesh`."""
        return self._flow.shown_velocity

    def pressure_at(self, points: ArrayLike) -> Floats:
        """(n,) values for (n, d) points. A point on a sheet gets that of either side."""
        return self._values(points)[..., 0][()]

    def velocity_at(self, points: ArrayLike) -> Floats:
        """(n, d) values for (n, d) points."""
        return self._values(points)[..., 1:]

    def flux(self, name: str) -> float:
        """Its own outward flow through the named sides and patches, as in ``"xmin|inlet"``."""
        return self._flow.flux(self._spaces.outer.named("flux", name))

    def exchange(self, sheet: str | int | None = None) -> float:
        """The net flow from the rock into all sheets, or into some of a network."""
        given = self._flow.into_sheets
        return float(
            np.sum(
                given
                if sheet is None
                else given[sheet_flags(self._sheets.cut, "exchange: sheet", sheet)]
            )
        )

    def plot(
        self,
        section: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        color: str = "pressure",
        cmap: str = "viridis",
        limits: tuple[float | None, float | None] | None = None,
        log: bool | None = None,
        label: str | None = None,
    ) -> "Figure":
        """A matplotlib figure of a plane through the rock, with sheets, wells and isobars.

        `section` is (point, normal), by default through the middle across y; in 2D there is none.
        `color` is "pressure", "excess", "speed" or "permeability". The rest is as for
        `Solution.plot`.
        """
        from ..output.colours import Colouring
        from ..output.section import plot_section

        checks.choice("color", color, ("pressure", "excess", "speed", "permeability"))
        colouring, plane = Colouring.checked(color, label, cmap, limits, log), self._plane(section)
        triangles = cut_section(self._whole, partial(self._fields, least=DRAWN), *plane)
        segments, owners = well_segments(self._all, self._spaces.mesh.origin.bounds, points=True)
        triangles = replace(triangles, boreholes=segments, owners=owners)
        if color == "excess":
            g, points, fields = gravity(self._all), triangles.points, triangles.fields
            excess = without_noise(fields["pressure"] - points @ g, (abs(points) @ abs(g)).max())
            triangles = replace(triangles, fields=fields | {"pressure": excess})
        if color == "permeability":
            paint = self._spaces.grid.elements.whole(self._flow.k.means)[
                triangles.labels["element"], None
            ].repeat(3, axis=1)
            triangles = replace(triangles, paint=paint)
        return plot_section(triangles, colouring, *plane)

    def write_vtk(self, path: checks.FilePath) -> None:
        """Write the elements as a binary .vtu file. The two sides of a sheet share no points."""
        from ..output.vtk import write_vtu

        data = solid(self._whole, self._fields)
        self._spaces.grid.team.on_first(lambda: write_vtu(data, checks.file_path(path)))

    @property
    def _whole(self) -> RockMesh:
        self._spaces.grid.shown.check_intact()
        return self._spaces.grid.whole

    def _fields(self, points: Points, least: float = 0.0) -> dict[str, Floats]:
        values = self._flow.at(points.elements, points.coordinates, least)
        return {"pressure": values[..., :1], "velocity": values[..., 1:]}

    def _values(self, points: ArrayLike) -> Floats:
        grid, dim = self._spaces.grid, self._spaces.mesh.dim
        grid.shown.check_intact()
        array = point_array("points", points, dim)
        found = self._flow.at(*grid.locate("points", array.reshape(-1, dim)))
        return found.reshape(*array.shape[:-1], 1 + dim)

    def _plane(self, section: Any) -> tuple[Floats, Floats]:
        """A point and the unit normal, which is zero in 2D."""
        rock = self._spaces.mesh
        if section is None:
            return rock.origin.bounds.mean(axis=0), np.eye(rock.dim)[1] * (rock.dim == 3)
        if rock.dim == 2:
            raise SurfaceDarcyError("In 2D the plot shows all of the rock. Leave section out.")
        plane = checks.real_array("section", section)
        if plane.shape != (2, 3) or not plane[1].any():
            raise SurfaceDarcyError(
                "section must be (point, normal), each of 3 coordinates and the normal not zero, "
                f"not {section!r}."
            )
        return plane[0], unit(plane[1])

    def __repr__(self) -> str:
        return f"<The rock of a Solution: {self.mesh.ne:,} elements>"

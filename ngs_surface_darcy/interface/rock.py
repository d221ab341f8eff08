"""What a user can ask of the rock in a solution."""

from dataclasses import replace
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
from ..geometry.located import sheet_flags
from ..rock.sections import section as cut_section
from ..rock.sections import solid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RockSolution(NotPicklable):
    """Pressure and velocity in the rock, as `Solution.rock` gives them."""

    def __init__(self, flow: Flow) -> None:
        assert flow.flows.rock
        self._sheets, self._flow, self._spaces = (
            flow.setting.spaces,
            flow.flows.rock,
            flow.flows.rock.spaces,
        )

    @property
    def mesh(self) -> Mesh:
        """The rock's grid, which is open along the sheets. It is deformed to follow curved ones."""
        return self._spaces.mesh.mesh

    @property
    def pressure(self) -> GridFunction:
        """On `mesh`. It may jump across a sheet."""
        return self._flow.pressure

    @property
    def velocity(self) -> GridFunction:
        """The flow per area, on `mesh`."""
        return self._flow.velocity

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
        cut = self._sheets.cut
        is_counted = np.ones(len(cut.band.points), dtype=bool)
        if sheet is not None:
            is_counted[cut.band.elements] = sheet_flags(cut, "exchange: sheet", sheet)[
                cut.band.materials, None
            ]
        return float(self._flow.into_sheets[: len(is_counted)] @ is_counted)

    def plot(
        self,
        section: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        color: str = "pressure",
        cmap: str = "viridis",
        limits: tuple[float | None, float | None] | None = None,
        log: bool | None = None,
    ) -> "Figure":
        """A matplotlib figure of a plane through the rock, with the sheets and isobars.

        `section` is (point, normal), by default through the middle across y; in 2D there is none.
        `color` is "pressure", "speed" or "permeability". The rest is as for `Solution.plot`.
        """
        from ..output.colours import Colouring
        from ..output.section import plot_section

        checks.choice("color", color, ("pressure", "speed", "permeability"))
        colouring, plane = Colouring.checked(color, cmap, limits, log), self._plane(section)
        triangles = cut_section(self._spaces.mesh, self._fields, *plane)
        if color == "permeability":
            paint = self._flow.k.means[triangles.labels["element"], None].repeat(3, axis=1)
            triangles = replace(triangles, paint=paint)
        return plot_section(triangles, colouring, *plane)

    def write_vtk(self, path: checks.FilePath) -> None:
        """Write the elements as a binary .vtu file. The two sides of a sheet share no points."""
        from ..output.vtk import write_vtu

        write_vtu(solid(self._spaces.mesh, self._fields), checks.file_path(path))

    def _fields(self, points: Points) -> dict[str, Floats]:
        self._spaces.mesh.check_intact()
        return dict(
            zip(
                ("pressure", "velocity"),
                np.split(self._flow.whole(points), [1], axis=2),
                strict=True,
            )
        )

    def _values(self, points: ArrayLike) -> Floats:
        rock = self._spaces.mesh
        rock.check_intact()
        array = point_array("points", points, rock.dim)
        found = self._spaces.finder.locate("points", array.reshape(-1, rock.dim))
        return self._flow.whole(found).reshape(*array.shape[:-1], 1 + rock.dim)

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

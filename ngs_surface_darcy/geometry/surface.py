"""The public face of the geometry."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, Mesh
from numpy.typing import ArrayLike

from ..band.background import box_background
from ..band.grid import Grid, box_corners
from ..band.levelset import PointFunction
from ..common import checks
from ..common.arrays import Floats
from ..common.errors import NotPicklable, SurfaceDarcyError
from ..common.team import Team
from ..cut.cutmesh import CutMesh
from ..cut.edge import Edge
from ..cut.quadrature import element_integrals
from ..cut.recipe import Recipe
from ..fields.reading import read
from ..network.listing import Trace, listed_traces
from ..network.recipe import NetworkRecipe
from ..network.sheet import Sheet, common_data, named_sheets
from ..shapes.formula import as_levelset
from ..shapes.outlines import read_walls
from ..shapes.usermesh import check_mesh, mesh_background
from .geometry import Geometry
from .measure import Measure, watched

MAX_ELEMENTS = 4_000_000
LevelSetLike: TypeAlias = CoefficientFunction | PointFunction
Trim: TypeAlias = LevelSetLike | Mapping[str, LevelSetLike] | None
Zones: TypeAlias = Mapping[str, LevelSetLike] | None


class Surface(NotPicklable):
    """The zero set of a level set: a surface in space, or a curve in the plane.

    Parameters
    ----------
    levelset
        A scalar CoefficientFunction, a GridFunction on any mesh, or a function from an (n, d)
        array of points to n values. It need not be a distance.
    box, h
        The corners (lower, upper) of a grid with ceil(side / h) cells a side. Only the cells
        that the surface cuts are ever meshed.
    mesh
        A mesh of simplices to use in place of `box` and `h`. It is left as it was found.
    trim
        A level set, or a dict of them by name. The surface is kept where all are negative, and
        each gives it a side; a single one is "rim".
    zones
        A dict from names to level sets that are negative inside. The first that holds wins.
        Data may jump between zones at full order.
    order
        The geometry order, 1 to 4.
    comm
        An mpi4py communicator over which the band is distributed. Only rank 0 reads
        `levelset`.
    max_elements
        A band of more elements is refused before its memory is taken.
    """

    def __init__(
        self,
        levelset: LevelSetLike,
        *,
        box: ArrayLike | None = None,
        h: float | None = None,
        mesh: Mesh | None = None,
        trim: Trim = None,
        zones: Zones = None,
        order: int = 2,
        comm: Any = None,
        max_elements: int = MAX_ELEMENTS,
    ) -> None:
        team = Team(comm)
        with team.together():
            order, limit = _checked(order, max_elements)
            if (box is None, h is None) != (mesh is not None,) * 2:
                raise SurfaceDarcyError("Surface needs either box and h, or mesh alone.")
            if mesh is not None:
                check_mesh(mesh)

        def recipe() -> Recipe:
            domain: Any = Grid.covering(box, h).for_order(order) if mesh is None else mesh
            function = as_levelset(levelset, domain.dim, mesh)
            walls = read_walls(trim, zones, domain.dim, mesh, function.rim)
            if mesh is None:
                background = box_background(function, domain, walls, limit)
            else:
                background = mesh_background(function, mesh)
            return Recipe.of(function, walls, background, order, limit)

        self._geometry, self._data = Geometry.made(recipe, team, mesh, h), dict[str, Any]()

    @classmethod
    def from_file(
        cls,
        path: checks.FilePath,
        *,
        h: float,
        sheet: bool = False,
        trim: Trim = None,
        zones: Zones = None,
        order: int = 1,
        comm: Any = None,
        max_elements: int = MAX_ELEMENTS,
    ) -> "Surface":
        """The outer surface of the closed bodies in an STL, OBJ, PLY, OFF or VTK file.

        With `sheet`, and for a GOCAD file, it is the faces as they are, and their edge is the
        side "rim". `h` is in the file's unit of length. Needs the extra ``files``.
        """
        from ..shapes.filesurface import read_surface

        team, levelset, box, data = Team(comm), None, np.empty(0), {}
        with team.together():
            is_sheet = checks.flag("sheet", sheet)
            if team.rank == 0:
                found = read_surface(checks.file_path(path), checks.positive("h", h), is_sheet)
                levelset, box, data = found.levelset, found.box, found.data
        options: dict[str, Any] = {"order": order, "comm": comm, "max_elements": max_elements}
        surface = cls(levelset, box=box, h=h, trim=trim, zones=zones, **options)
        surface._data = team.broadcast(data)
        return surface

    @classmethod
    def from_voxels(
        cls,
        values: ArrayLike,
        *,
        box: ArrayLike,
        level: float = 0.0,
        h: float | None = None,
        trim: Trim = None,
        zones: Zones = None,
        order: int = 2,
        smoothing: float | Sequence[float] | None = None,
        comm: Any = None,
        max_elements: int = MAX_ELEMENTS,
    ) -> "Surface":
        """The isosurface ``values == level`` of a 3D or 2D array of samples.

        ``values[i, j, k]`` lies at (x_i, y_j, z_k), the first and last on the faces of `box`.
        `h` defaults to the smallest spacing. An array of only two values is a mask, whose
        surface lies halfway between them; labels stand for the mask ``values > level``.
        `smoothing` is the width of a Gaussian filter in voxels, or one for each axis; it
        defaults to 1 for a mask and to 0 otherwise.
        """
        from ..shapes.scans.voxels import voxel_levelset

        team, levelset, size = Team(comm), None, 0.0
        with team.together():
            if team.rank == 0:
                levelset, size = voxel_levelset(values, box, level, smoothing, h)
        return cls(
            levelset,
            box=box,
            h=size,
            trim=trim,
            zones=zones,
            order=order,
            comm=comm,
            max_elements=max_elements,
        )

    @classmethod
    def network(
        cls,
        sheets: Mapping[Any, Sheet] | Sequence[Sheet],
        *,
        box: ArrayLike,
        h: float,
        order: int = 2,
        gap: float | None = None,
        comm: Any = None,
        max_elements: int = MAX_ELEMENTS,
    ) -> "Surface":
        """One surface of sheets that exchange flow where they meet, clipped to the box.

        `sheets` is a dict by name, or a list, named 0, 1, …. Sheets meet where they cross, and
        where a rim comes within `gap` of another. It defaults to 1e-5 times the box's longest side.
        """
        team = Team(comm)
        with team.together():
            order, limit = _checked(order, max_elements)
            corners, size = box_corners(box), checks.positive("h", h)
            named = named_sheets(sheets, corners.shape[1])
            tolerance = None if gap is None else checks.positive("gap", gap)
        recipe = partial(NetworkRecipe.of, named, corners, size, order, limit, tolerance)
        keyed = sheets if isinstance(sheets, Mapping) else dict(enumerate(sheets))
        surface = object.__new__(cls)
        surface._geometry = Geometry.made(recipe, team, None, size, tuple(keyed))
        surface._data = common_data(keyed)
        return surface

    @property
    def mesh(self) -> Mesh:
        """The band: a mesh of the cut elements and no others, undeformed."""
        return self._geometry.part.mesh

    @property
    def data(self) -> dict[str, Any]:
        """The values in the surface's file by name, each usable as a datum."""
        return dict(self._data)

    @property
    def deformation(self) -> GridFunction | None:
        """The displacement that curves `mesh`, or None at order 1."""
        return watched(self._cut.deformation)

    @property
    def measure(self) -> Any:
        """The cut measure on the curved surface, for forms and `Integrate` on `mesh` alone."""
        return Measure(self._cut)

    @property
    def normal(self) -> CoefficientFunction:
        """The unit normal n_h under `measure` and `integrate`, towards a growing level set."""
        return self._cut.band.orientation * self._cut.normal

    @property
    def area(self) -> float:
        """The area of the surface, or the length of the curve."""
        return float(self.piece_areas.sum())

    @property
    def piece_areas(self) -> Floats:
        """The area of each connected piece, in the order in which messages count them."""
        self._cut.check_intact()
        return self._geometry.piece_areas.copy()

    @property
    def sheets(self) -> list[Any]:
        """The keys or positions of a network's sheets that it has kept, in the order given."""
        cut = self._cut
        counts = cut.team.sum(
            np.bincount(cut.band.materials, minlength=len(cut.band.material_names))
        )
        return list(compress(cut.origin.keys, counts))

    @property
    def sides(self) -> list[str]:
        """The names of the sides that it touches, in the order given."""
        return Edge(self._cut, 0).touched_sides()

    @property
    def traces(self) -> list[Trace]:
        """The lines in which a network's sheets meet, with their `sheets`, `points`, `length`."""
        return listed_traces(self._cut)

    def largest_piece(self) -> "Surface":
        """The piece of the largest area as a surface of its own, on the same elements."""
        if self._cut.piece_count == 1:
            return self
        return with_geometry(self, self._geometry.largest_piece())

    def connected_to(self, *sides: str) -> "Surface":
        """The pieces that touch every one of the sides, as a surface on the same elements.

        ``connected_to("xmin", "xmax")`` keeps what joins the two, and ``connected_to("xmin|xmax")``
        all that touches either.
        """
        if not sides:
            raise SurfaceDarcyError(
                "connected_to needs one side or more, as in connected_to('xmin', 'xmax')."
            )
        geometry = self._geometry.connected_to(sides)
        return with_geometry(self, geometry)

    def integrate(self, cf: checks.Data) -> float | Floats:
        """The integral over the surface: a number, or an array for a vector or a matrix."""
        cut = self._cut
        integrand = read(cut, "cf", cf)
        total = cut.team.sum(element_integrals(cut, integrand, cut.integration_order).sum(axis=0))
        return total.reshape(integrand.shape) if integrand.shape else float(total[0])

    @property
    def _cut(self) -> CutMesh:
        return self._geometry.cut

    def __repr__(self) -> str:
        cut = self._geometry.part
        return (
            f"<Surface of order {cut.order} in {cut.dim}D: {cut.piece_count} piece(s), "
            f"{cut.mesh.ne} elements{' on this rank' if cut.team.is_parallel else ''}>"
        )


def geometry_of(surface: Surface) -> Geometry:
    """What the rest of the package works on."""
    return surface._geometry


def with_geometry(surface: Surface, geometry: Geometry) -> Surface:
    """The surface itself, or one with its data on a part or a refinement of its geometry."""
    if geometry is not surface._geometry:
        surface = copy(surface)
        surface._geometry = geometry
    return surface


def _checked(order: Any, max_elements: Any) -> tuple[int, int]:
    return checks.order("order", order), int(checks.positive("max_elements", max_elements))

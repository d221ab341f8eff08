"""The public face of the geometry."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, Mesh
from numpy.typing import ArrayLike
from xfem import IF, dCut

from . import checks
from .arrays import Floats
from .band.background import box_background
from .band.grid import Grid, box_corners
from .band.levelset import PointFunction
from .cut.cutmesh import CutMesh, Origin
from .cut.locate import Locator
from .cut.pieces import single_piece
from .cut.quadrature import element_areas, element_integrals
from .errors import NotPicklable, SurfaceDarcyError, warn
from .fields.gate import read
from .network.recipe import GAP, NetworkRecipe
from .network.sheet import Sheet, common_data, named_sheets
from .parallel.distribute import distribute
from .parallel.team import Team
from .recipe import Recipe
from .shapes.formula import as_levelset
from .shapes.outlines import read_walls
from .shapes.usermesh import check_mesh, mesh_background
from .stages import stage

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
        if (box is None, h is None) != (mesh is not None,) * 2:
            raise SurfaceDarcyError("Surface needs either box and h, or mesh alone.")

        def recipe(order: int, limit: int) -> Recipe:
            grid = Grid.covering(box, h) if mesh is None else None
            domain: Any = grid or mesh
            function = as_levelset(levelset, domain.dim, mesh)
            walls = read_walls(trim, zones, domain.dim, mesh, function.rim)
            background = (
                box_background(function, grid, walls, limit)
                if grid
                else mesh_background(function, mesh)
            )
            return Recipe(function, walls, background, order, limit)

        self._make(recipe, mesh, order, comm, max_elements)

    def _make(
        self,
        recipe: Callable[[int, int], Any],
        mesh: Mesh | None,
        order: Any,
        comm: Any,
        limit: Any,
    ) -> None:
        """Build on rank 0 from the recipe for an order and a limit, and distribute. Collective."""
        team, whole, bounds = Team(comm), None, np.empty(0)
        self._seconds: dict[str, float] = {}
        self._data: dict[str, Any] = {}
        with team.together():
            order, limit = checks.order("order", order), int(checks.positive("max_elements", limit))
            if mesh is not None:
                check_mesh(mesh)
            if team.rank == 0:
                with stage("band", self._seconds):
                    made = recipe(order, limit)
                whole, faults = made.build(self._seconds)
                bounds = made.bounds
                for fault in faults:
                    warn(fault.message)
        self._adopt(whole, team, Origin(team.broadcast(bounds), mesh, mesh.ne if mesh else 0))

    def _adopt(self, whole: CutMesh | None, team: Team, origin: Origin) -> None:
        """Take this rank's part of the band that rank 0 holds. Collective."""
        #: Kept where a piece may be taken from it.
        self._whole = whole if whole and whole.piece_count > 1 else None
        if whole is None or team.is_parallel:
            with stage("distribution", self._seconds):
                whole = distribute(whole, team)
        self._part, whole.origin = whole, origin

    @property
    def _cut(self) -> CutMesh:
        self._part.check_intact()
        return self._part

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
        from .shapes.filesurface import read_surface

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
        from .shapes.voxels import voxel_levelset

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

        `sheets` is a dict by name, or a list, named 0, 1, …. Sheets meet each other and the box
        if they come within `gap`, which defaults to 1e-5 times the box's longest side.
        """

        def recipe(order: int, limit: int) -> NetworkRecipe:
            corners = box_corners(box)
            tolerance = (
                GAP * np.ptp(corners, axis=0).max() if gap is None else checks.positive("gap", gap)
            )
            named = named_sheets(sheets, corners.shape[1])
            return NetworkRecipe.of(
                named, corners, checks.positive("h", h), order, limit, tolerance
            )

        surface = object.__new__(cls)
        surface._make(recipe, None, order, comm, max_elements)
        surface._data = common_data(
            sheets if isinstance(sheets, Mapping) else dict(enumerate(sheets))
        )
        return surface

    @property
    def mesh(self) -> Mesh:
        """The band: a mesh of the cut elements and no others, undeformed."""
        return self._part.mesh

    @property
    def data(self) -> dict[str, Any]:
        """The values in the surface's file by name, each usable as a datum."""
        return dict(self._data)

    @property
    def deformation(self) -> GridFunction | None:
        """The displacement that curves `mesh`, or None at order 1."""
        return self._cut.deformation

    @property
    def measure(self) -> Any:
        """The cut measure on the curved surface, for forms and `Integrate` on `mesh`."""
        cut = self._cut
        return dCut(cut.linear, IF, order=cut.integration_order, deformation=cut.deformation)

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
        self._part.check_intact()
        return self._piece_areas.copy()

    def largest_piece(self) -> "Surface":
        """The piece of the largest area as a surface of its own, on the same elements."""
        cut, piece = self._cut, int(self._piece_areas.argmax())
        if cut.piece_count == 1:
            return self
        surface = object.__new__(type(self))
        surface._seconds, surface._data = dict(self._seconds), self._data
        surface._adopt(self._whole and single_piece(self._whole, piece), cut.team, cut.origin)
        return surface

    def integrate(self, cf: checks.Data) -> float | Floats:
        """The integral over the surface: a number, or an array for a vector or a matrix."""
        cut = self._cut
        integrand = read(cut, "cf", cf)
        total = cut.team.sum(element_integrals(cut, integrand, cut.integration_order).sum(axis=0))
        return total.reshape(integrand.shape) if integrand.shape else float(total[0])

    @cached_property
    def _piece_areas(self) -> Floats:
        cut = self._cut
        return cut.sum_by_piece(cut.band.element_pieces, element_areas(cut, cut.integration_order))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._cut)

    def __repr__(self) -> str:
        cut = self._part
        return (
            f"<Surface of order {cut.order} in {cut.dim}D: {cut.piece_count} piece(s), "
            f"{cut.mesh.ne} elements{' on this rank' if cut.team.is_parallel else ''}>"
        )

"""The rock's mesh for one surface, as this rank has it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from ngsolve import GridFunction

from ..common.arrays import Floats, Ints, sum_by
from ..common.errors import TooLarge
from ..common.team import Team
from ..cut.basis import Basis
from ..cut.current_mesh import unselected_mesh
from ..cut.cutmesh import CutMesh
from ..cut.meshing import netgen_mesh
from ..cut.quadrature import Points
from ..geometry.geometry import Geometry
from ..parallel.distribute import partitioned, placed
from ..parallel.shares import Copies, Share
from .locating import Finder
from .making import made
from .mesh import RockMesh
from .recipe import Recipe
from .sheets import Triangles, wanted_sizes
from .windows import Windows

T = TypeVar("T")


class Grid:
    """Rank 0 makes it, and each rank gets a window as in `windows.py`. All methods are collective.

    Arrays go by the window, which in a serial run is the whole. A sum over the ranks takes from
    each only what is its own.
    """

    #: The window, and the elements of the surface under its faces.
    mesh: RockMesh
    under: CutMesh
    triangles: Triangles  #: of those
    copies: Copies  #: from the surface's elements to those
    #: The own elements alone, as a distributed NGSolve mesh; and their rows in the window.
    shown: RockMesh
    shown_rows: Ints

    def __init__(self, geometry: Geometry, recipe: Recipe) -> None:
        self.team, cut = (team := geometry.part.team), geometry.cut
        self._whole: Any = None
        whole: Any = None
        found: Any = None
        with team.together():
            if team.rank == 0:
                try:
                    triangles = Triangles.of((whole := geometry.undistributed()).cut)
                    lattice = recipe.lattice.graded(*wanted_sizes(whole.cut, triangles, recipe.h))
                    self._whole = made(whole, triangles, replace(recipe, lattice=lattice))
                    found = lattice, self._whole.order
                except TooLarge as error:
                    found = str(error)
        if isinstance(found := team.broadcast(found), str):
            raise TooLarge(found)
        self.recipe = replace(recipe, lattice=found[0])
        if team.is_parallel:
            parts = team.gather(cut.band.ids[cut.band.elements])
            windows = whole and Windows(self._whole, whole.cut, triangles, parts)
            numbers, is_own = self._distribute(cut, windows, found[1])
        else:
            self.mesh = self.shown = self._whole
            self.under, self.triangles, band = cut, triangles, self.mesh.band
            self.copies = Copies(
                team, np.zeros(cut.mesh.ne, int), np.arange(cut.mesh.ne), cut.mesh.ne
            )
            numbers = [np.arange(len(rows)) for rows in (band.elements, band.faces, band.exits)]
            self.shown_rows, is_own = numbers[0], numbers[0] >= 0
        owners = slice(None), self.mesh.band.faces[:, 0, 0], self.mesh.band.exits[:, 0]
        self.elements, self.faces, self.exits = (
            Share(team, own, is_own[rows]) for own, rows in zip(numbers, owners, strict=True)
        )
        basis = self.mesh.basis(recipe.order)
        #: In the whole.
        self.dof_numbers: Ints = np.empty(basis.space.ndof, dtype=int)
        self.dof_numbers[basis.dofs] = self.numbers_of(basis)

    def on_whole(self, function: Callable[[RockMesh], T]) -> T:
        """What it gives for the whole mesh, on rank 0."""
        return self.team.on_first(lambda: function(self._whole))

    @cached_property
    def whole(self) -> RockMesh:
        """On every rank, for particles and pictures."""
        if not self.team.is_parallel:
            return self.mesh
        band, shifts = self.on_whole(lambda rock: (rock.band, rock.shifts_of(slice(None))))
        return self._whole or RockMesh.of(band, self.mesh.order, Team(), self.mesh.origin).shifted(
            shifts
        )

    @cached_property
    def finder(self) -> Finder:
        """For `on_whole`."""
        return Finder(self._whole)

    def locate(self, name: str, targets: Floats) -> tuple[Ints, Floats]:
        """For all ranks' (n, d) points: elements of the whole, and (n, 1, corner) coordinates."""

        def found(_: RockMesh) -> tuple[Ints, Floats]:
            points = self.finder.locate(name, targets)
            return points.elements, points.coordinates

        return self.on_whole(found)

    def values(self, function: Callable[[Points], Floats], elements: Ints, where: Floats) -> Floats:
        """What it gives at such points, on every rank."""
        is_own, rows = self.elements.find(elements)
        with self.team.together():
            own = function(Points(self.mesh, rows, where[is_own]))
        found = np.zeros((len(elements), *own.shape[1:]))
        found[is_own] = own
        return self.team.sum(found)

    def numbers_of(self, basis: Basis) -> Ints:
        """As (element, shape function): what names a continuous basis's dofs on every rank."""
        if not self.team.is_parallel:
            return basis.dofs
        whole = self.team.gather(self.elements.numbers)
        return self.team.scatter([self._whole.basis(basis.order).dofs[rows] for rows in whole])

    def summed(self, by_dof: Floats) -> Floats:
        """The sum of all ranks' values at each."""
        return self.team.summed(self.dof_numbers, by_dof)

    def by_cell(self, by_element: Floats) -> Floats:
        """The sums over the cells of the lattice, on rank 0; and none elsewhere."""
        sums = sum_by(self.mesh.band.origins, by_element, len(self.recipe.lattice.cells))
        return self.team.sum(sums)[: None if self.team.rank == 0 else 0]

    def for_users(self, pressure: GridFunction) -> GridFunction:
        """One of the window, on the distributed mesh."""
        if self.shown is self.mesh:
            return pressure
        own, theirs = (rock.basis(self.recipe.order) for rock in (self.mesh, self.shown))
        function = GridFunction(theirs.space, pressure.name)
        values = pressure.vec.FV().NumPy()[own.dofs[self.shown_rows]]
        function.vec.FV().NumPy()[theirs.dofs] = values
        return function

    def _distribute(self, cut: CutMesh, windows: Windows | None, order: int) -> tuple[Any, Any]:
        """Gives the numbers of the window's elements, faces and exits, and its own elements."""
        team, whole = self.team, self._whole
        mesh, requests = partitioned(whole and whole.band, cut.dim, team)
        for rank in range(team.size):  # in turn, so that rank 0 holds one window at a time
            parts: list[Any] = [None] * team.size
            if windows:
                vertices, rows = requests[rank]
                parts[rank] = windows.of(rows), whole.band.part(rows, vertices)[0], rows
            if found := team.scatter(parts if windows else []):
                window, band, own = found
        self.mesh = RockMesh.of(window.rock, order, team, cut.origin).shifted(window.shifts)
        self.shown_rows = np.searchsorted(window.numbers[0], own)
        self.shown = RockMesh.of(band, order, team, cut.origin, placed(mesh, band))
        self.shown.shifted(self.mesh.shifts_of(self.shown_rows))
        under = unselected_mesh(netgen_mesh(window.under, window.under.points))
        self.under = CutMesh(under, window.under, cut.order, team).shifted(window.shifts_under)
        self.under.origin = cut.origin
        self.triangles = Triangles.of(self.under)
        self.copies = Copies(team, window.ranks, window.rows, len(cut.band.elements))
        return window.numbers, window.is_own

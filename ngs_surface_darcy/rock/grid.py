"""From the surface to the rock's mesh: grade a lattice, slide its vertices, curve it and cut it."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, sum_by
from ..common.team import Team
from ..cut.current_mesh import unselected_mesh
from ..cut.meshing import netgen_mesh
from ..geometry.geometry import Geometry
from .building import Builder
from .curving import Curving
from .cutters import Cutters
from .mesh import RockMesh
from .recipe import Recipe
from .sheets import Triangles, TrueSheets, wanted_sizes
from .sliding import slid


class Grid:
    """The rock's mesh for one surface."""

    def __init__(self, geometry: Geometry, recipe: Recipe) -> None:
        cut = geometry.cut
        self.triangles = Triangles.of(cut)
        lattice = recipe.lattice.graded(*wanted_sizes(cut, self.triangles, recipe.h))
        self.recipe = replace(recipe, lattice=lattice)
        sheets = TrueSheets.of(geometry.recipe, self.triangles)
        cutters = Cutters(sheets, self.triangles, recipe.zones, lattice)
        lattice = slid(lattice, cutters)
        crossings = cutters.crossings(lattice)
        # A surface of order 1 is as straight as its faces in the rock are.
        is_curved = cutters.is_curved(crossings.cutters)
        is_curved &= (cut.order > 1) | (crossings.cutters >= len(sheets.owners))
        curving, moves = None, np.zeros(len(lattice.cells), dtype=bool)
        if recipe.order > 1 and is_curved.any():
            curving = Curving(lattice, cutters, crossings, is_curved, recipe.order)
            moves = curving.moves
        band = Builder(geometry, self.recipe, lattice, cutters, crossings).built(moves)
        rows = np.flatnonzero(moves[band.origins])
        mesh = unselected_mesh(netgen_mesh(band, band.points))
        self.mesh = rock = RockMesh(mesh, band, recipe.order if len(rows) else 1, Team())
        rock.origin = cut.origin
        if curving and len(rows):
            shifts = curving.shifts(band.origins[rows], band.points[band.elements[rows]])
            basis = rock.basis(rock.order)
            for axis in range(rock.dim):
                rock.shift[basis.dofs[rows], axis] = basis.coefficients(shifts[..., axis])
            rock.shift[: len(band.points)] *= abs(rock.shift[: len(band.points)]) > cutters.slack
            mesh.deformation = rock.deformation

    def by_cell(self, by_element: Floats) -> Floats:
        """The sums over the cells of the lattice."""
        return sum_by(self.mesh.band.origins, by_element, len(self.recipe.lattice.cells))

"""From the surface to the rock's mesh: slide the lattice's vertices, curve it and cut it."""

import numpy as np

from ..common.team import Team
from ..geometry.geometry import Geometry
from .building import Builder
from .curving import Curving
from .cutters import Cutters
from .mesh import RockMesh
from .recipe import Recipe
from .sheets import Triangles, TrueSheets
from .sliding import slid


def made(geometry: Geometry, triangles: Triangles, recipe: Recipe) -> RockMesh:
    """In one process. The recipe's lattice has been graded towards the sheets."""
    cut, lattice = geometry.cut, recipe.lattice
    sheets = TrueSheets.of(geometry.recipe, triangles)
    cutters = Cutters(sheets, triangles, recipe.zones, lattice)
    lattice = slid(lattice, cutters)
    crossings = cutters.crossings(lattice)
    # A surface of order 1 is as straight as its faces in the rock are.
    is_curved = cutters.is_curved(crossings.cutters)
    is_curved &= (cut.order > 1) | (crossings.cutters >= len(sheets.owners))
    curving, moves = None, np.zeros(len(lattice.cells), dtype=bool)
    if recipe.order > 1 and is_curved.any():
        curving = Curving(lattice, cutters, crossings, is_curved, recipe.order)
        moves = curving.moves
    band = Builder(geometry, recipe, lattice, cutters, crossings).built(moves)
    rows = np.flatnonzero(moves[band.origins])
    rock = RockMesh.of(band, recipe.order if len(rows) else 1, Team(), cut.origin)
    if curving and len(rows):
        shifts = curving.shifts(band.origins[rows], band.points[band.elements[rows]])
        basis = rock.basis(rock.order)
        for axis in range(rock.dim):
            rock.shift[basis.dofs[rows], axis] = basis.coefficients(shifts[..., axis])
        rock.shift[: len(band.points)] *= abs(rock.shift[: len(band.points)]) > cutters.slack
    return rock

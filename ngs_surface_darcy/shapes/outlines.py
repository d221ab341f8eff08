"""The user's trims and zones, as walls."""

from collections.abc import Mapping
from typing import Any

from ngsolve import Mesh

from ..band.grid import SIDES
from ..band.levelset import LevelSet
from ..band.walls import Wall
from ..common import checks
from ..common.errors import SurfaceDarcyError
from .formula import as_levelset


def read_walls(
    trim: Any, zones: Any, dim: int, mesh: Mesh | None, rim: LevelSet | None, label: str = "trim"
) -> list[Wall]:
    """Rims first, then zones. `mesh` is the user's, and `rim` the one that a file's sheet has."""
    if not isinstance(zones, Mapping | None):
        raise SurfaceDarcyError(
            "zones must be a dict from names to level sets that are negative inside, such as "
            f"{{'clay': x - 0.5}}, not {type(zones).__name__}."
        )
    taken = dict.fromkeys(() if mesh else SIDES[: 2 * dim], "a side of the box")
    taken["default"] = "all that is not named"
    sides = dict.fromkeys(mesh.GetBoundaries() if mesh else (), "a side of the mesh")
    materials = dict.fromkeys(mesh.GetMaterials() if mesh else (), "a material of the mesh")

    walls = [] if rim is None else [Wall("rim", "the sheet's rim", rim, True, is_checked=False)]
    if isinstance(trim, Mapping):
        taken |= {wall.name: "the sheet's own edge" for wall in walls}
        entries = [(name, f"{label}[{name!r}]", value, True) for name, value in trim.items()]
    else:
        entries = [] if trim is None else [("rim", label, trim, True)]
    entries += [(name, f"zones[{name!r}]", value, False) for name, value in (zones or {}).items()]
    for name, argument, value, is_rim in entries:
        taken |= {wall.name: "a rim" for wall in walls if not is_rim and wall.is_rim}
        if owner := (taken | (sides if is_rim else materials)).get(checks.name(argument, name)):
            raise SurfaceDarcyError(
                f"{argument}: the name {name!r} is used twice, as it is taken by {owner}. Choose "
                "another, in a dict from names to level sets."
            )
        walls.append(Wall(name, argument, as_levelset(value, dim, mesh, argument), is_rim))
    return walls

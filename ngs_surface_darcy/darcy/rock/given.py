"""The rock as the user gives it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from ...common import checks
from ...common.errors import SurfaceDarcyError
from ...fields.datum import Datum
from ...fields.reading import is_nothing, read
from ...rock.mesh import RockMesh
from ...rock.recipe import Plan
from ...rock.regions import checked_regions
from ..conditions import Condition, checked_conditions, checked_resistance, finite
from ..permeability import checked_permeability


@dataclass(frozen=True)
class Rock:
    """The porous rock between the sheets. It fills the surface's box or mesh.

    Parameters
    ----------
    permeability
        Per volume: a positive datum or a symmetric tensor, or a dict of them by zone or material.
    resistance
        A datum on the surface: a sheet's thickness over its permeability across. Half lies at
        each face. An infinite one seals.
    h, order
        The size of its largest cells, by default the surface's; and the order of its pressure.
    zones, patches
        Regions by name: a level set that is negative inside, a box (lower, upper), or a list of
        these. A zone is the rock within a region, and a patch the outer boundary within it.
    boundary
        `Pressure` and `Flux` conditions for the rock alone, on sides and patches. A `Flux` is per
        area. Elsewhere a `Pressure` of the problem holds for the rock too.
    source
        Per volume.
    storage, porosity
        Per volume, for `evolve` and for `track`.
    depth
        With it, the rock has no grid, and water only enters sealed slabs this deep on both faces.
    """

    permeability: checks.Data
    _: KW_ONLY
    resistance: checks.Data = 0
    h: float | None = None
    order: int = 2
    zones: Mapping[str, Any] | None = None
    patches: Mapping[str, Any] | None = None
    boundary: Mapping[str, Condition] | None = None
    source: checks.Data = 0
    storage: checks.Data | None = None
    porosity: checks.Data | None = None
    depth: checks.Data | None = None

    def __post_init__(self) -> None:
        _copies(self)


def checked_rock(rock: Any) -> Rock | None:
    """A copy of the user's argument."""
    if rock is None:
        return None
    if not isinstance(rock, Rock):
        raise SurfaceDarcyError(
            f"rock must be a Rock, such as Rock(permeability=1e-3), not {type(rock).__name__}."
        )
    return replace(rock, **_copies(rock))


def has_grid(rock: Rock | None) -> bool:
    return rock is not None and rock.depth is None


def plan_of(rock: Any) -> Plan:
    """What its grid is made from."""
    return Plan(rock.h, rock.order, rock.zones, rock.patches)


def in_rock(datum: Any, names: tuple[str, ...]) -> Any:
    """One of the problem's data. Of a dict, the entries for the rock's zones and the default."""
    if not isinstance(datum, dict):
        return datum
    parts = ((part.strip(), value) for key, value in datum.items() for part in str(key).split("|"))
    return {name: value for name, value in parts if name in (*names, "default")}


def read_force(rock: RockMesh, given: Any) -> Datum:
    """The problem's."""
    name = "force, which acts in the rock too,"
    return read(rock, name, in_rock(given, rock.band.material_names), "vector")


def _positive(name: str, value: Any) -> Any:
    """None, or a copy of a datum. A depth may be infinite."""
    value = finite(value) if name == "depth" else value
    return None if value is None else checked_permeability(value, f"The {name} of Rock")


def _copies(rock: Rock) -> dict[str, Any]:
    boundary = checked_conditions(rock.boundary)
    for name, condition in boundary.items():
        if isinstance(condition, dict):
            raise SurfaceDarcyError(
                f"Rock: boundary[{name!r}] must be one Pressure or Flux. Give patches for the "
                "parts of a side, and conditions by sheet to the problem."
            )
    of_grid = {"h": rock.h, "zones": rock.zones, "patches": rock.patches, "boundary": boundary}
    named = [name for name, value in of_grid.items() if value] + ["source"] * (
        not is_nothing(rock.source)
    )
    if rock.depth is not None and named:
        raise SurfaceDarcyError(
            f"A Rock with a depth has no grid, and so no use for {checks.listing(named)}. Leave "
            "those out, or leave out depth."
        )
    return {
        **{name: _positive(name, getattr(rock, name)) for name in ("storage", "porosity", "depth")},
        "permeability": checked_permeability(rock.permeability, "The permeability of Rock"),
        "resistance": checked_resistance("The resistance of Rock", rock.resistance),
        "h": None if rock.h is None else checks.positive("The h of Rock", rock.h),
        "order": checks.order("The order of Rock", rock.order),
        "zones": checked_regions("zones", rock.zones),
        "patches": checked_regions("patches", rock.patches),
        "boundary": boundary,
        "source": 0 if is_nothing(rock.source) else checks.datum("The source of Rock", rock.source),
    }

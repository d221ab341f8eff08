"""A mesh's size and the digits of its coordinates, held against h."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import SurfaceDarcyError
from .rounding import Rounding, find_rounding, is_drawn

#: Coordinates may be rounded by this many cells without a warning.
HARMLESS_ROUNDING = 0.05


@dataclass(frozen=True)
class Scale:
    """Where a mesh lies, how large it is, and how exactly it was stored."""

    centre: Floats
    extent: float
    rounding: float  #: the step between the values that a coordinate could have had
    remark: str  #: for a warning or an error, if that step matters


def frame(vertices: Floats) -> tuple[Floats, float]:
    """The centre and the longest side of the box round (n, 3) vertices."""
    lower, upper = vertices.min(axis=0), vertices.max(axis=0)
    return (lower + upper) / 2, float((upper - lower).max()) or 1.0


def checked_scale(vertices: Floats, triangles: Ints, name: str, h: float) -> Scale:
    """Refuses an `h` that cannot be meant. `name` is the quoted path."""
    centre, extent = frame(vertices)
    rounding = find_rounding(vertices)
    matters = rounding.step / 2 > HARMLESS_ROUNDING * min(h, extent)
    is_rounded = matters and not is_drawn(vertices, triangles, rounding)
    # Rounding can flatten a mesh, so an error has to name it too.
    remark = _rounding_message(name, rounding, h) if is_rounded else ""
    if h > extent / 2:
        raise SurfaceDarcyError(
            f"h={h:g} is too large for the mesh in {name}, which is {extent:g} across. Give h "
            f"in the file's unit of length, such as h={extent / 50:.2g}. {remark}".strip()
        )
    return Scale(centre, extent, rounding.step, remark)


def box_round(vertices: Floats, h: float, spare_cells: int = 0) -> Floats:
    """The (2, 3) corners of a box of cubes of side `h`, with a cell or two round the vertices."""
    # The odd margins keep the flat faces of a model off the planes of the grid.
    start = vertices.min(axis=0) - (1.618 + spare_cells) * h
    cells = np.ceil((vertices.max(axis=0) - start) / h + 1.3 + spare_cells)
    return np.array([start, start + cells * h])


def _rounding_message(name: str, rounding: Rounding, h: float) -> str:
    cause, cure = "too few digits, unless they are exact as written", "with more digits"
    if rounding.is_single:
        cause, cure = (
            "single precision",
            "in double precision, as OBJ or PLY (binary STL is single)",
        )
    return (
        f"The coordinates in {name} are rounded by up to {rounding.step / 2:.2g}, which is "
        f"{rounding.step / 2 / h:.2g} times h: they were stored with {cause}. The surface is that "
        f"much off, and rougher. Export it from its source {cure}, or moved close to the origin."
    )

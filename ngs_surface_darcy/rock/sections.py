"""The rock as simplices with values, for files and pictures. They keep the jumps at sheets."""

from collections.abc import Callable, Mapping

import numpy as np

from ..band.patches import Patches, march
from ..common.arrays import Floats, Ints, row_labels, sum_by
from ..common.errors import SurfaceDarcyError, place
from ..cut.mapped import Parts
from ..cut.quadrature import Points
from ..cut.triangulation import Triangulation, subdivision
from .mesh import RockMesh, Spanned

#: By name, their values as (element, point, component).
Fields = Callable[[Points], Mapping[str, Floats]]


def solid(rock: RockMesh, fields: Fields) -> Triangulation:
    """Its elements, straight and positively oriented. Values are averaged within each zone."""
    band = rock.band
    corners = Points.on(rock, rock.patches, np.eye(rock.dim + 1))
    labels, examples = row_labels(
        np.column_stack([band.elements.ravel(), band.materials.repeat(rock.dim + 1)])
    )
    weights = abs(band.determinants).repeat(rock.dim + 1)[:, None]
    weights = weights / sum_by(labels, weights, len(examples))[labels]
    values = {name: v.reshape(len(labels), -1) for name, v in fields(corners).items()}
    means = {
        name: _squeezed(sum_by(labels, weights * v, len(examples))) for name, v in values.items()
    }
    cells, is_inverted = (
        labels.reshape(band.elements.shape),
        band.determinants * (-1) ** rock.dim < 0,
    )
    cells[is_inverted, :2] = cells[is_inverted, 1::-1]
    points = corners.positions.reshape(-1, rock.dim)[examples]
    return Triangulation(
        points, cells, means, labels={"zone": band.materials}, names=band.material_names
    )


def section(rock: RockMesh, fields: Fields, point: Floats, normal: Floats) -> Triangulation:
    """Triangles in a plane, or in 2D everywhere. Its `traces` are the sheets.

    Its labels are the elements that the triangles lie in.
    """
    band, faces = rock.band, rock.band.faces[:, 0]
    parts: Parts = rock.patches
    lines: Parts = Spanned.facets(faces, rock.dim)
    if rock.dim == 3:
        heights = (
            band.points + (rock.shift[: len(band.points)] if rock.order > 1 else 0) - point
        ) @ normal
        # A plane of the grid, such as a side of the box, is moved a hair into the rock.
        heights += 1e-7 * band.sizes.min() * (1 if heights.min() < -heights.max() else -1)
        parts = _crossing(band.elements, heights, rock.patches)
        lines = _crossing(band.elements, heights, Spanned.facets(faces, rock.dim))
        if not len(parts):
            raise SurfaceDarcyError(
                f"section: the plane through {place(point)} misses the rock. Give a point in it."
            )
    steps = 4 if len(parts) < 3000 else 2 if len(parts) < 30_000 else 1
    lattice, pattern = subdivision(2, steps)
    nodes = Points.on(rock, parts, lattice / steps)
    cells = (len(lattice) * np.arange(len(parts))[:, None, None] + pattern).reshape(-1, 3)
    values = {name: _squeezed(v.reshape(-1, v.shape[2])) for name, v in fields(nodes).items()}
    along, pairs = subdivision(1, steps)
    traces = Points.on(rock, lines, along / steps).positions[:, pairs].reshape(-1, 2, rock.dim)
    labels = {"element": parts.elements.repeat(len(pattern))}
    return Triangulation(
        nodes.positions.reshape(-1, rock.dim), cells, values, labels=labels, traces=traces
    )


def _crossing(elements: Ints, heights: Floats, simplices: Spanned) -> Patches:
    values = heights[elements[simplices.elements[:, None], simplices.vertices]]
    owners, ends = march(values)
    low, high = np.moveaxis(values[owners[:, None, None], ends], 2, 0)
    local = simplices.vertices[owners[:, None, None], ends]
    return Patches(simplices.elements[owners], local, low / (low - high), simplices.dim)


def _squeezed(values: Floats) -> Floats:
    return values[:, 0] if values.shape[1] == 1 else values

"""The curved surface as triangles or segments with shared vertices: the source of all output."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..band.band import Band
from ..band.patches import Patches, oriented
from ..band.simplex import simplex_lattice
from ..common.arrays import Flags, Floats, Ints, find_rows, row_labels
from .cutmesh import CutMesh
from .quadrature import Points


@dataclass(frozen=True)
class Triangulation:
    """Simplices with values at their vertices. A scalar field has one axis."""

    points: Floats  #: (vertex, axis)
    cells: Ints  #: (cell, corner)
    fields: dict[str, Floats]
    #: Values to colour it by, as (cell, corner); unlike fields they may jump between elements.
    paint: Floats | None = None
    #: Each cell's "sheet" in a network, or its "zone" if there are several zones or materials.
    labels: dict[str, Ints] = field(default_factory=dict)
    #: Whether each cell is on a piece that takes no part in the flow.
    is_idle: Flags | None = None
    #: The names of the sheets or zones that the labels count.
    names: tuple[str, ...] = ()
    #: The (n, 2, d) segments of a network's traces. In the plane their ends are equal.
    traces: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))
    #: The (n, 2, d) segments of pathlines.
    paths: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))
    #: Whether those also run off the cells: through a rock, or on sheets that are left out.
    has_free_paths: bool = False
    #: The (n, 2, d) segments of boreholes. A plain well may have one whose ends are equal.
    boreholes: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))
    #: The number of the well of each.
    owners: Ints = field(default_factory=lambda: np.empty(0, dtype=int))

    def moved(self, change: Callable[[Floats], Floats]) -> "Triangulation":
        """With this change made to all of its points."""
        names = "points", "traces", "paths", "boreholes"
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in names}
        return replace(self, **changed)

    def only(self, is_kept: Flags) -> "Triangulation":
        """With these cells and their vertices, and all of its lines."""
        vertices, cells = np.unique(self.cells[is_kept].ravel(), return_inverse=True)
        return replace(
            self,
            points=self.points[vertices],
            cells=cells.reshape(-1, self.cells.shape[1]),
            fields={name: values[vertices] for name, values in self.fields.items()},
            paint=None if self.paint is None else self.paint[is_kept],
            labels={name: values[is_kept] for name, values in self.labels.items()},
            is_idle=None if self.is_idle is None else self.is_idle[is_kept],
        )

    def is_flowing(self) -> Flags:
        """The cells that set a picture's colour range: all but the idle ones, if any are left."""
        if self.is_idle is None or self.is_idle.all():
            return np.ones(len(self.cells), dtype=bool)
        return ~self.is_idle


def triangulate(
    cut: CutMesh,
    fields: Mapping[str, CoefficientFunction],
    steps: int,
    *,
    is_idle: Flags,
    everywhere: bool = True,
    paint: Callable[[Points], Floats] | None = None,
    added: Callable[[Points], Floats] | None = None,
) -> Triangulation:
    """The surface, each patch's sides cut into `steps`, facing where the level set grows.

    Collective. Unless `everywhere`, only rank 0 gets the surface and the others an empty one.
    `is_idle` is by piece, and `added` gives what is to be added to the fields' components.
    """
    band = cut.band
    patches, ends = _solid(band, oriented(band, cut.patches))
    lattice, pattern = subdivision(cut.dim - 1, steps)
    samples = (nodes := Points.on(cut, patches, lattice / steps)).values(_stack(cut, fields))
    if added:
        samples[..., -sum(field.dim for field in fields.values()) :] += added(nodes)
    groups, materials = band.groups[patches.elements], band.materials[patches.elements]
    ends, samples, groups, materials = _join(cut, everywhere, ends, samples, groups, materials)

    # Groups share no corner, so that the velocity can jump between them.
    names = np.column_stack([ends.reshape(-1, 2), np.repeat(groups, cut.dim)])
    corners = row_labels(names)[0].reshape(-1, cut.dim)
    vertices, examples = row_labels(_lattice_names(corners, lattice).reshape(-1, 3))
    cells = vertices.reshape(-1, len(lattice))[:, pattern].reshape(-1, cut.dim)
    table = samples.reshape(-1, samples.shape[-1])[examples]
    surface = _unstack(cut, fields, table, cells, np.repeat(materials, len(pattern)))
    (idle,) = _join(cut, everywhere, is_idle[band.element_pieces[patches.elements]])
    surface = replace(surface, is_idle=np.repeat(idle, len(pattern)))
    if paint is None:
        return surface
    # A hair inside the patch, a datum that jumps at its rim has the value of this side.
    inside = Points.on(cut, patches, 0.9999 * lattice / steps + 0.0001 / cut.dim)
    with cut.team.together():
        values = np.broadcast_to(paint(inside), inside.coordinates.shape[:2])
    return replace(
        surface, paint=_join(cut, everywhere, values)[0][:, pattern].reshape(cells.shape)
    )


def active_elements(cut: CutMesh, fields: Mapping[str, CoefficientFunction]) -> Triangulation:
    """The band's elements, straight and positively oriented, on rank 0. Collective."""
    band = cut.band
    samples = cut.evaluate(_stack(cut, fields), np.arange(len(band.elements)), np.eye(cut.dim + 1))
    ids, samples, determinants, groups, materials = _join(
        cut, False, _corner_names(band), samples, band.determinants, band.groups, band.materials
    )
    vertices, examples = row_labels(np.column_stack([ids.ravel(), np.repeat(groups, cut.dim + 1)]))
    cells = vertices.reshape(ids.shape)
    inverted = determinants * (-1) ** cut.dim < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return _unstack(cut, fields, samples.reshape(-1, samples.shape[-1])[examples], cells, materials)


def clipped(line: Floats, box: Floats) -> Floats:
    """The (n, 2, d) segments of a line within a box, or on its sides."""
    ends = np.stack([line[:-1], line[1:]], axis=1)[np.diff(line, axis=0).any(axis=1)]
    box = box + 1e-8 * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
    steps = ends[:, 1:] - ends[:, :1]
    shares = np.sort((box - ends[:, :1]) / np.where(steps == 0, 1e-100, steps), axis=1)
    shares = np.column_stack([shares[:, 0].max(axis=1), shares[:, 1].min(axis=1)]).clip(0, 1)
    return np.asarray(ends[:, :1] + shares[..., None] * steps)[shares[:, 0] < shares[:, 1]]


def _solid(band: Band, patches: Patches) -> tuple[Patches, Ints]:
    """The patches with distinct corners, and the names of these as (patch, corner, 2).

    A corner is named by the ids of its edge's ends. Those round a vertex on the surface are one.
    """
    ends = band.elements[patches.elements[:, None, None], patches.ends]
    ends[..., 0] = np.where(band.on_surface[ends[..., 1]], ends[..., 1], ends[..., 0])
    is_solid = (ends != np.roll(ends, 1, axis=1)).any(axis=2).all(axis=1)
    patches, ends = patches[is_solid], ends[is_solid]
    if band.velocity_nodes is None:
        return patches, band.ids[ends]
    corners = (ends[..., None] == band.elements[patches.elements, None, None]).argmax(axis=-1)
    return patches, _corner_names(band)[patches.elements[:, None, None], corners]


def _corner_names(band: Band) -> Ints:
    """As (element, vertex). The two sides of a trace share none, so that the velocity can jump."""
    if band.velocity_nodes is None:
        return band.ids[band.elements]
    return 2 * band.velocity_nodes + (band.values[band.elements] > 0)


@cache
def subdivision(dim: int, steps: int) -> tuple[Ints, Ints]:
    """The lattice on a segment or triangle, and the small simplices between its points."""
    unit = np.eye(dim + 1, dtype=int)
    small = [base + unit for base in simplex_lattice(dim, steps - 1)]
    if dim == 2 and steps > 1:
        small += [base + 1 - unit for base in simplex_lattice(dim, steps - 2)]
    lattice = simplex_lattice(dim, steps)
    return lattice, find_rows(np.concatenate(small), lattice).reshape(-1, dim + 1)


def _lattice_names(corners: Ints, lattice: Ints) -> Ints:
    """Three integers for each lattice point of each patch, equal where patches share it."""
    names = np.zeros((len(corners), len(lattice), 3), dtype=np.int64)
    for number, weights in enumerate(lattice):
        support = np.flatnonzero(weights)
        first, last = corners[:, support[0]], corners[:, support[-1]]
        if len(support) == 3:
            name: list[Any] = [np.arange(len(corners)), number, weights.sum() + 1]
        else:
            weight = np.where(first < last, weights[support[0]], weights[support[-1]])
            name = [np.minimum(first, last), np.maximum(first, last), weight]
        names[:, number] = np.column_stack(np.broadcast_arrays(*name))
    return names


def _join(cut: CutMesh, everywhere: bool, *arrays: np.ndarray) -> list[np.ndarray]:
    """Each array, joined over the ranks."""
    if not cut.team.is_parallel:
        return list(arrays)
    share = cut.team.collect if everywhere else cut.team.gather
    return [np.concatenate([array[:0], *share(array)]) for array in arrays]


def _stack(cut: CutMesh, fields: Mapping[str, CoefficientFunction]) -> CoefficientFunction:
    return CoefficientFunction((cut.position, *fields.values()))


def _unstack(
    cut: CutMesh,
    fields: Mapping[str, CoefficientFunction],
    table: Floats,
    cells: Ints,
    materials: Ints,
) -> Triangulation:
    starts = np.cumsum([cut.dim, *(function.dim for function in fields.values())])[:-1]
    points, *columns = np.split(table, starts, axis=1)
    values = [column[:, 0] if column.shape[1] == 1 else column for column in columns]
    labels = {"zone": materials} if len(cut.band.material_names) > 1 else {}
    labels = {"sheet": materials} if cut.band.traces else labels
    return Triangulation(
        points,
        cells,
        dict(zip(fields, values, strict=True)),
        labels=labels,
        names=cut.band.material_names,
    )

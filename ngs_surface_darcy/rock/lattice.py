"""The rock's grid before it follows the sheets: simplices that fill the box or the user's mesh."""

import math
from dataclasses import dataclass, replace

import numpy as np
from ngsolve import Mesh
from scipy.spatial import KDTree

from ..band.cells import JOINT, UNNAMED, barycentric, local_edges, mesh_sizes, other_sides
from ..band.grid import SIDES, Grid
from ..band.simplex import facet_vertices
from ..band.sliding import free_directions
from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    find_rows,
    length,
    matches,
    row_labels,
    runs,
    spanned_normals,
    unit,
)
from ..cut.meshing import element_table
from .splitting import Labelled, Splitter, balls_round, check_size

#: A cell may be this many times as large as is asked for.
LEEWAY = 1.13


@dataclass(frozen=True)
class Lattice:
    points: Floats
    cells: Labelled  #: by material
    walls: Labelled  #: the facets on the boundary, by side, and the joints between materials
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    limit: int  #: max_elements

    @classmethod
    def of_box(cls, box: Floats, h: float, limit: int) -> "Lattice":
        check_size(math.factorial(len(box.T)) * math.prod(np.ptp(box, axis=0) / h * 0.999), limit)
        grid, dim = Grid.covering(box, h), len(box.T)
        check_size(math.factorial(dim) * math.prod(grid.cells.tolist()), limit)
        points = grid.points(grid.indices(np.arange(np.prod(grid.cells + 1))))
        indices = np.indices(tuple(grid.cells)).reshape(dim, -1).T
        steps = np.indices((2,) * dim).reshape(dim, -1).T @ grid.strides
        keys = (indices @ grid.strides)[:, None, None] + steps[grid.split(indices)]
        is_outer = ((indices == 0) | (indices == grid.cells - 1)).any(axis=1)
        facets = keys[is_outer][..., facet_vertices(dim)].reshape(-1, dim)
        walls = Labelled(facets, grid.sides_of(points[facets]))
        cells = Labelled(keys.reshape(-1, dim + 1), np.zeros(keys.size // (dim + 1), dtype=int))
        return cls(points, cells, walls[walls.labels >= 0], ("default",), SIDES[: 2 * dim], limit)

    @classmethod
    def of_mesh(cls, mesh: Mesh, limit: int) -> "Lattice":
        check_size(mesh.ne, limit)
        elements, materials = element_table(mesh.ngmesh, mesh.dim)
        named, sides = element_table(mesh.ngmesh, mesh.dim - 1)
        facets = np.sort(elements[:, facet_vertices(mesh.dim)].reshape(-1, mesh.dim), axis=1)
        own, others = np.arange(len(facets)), other_sides(facets)
        is_joint = materials[own // (mesh.dim + 1)] < materials[others // (mesh.dim + 1)]
        marks = np.append(sides, UNNAMED)[find_rows(facets, np.sort(named, axis=1))]
        walls = Labelled(facets.astype(int), np.where(is_joint, JOINT, marks))
        cells = Labelled(elements.astype(int), materials.astype(int))
        names = tuple(mesh.GetMaterials()), tuple(mesh.GetBoundaries())
        points = np.array(mesh.ngmesh.Coordinates())
        return cls(points, cells, walls[is_joint | (own == others)], *names, limit)

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def sizes(self) -> Floats:
        return mesh_sizes(self.points, self.cells.simplices)

    @property
    def slack(self) -> float:
        """Within this distance a point is on a plane."""
        return 1e-9 * np.ptp(self.points, axis=0).max() + 16 * np.spacing(abs(self.points).max())

    def free_directions(self, vertices: Ints) -> Floats:
        """The (n, d, d) projectors along the walls for the points between (n, m) vertices."""
        facets, dim = self.walls.simplices, self.dim
        order = np.argsort(facets.ravel(), stable=True)
        rows, found = matches(vertices[:, 0], facets.ravel()[order])
        walls = order[found] // dim
        is_on = (vertices[rows, :, None] == facets[walls, None]).any(axis=2).all(axis=1)
        rows, walls = rows[is_on], walls[is_on]
        corners = self.points[facets[walls]]
        normals = unit(spanned_normals(corners[:, 1:] - corners[:, :1]))
        along = free_directions(rows, normals, len(vertices), 1e-14)
        # Where two sides meet within one plane, a point would move their border.
        distinct = row_labels(np.column_stack([rows, self.walls.labels[walls] - JOINT]))[1]
        held = dim - np.rint(np.trace(along, axis1=1, axis2=2))
        return along * (np.bincount(rows[distinct], minlength=len(along)) <= held)[:, None, None]

    def refined(self, sizes: Floats) -> "Lattice":
        """With the children of each cell no larger than these sizes."""
        lattice = self
        while (is_marked := lattice.sizes > LEEWAY * sizes).any():
            lattice, parents = lattice._bisected(is_marked)
            sizes = sizes[parents]
        return lattice

    def graded(self, places: Floats, sizes: Floats) -> "Lattice":
        """With cells of about these sizes at the (n, d) places."""
        levels = np.rint(self.dim * np.log2(sizes / sizes.max(initial=1e-300))).astype(int)
        trees = [(KDTree(places[rows]), sizes[rows].mean()) for _, rows in runs(levels)]
        lattice, rows = self, np.arange(len(self.cells))
        while True:
            cells = lattice.cells.simplices[rows]
            (centres, radii), own = (
                balls_round(lattice.points[cells]),
                mesh_sizes(lattice.points, cells),
            )
            is_marked = np.zeros(len(lattice.cells), dtype=bool)
            for tree, size in trees:
                some = np.flatnonzero((own > LEEWAY * size) & ~is_marked[rows])
                distances, nearest = tree.query(
                    centres[some], distance_upper_bound=1.1 * radii[some].max(initial=0)
                )
                is_marked[rows[some]] = distances < 0.7 * own[some]
                some, nearest = some[np.isfinite(distances)], nearest[np.isfinite(distances)]
                is_marked[rows[some]] |= (
                    barycentric(lattice.points, cells[some], tree.data[nearest]).min(axis=1) > -0.1
                )
            if not is_marked.any():
                return lattice
            lattice, parents = lattice._bisected(is_marked)
            rows = np.flatnonzero(np.bincount(parents)[parents] > 1)

    def _bisected(self, is_marked: Flags) -> tuple["Lattice", Ints]:
        """These cells halved at their longest edges, and others as far as that keeps them in shape.

        Also returns each cell's parent.
        """
        cells, count = self.cells.simplices, len(self.points)
        keys: Ints = np.zeros(0, dtype=np.int64)
        is_end, rows = np.zeros(count, dtype=bool), np.flatnonzero(is_marked)
        while len(new := np.setdiff1d(self._longest(cells[rows]), keys)):
            keys, is_end[:] = np.append(keys, new), False
            is_end[new // count] = is_end[new % count] = True
            rows = np.flatnonzero(is_end[cells.T].sum(axis=0) > 1)
            rows = rows[np.isin(self._keys(cells[rows]), new).any(axis=1)]
        edges = np.column_stack(np.divmod(keys, count))[np.lexsort([keys, -self._lengths(keys)])]
        children, walls = Labelled(cells, np.arange(len(cells))), replace(self.walls)
        splitter = Splitter(self.points, [children, walls], self.limit)
        splitter.split(edges, np.full(len(edges), 0.5))
        finer = Labelled(children.simplices, self.cells.labels[children.labels])
        return replace(self, points=splitter.points, cells=finer, walls=walls), children.labels

    def _keys(self, cells: Ints) -> Ints:
        """One number for each edge of each cell."""
        first, second = np.moveaxis(np.sort(cells, axis=1)[:, local_edges(self.dim)], 2, 0)
        return first * np.int64(len(self.points)) + second

    def _lengths(self, keys: Ints) -> Floats:
        """Of edges, rounded so that equal ones tie wherever the box lies."""
        first, second = np.divmod(keys, len(self.points))
        return length(self.points[first] - self.points[second]).astype(np.float32)

    def _longest(self, cells: Ints) -> Ints:
        keys = self._keys(cells)
        return keys[np.arange(len(keys)), self._lengths(keys).argmax(axis=1)]

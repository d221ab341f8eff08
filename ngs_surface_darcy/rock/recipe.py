"""What the rock's grid is made from, and from that to what a finer one is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Floats, Ints
from ..geometry.geometry import Geometry
from .lattice import Lattice
from .patches import borders
from .regions import Region, Regions, read_regions


class Plan(NamedTuple):
    """The user's choices."""

    h: float | None
    order: int
    zones: Regions
    patches: Regions


@dataclass(frozen=True)
class Recipe:
    """All that the rock's mesh is made from, but for the surface. Every rank has it."""

    lattice: Lattice
    h: float  #: of its largest cells
    order: int
    zones: list[Region]
    patches: list[Region]
    #: Rows of a place and the size of the cells that were asked for there, as by a warning.
    foci: Floats

    @classmethod
    def of(cls, geometry: Geometry, plan: Plan) -> "Recipe":
        origin, limit, band = geometry.part.origin, geometry.max_elements, geometry.part.band
        if origin.mesh is None:
            lattice = Lattice.of_box(origin.bounds, plan.h or origin.h or 0, limit)
        else:
            lattice = Lattice.of_mesh(origin.mesh, limit)
            lattice = lattice.refined(np.full(len(lattice.cells), plan.h or np.inf))
        dim, h = lattice.dim, float(lattice.sizes.max())
        zones = read_regions("zones", plan.zones, dim, origin.mesh, lattice.material_names)
        patches = read_regions("patches", plan.patches, dim, origin.mesh, band.side_names)
        for size in (h / 2, h / 4) if patches else ():
            places = borders(lattice, patches)
            lattice = lattice.graded(places, np.full(len(places), size))
        return cls(lattice, h, plan.order, zones, patches, np.zeros((0, dim + 1)))

    def refined(self, levels: Ints, places: Floats) -> "Recipe":
        """With each cell's size halved so often, and once round the (n, d) places."""
        lattice, sizes, foci = self.lattice, self.lattice.sizes, self.foci
        if len(places):
            centres = lattice.points[lattice.cells.simplices].mean(axis=1)
            levels = np.maximum(levels, KDTree(places).query(centres)[0] < sizes)
            halves = sizes[KDTree(centres).query(places)[1]] / 2
            foci = np.concatenate([foci, np.column_stack([places, halves])])
        lattice = lattice.refined(np.maximum(sizes / 2**levels, 1e3 * lattice.slack))
        return replace(self, lattice=lattice, foci=foci)

    def graded(self, places: Floats, sizes: Floats) -> "Recipe":
        """With cells of about these sizes at the (n, d) places; the same one, if it has them."""
        if (lattice := self.lattice.graded(places, sizes)) is self.lattice:
            return self
        foci = np.concatenate([self.foci, np.column_stack([places, sizes])])
        return replace(self, lattice=lattice, foci=foci)

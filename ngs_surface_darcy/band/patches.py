"""The zero set of the piecewise linear level set, as simplices inside the band's elements."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Flags, Floats, Ints
from .band import Band
from .simplex import cut_table, facet_vertices, reference_vertices


@dataclass(frozen=True)
class Patches:
    """Triangles, segments or points. Every corner lies on an edge of the patch's element."""

    elements: Ints
    ends: Ints  #: (patch, corner, 2): the negative and the positive end of that edge, locally
    fractions: Floats  #: (patch, corner): how far along the edge the corner lies
    dim: int  #: of the surrounding space

    def __len__(self) -> int:
        return len(self.elements)

    def __getitem__(self, which: slice | Ints | Flags) -> "Patches":
        return Patches(self.elements[which], self.ends[which], self.fractions[which], self.dim)

    def fills(self) -> Floats:
        """The size of each patch in the reference element: about one, unless it is a sliver."""
        corners = self.corners()
        sides = corners[:, 1:] - corners[:, :1]
        return np.sqrt(abs(np.linalg.det(sides @ sides.transpose(0, 2, 1))))

    def corners(self) -> Floats:
        """Barycentric coordinates in the element, as (patch, corner, vertex)."""
        corners = np.zeros((self.fractions.size, self.dim + 1))
        rows = np.arange(len(corners))
        corners[rows, self.ends[..., 0].ravel()] = 1 - self.fractions.ravel()
        corners[rows, self.ends[..., 1].ravel()] = self.fractions.ravel()
        return corners.reshape(*self.fractions.shape, self.dim + 1)


def surface_patches(band: Band) -> Patches:
    """The surface, in the order of the elements."""
    owner, ends = march(band.values[band.elements])
    return _place(band, owner.astype(np.int32), ends)


def oriented(band: Band, patches: Patches) -> Patches:
    """The surface's patches, each turned to face where the user's level set grows.

    A triangle faces along its right-hand normal, and a segment to its right-hand side.
    """
    vertices = reference_vertices(band.dim)
    middles = vertices[patches.ends].mean(axis=2)
    frames = np.concatenate([vertices[patches.ends[:, :1, 1]], middles[:, 1:]], axis=1)
    handedness = np.linalg.det(frames - middles[:, :1]) * band.determinants[patches.elements]
    is_turned = handedness * band.orientation < 0
    ends = np.where(is_turned[:, None, None], patches.ends[:, ::-1], patches.ends)
    return _place(band, patches.elements, ends)


def edge_patches(band: Band) -> Patches:
    """The surface's edge: one patch for each of `band.exits`."""
    return facet_patches(band, *band.exits.T[:2])


def facet_patches(band: Band, elements: Ints, opposite: Ints) -> Patches:
    """One patch on each of these facets, which the surface must cross."""
    facets = facet_vertices(band.dim)[opposite]
    owner, ends = march(band.values[band.elements[elements[:, None], facets]])
    return _place(band, elements, facets[owner[:, None, None], ends])


def corner_nodes(band: Band, patches: Patches) -> Ints:
    """As (patch, corner, 2), the ascending nodes between which each corner lies.

    They name it alike in all elements and on all ranks. A flat sheet's corners lie at one node.
    """
    ends = np.where(band.is_flat[patches.elements, None, None], patches.ends[..., 1:], patches.ends)
    return np.sort(band.vertex_nodes[band.elements[patches.elements[:, None, None], ends]], axis=2)


def march(values: Floats) -> tuple[Ints, Ints]:
    """Cut simplices with these vertex values: each patch's simplex, and its corners' edges."""
    table = cut_table(values.shape[1] - 1).astype(np.int8)
    cases = (values > 0) @ 2 ** np.arange(values.shape[1])
    owner, part = np.nonzero(table[cases, :, 0, 0] >= 0)
    return owner, table[cases[owner], part]


def _place(band: Band, elements: Ints, ends: Ints) -> Patches:
    values = band.values[band.elements[elements[:, None, None], ends]]
    return Patches(elements, ends, values[..., 0] / (values[..., 0] - values[..., 1]), band.dim)

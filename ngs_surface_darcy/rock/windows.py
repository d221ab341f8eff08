"""Share the rock's elements out among the ranks, each with the sheets' elements under its faces.

A rank's *window* has its own elements, and a margin of others from which it can work out how these
are tied to the sheets. The margin is one element wide, and along the sheets a few cells. A window
is a mesh of one process, and has a face and an exit even if it has nothing of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..band.band import Band
from ..common.arrays import Flags, Floats, Ints, components, find_rows
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from .mesh import RockElements, RockMesh, Spanned
from .overlay import nearby
from .sheets import Triangles

#: A dof hangs on the hats over it, these on their neighbours, and those on their own.
HAT_RINGS = 3


class Window(NamedTuple):
    rock: RockElements
    shifts: Floats | None
    #: Of its elements, faces and exits in the whole.
    numbers: tuple[Ints, Ints, Ints]
    is_own: Flags  #: by element
    under: Band
    shifts_under: Floats | None
    #: For each element of that, the rank that has it in the surface, and its number there.
    ranks: Ints
    rows: Ints


class Windows:
    """On rank 0."""

    def __init__(
        self, rock: RockMesh, cut: CutMesh, triangles: Triangles, parts: list[Ints]
    ) -> None:
        """`parts` are each rank's elements of the surface, by the numbers of their vertices."""
        self._rock, self._cut, band = rock, cut, rock.band
        behind, before = (Spanned.facets(band.faces[:, side], rock.dim) for side in (0, 1))
        corners = [band.elements[f.elements[:, None], f.vertices] for f in (behind, before)]
        # The vertices that the sheets have parted count as one.
        places = components(corners[0].ravel(), corners[1].ravel(), len(band.points))
        self._of_elements, self._of_faces = (
            _incidence(places[rows], len(places)) for rows in (band.elements, corners[0])
        )
        hats = np.where(
            band.hats != 0,
            band.hat_vertices,
            band.hat_vertices[np.arange(len(band.hats)), abs(band.hats).argmax(axis=1), None],
        )
        self._hats = _incidence(
            hats.reshape(len(band.faces), -1), int(band.hat_vertices.max(initial=0)) + 1
        )
        positions = Points.on(rock, behind, np.eye(rock.dim)).positions
        self._faces, rows = nearby(cut, triangles, positions, band.sheets)
        self._under = triangles.elements[rows]
        found = find_rows(cut.band.elements, np.concatenate(parts))
        assert found.min() >= 0, "the surface was built otherwise than before"
        starts = np.cumsum([0, *map(len, parts)])
        self._ranks = np.searchsorted(starts, found, "right") - 1
        self._rows = found - starts[self._ranks]

    def of(self, own: Ints) -> Window:
        """That for some elements."""
        rock, cut, band = self._rock, self._cut, self._rock.band
        is_own = np.bincount(own, minlength=len(band.elements)) > 0
        is_in = _meeting(self._of_elements, self._of_elements, is_own)
        faces = _meeting(self._of_faces, self._of_elements, is_in)
        for _ in range(HAT_RINGS):
            faces = _meeting(self._hats, self._hats, faces)
        faces = _meeting(self._of_faces, self._of_faces, faces)
        is_in |= _meeting(self._of_elements, self._of_faces, faces)
        is_in[band.faces[:1, :, 0]] = is_in[band.exits[:1, 0]] = True
        elements = np.flatnonzero(is_in)
        part, kept, exits = band.part(elements)
        under = np.union1d(self._under[np.isin(self._faces, kept)], 0)
        return Window(
            *(part, rock.shifts_of(elements), (elements, kept, exits)),
            is_own[elements],
            *(cut.band.part(np.unique(cut.band.elements[under]), under), cut.shifts_of(under)),
            *(self._ranks[under], self._rows[under]),
        )


def _incidence(rows: Ints, count: int) -> csr_array:
    """With ones in the columns that each row names."""
    starts = rows.shape[1] * np.arange(len(rows) + 1)
    return csr_array((np.ones(rows.size, np.float32), rows.ravel(), starts), (len(rows), count))


def _meeting(first: csr_array, second: csr_array, is_chosen: Flags) -> Flags:
    """The rows of the first that share a column with the chosen rows of the second."""
    return np.asarray(first @ (second.T @ is_chosen) > 0)

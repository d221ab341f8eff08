"""The rock's part of the matrix, for its data as they were when this was made."""

from functools import partial
from weakref import ref

import numpy as np
from ngsolve import CF
from scipy.sparse import csr_array

from ...assembly.bulk import Bulk
from ...assembly.unknowns import assembled
from ...common.arrays import Floats
from ...fields.datum import Formula
from ...solvers.operators import as_scipy, diagonal_of
from ..conditions import SEALED
from ..setting import Setting
from ..terms import forms
from .exchange import Conductances, resistances
from .faces import facet_mass
from .permeability import RockPermeability
from .spaces import RockSpaces
from .ties import Groups, Ties

#: The resistance of a side counts as at least this share of the rock's own over a cell.
LEAST = 1e-8


class Body:
    def __init__(self, setting: Setting, k: RockPermeability, inner: Floats, outer: Floats) -> None:
        """From the resistances of the faces and of the outer boundary.

        If the store has `Ties`, it keeps their unknowns.
        """
        assert setting.rock
        self.spaces = spaces = setting.rock
        self.k, self.resistances, self._outer = k, inner, outer
        cut, grid, elements = setting.cut, spaces.grid, spaces.outer.facets.elements
        of_sheets = grid.copies.fetched(setting.permeability.arithmetic)
        self.conductances = Conductances(spaces, inner, of_sheets, k.means)
        is_open = (spaces.outer.is_held & ~spaces.outer.is_fixed)[:, None] & (outer < SEALED)
        least = LEAST * (spaces.mesh.band.sizes / k.means)[elements, None]
        #: 1 / R of the outer boundary, as (facet, point).
        self.through_sides = is_open / np.maximum(outer, least)
        weights = _weights(spaces, k, self.conductances, self.through_sides)
        self.ties = ties = setting.store.get(Ties) or Ties(
            spaces, self.conductances, Groups(spaces, self.conductances, of_sheets), weights
        )

        faces, is_stiff = spaces.faces, np.zeros(spaces.count, dtype=bool)
        capped = faces.of_faces(self.conductances.is_capped)
        is_stiff[spaces.pressure.dofs[spaces.is_sliver]] = True
        is_stiff[faces.behind[capped]] = is_stiff[faces.before[capped]] = True
        of_values = np.concatenate([np.arange(spaces.count), *[faces.behind] * 3])
        is_needed = np.zeros(spaces.count, dtype=bool)
        is_needed[spaces.pressure.dofs[grid.elements.is_own]] = True
        is_needed = np.append(is_needed, np.tile(faces.of_faces(faces.is_own), 3))
        used = np.flatnonzero(abs(ties.own).T @ is_needed) if cut.team.is_parallel else slice(None)
        self.bulk = Bulk(
            *(
                ties.sheets,
                ties.own[:, used] if cut.team.is_parallel else ties.own,
                ties.levels,
                ties.smoothing,
            ),
            weights=weights,
            on_sheets=faces.misfits(self.conductances.further),
            numbering=faces.numbering if cut.team.is_parallel else None,
            volumes=partial(spaces.load, forms.supply, Formula("1", CF(1.0))),
            pieces=cut.piece_count + spaces.pieces[of_values],
            is_vertex=spaces.is_vertex[of_values],
            is_needed=is_needed,
            dof_count=spaces.count,
            landmarks=spaces.mesh.band.landmarks,
            numbers=grid.dof_numbers[ties.dofs[used]],
            vertex_count=1 + max(cut.team.collect(int(spaces.mesh.band.ids.max()))),
            own_pieces=ties.pieces[used],
            is_stiff=is_stiff[ties.dofs[used]],
            joins=ties.joins,
        )

    @classmethod
    def of(cls, setting: Setting) -> "Body":
        """The last one, if a problem still has it and the data are the same."""
        spaces, rock = setting.rock, setting.statement["rock"]
        assert spaces
        k = RockPermeability(spaces, rock.permeability)
        tables = resistances(spaces, rock), spaces.outer.resistances()
        last = setting.store.get(cls, lambda: None)()
        kept = (last.resistances, last._outer) if last else ()
        if setting.cut.team.all(
            last and k.equals(last.k) and all(map(np.array_equal, tables, kept))
        ):
            return last
        setting.store[cls] = ref(body := cls(setting, k, *tables))
        return body


def _weights(
    spaces: RockSpaces, k: RockPermeability, faces: Conductances, sides: Floats
) -> csr_array:
    """This rank's part of the matrix between the values."""
    outer, count = spaces.outer, spaces.count
    parts = [
        k.domain.matrix(forms.seepage, spaces.scalar, spaces.scalar, spaces.owned(k.value)),
        facet_mass(outer.shapes, outer.weights * sides, outer.dofs, count),
    ]
    matrix = assembled(parts, (count, count))
    return diagonal_of(
        [
            as_scipy(matrix),
            *map(spaces.faces.mass, (faces.across, faces.along, faces.further[:, None])),
        ]
    )

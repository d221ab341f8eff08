"""The rock's unknowns, chosen so that no conductance, however large, costs digits or iterations.

The dofs on both sides of thin faces make a *group*, in which all are counted from one *leader*.
Where κ is more than the rock conducts, the leader is counted from t of one sheet, its *master*.
What a nil resistance leaves no room for has no unknown.

On a thin face, all sheets that meet are taken to be at the master's pressure, or at the fixed one.
That is the *target* t* of a face dof, which is elsewhere its own t.

The rock's *values* are its dofs less the levels of their pieces; and then [p], {p} − t* and t − t*,
each by face dof.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ...common.arrays import Flags, Floats, Ints, best_by, components, max_by, row_labels, sum_by
from ...solvers.operators import picking
from .exchange import Conductances
from .faces import Faces
from .spaces import RockSpaces

#: A hat may have this many times the energy of the part of a sheet's pressure that it stands for.
STEEPEST = 10
#: It stands for the faces that are at least this share as stiff as the stiffest under it.
SOFTEST = 0.03


class Groups:
    """Arrays have one row a dof of the rock, unless they say otherwise."""

    def __init__(self, spaces: RockSpaces, conductances: Conductances, k: Floats) -> None:
        """`k` is by element of the surface under the window. Collective."""
        faces, on, count = spaces.faces, spaces.faces.of_faces, spaces.count
        a, b, is_free = faces.behind, faces.before, ~conductances.is_capped
        #: By face dof: whether it is thin, whether κ is then large too, and whether κ is strong.
        self.is_thin, self.is_tied = on(conductances.is_thin), on(conductances.is_thin & is_free)
        self.is_strong = on(conductances.is_strong) | self.is_tied
        is_fixed = np.zeros(count, dtype=bool)
        is_fixed[spaces.outer.dofs[spaces.outer.is_fixed]] = True
        groups = components(a[self.is_thin], b[self.is_thin], count)
        self.leaders = best_by(groups, 2.0**40 * is_fixed - spaces.grid.dof_numbers)[groups]
        self.is_leader, self.is_held = self.leaders == np.arange(count), is_fixed[self.leaders]
        is_merged = ~self.round(a[self.is_thin & ~on(conductances.is_nil)])
        self.is_fixed: Flags = is_fixed & (self.is_leader | ~is_merged)
        is_slave = is_merged & self.round(a[on(conductances.is_nil & is_free)])
        self.has_unknown: Flags = ~self.is_fixed & np.where(self.is_leader, ~is_slave, ~is_merged)

        # The sheet that conducts best is the master, so that it is the same all along a trace.
        own, kinds = faces.dofs[faces.is_own].ravel(), len(faces.cut.band.material_names)
        sums = sum_by(faces.sheets[own], k[faces.elements[own], None] ** (1, 0), kinds)
        totals, counts = faces.cut.team.sum(sums).T
        means = totals / counts.clip(1)
        ranks = np.argsort(np.argsort(means.astype(np.float32), stable=True))
        strong = np.flatnonzero(self.is_strong)
        led, strong = self.leaders[np.append(a[strong], b[strong])], np.tile(strong, 2)
        best = best_by(led, 1.0 * ranks[faces.sheets[strong]] + len(ranks) * self.is_tied[strong])
        masters = np.full(count, -1)
        masters[led[best]] = strong[best]
        #: A face dof, or −1.
        self.masters: Ints = np.where(self.is_held, -1, masters[self.leaders])

    def round(self, some: Ints) -> Flags:
        """The dofs in the groups of some."""
        return (np.bincount(self.leaders[some], minlength=len(self.leaders)) > 0)[self.leaders]


class Ties:
    """The matrices that give the values."""

    def __init__(
        self, spaces: RockSpaces, conductances: Conductances, groups: Groups, weights: csr_array
    ) -> None:
        """`weights` is this rank's part of the matrix between the values. Collective."""
        faces, cut, count = spaces.faces, spaces.faces.cut, spaces.count
        a, masters, is_tied = faces.behind, groups.masters, groups.is_tied
        is_given, same = is_tied & groups.is_held[a], eye_array(faces.count, format="csr")
        own = np.where(is_tied, masters[a], np.arange(faces.count))
        targets, none = picking(own, faces.count), csr_array((count + faces.count, faces.count))
        behind, before = picking(a, count), picking(faces.before, count)
        given, others = (diags_array(0.5 * f) @ (behind + before) for f in (is_given, ~is_given))
        from_p = vstack([eye_array(count, format="csr"), behind - before, others, -given], "csr")
        of_t = vstack([none, -targets, same - targets], "csr")
        from_t = from_p @ picking(masters, faces.count) + of_t

        #: The dof of each unknown; and the fixed dof that each dof is counted from, if any.
        self.dofs = np.flatnonzero(groups.has_unknown)
        self.sources: Ints = np.where(groups.is_fixed, np.arange(count), groups.leaders)
        follows = np.where(groups.is_leader | groups.is_fixed, -1, groups.leaders)
        to_dofs = picking(follows, count) + eye_array(count, format="csr")
        #: From the unknowns, and from the sheets' dofs.
        self.own = csr_array(from_p @ to_dofs[:, self.dofs])
        self.sheets = csr_array(from_t @ faces.interpolation)

        # The hats leave alone the nodes that are fixed, or that several sheets share.
        is_foreign = is_given | is_tied & (faces.sheets[masters[a]] != faces.sheets)
        is_bare = is_tied & groups.round(a[is_foreign])[a]
        rests = faces.from_nodal @ diags_array(1.0 * ~is_bare) @ faces.hats
        spreading = csr_array(from_t @ rests)
        energies = cut.team.summed(faces.hat_keys, (spreading * (weights @ spreading)).sum(axis=0))
        taking = _taking(faces, rests, energies, conductances.stiffnesses)
        of_faces = taking @ faces.face_moments
        #: The two factors of what the hats add to `sheets`.
        self.smoothing = (
            spreading,
            csr_array(taking @ faces.sheet_moments - of_faces @ targets @ faces.interpolation),
        )
        #: From the fixed dofs.
        self.fixed = csr_array(from_p @ to_dofs @ diags_array(1.0 * groups.is_fixed))
        self.fixed += spreading @ (of_faces @ self.fixed[count + 2 * faces.count :])

        # Levels are in the vertices' coefficients. The rock's pieces follow those of the surface.
        total, of_rock = cut.piece_count + spaces.mesh.piece_count, cut.piece_count + spaces.pieces
        of_sheets = cut.band.element_pieces[faces.elements]
        roots = np.where(masters >= 0, np.append(of_sheets, 0)[masters], of_rock[self.sources])
        at_roots, at_home = (
            picking(np.where(spaces.is_vertex, p, -1), total) for p in (roots, of_rock)
        )
        at_home.resize(from_p.shape[0], total)
        constants = picking(cut.band.pieces, total)
        constants.resize(faces.interpolation.shape[1], total)
        on_sheets = _cleaned(faces.interpolation @ constants)
        # This vanishes unless a face lies over two pieces of its sheet.
        strays = _cleaned(taking @ (faces.sheet_moments @ constants) - of_faces @ on_sheets)
        #: From the levels.
        self.levels = csr_array(from_p @ at_roots - at_home + of_t @ on_sheets)
        self.levels += spreading @ (of_faces @ self.levels[count + 2 * faces.count :] + strays)
        #: For each unknown, the piece whose constant it is part of, or −1.
        is_plain = spaces.is_vertex & groups.is_leader & (masters < 0)
        self.pieces = np.where(is_plain, of_rock, -1)[self.dofs]

        sides = np.column_stack([of_rock[a], of_rock[faces.before]])
        pairs = np.stack([np.column_stack([of_sheets, side]) for side in sides.T], axis=1)
        is_own, is_open = map(faces.of_faces, (faces.is_own, conductances.along.any(axis=1)))
        strong = pairs[groups.is_strong & is_own].reshape(-1, 2)
        joins = (
            np.concatenate([sides[groups.is_thin & is_own], strong]),
            pairs[is_open & is_own].reshape(-1, 2),
        )
        #: The (n, 2) pairs of pieces that it joins closely, and those that it joins at all.
        self.joins = tuple(
            np.concatenate(cut.team.collect(some[row_labels(some)[1]])) for some in joins
        )


def _taking(faces: Faces, rests: csr_array, energies: Floats, stiffnesses: Floats) -> csr_array:
    """From the moments at the faces' corners to the heights of the `rests` of the hats.

    One that is small or steep would lock the sheet, so it hands its moment to its neighbours.
    """
    tests = csr_array(faces.at_corners.T)
    own = stiffnesses.repeat(faces.rule.shape[1])[tests.indices]
    hats = np.repeat(np.arange(tests.shape[0]), np.diff(tests.indptr))
    stiffest = max_by(hats, own, tests.shape[0])
    tests.data = tests.data * (own >= SOFTEST * stiffest[hats])
    moments = tests @ faces.face_moments
    sizes, areas = (moments @ rests).sum(axis=0), moments @ faces.is_vertex
    is_left = (sizes > 0.02 * areas) & (energies * areas <= STEEPEST * stiffest * sizes**2)
    near = abs(moments @ faces.from_nodal @ faces.hats).T
    near = diags_array(1.0 * is_left) @ near @ diags_array(1.0 * ~is_left)
    shares = diags_array(1.0 * is_left) + near @ diags_array(1 / (near.sum(axis=0) + 1e-300))
    return csr_array(diags_array(is_left / np.where(is_left, sizes, 1)) @ shares @ tests)


def _cleaned(matrix: csr_array) -> csr_array:
    """With exact integers for the entries that are only rounding away from them."""
    whole = np.rint(matrix.data)
    matrix.data = np.where(abs(matrix.data - whole) < 1e-9, whole, matrix.data)
    matrix.eliminate_zeros()
    return matrix

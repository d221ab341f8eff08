"""The rock's unknowns, chosen so that no conductance, however large, costs digits or iterations.

Its *values* are its dofs less the levels of their pieces, then [p] and {p} − t on the face dofs.
The dofs on both sides of thin faces make a *group*, in which all are counted from one *leader*.
Where κ is more than the rock conducts, the leader is counted from t of one sheet, its *master*.
What a nil resistance leaves no room for has no unknown.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ...common.arrays import Flags, Floats, Ints, best_by, components
from .exchange import Conductances
from .spaces import RockSpaces


class Ties:
    """The matrices take something to the values."""

    def __init__(
        self, spaces: RockSpaces, conductances: Conductances, pieces: Ints, count: int, k: Floats
    ) -> None:
        """`pieces` and `k` are by element of the surface, which has `count` pieces."""
        faces, size, on = spaces.faces, spaces.count, spaces.faces.of_faces
        a, b, dofs, own = faces.behind, faces.before, np.arange(size), np.arange(faces.count)
        is_thin, is_free = on(conductances.is_thin), ~conductances.is_capped
        is_tied = on(conductances.is_thin & is_free)
        is_fixed = np.zeros(size, dtype=bool)
        is_fixed[spaces.outer.dofs[spaces.outer.is_fixed]] = True

        groups = components(a[is_thin], b[is_thin], size)
        leaders = best_by(groups, 1.0 * is_fixed)[groups]
        is_leader, is_held = leaders == dofs, is_fixed[leaders]
        is_merged = ~_marked(leaders, a[is_thin & ~on(conductances.is_nil)])
        is_fixed &= is_leader | ~is_merged
        # The sheet that conducts best is the master, so that it is the same all along a trace.
        ranks = np.argsort(
            np.argsort(
                np.bincount(faces.sheets, k[faces.elements]) / np.bincount(faces.sheets).clip(1)
            )
        )
        strong = np.tile(np.flatnonzero(on(conductances.is_strong) | is_tied), 2)
        led = leaders[np.where(np.arange(len(strong)) < len(strong) / 2, a[strong], b[strong])]
        best = best_by(led, 1.0 * ranks[faces.sheets[strong]] + len(ranks) * is_tied[strong])
        masters = np.full(size, -1)
        masters[led[best]] = strong[best]
        masters = np.where(is_held, -1, masters[leaders])

        is_slave = is_merged & _marked(leaders, a[on(conductances.is_nil & is_free)])
        has_unknown = ~is_fixed & np.where(is_leader, ~is_slave, ~is_merged)
        #: The dof of each unknown.
        self.dofs = np.flatnonzero(has_unknown)
        to_dofs = _picking(np.where(is_leader | is_fixed, -1, leaders), size) + eye_array(size)
        #: The fixed dof that each dof is counted from, if any.
        self.sources: Ints = np.where(is_fixed, dofs, leaders)

        # On a thin face, all sheets that meet are at the master's pressure, or at the fixed one.
        is_given = is_tied & is_held[a]
        targets = _picking(np.where(is_given, -1, np.where(is_tied, masters[a], own)), faces.count)
        behind, before = _picking(a, size), _picking(b, size)
        given, others = (diags_array(0.5 * f) @ (behind + before) for f in (is_given, ~is_given))
        values = vstack([eye_array(size), behind - before, others], "csr")
        last = vstack([csr_array((size + faces.count, faces.count)), eye_array(faces.count)], "csr")
        from_t = values @ _picking(masters, faces.count) - last @ targets
        #: From the unknowns, and from the sheets' dofs.
        self.own = csr_array(values @ to_dofs[:, self.dofs])
        self.sheets = csr_array(from_t @ faces.interpolation)

        is_foreign = is_tied & (is_held[a] | (faces.sheets[masters[a]] != faces.sheets))
        is_bare = is_tied & _marked(leaders, a[is_foreign])[a]
        hats = faces.from_nodal @ diags_array(1.0 * ~is_bare) @ faces.hats
        #: The two factors of what the hats add to `sheets`.
        self.smoothing = (
            csr_array(from_t @ hats @ _sharing(faces.face_moments @ hats, faces.face_moments @ spaces.is_vertex[a])),
            csr_array(faces.sheet_moments - faces.face_moments @ (targets @ faces.interpolation)),
        )

        def mended(lost: Any) -> csr_array:
            return self.smoothing[0] @ (faces.face_moments @ lost)

        fixed = to_dofs @ diags_array(1.0 * is_fixed)
        #: From the fixed dofs.
        self.fixed = csr_array(values @ fixed - mended(given @ fixed))

        # Levels are in the vertices' coefficients. The rock's pieces follow those of the surface.
        total, of_rock, of_faces = (
            count + spaces.mesh.piece_count,
            count + spaces.pieces,
            pieces[faces.elements],
        )
        roots = np.where(masters >= 0, np.append(of_faces, 0)[masters], of_rock[self.sources])
        at_roots, at_home = (
            _picking(np.where(spaces.is_vertex, p, -1), total) for p in (roots, of_rock)
        )
        on_sheets = _picking(np.where(spaces.is_vertex[a], of_faces, -1), total)
        at_home.resize(values.shape[0], total)
        lost = on_sheets - targets @ on_sheets - given @ at_roots
        #: From the levels.
        self.levels = csr_array(
            values @ at_roots - at_home - last @ (targets @ on_sheets) + mended(lost)
        )
        #: For each unknown, the piece whose constant it is part of, or −1.
        self.pieces = np.where(spaces.is_vertex & is_leader & (masters < 0), of_rock, -1)[self.dofs]

        is_open = on(conductances.along.any(axis=1))
        pairs = [np.column_stack([of_faces, of_rock[side]]) for side in (a, b)]
        close = [
            np.column_stack([of_rock[a], of_rock[b]])[is_thin],
            *(p[on(conductances.is_strong) | is_tied] for p in pairs),
        ]
        #: The (n, 2) pairs of pieces that it joins closely, and those that it joins at all.
        self.joins = tuple(
            np.unique(np.concatenate(some) @ [total, 1])[:, None] // [total, 1] % total
            for some in (close, [p[is_open] for p in pairs])
        )


def _sharing(products: csr_array, areas: Floats) -> csr_array:
    """What takes the moment of each hat to the heights of what is left of the hats.

    `products` are the integrals of hats times those rests. A hat of which next to nothing is left
    hands its moment to its neighbours.
    """
    rests = products.sum(axis=0)
    is_left = rests > 0.02 * areas
    near = diags_array(1.0 * is_left) @ abs(products).T @ diags_array(1.0 * ~is_left)
    shares = diags_array(1.0 * is_left) + near @ diags_array(1 / (near.sum(axis=0) + 1e-300))
    return csr_array(diags_array(is_left / np.where(is_left, rests, 1)) @ shares)


def _marked(leaders: Ints, some: Ints) -> Flags:
    """The dofs in the groups of some."""
    return (np.bincount(leaders[some], minlength=len(leaders)) > 0)[leaders]


def _picking(columns: Ints, count: int) -> csr_array:
    """The matrix with a one in each row at these columns, and none for −1."""
    is_set = columns >= 0
    starts = np.append(0, np.cumsum(is_set)).astype(np.int32)
    entries = np.ones(starts[-1]), columns[is_set].astype(np.int32), starts
    return csr_array(entries, shape=(len(columns), count))

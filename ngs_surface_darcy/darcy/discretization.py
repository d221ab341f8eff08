"""The matrix of a form: the sum of its terms' blocks, by unknown."""

import numpy as np

from ..assembly.layout import Layout
from ..assembly.unknowns import summed
from ..common.arrays import Ints, best_by
from ..common.errors import SurfaceDarcyError
from ..solvers.operators import local
from ..solvers.system import Block, BlockSystem, Volume
from .form import Form


class Discretization:
    """It serves every form that has the matrix of this one. All methods are collective."""

    def __init__(self, form: Form) -> None:
        self.form, self.cut, self.spaces = form, form.cut, form.spaces
        links = [some for term in form.terms for some in term.links()]
        self.layout = Layout(self.spaces, links, form.bulk, form.lifts.pieces)
        self.pressure_unknowns = self.layout.unknowns
        #: The size of the whole system, over all ranks.
        self.unknowns: int = self.spaces.vector_unknowns.total + self.pressure_unknowns.total

    def system(self) -> BlockSystem:
        """Assemble M, A and Bᵀ. The rows of Bᵀ are shorter than B's, and NGSolve scans a row."""
        cut, spaces, layout, terms = self.cut, self.spaces, self.layout, self.form.terms
        is_whole = cut.team.is_parallel or any(term.couples_components for term in terms)
        u, p = spaces.vector_unknowns if is_whole else spaces.component_unknowns, layout.unknowns
        blocks = [term.matrix(spaces.vector if is_whole else spaces.component) for term in terms]
        m, a, b, r = (
            [part for some in parts for part in some] for parts in zip(*blocks, strict=True)
        )
        with cut.assembling():
            # The largest comes first, while the others take no memory yet.
            coupling = summed(b, layout.coupling, p, spaces.vector_unknowns)
            linking, excess = layout.stiffness()
            first = Block(
                summed(m, list, u, u),
                spaces.velocity.order,
                u.stars,
                copies=1 if is_whole else cut.dim,
                is_planar=bool(cut.band.is_flat.all()),
            )
            second = Block(
                summed(a, linking.copy, p, p),
                spaces.pressure.order,
                p.stars,
                coarse=p.node_count,
                pinned=np.append(p.at_nodes(cut.band.vertex_nodes, self._pins()), self._own_pins()),
                is_planar=first.is_planar and not layout.beside,
                has_links=layout.rows.nnz > 0,
                stiff=layout.stiff,
                volume=self._volume(),
            )
            rest = summed(r, list, p, p) if r else None
        entries = (local(block.matrix).AsVector() for block in (first, second))
        if not cut.team.all(all(np.isfinite(e.FV().NumPy()).all() for e in entries)):
            raise SurfaceDarcyError(
                "The matrix is not finite in double precision. Scale permeability, the unit of "
                "length or tau towards one."
            )
        return BlockSystem(first, second, coupling, rest, excess)

    def _volume(self) -> Volume | None:
        if not (beside := self.layout.beside):
            return None
        own, bulk = beside.own, beside.bulk
        return Volume(self.layout.first_own, own[bulk.own_pieces >= 0], own[~bulk.is_stiff])

    def _own_pins(self) -> Ints:
        """One of the bulk's unknowns in each of its pieces that needs a pin."""
        if not (beside := self.layout.beside):
            return np.zeros(0, dtype=int)
        pieces, numbers = beside.bulk.own_pieces, beside.bulk.numbers
        rows = np.flatnonzero((pieces >= 0) & self.form.lifts.is_pinned[pieces])
        rows = rows[best_by(pieces[rows], -numbers[rows].astype(float))]
        offers = self.cut.team.collect((pieces[rows], numbers[rows]))
        pieces, numbers = map(np.concatenate, zip(*offers, strict=True))
        is_pin = np.isin(beside.numbers, numbers[best_by(pieces, -numbers.astype(float))])
        return self.layout.first_own + np.flatnonzero(is_pin)

    def _pins(self) -> Ints:
        """For each cluster that needs one, the node of a vertex near the surface with a large k."""
        band, form = self.cut.band, self.form
        k = np.zeros(len(band.points))
        k[band.elements] = form.setting.permeability.arithmetic[:, None]
        merits = k / (abs(band.values) + 1e-4)
        candidates = np.flatnonzero(form.lifts.is_pinned[band.pieces])
        clusters = form.tiers[0][band.pieces]
        best = candidates[best_by(clusters[candidates], merits[candidates])]
        # Each rank offers its best vertex in each cluster, and the best offer wins.
        offers = self.cut.team.collect((clusters[best], merits[best], band.vertex_nodes[best]))
        clusters, merits, nodes = map(np.concatenate, zip(*offers, strict=True))
        return nodes[best_by(clusters, merits)]

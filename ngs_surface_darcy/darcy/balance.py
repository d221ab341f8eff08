"""Without a given pressure, sources must add up to zero and the mean pressure is zero.

That holds for each piece, or for each cluster of pieces that boreholes join.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from ..common.checks import listing
from ..common.errors import SurfaceDarcyError, place
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, element_integrals, sample_points
from ..fields.datum import Datum
from .terms.assembly import Discretization

#: A net source below this share of the gross one needs no explanation.
NEGLIGIBLE = 1e-7
#: A share of an element that counts as slightly off the surface.
NEAR = 1e-3
LEAVE_OUT = (
    " To leave isolated pieces out, use surface.connected_to(...) with the sides that hold a "
    "Pressure, or surface.largest_piece()."
)


@dataclass(frozen=True)
class Imbalance:
    """For each floating piece, the net source of its cluster, and what it is judged by."""

    discrete: Discretization
    net: Floats
    gross: Floats
    source: Datum | None
    flux: Floats  #: given at the edge's points

    @property
    def largest(self) -> float:
        return float(self.net[abs(self.net).argmax()])

    def allowances(self) -> Floats:
        """The net sources that the discretisation explains, where that matters. Collective."""
        discrete, allowed = self.discrete, NEGLIGIBLE * self.gross
        if np.any(abs(self.net) > allowed):
            allowed += discrete.cluster_sums(_flux_error(discrete, self.flux))
            if self.source is not None:
                allowed += discrete.cluster_sums(_source_error(discrete, self.source))
        return allowed

    def refuse_if_unexplained(self) -> None:
        """Raise an error if it is more than that. Collective."""
        cut, net, allowed = self.discrete.cut, self.net, self.allowances()
        for piece in np.flatnonzero(abs(net) > allowed)[:1]:
            raise SurfaceDarcyError(
                f"The sources do not balance on {_described(cut, piece)}: source, wells and Flux "
                f"edges add up to {net[piece]:.6g}, where the discretisation explains at most "
                f"{allowed[piece]:.2g}. Make them add up to zero there, for instance by "
                "subtracting the mean of source, or give that piece a Pressure edge or a well "
                "held at a pressure." + (LEAVE_OUT if cut.piece_count > 1 else "")
            )


def remove_imbalance(
    discrete: Discretization, load: Floats, source: Datum | None, flux: Floats
) -> Imbalance:
    """Take the net source of each floating piece off it, evenly. Changes `load`. Collective."""
    net = net_sources(discrete, load) * discrete.is_floating
    imbalance = Imbalance(discrete, net, net_sources(discrete, abs(load)), source, flux)
    if net.any():
        load -= spread_evenly(discrete, net)
    return imbalance


def spread_evenly(discrete: Discretization, totals: Floats) -> Floats:
    """The load of a uniform source that adds up to these totals on each cluster. Collective."""
    spaces = discrete.spaces
    return (totals / _areas(discrete))[spaces.pressure_pieces] * spaces.area_load


def _described(cut: CutMesh, piece: int) -> str:
    """A piece as it reads in a message. Collective."""
    band = cut.band
    which = f"piece {piece + 1} of {cut.piece_count}" if cut.piece_count > 1 else "the surface"
    if band.traces:
        own = band.materials[band.element_pieces == piece]
        sheets = np.unique(np.concatenate(cut.team.collect(own)))
        which += f" (the sheets {listing([band.material_names[i] for i in sheets])})"
    return f"{which}, through {place(band.landmarks[piece])}"


def piece_constants(discrete: Discretization, pressure: Floats, offsets: Floats) -> Floats:
    """What gives floating pieces the mean zero, and the others back their `offsets`."""
    cut, is_floating = discrete.cut, discrete.is_floating
    if cut.team.any(pressure[is_floating[discrete.spaces.pressure_pieces]]):
        by_piece = cut.sum_by_piece(
            discrete.spaces.pressure_pieces, discrete.spaces.area_load * pressure
        )
        offsets = np.where(
            is_floating, -discrete.cluster_sums(by_piece) / _areas(discrete), offsets
        )
    return offsets


def net_sources(discrete: Discretization, load: Floats) -> Floats:
    """For each piece, a load applied to the sum of all hat functions on its cluster."""
    cut = discrete.cut
    return discrete.cluster_sums(cut.sum_by_piece(cut.band.pieces, load[: len(cut.band.pieces)]))


def _areas(discrete: Discretization) -> Floats:
    return net_sources(discrete, discrete.spaces.area_load)


def _source_error(discrete: Discretization, source: Datum) -> Floats:
    """A generous estimate of how far ∫f on the discrete surface is from the true one.

    Where the normal turns by θ an element, geometry of order k lies θᵏh off the surface. That
    changes the area by a share θᵏ⁺¹, and f by θᵏ times its range over the element. The error of
    the quadrature is judged from two rules.
    """
    cut, band = discrete.cut, discrete.cut.band

    def integrand(points: Points) -> Floats:
        values = source(points)
        return np.concatenate([values, abs(values), np.ones_like(values)], axis=-1)

    coarse, fine = (element_integrals(cut, integrand, order) for order in (2, 4))
    with cut.team.together():
        spread = _ranges(discrete, source) * fine[:, 2]
    geometry = band.bends**cut.order * (band.bends * fine[:, 1] + spread / 4)
    return cut.sum_by_piece(band.element_pieces, geometry + 2 * abs(fine[:, 0] - coarse[:, 0]))


def _ranges(discrete: Discretization, source: Datum) -> Floats:
    """The range of the source over each element."""
    cut = discrete.cut
    elements, corners = np.arange(len(cut.band.elements)), np.eye(cut.dim + 1)
    if source.formula is not None:
        values = cut.evaluate(source.formula, elements, corners)[..., 0]
        return np.nan_to_num(np.ptp(values, axis=1), posinf=0)
    # Other data need not reach the vertices, so their range is taken close to the surface.
    centres = sample_points(cut).coordinates
    if not len(centres):
        return np.zeros(0)
    values = source.values(Points(cut, elements, centres + NEAR * (corners - centres)))[..., 0]
    return np.nan_to_num(np.ptp(values, axis=1), posinf=0) / NEAR


def _flux_error(discrete: Discretization, flux: Floats) -> Floats:
    """The same for the flow given on edges."""
    cut, edge = discrete.cut, discrete.boundary.edge
    bends = cut.band.bends[edge.elements]
    by_patch = flux.reshape(len(cut.edge_patches), -1) if len(flux) else np.zeros((0, 1))
    spread = np.repeat(np.ptp(by_patch, axis=1), by_patch.shape[1])
    return edge.piece_sums(bends**cut.order * (bends * abs(flux) + spread))

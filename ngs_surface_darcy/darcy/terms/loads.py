"""The data of one solve, and the right-hand side that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve.fem import CacheCF

from ...common import checks
from ...common.arrays import Flags, Floats
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import sample_points, surface_quadrature
from ...fields.datum import Datum, Snapshot
from ...fields.reading import is_nothing, read
from ...fields.resolution import warn_if_unresolved
from ..balance import Imbalance, remove_imbalance
from ..gravity import Hydrostatic, split_force
from ..permeability import Permeability
from ..wells.bores import Bores
from ..wells.placement import PlacedWells
from . import forms, pointwise
from .assembly import Discretization
from .boundary import EdgeData

#: A load that is less than this share of the right-hand side is rounding noise, rough or not.
NOISE = 1e-6


@dataclass(frozen=True)
class Loads:
    """The source f, the force g less its uniform part, and the wells. None stands for zero."""

    source: Datum | None
    force: Datum | None
    hydrostatic: Hydrostatic
    bores: Bores
    #: The source and the force as they are now, for those who ask later.
    snapshots: tuple[Snapshot | None, Snapshot | None]

    @classmethod
    def of(
        cls, k: Permeability, source: Datum | None, force: Datum | None, wells: PlacedWells
    ) -> "Loads":
        """From the whole force. Collective."""
        hydrostatic, rest = split_force(wells.cut, force, k.order)
        bores = Bores.of(wells, k, source, force, hydrostatic)
        snapshots = (
            None if source is None else Snapshot(wells.cut, source, 2),
            None if rest is None else Snapshot(wells.cut, rest, k.order),
        )
        return cls(source, rest, hydrostatic, bores, snapshots)


@dataclass(frozen=True)
class RightHandSide:
    """This rank's part, by dof. It is that for the excess pressure less `offsets`."""

    velocity: Floats
    pressure: Floats
    edge_data: EdgeData
    supplied: Floats  #: the part of `pressure` that sources and `Flux` edges make, before balancing
    offsets: Floats  #: by piece: a large common pressure would cost the differences their digits
    imbalance: Imbalance  #: what was taken off each piece
    is_at_rest: Flags  #: by piece: whether no source, well or difference in pressure drives it


def copied(name: str, value: Any) -> Any:
    """The user's source or force, to be read in each solve."""
    return None if is_nothing(value) else checks.datum(name, value)


def read_load(cut: CutMesh, name: str, value: Any) -> Datum | None:
    """The source or the force, with a quick look for NaN before any assembly. Collective."""
    if is_nothing(value):
        return None
    datum = read(cut, name, value, "scalar" if name == "source" else "vector")
    with cut.team.together():
        datum(sample_points(cut, slice(None, None, 1 + cut.mesh.ne // 2000)))
    return datum


def right_hand_side(discrete: Discretization, loads: Loads) -> RightHandSide:
    """Assemble the loads, with the sources of each floating piece in balance. Collective."""
    cut, boundary = discrete.cut, discrete.boundary
    edge_data = boundary.data(loads.hydrostatic)
    velocity, on_edges = boundary.loads(edge_data, discrete.penalty)
    supplied, driven = np.zeros((2, len(on_edges)))
    if loads.source is not None:
        supplied = _source_load(discrete, loads.source)
    if loads.force is not None:
        pushed, driven = _force_loads(discrete, loads.force)
        velocity += pushed
    offsets, means = _offsets(discrete, edge_data, loads.bores), loads.bores.placed.means
    pressure = (
        on_edges + supplied + means.T @ loads.bores.flows(offsets, np.zeros(means.shape[0]))[0]
    )

    sizes = cut.team.sum([abs(part).sum() for part in (supplied, driven, pressure)])
    for datum, size in zip((loads.source, loads.force), sizes, strict=False):
        if datum is not None and size > NOISE * sizes.max():
            warn_if_unresolved(cut, datum, cut.patches, thoroughly=datum is loads.source)
    boundary.warn_if_unresolved(edge_data, loads.hydrostatic, NOISE * sizes.max())

    imbalance = remove_imbalance(discrete, pressure, loads.source, edge_data.flux)
    is_at_rest = (imbalance.gross == 0) & (discrete.is_floating | (loads.force is None))
    return RightHandSide(
        velocity, pressure + driven, edge_data, on_edges + supplied, offsets, imbalance, is_at_rest
    )


def _offsets(discrete: Discretization, edge_data: EdgeData, bores: Bores) -> Floats:
    """For each piece, the mean given pressure on its edge, or else in its wells or its cluster."""
    is_held, (sums, counts) = discrete.boundary.holds_piece, bores.held_excesses()
    sums, counts = np.where(is_held, edge_data.offsets, sums), np.where(is_held, 1.0, counts)
    sums, counts = [np.where(counts > 0, own, discrete.cluster_sums(own)) for own in (sums, counts)]
    return np.asarray(sums / np.maximum(counts, 1))


def _source_load(discrete: Discretization, source: Datum) -> Floats:
    """(f, q)."""
    cut, spaces = discrete.cut, discrete.spaces
    if source.formula is not None:
        load = spaces.source_load(source.formula)
        if cut.team.all(np.isfinite(load).all()):
            return load
    # This way also names the place of a bad value.
    load = np.zeros(spaces.pressure.space.ndof)
    with cut.team.together():
        for points, weights in surface_quadrature(cut, spaces.source_order):
            parts = pointwise.supply(points, weights, spaces.pressure, source(points)[..., 0])
            np.add.at(load, spaces.pressure.dofs[points.elements], parts)
    return load


def _force_loads(discrete: Discretization, force: Datum) -> list[Floats]:
    """½ (Pg, v) and ½ (Pg, K∇q)."""
    cut, spaces, k = discrete.cut, discrete.spaces, discrete.permeability
    if force.formula is not None and k.value is not None:
        v, q = spaces.product.TestFunction()
        along = CacheCF(forms.tangential(force.formula, cut.normal).Compile())
        load = spaces.load(forms.drive(along, v, q, k.value) * discrete.measure)
        if cut.team.all(np.isfinite(load).all()):
            return np.split(load, [spaces.vector_space.ndof])
    pushed, driven = np.zeros(spaces.vector_space.ndof), np.zeros(spaces.pressure.space.ndof)
    bases = spaces.velocity, spaces.pressure
    with cut.team.together():
        for points, weights, values in discrete.quadrature():
            parts = pointwise.drive(points, weights, bases, force(points), values)
            np.add.at(pushed, spaces.vector_dofs(points.elements), parts[0])
            np.add.at(driven, spaces.pressure.dofs[points.elements], parts[1])
    return [pushed, driven]

"""A solution's flow as fluxes through the facets of cells, which balance in every cell.

The computed velocity does not, so particles that followed it would be trapped or lost.
"""

import numpy as np
from ngsolve import CoefficientFunction

from ..common.arrays import Flags, Floats, Ints, chunks, sum_by
from ..darcy.flow import Flow
from . import shapes
from .balancing import balanced_cells, balanced_parts
from .blocks import Blocks
from .doors import supplies
from .paces import slowness
from .radial import Bore, add_near_flows, darcy_velocities, is_bending
from .terminals import Crossings, Terminals
from .tiles import Tiles
from .tiling import Tiling

#: No facet conducts more than this many times k, or less than k over it, however thin its cell.
EXTREME = 1e3
#: Water is still if its speed, scaled as in the energy, is below this share of its piece's mean.
STILL = 1e-8


class Fluxes:
    """Every rank holds them all. Collective."""

    def __init__(self, flow: Flow) -> None:
        cut, wells = flow.cut, flow.setting.wells
        self.cells, corners = Tiles.of(cut, wells, flow.flows.contacts != 0)
        nodes, flows = _sampled(self.cells, flow)
        self.tiling = tiling = Tiling(cut.team, self.cells.names, nodes)
        terminals = Terminals.of(flow, self.cells, tiling, corners)
        #: The rock's.
        self.blocks = Blocks(flow.flows.rock) if flow.flows.rock else None
        self.kinds = kinds_of(flow)
        by_patch = [face() for face in flow.flows.faces.values()]
        by_patch += supplies(cut, self.blocks) if self.blocks else []
        inflows = [flows[self.cells.patches] * self.cells.shares for flows in by_patch]
        #: Through the faces, as (kind, cell); and what passes sides, wells and traces.
        self.supplies, self.terminals, self.crossings = balanced_parts(
            tiling,
            np.array([*map(tiling.gathered, inflows)]),
            terminals,
            Crossings.of(flow, self.cells, tiling),
        )
        self.sources = self.supplies.sum(axis=0)
        spokes = terminals.edges[terminals.labels >= len(cut.band.side_names)]
        self.bores, self.well_count = _bores(flow, tiling, spokes), len(wells.wells)
        halves = tiling.gathered(flows)
        # On a curve a well is a point like any other, and its cells keep their resistance.
        is_spoke = np.isin(tiling.edges, spokes).reshape(-1, cut.dim) & (cut.dim == 3)
        flows = np.where(is_spoke, 0, halves.sum(axis=2))
        skews = np.where(is_spoke.any(axis=1, keepdims=True), 0, halves[..., 1] - halves[..., 0])
        conductances = self._conductances(flow.setting.permeability.harmonic, is_spoke)

        count = len(tiling.faces)
        demands = sum_by(terminals.edges, self.terminals.flows, count)
        passed = self.crossings.flows[:, None] * (1, -1)
        demands += sum_by(self.crossings.edges.ravel(), passed.ravel(), count)
        #: Outwards, as (cell, facet).
        self.flows = balanced_cells(tiling, flows, conductances, self.sources, demands)
        self.slowness = slowness(tiling.nodes, self.flows, skews)
        self.is_still = self._is_still(conductances)
        #: The share of each cell that is in no bore.
        self.fills = np.ones(len(tiling.areas))
        for cells, shares in (bore.inside(tiling) for bore in self.bores if bore.radius):
            self.fills[cells] *= 1 - shares

    def _by_cell(self, by_element: np.ndarray) -> np.ndarray:
        return self.tiling.gathered(by_element[self.cells.elements])

    def _conductances(self, k: Floats, is_spoke: Flags) -> Floats:
        """From each cell's centre to its facets. The cells at a well conduct as one."""
        tiling, areas = self.tiling, self.tiling.areas[:, None] + 1e-200
        if tiling.dim == 3:
            aspects = shapes.squared_sides(tiling.nodes) / areas
        else:
            aspects = np.tile(areas.mean() / areas, 2)
        return self._by_cell(k)[:, None] * np.where(
            is_spoke, EXTREME, aspects.clip(1 / EXTREME, EXTREME)
        )

    def _is_still(self, conductances: Floats) -> Flags:
        """By cell: whether its flow is rounding noise, or its piece has no way in or out."""
        tiling, pieces = self.tiling, self._by_cell(self.cells.cut.band.element_pieces)
        powers = (self.flows**2 / conductances).sum(axis=1)
        powers /= 1 if tiling.dim == 3 else tiling.areas.mean()
        means = np.bincount(pieces, powers) / np.bincount(pieces, tiling.areas)
        fed = tiling.faces[self.terminals.edges[self.terminals.flows != 0]] // tiling.dim
        is_open = np.isin(pieces, np.append(pieces[fed], pieces[self.supplies.any(axis=0)]))
        is_passed = (self.supplies.min(axis=0) < 0) & (self.supplies.max(axis=0) > 0)
        return np.asarray(
            ~is_open | (powers <= STILL**2 * means[pieces] * tiling.areas) & ~is_passed
        )


def kinds_of(flow: Flow) -> tuple[str, ...]:
    """Of flow through the faces. A rock has one for what it gives, and one for what it takes."""
    return (*flow.flows.faces, *["rock"] * 2 * bool(flow.flows.rock))


def _sampled(cells: Tiles, flow: Flow) -> tuple[Floats, Floats]:
    """This rank's nodes, and the velocity's own flows."""
    cut, nodes, flows = cells.cut, [], []
    state = CoefficientFunction((cut.position, flow.velocity, cut.band.orientation * cut.normal))
    local = shapes.node_coordinates(cut.dim)
    is_near = is_bending(flow)[cells.elements] & (cut.dim == 3)
    with cut.team.together():
        for rows in chunks(len(cells.patches), len(local)):
            points = cells.points(local, rows)
            places, velocities, normals = np.split(points.values(state), 3, axis=2)
            if is_near[rows].any():
                velocities[is_near[rows]] = darcy_velocities(flow, points[is_near[rows]])
            nodes.append(places.copy())
            flows.append(shapes.outflows(places, velocities, normals))
    all_nodes, all_flows = np.concatenate(nodes), np.concatenate(flows)
    # On a curve the balance alone makes the flow right.
    for near in flow.flows.near if cut.dim == 3 else ():
        add_near_flows(near, cells.elements, all_nodes, all_flows)
    return all_nodes, all_flows


def _bores(flow: Flow, tiling: Tiling, spokes: Ints) -> list[Bore]:
    """Collective."""
    if not len((wells := flow.setting.wells).owners):
        return []
    faces = tiling.faces[spokes.reshape(len(wells.owners), -1)[:, 0]]
    cells = faces // tiling.dim
    places = tiling.nodes[cells, (faces + 1 + tiling.is_turned[faces]) % tiling.dim]
    return [
        Bore(*row) for row in zip(wells.owners, places, cells, wells.contacts.radii, strict=True)
    ]

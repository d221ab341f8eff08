"""The exchange between a sheet with the pressure t and the rock on its two faces:

    ⟨[p], [q]⟩ / R + κ ⟨{p} − t, {q} − t(q)⟩,        κ = 4 / R.

That is the flow through half the resistance R at each face. A tight sheet takes on the rock's
pressure within the distance √(k / κ). Where it crosses a seal that pressure jumps, and a grid that
cannot follow this would let water through. So there κ is at most 100 k / h².
"""

from typing import Any

import numpy as np

from ...common import checks
from ...common.arrays import Flags, Floats
from ...cut.cutmesh import CutMesh
from ..conditions import SEALED, Resistance
from .spaces import RockSpaces

#: A resistance below this share of the rock's own over a cell is *thin*; and nil, below the second.
THIN, NIL = 1e-3, 1e-10
#: The distance within which a sheet may take on the rock's pressure beside a seal, in its cells.
LAYER = 0.1
#: A sheet resists detail at least this many times k / h², by area.
OUTDONE = 3


def resistances(spaces: RockSpaces, rock: Any) -> Floats:
    """R as (face, point), as it stands now. A single column stands for all points."""
    faces = spaces.faces
    if checks.is_number(rock.resistance):
        return np.full((len(faces.dofs), 1), min(rock.resistance, SEALED))
    datum, points = Resistance(faces.cut, "Rock", rock), faces.on_sheets.points
    with faces.cut.team.together():
        return datum(points).reshape(faces.weights.shape)


class Conductances:
    """Arrays have one row a face."""

    def __init__(
        self, spaces: RockSpaces, given: Floats, of_sheets: Floats, of_rock: Floats
    ) -> None:
        """From R, and k of the sheets and of the rock by element of the window. Collective."""
        cut = spaces.faces.cut
        band, elements = spaces.mesh.band, spaces.faces.elements[spaces.faces.dofs]
        #: What the rock conducts per area, across one cell.
        self.own = (of_rock / band.sizes)[band.faces[..., 0]].max(axis=1)
        shares = given.max(axis=1) * self.own
        self.is_thin: Flags = shares <= THIN
        self.is_nil: Flags = shares <= NIL
        is_open, given = given < SEALED, np.maximum(given, NIL / self.own[:, None])
        true = given / np.where(band.faces[:, 0, :1] == band.faces[:, 1, :1], 2, 4)
        seals = np.concatenate(cut.team.collect(np.unique(band.sheets[~self.is_thin])))
        layers = (LAYER * cut.band.sizes) ** 2 / of_sheets * _beside(cut, seals)
        least = layers[elements].max(axis=1, keepdims=True)
        self.is_capped: Flags = (least > true).any(axis=1)
        #: 1 / R and κ, as (face, point).
        self.across, self.along = is_open / given, is_open / np.maximum(true, least)
        #: The share of 1 / κ that the cap has added.
        self.added = 1 - true / np.maximum(true, least)
        #: What the rock would conduct of detail in a sheet's pressure that its grid cannot follow;
        #: and the part of that which the sheet does not outdo.
        along, depth = self.along.max(axis=1), 1 / (4 * spaces.pressure.order * self.own)
        self.detail = along / (1 + along * depth)
        sizes = band.sizes[band.faces[:, 0, 0]]
        sheets = OUTDONE * of_sheets[elements].min(axis=1) / sizes**2
        self.further, self.stiffnesses = (
            np.maximum(self.detail - sheets, 0),
            np.maximum(self.detail, sheets),
        )
        self.is_strong: Flags = self.along.min(axis=1) > self.own


def _beside(cut: CutMesh, sheets: Any) -> Flags:
    """The elements that touch a trace of one of these sheets."""
    band = cut.band
    if not band.traces:
        return np.zeros(len(band.elements), dtype=bool)
    ends = band.traces
    is_own = np.isin(ends.sheets[ends.links], sheets).any(axis=1)
    vertices = band.crossed_facets(ends.elements[is_own], ends.opposite[is_own])
    is_on = np.isin(band.vertex_nodes, band.vertex_nodes[vertices])
    return np.asarray(is_on[band.elements].any(axis=1))

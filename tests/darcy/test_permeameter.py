"""The permeability of a block between sealed sides."""

import numpy as np
import pytest
from examples import UNIT
from netgen.occ import Box, OCCGeometry, X, Y, Z
from ngsolve import Mesh, x, z

from ngs_surface_darcy import (
    Rock,
    Sheet,
    Surface,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    block_permeability,
)


def test_only_what_joins_two_opposite_sides_counts():
    """Two legs in series lead along x, and the third line only cuts a corner."""
    lines = [[(0, 1), (3, 1)], [(3, 1), (6, 5)], [(0, 7), (1, 8)]]
    network = Surface.network([*map(Sheet.polyline, lines)], box=((0, 0), (6, 8)), h=1)
    tensor = block_permeability(network, {0: 2, 1: 5, 2: 100}, sides="sealed")
    assert tensor == pytest.approx(np.diag([1 / (3 / 2 + 5 / 5) * 6 / 8, 0]), abs=1e-9)


def test_a_slanting_plane_conducts_by_its_length():
    tensor = block_permeability(Surface(z - 0.2 - 0.5 * x, box=UNIT, h=0.3), 2, sides="sealed")
    assert tensor == pytest.approx(np.diag([2 / 1.25**0.5, 2 * 1.25**0.5, 0]), abs=1e-8)


def test_a_rock_adds_to_a_sheet_along_it_and_resists_with_it_across():
    tensor = block_permeability(
        Surface(z - 0.4, box=UNIT, h=0.5), 3, rock=Rock(2, resistance=1.5), sides="sealed"
    )
    assert tensor == pytest.approx(np.diag([5, 5, 0.5]))


@pytest.mark.long
def test_a_mesh_needs_named_ends():
    block = Box((0, 0, 0), (2, 1, 1))
    with pytest.raises(SurfaceDarcyError, match="flat end at x = 0"):
        block_permeability(
            Surface(z - 0.4, mesh=Mesh(OCCGeometry(block).GenerateMesh())), sides="sealed"
        )
    for name, axis in zip("abc", (X, Y, Z), strict=True):
        block.faces.Min(axis).name, block.faces.Max(axis).name = name, name.upper()
    surface = Surface(z - 0.4, mesh=Mesh(OCCGeometry(block).GenerateMesh(maxh=0.6)))
    assert block_permeability(surface, 3, sides="sealed") == pytest.approx(np.diag([3, 3, 0]))


def test_a_block_that_nothing_crosses_is_warned_of():
    corner = Surface(x + z - 0.5, box=UNIT, h=0.3)
    with pytest.raises(SurfaceDarcyError, match="Unknown sides"):
        block_permeability(corner, sides="open")
    line = Surface.network([Sheet.polyline([(0, 0.5), (0.5, 0)])], box=((0, 0), (1, 1)), h=0.2)
    with pytest.warns(SurfaceDarcyWarning, match="no two opposite sides"):
        assert not block_permeability(line, sides="sealed").any()

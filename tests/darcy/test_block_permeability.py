"""The permeability of a block, against Snow's sum over planes."""

import logging

import numpy as np
import pytest
from examples import SPHERE, UNIT, cube, halves
from ngsolve import z

from ngs_surface_darcy import (
    Sheet,
    Surface,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    block_permeability,
)


def test_planes_that_span_the_box_give_snows_tensor(caplog):
    corner, sides = np.array([5e5, 7e6, -300]), np.array([40, 50, 20])
    normals, k = np.array([(0, 0, 1), (0.6, 0, 0.8), (0, 1, 0)]), np.array([1e-9, 1e-6, 3e-7])
    areas = np.array([40 * 50, 50 * 20 / 0.6, 40 * 20])
    planes = [Sheet.disc(corner + 0.45 * sides, normal, 100) for normal in normals]
    surface = Surface.network(planes, box=(corner, corner + sides), h=10)
    with caplog.at_level(logging.INFO, "ngs_surface_darcy"):
        tensor = block_permeability(surface, dict(enumerate(k)))
    projectors = np.eye(3) - normals[:, :, None] * normals[:, None]
    snow = np.tensordot(k * areas, projectors, 1) / sides.prod()
    assert tensor == pytest.approx(snow, abs=1e-6 * snow.max())
    assert sum(message.startswith("assembly") for message in caplog.messages) == 1


def test_a_random_network_gives_a_symmetric_tensor_below_snows():
    random = np.random.default_rng(1)
    discs = [Sheet.disc(random.random(3), random.normal(size=3), 0.45) for _ in range(10)]
    surface = Surface.network(discs, box=UNIT, h=0.25)
    tensor = block_permeability(surface)
    assert tensor == pytest.approx(tensor.T, abs=1e-7)
    assert np.linalg.eigvalsh(tensor).min() > 0
    assert np.trace(tensor) < 2 * surface.area


def test_a_line_in_the_plane_and_a_users_mesh():
    line = Surface.network([Sheet.polygon([(-4, -3), (4, 3)])], box=cube(1, 2), h=0.3)
    assert block_permeability(line, 2) == pytest.approx(
        2 * 2.5 / 4 * np.outer((0.8, 0.6), (0.8, 0.6))
    )
    plane = Surface(z - 0.43, mesh=halves())
    assert block_permeability(plane, 3) == pytest.approx(np.diag([3, 3, 0]), abs=1e-7)


def test_a_surface_that_touches_no_side_and_bad_input():
    with pytest.warns(SurfaceDarcyWarning, match="touches no side"):
        assert not block_permeability(Surface(SPHERE, box=cube(1.3), h=0.3)).any()
    with pytest.raises(SurfaceDarcyError, match="must be a Surface"):
        block_permeability(SPHERE)

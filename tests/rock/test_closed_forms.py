"""A spherical shell and two discs in a uniform gradient, against their closed forms."""

import math

import numpy as np
import pytest
from examples import POSITION, cube, directions, long, rate
from ngsolve import CF, Integrate, sqrt, x, y, z

from ngs_surface_darcy import Pressure, Rock, Sheet, Surface, SurfaceDarcy

K = 0.5


def shell(resistance, h, dim):
    """The errors of the rock's pressure and the sheet's velocity, for a unit radius and rock."""
    position, n = CF((x, y, z)[:dim]), dim - 1
    r = sqrt(position * position)
    # A x inside, x (1 + B / r^dim) outside, and C x on the sheet.
    matrix = [[1 + resistance / 2, 0, -1], [0, 1 + n * resistance / 2, -1], [1, n, n * K]]
    a, b, c = np.linalg.solve(matrix, [0, resistance / 2 - 1, 1])
    surface = Surface(r - 1, box=cube(1.55, dim), h=h)
    rock = Rock(
        1,
        resistance=resistance,
        boundary={
            "|".join(["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * dim]): Pressure(
                x * (1 + b / r**dim)
            )
        },
    )
    solution = SurfaceDarcy(surface, permeability=K, rock=rock).solve()
    radii = np.random.default_rng(1).uniform(0.5, 1.5, 4000)
    radii = radii[abs(radii - 1) > 0.02]
    points = radii[:, None] * directions(len(radii), dim)
    exact = points[:, 0] * np.where(radii < 1, a, 1 + b / radii**dim)
    along = CF((1, 0, 0)[:dim]) - x * position / r**2
    errors = solution.errors(pressure=c * x / r, velocity=-K * c * along)
    return np.array(
        [
            np.std(solution.rock.pressure_at(points) - exact),
            errors.velocity_l2,
            solution.error_estimate,
        ]
    )


@pytest.mark.parametrize("resistance", [0, 3])
@pytest.mark.parametrize(("dim", "h", "least"), [(2, 0.05, 2.85), long(3, 0.24, 2.5)])
def test_a_shell_converges_at_the_full_order(resistance, dim, h, least):
    """In 3D the pressure's third derivative still halves across a cell, which lowers the rate."""
    coarse, fine = shell(resistance, h, dim), shell(resistance, h / 2, dim)
    assert (rate(coarse, fine) > [least, 1.8, 1.7]).all()
    assert fine[0] < 1e-4


def test_the_mesh_carries_its_map_and_follows_a_round_zone():
    rock = Rock(1, zones={"ball": POSITION * POSITION - 1})
    mesh = (
        SurfaceDarcy(Surface(x - 1.7, box=((-1.5,) * 3, (2, 1.5, 1.5)), h=0.3), rock=rock)
        .solve()
        .rock.mesh
    )
    assert Integrate(1, mesh, definedon=mesh.Materials("ball")) == pytest.approx(
        4 * np.pi / 3, rel=2e-3
    )


@pytest.mark.parametrize(
    ("normal", "k", "resistance", "dipole", "accuracy"),
    [((1, 0, 0), 1e-6, math.inf, -8 / 3, 0.005), long((0, 0.6, 0.8), 1e6, 0, 16 / 3, 0.004)],
    ids=["sealed", "conducting"],
)
def test_the_estimate_of_a_disc_follows_its_error(normal, k, resistance, dipole, accuracy):
    """A unit disc changes the power by its dipole, whose error is the square of the energy's."""
    surface = Surface.network([Sheet.disc((0, 0, 0), normal, 1)], box=cube(8), h=4)
    rock = Rock(1, resistance=resistance, boundary={"xmin": Pressure(8), "xmax": Pressure(-8)})
    solution = SurfaceDarcy(surface, permeability=k, rock=rock).solve(accuracy=accuracy)
    added = 16 * solution.flux("xmax") - 16**3
    assert added == pytest.approx(dipole, rel=0.05)
    error = (abs(added - dipole) / 2 / 16**3) ** 0.5
    assert error < solution.error_estimate < min(accuracy, 3 * error)
    assert len(solution.info.history) > 2


def test_refinement_follows_a_tight_sheet_that_the_rock_outruns():
    """A sealing segment of half-length one in the plane takes π from the power."""
    surface = Surface.network([Sheet.polygon([(0, -1), (0, 1)])], box=cube(30, 2), h=10)
    rock = Rock(1, resistance=1e5, boundary={"xmin": Pressure(30), "xmax": Pressure(-30)})
    solution = SurfaceDarcy(surface, permeability=1e-9, rock=rock).solve(accuracy=1e-3)
    assert 60 * solution.flux("xmax") - 60**2 == pytest.approx(-np.pi, rel=5e-3)

"""Level sets, exact solutions and helpers that several test files share."""

import numpy as np
import pytest
from netgen import occ
from ngsolve import CF, Mesh, cos, sin, sqrt, x, y, z

from ngs_surface_darcy import Pressure, Sheet

POSITION = CF((x, y, z))
SLAB = ((0, 0, -0.5), (1, 1, 0.5))
UNIT = ((0, 0, 0), (1, 1, 1))
DROP = {"xmin": Pressure(1), "xmax": Pressure(0)}
WAVY = z - 0.12 * sin(3 * x + 1) * cos(2 * y) - 0.2 * x + 0.1


def long(*values):
    """A case of a parametrized test that `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.long)


def cube(half_side, dim=3):
    return (-half_side,) * dim, (half_side,) * dim


def ball(centre, radius):
    return sqrt(sum((c - c0) * (c - c0) for c, c0 in zip((x, y, z), centre, strict=False))) - radius


SPHERE = ball((0, 0, 0), 1)

# xyz is a spherical harmonic of degree 3, so −Δ_Γ xyz = 12 xyz on the unit sphere.
HARMONIC = {
    "pressure": x * y * z,
    "velocity": 3 * x * y * z * POSITION - CF((y * z, x * z, x * y)),
}
HARMONIC_SOURCE = 12 * x * y * z


def halves(maxh=0.3):
    """The unit cube, of sand up to x = ½ and of clay beyond."""
    sand, clay = occ.Box((0, 0, 0), (0.5, 1, 1)), occ.Box((0.5, 0, 0), (1, 1, 1))
    shape = occ.Glue([sand.mat("sand"), clay.mat("clay")])
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "xmin", "xmax"
    return Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=maxh))


def directions(count, dim=3, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def rate(coarse, fine):
    """The order of convergence when h is halved."""
    return np.log2(np.abs(np.divide(coarse, fine)))


def coefficients(solution):
    return np.concatenate([f.vec.FV().NumPy() for f in (solution.velocity, solution.pressure)])


def assert_close(actual, expected, tolerance):
    """The largest difference is small beside the largest expected value."""
    assert np.abs(np.subtract(actual, expected)).max() <= tolerance * np.abs(expected).max()


def last_rates(study):
    return np.array([rates[-1] for rates in study.rates.values()])


def strip(start, end):
    """A rectangle from y = 0 to 1, between two points (x, z)."""
    (a, b), (c, d) = start, end
    return Sheet.polygon([(a, 0, b), (c, 0, d), (c, 1, d), (a, 1, b)])


def talbot(transform, times):
    """The fixed Talbot rule of Abate and Valkó, with 24 nodes."""
    angles = np.pi * np.arange(1, 24) / 24
    cots = 1 / np.tan(angles)
    nodes = np.append(1, angles * (cots + 1j)) * 9.6
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cots - 1) * cots)) * np.exp(nodes)
    return np.array([(weights * transform(nodes / t)).real.sum() * 0.4 / t for t in times])

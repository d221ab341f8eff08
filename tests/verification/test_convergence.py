"""Errors and rates against exact solutions, and the study that reports them."""

import csv
import io
import sys

import numpy as np
import pytest
from examples import HARMONIC, HARMONIC_SOURCE, POSITION, SPHERE, ball, cube, last_rates, long, rate
from ngsolve import (
    CF,
    H1,
    BilinearForm,
    GridFunction,
    Integrate,
    LinearForm,
    cos,
    grad,
    sin,
    sqrt,
    x,
    y,
    z,
)
from ngsolve import dx as band

from ngs_surface_darcy import Manufactured, Surface, SurfaceDarcy, convergence_study
from ngs_surface_darcy.verification import paper

ELLIPSOID = Manufactured(
    x * x + y * y / 0.8 + z * z / 0.6 + 0.2 * x * y - 1,
    pressure=sin(x + y) * cos(z),
    velocity=(y * z, cos(x), x * x + z),
)
ON_SPHERE = Manufactured(SPHERE, pressure=x * y * z + sin(x), velocity=(z * z, x * y, sin(y)))


@pytest.mark.parametrize("number", [n if n == 2 else long(n) for n in paper.CASES])
def test_the_papers_cases_on_the_coarser_levels(number):
    case = paper.CASES[number]
    study = case.study(levels=3)
    assert np.all(np.transpose(list(study.errors.values())) <= 1.5 * np.array(case.printed[:3]))
    assert np.all(last_rates(study) >= np.array(case.rates) - 0.15)
    assert case.shortfalls(study) == []


@pytest.mark.slow
@pytest.mark.parametrize("number", paper.CASES)
def test_the_papers_cases_on_all_levels(number):
    case = paper.CASES[number]
    assert case.shortfalls(case.study()) == []


def test_shortfalls_are_noticed():
    assert len(paper.CASES[6].shortfalls(paper.CASES[1].study(levels=2))) == 2


def test_manufactured_data_are_those_that_the_paper_prints():
    r = sqrt(x * x + y * y)
    a = 1 + r * r - 2 * r + z * z
    printed = CF(
        (
            x * z * (2 - (1 - 1 / r) / a),
            y * z * (-2 - (1 - 1 / r) / a),
            1 - 2 * (x * x - y * y) * (r - 1) / r - z * z / a,
        )
    )
    exact = paper.torus()
    surface = Surface(exact.levelset, box=paper.BOX, h=paper.mesh_size(0))
    assert surface.integrate((exact.force - printed) ** 2) < 1e-26
    assert surface.integrate(exact.source**2) < 1e-26


def test_manufactured_data_of_a_spherical_harmonic(fine_sphere):
    exact = Manufactured(x * x + y * y + z * z - 1, **HARMONIC)
    assert fine_sphere.integrate((exact.source - HARMONIC_SOURCE) ** 2) < 1e-7
    assert fine_sphere.integrate(exact.force**2) < 1e-8


@pytest.mark.parametrize("exact", [ON_SPHERE, ELLIPSOID], ids=["sphere", "no distance"])
@pytest.mark.parametrize(("k", "h"), [long(1, 0.1), (2, 0.2), long(3, 2.6 / 14), long(4, 0.325)])
def test_rates_with_a_source(exact, k, h):
    study = convergence_study(
        exact,
        box=cube(1.3),
        h=[h, h / 2],
        order=k,
        pressure_order=k,
        velocity_order=max(k - 1, 1),
    )
    assert np.all(last_rates(study) > np.array([k, k, k + 1]) - 0.15)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_rates_on_a_curve(k):
    exact = Manufactured(x * x + 2 * y * y - 1, pressure=sin(2 * x) + y, velocity=(y * y, cos(x)))
    study = convergence_study(
        exact, box=cube(1.2, 2), h=[0.03, 0.015], order=k, pressure_order=k, velocity_order=k
    )
    assert np.all(last_rates(study) > np.array([k, k, k + 1]) - 0.15)


@pytest.mark.parametrize(
    ("ku", "kp", "kg"), [(4, 1, 2), (1, 4, 1), (2, 2, 4), (1, 3, 3), (3, 2, 1)]
)
def test_orders_are_free(ku, kp, kg):
    exact = Manufactured(ball((0, 0), 1), pressure=sin(2 * x) + y, velocity=(y * y, cos(x)))
    study = convergence_study(
        exact, box=cube(1.2, 2), h=[0.04, 0.01], order=kg, pressure_order=kp, velocity_order=ku
    )
    expected = min(ku + 1, kp, kg)
    assert np.all(last_rates(study) > np.array([expected, expected, expected + 1]) - 0.15)


def proved_norms(h, k):
    """The error in the energy norm, and that of the tangential velocity in H⁻¹, on the sphere."""
    unit = POSITION / sqrt(POSITION * POSITION)
    a, b, c = unit[0], unit[1], unit[2]
    p, u = a * b * c, 3 * a * b * c * unit - CF((b * c, a * c, a * b))  # constant along normals
    surface = Surface(SPHERE, box=cube(1.3), h=h, order=k)
    solution = SurfaceDarcy(surface, source=12 * p, pressure_order=k, alpha=2).solve()
    n, mesh, dS = surface.normal, surface.mesh, surface.measure
    dV = band(deformation=surface.deformation, bonus_intorder=2)

    slope = CF(tuple(p.Diff(c) for c in (x, y, z))) - grad(solution.pressure)
    shear = n[0] * u.Diff(x) + n[1] * u.Diff(y) + n[2] * u.Diff(z) - grad(solution.velocity) * n
    slip = u - solution.velocity
    energy = Integrate((slip**2 + slope**2).Compile() * dS, mesh)
    energy += 0.1 * h * Integrate((shear**2 + (n * slope) ** 2).Compile() * dV, mesh)

    # ‖e‖₋₁² = (e, w), where w is the Riesz representative of e in H¹, found at a higher order.
    space = H1(mesh, order=k + 1)
    w, v = space.TnT()
    riesz = BilinearForm((grad(w) * grad(v) + w * v) * dS + (n * grad(w)) * (n * grad(v)) / h * dV)
    inverse = riesz.Assemble().mat.Inverse(inverse="sparsecholesky")
    tangential = slip - (slip * unit) * unit
    loads = [LinearForm(tangential[i].Compile() * v * dS).Assemble().vec for i in range(3)]
    return energy**0.5, sum(f.InnerProduct((inverse * f).Evaluate()) for f in loads) ** 0.5


@pytest.mark.long
@pytest.mark.parametrize(("k", "h"), [(1, 0.13), (2, 0.26)])
def test_rates_that_the_paper_proves_but_does_not_measure(k, h):
    energy, dual = rate(proved_norms(h, k), proved_norms(h / 2, k))
    print(f"k = {k}: energy {energy:.2f}, velocity in H^-1 {dual:.2f}")
    assert energy > k - 0.15
    assert dual > k + 1 - 0.15


def test_errors_match_closed_forms_and_ignore_the_extension_and_the_mean(fine_sphere):
    rest = SurfaceDarcy(fine_sphere).solve()
    for pressure in (z, z * (1 + 5 * SPHERE) + 1e6):
        errors = rest.errors(pressure=pressure, velocity=(0, 0, 2))
        assert errors.velocity_l2 == pytest.approx((16 * np.pi) ** 0.5, rel=1e-3)
        assert errors.pressure_l2 == pytest.approx((4 * np.pi / 3) ** 0.5, rel=1e-3)
        assert errors.pressure_h1 == pytest.approx((4 * np.pi) ** 0.5, rel=1e-3)


def test_errors_take_gridfunctions(sphere):
    problem = SurfaceDarcy(sphere)
    once, twice = (problem.solve(source=factor * z) for factor in (2, 4))
    assert isinstance(once.pressure, GridFunction)
    errors = twice.errors(pressure=once.pressure, velocity=once.velocity)
    assert errors.pressure_h1 == pytest.approx((4 * np.pi) ** 0.5, rel=1e-3)


def test_the_study_prints_and_exports(capsys, monkeypatch, tmp_path):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    exact = Manufactured(ball((0, 0), 1), pressure=x * y, velocity=(-y, x * x))
    options = {"box": cube(1.5, 2), "h": [0.11, 0.04]}
    study = convergence_study(exact, **options)
    assert capsys.readouterr() == (f"{study}\n", "")
    assert study.h == pytest.approx([3 / 28, 3 / 75])

    first, second = csv.DictReader(io.StringIO(study.to_csv()))
    slope = np.log(float(first["pressure_l2"]) / float(second["pressure_l2"])) / np.log(75 / 28)
    assert float(second["pressure_l2_rate"]) == pytest.approx(slope)
    latex = study.to_latex().splitlines()
    assert [line.count("&") for line in latex if "&" in line] == [7] * 3
    assert f"{slope:.2f}" in latex[-3]
    assert (study.plot().axes[0].get_xscale(), len(study.plot().axes[0].lines)) == ("log", 3)
    study.plot().savefig(tmp_path / "rates.png")

    monkeypatch.setattr(sys, "stderr", Terminal())
    convergence_study(exact, **options)
    assert "0/2" in sys.stderr.getvalue()

"""Fits to readings that closed forms have made."""

import numpy as np
import pytest
from examples import cube, talbot
from ngsolve import Parameter, exp
from scipy.optimize import curve_fit
from scipy.special import exp1, kve

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

TIMES, RATE = np.geomspace(30, 1e4, 20), -1e-3
PUMP = Well((0, 0, 0), RATE, radius=0.01)


def theis(times, k, storage, at=20):
    return RATE * exp1(at**2 * storage / (4 * k * times)) / (4 * np.pi * k)


@pytest.fixture(scope="module")
def bed():
    return Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 900)], box=cube(1000), h=200)


def test_values_and_errors_are_those_of_a_fit_of_theis(bed):
    readings = theis(TIMES, 1e-4, 1e-4) + 0.03 * np.random.default_rng(0).normal(size=20)
    values, covariance = curve_fit(lambda t, a, b: theis(t, a * 1e-4, b * 1e-4), TIMES, readings)
    errors = covariance.diagonal() ** 0.5
    aperture, storage = Parameter(0.1), Parameter(1e-5)
    problem = SurfaceDarcy(
        bed, permeability=aperture**3, wells=[PUMP, Well((20, 0, 0), 0, radius=0.01)]
    )
    measured = np.column_stack([np.full(20, np.nan), readings])
    fit = problem.fit({"a": aperture, "S": storage}, TIMES, measured, storage=storage)
    assert [fit.values["a"] ** 3, fit.values["S"]] == pytest.approx(1e-4 * values, rel=0.003)
    shares = [3 * fit.errors["a"] / fit.values["a"], fit.errors["S"] / fit.values["S"]]
    assert shares == pytest.approx(errors / values, rel=0.03)
    assert fit.correlation[0, 1] == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.01)
    assert [aperture.Get(), storage.Get()] == [*fit.values.values()]
    assert fit.test.pressures[:, 1] == pytest.approx(readings, abs=0.1)
    assert "well 1, measured" in fit.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.long
def test_a_cross_hole_test_with_a_transmissivity_for_each_sheet():
    """The three sheets share the pump's rate, and each has a piezometer."""
    true, levels = np.array([2e-5, 1e-4, 5e-5]), (0, 40, 80)
    discs = [Sheet.disc((0, 0, level), (0, 0, 1), 900) for level in levels]

    def seen(s, n):
        roots = np.sqrt(s[:, None] * 1e-4 / true)
        wall, away = (kve(0, roots * at) * np.exp(-roots * at) for at in (0.01, 15))
        return RATE / s / (2 * np.pi * true / wall).sum(axis=1) * (away / wall)[:, n]

    columns = [talbot(lambda s, n=n: seen(s, n), TIMES[5:]) for n in range(3)]
    parameters = {
        str(n): Parameter(k * factor)
        for n, (k, factor) in enumerate(zip(true, (10, 0.1, 10), strict=True))
    }
    wells = [Borehole([(0, 0, -9), (0, 0, 99)], RATE, radius=0.01)]
    wells += [Well((15, 0, level), 0, radius=0.01) for level in levels]
    problem = SurfaceDarcy(
        Surface.network(discs, box=cube(1000), h=250), permeability=parameters, wells=wells
    )
    fit = problem.fit(
        parameters, TIMES[5:], np.column_stack([np.full(15, np.nan), *columns]), storage=1e-4
    )
    assert [*fit.values.values()] == pytest.approx(true, rel=0.01)


def test_a_skin_changes_its_sign_and_a_bore_finds_its_storage(bed):
    def bore(s):
        root = np.sqrt(s) * 0.05 * np.exp(1.5)
        return RATE / s / (0.01 * s + 2e-4 * np.pi * root * kve(1, root) / kve(0, root))

    k, skin, casing = Parameter(-7), Parameter(2), Parameter(0.1)
    well = Well((0, 0, 0), RATE, radius=0.05, skin=skin, storage=casing)
    problem = SurfaceDarcy(bed, permeability=exp(k), wells=[well])
    fit = problem.fit(
        {"ln T": k, "skin": skin, "C": casing}, TIMES, talbot(bore, TIMES), storage=1e-4
    )
    assert [*fit.values.values()] == pytest.approx([np.log(1e-4), -1.5, 0.01], rel=0.01)


@pytest.mark.long
def test_the_rate_of_a_held_well_gives_the_pressure_round_it(bed):
    k, level = Parameter(1e-3), Parameter(0)
    rates = talbot(
        lambda s: (
            2e-4 * np.pi * -70 / s * 0.1 * s**0.5 * kve(1, 0.1 * s**0.5) / kve(0, 0.1 * s**0.5)
        ),
        TIMES,
    )
    wells = [Well((0, 0, 0), pressure=10, radius=0.1), Well((700, 0, 0), 0, radius=0.1)]
    problem = SurfaceDarcy(bed, permeability=k, boundary={"rim": Pressure(level)}, wells=wells)
    fit = problem.fit(
        {"T": k, "H": level}, TIMES, np.column_stack([rates, np.full(20, 80)]), storage=1e-4
    )
    assert [*fit.values.values()] == pytest.approx([1e-4, 80], rel=0.005)


def test_parameters_that_the_data_do_not_determine_warn(bed):
    k, storage, skin, unused = Parameter(1e-3), Parameter(1e-4), Parameter(1), Parameter(3)
    problem = SurfaceDarcy(
        bed, permeability=k, wells=[Well((0, 0, 0), RATE, radius=0.01, skin=skin)]
    )
    parameters = {"T": k, "S": storage, "skin": skin, "unused": unused}
    with pytest.warns(SurfaceDarcyWarning, match="do not determine 'S', .*'unused'"):
        fit = problem.fit(
            parameters, TIMES[10:15], theis(TIMES[10:15], 1e-4, 1e-4, 0.01), storage=storage
        )
    assert fit.values["T"] == pytest.approx(1e-4, rel=0.005)
    assert fit.values["unused"] == pytest.approx(3)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_fit_leaves_the_parameters_alone(bed, failure):
    k = Parameter(1e-3)

    def permeability(points):
        if k.Get() < 5e-4:
            raise failure
        return np.full(len(points), k.Get())

    problem = SurfaceDarcy(bed, permeability=permeability, wells=[PUMP])
    with pytest.raises((failure, SurfaceDarcyError)):
        problem.fit({"T": k}, TIMES, theis(TIMES, 1e-4, 1e-4, 0.01), storage=1e-4)
    assert k.Get() == 1e-3


def test_bad_arguments(bed):
    k, readings = Parameter(1), np.ones(20)
    problem = SurfaceDarcy(bed, permeability=k, wells=[PUMP])
    for parameters, measured, more, words in [
        ([k], readings, {}, "dict of ngsolve.Parameters"),
        ({"T": 1.0}, readings, {}, r"parameters\['T'\] must be an ngsolve.Parameter"),
        ({"T": k, "K": k}, readings, {}, "under both 'T' and 'K'"),
        ({"T": k}, readings[1:], {}, r"shape \(20, 1\)"),
        ({"T": k}, readings * np.nan, {}, "has 0 readings"),
        ({"T": k}, readings * np.inf, {}, "real numbers"),
        ({"T": k}, readings, {"wells": [Well((0, 0, 0), 1)]}, "has no radius"),
    ]:
        with pytest.raises(SurfaceDarcyError, match=words):
            problem.fit(parameters, TIMES, measured, storage=1, **more)

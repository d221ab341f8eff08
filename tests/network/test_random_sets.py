"""The statistics of random sets, against their laws."""

import math
import pickle

import numpy as np
import pytest
from examples import long
from scipy import stats

from ngs_surface_darcy import Surface, SurfaceDarcyError, block_permeability, random_fractures

BOX = ((0, 0, 0), (4, 2, 1))
SET = {"intensity": 3, "radii": (0.2, 1.5), "exponent": 2.6}


def column(sheets, name):
    return np.array([sheet.data[name] for sheet in sheets.values()])


def poles(sheets):
    dips, directions = (np.radians(column(sheets, name)) for name in ("dip", "dip_direction"))
    return np.column_stack(
        [np.sin(dips) * np.sin(directions), np.sin(dips) * np.cos(directions), np.cos(dips)]
    )


def centres(sheets):
    return np.array([sheet.bounds.mean(axis=0) for sheet in sheets.values()])


@pytest.mark.parametrize("exponent", [long(2.6), long(2), 1, long(-1)])
def test_the_intensity_holds_up_to_the_sides(exponent):
    """Random points of the discs fall as densely in a corner as in the whole box."""
    sheets = random_fractures(
        BOX, intensity=3000, radii=(0.5, 3), exponent=exponent, dip=70, kappa=3
    )
    rng, radii = np.random.default_rng(1), column(sheets, "radius")[:, None]
    steps = np.cross(rng.normal(size=(len(sheets), 50, 3)), poles(sheets)[:, None])
    steps *= (radii * rng.random((len(sheets), 50)) ** 0.5 / np.linalg.norm(steps, axis=2))[
        ..., None
    ]
    points, areas = centres(sheets)[:, None] + steps, np.pi * radii**2 / 50
    for upper in (BOX[1], (1, 0.5, 0.5)):
        is_in = ((points > 0) & (points < upper)).all(axis=2)
        assert np.sum(areas * is_in) / np.prod(upper) == pytest.approx(3000, rel=0.06)


def test_the_centres_in_the_box_are_a_poisson_process_with_the_power_law():
    sheets = random_fractures(BOX, intensity=30, radii=(0.05, 2), exponent=2.6)
    is_in = ((centres(sheets) > 0) & (centres(sheets) < BOX[1])).all(axis=1)
    law = stats.truncpareto(2.6, 40, scale=0.05)
    assert stats.kstest(column(sheets, "radius")[is_in], law.cdf).pvalue > 0.01
    expected = 30 * 8 / (np.pi * law.moment(2))
    assert abs(is_in.sum() - expected) < 4 * expected**0.5
    assert stats.kstest(centres(sheets)[is_in, 0] / 4, "uniform").pvalue > 0.01
    assert stats.kstest(poles(sheets)[is_in, 2], "uniform").pvalue > 0.01


def test_the_poles_follow_fishers_law_round_the_given_one():
    sheets = random_fractures(
        BOX, intensity=1, radii=(0.02, 0.02), exponent=0, dip=60, dip_direction=120, kappa=20
    )
    mean, own = np.array([0.75, -(3**0.5) / 4, 0.5]), poles(sheets)
    own *= np.sign(own @ mean)[:, None]
    assert own.mean(axis=0) == pytest.approx(mean * (1 - 1 / 20), abs=0.01)
    assert stats.kstest(20 * (1 - own @ mean), "expon").pvalue > 0.01
    extents = np.array([np.ptp(sheet.bounds, axis=0) for sheet in sheets.values()])
    assert extents == pytest.approx(0.04 * np.sqrt(1 - own**2), abs=1e-9)


def test_in_2d_the_segments_strike_across_the_dip_direction():
    box = ((5e5, 4e6), (5e5 + 10, 4e6 + 5))
    sheets = random_fractures(
        box, intensity=30, radii=(0.2, 3), exponent=1.5, dip_direction=90, kappa=50
    )
    assert set(column(sheets, "dip")) == {90}
    angles = np.radians(column(sheets, "dip_direction") - 90)
    assert stats.kstest(angles, stats.vonmises(50).cdf).pvalue > 0.01
    parallel = random_fractures(box, intensity=30, radii=(0.2, 3), exponent=1.5, kappa=math.inf)
    ends = np.array([sheet.bounds.clip(*box) for sheet in parallel.values()])
    assert np.ptp(ends, axis=1).sum() / 50 == pytest.approx(30, rel=0.1)
    assert np.ptp(parallel["0"].bounds, axis=0) == pytest.approx(
        [2 * parallel["0"].data["radius"], 0]
    )


def test_sets_are_repeatable_independent_and_all_in_the_network():
    first, second = (random_fractures(BOX, **SET | {"intensity": 0.7}, name=name) for name in "ab")
    again = pickle.loads(pickle.dumps(random_fractures(BOX, **SET | {"intensity": 0.7}, name="a")))
    assert [*first][:2] == ["a_0", "a_1"]
    assert centres(first) == pytest.approx(centres(again))
    assert column(first, "dip") == pytest.approx(column(again, "dip"))
    other = random_fractures(BOX, **SET, name="a", seed=1)
    assert not {*column(first, "radius")} & {*column(second, "radius"), *column(other, "radius")}
    network = Surface.network(first | second, box=BOX, h=0.5)
    assert set(network.sheets) == set(network.data["radius"]) == {*first, *second}


def test_parallel_discs_that_span_the_box_give_snows_tensor():
    sheets = random_fractures(BOX, intensity=4, radii=(100, 100), exponent=1, kappa=math.inf)
    tensor = block_permeability(Surface.network(sheets, box=BOX, h=1), 3, sides="sealed")
    assert tensor == pytest.approx(3 * len(sheets) * np.diag([1, 1, 0]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intensity": 0}, "intensity"),
        ({"radii": (2, 1)}, "radii must be the least"),
        ({"radii": 1}, "radii must be the least"),
        ({"exponent": math.nan}, "exponent"),
        ({"dip": 91}, "dip must be from"),
        ({"kappa": -1}, "kappa"),
        ({"name": "a|b"}, "name"),
        ({"name": None}, "name"),
        ({"seed": -1}, "seed"),
        ({"radii": (1e-4, 1)}, "would take about"),
        ({"exponent": -1e4}, "would take about"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        random_fractures(BOX, **SET | change)

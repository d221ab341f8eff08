"""What a picture shows: chosen sheets, numbered wells, the excess pressure and the bar's text."""

from itertools import combinations

import numpy as np
import pytest
from examples import DROP, SLAB, UNIT
from matplotlib.colors import to_rgba
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from ngsolve import Parameter, x, y, z

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    Well,
)
from ngs_surface_darcy.output.colours import BOREHOLE, PATH, TRACE

SQUARE = (0, 0), (1, 1)
#: The weight of water, and heads of 2 and of 1 as pressures.
WEIGHT = 9810
HEADS = {"xmin": Pressure(WEIGHT * (2 - z)), "xmax": Pressure(WEIGHT * (1 - z))}


def bar(figure):
    return figure.axes[1].get_ylim()


def labels(figure):
    return {text.get_text(): text for text in figure.axes[0].texts if text.get_gid() == "well"}


def lines_in(figure, colour):
    """The (n, 2, 2) segments that are drawn in a colour."""
    lines = (c for c in figure.axes[0].collections if hasattr(c, "get_segments"))
    (found,) = (c for c in lines if np.allclose(c.get_color()[0, :3], to_rgba(colour)[:3]))
    return np.array(found.get_segments())


def painted(figure, colour):
    """The pixels of the image that have a colour, as (row, column)."""
    pixels = figure.axes[0].images[0].get_array()
    return np.argwhere((abs(pixels - 255 * np.array(to_rgba(colour))) < 1.5).all(axis=2))


@pytest.fixture(scope="module")
def steps():
    """One way of the length 1.5: along "low" to x = ½, up the "riser", and along "high"."""
    ends = {
        "low": [(0, 0.25), (0.5, 0.25)],
        "riser": [(0.5, 0.25), (0.5, 0.75)],
        "high": [(0.5, 0.75), (1, 0.75)],
        "apart": [(0.1, 0.9), (0.3, 0.9)],
    }
    network = Surface.network({k: Sheet.polygon(v) for k, v in ends.items()}, box=SQUARE, h=0.1)
    return SurfaceDarcy(network.connected_to("xmin"), boundary=DROP).solve()


@pytest.mark.parametrize(
    ("sheets", "pressures", "traces"),
    [
        ("low", (2 / 3, 1), [0.25]),
        ("riser|high", (0, 2 / 3), [0.25, 0.75]),
        (["high", "apart"], (0, 1 / 3), [0.75]),
        (np.array(["riser"]), (1 / 3, 2 / 3), [0.25, 0.75]),
    ],
)
def test_the_range_and_the_traces_follow_the_sheets(steps, sheets, pressures, traces):
    figure = steps.plot(sheets=sheets)
    assert bar(figure) == pytest.approx(pressures, abs=1e-6)
    assert sorted(figure.axes[0].lines[0].get_ydata()) == pytest.approx(traces)


def test_arrows_and_paint_follow_the_sheets(steps):
    figure = steps.plot(sheets="high", color=x + y)
    (arrows,) = figure.axes[0].findobj(Quiver)
    assert len(arrows.Y) > 3 and np.allclose(arrows.Y, 0.75)
    assert bar(figure) == pytest.approx((1.25, 1.75), abs=1e-4)


@pytest.mark.long
def test_pathlines_show_where_their_sheets_are_left_out():
    lid = Sheet.polygon([(0, 0, 0.8), (0.5, 0, 0.8), (0.5, 1, 0.8), (0, 1, 0.8)])
    network = Surface.network([Sheet(z - 0.2), lid], box=UNIT, h=0.5)
    solution = SurfaceDarcy(network, boundary=DROP).solve()
    options = {"paths": solution.track(aperture=1, start=[(0, 0.4, 0.2)]), "view": (90, -90)}
    for sheets, start in [(1, 700), ([], 0)]:
        figure = solution.plot(sheets=sheets, arrows=0, **options)
        rows, columns = painted(figure, PATH).T
        assert (columns.min(), columns.max(), rows.mean()) == pytest.approx(
            (start + 2, 1402, 562), abs=4
        )
        assert not len(painted(figure, TRACE))
    assert len(figure.axes) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheets": "roof"}, "sheets: unknown sheet 'roof'. The sheets are 'low'"),
        *(({"sheets": bad}, "unknown sheet") for bad in (1.5, True, [["low"]], [None], "")),
        ({"sheets": "apart"}, "left out of this surface"),
        ({"sheets": []}, "nothing is left to show"),
        ({"axes": "on"}, "axes must be True or False"),
        ({"label": 3}, "label must be the text"),
    ],
)
def test_bad_choices(steps, options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        steps.plot(**options)


def test_the_label_stays_text(steps):
    figure = steps.plot(label=r"$\nonsense$ in m", color="speed")
    figure.draw_without_rendering()
    assert figure.axes[1].get_ylabel() == r"$\nonsense$ in m"
    assert steps.plot(label="").axes[1].get_ylabel() == ""


def test_only_a_network_has_sheets_but_any_surface_may_be_left_out():
    line = Surface(y - 0.5, box=SQUARE, h=0.05)
    solution = SurfaceDarcy(line, boundary=DROP, wells=[Well((0.3, 0.52), 1)]).solve()
    assert labels(solution.plot(sheets=[]))["well 0"].xy == pytest.approx((0.3, 0.5))
    with pytest.raises(SurfaceDarcyError, match=r"only a Surface\.network"):
        solution.plot(sheets=0)


@pytest.mark.long
@pytest.mark.parametrize("count", [5, 15])
def test_wells_close_together_keep_their_numbers_apart(count):
    places = [(0.45 + 0.02 * (n % 3), 0.3 + 0.1 * (n // 3), 0) for n in range(count)]
    plane = Surface(z, box=SLAB, h=0.1, order=1)
    solution = SurfaceDarcy(plane, boundary=DROP, wells=[Well(p, 1) for p in places]).solve()
    figure = solution.plot(view=(90, -90), arrows=0)
    figure.draw_without_rendering()
    found = labels(figure)
    assert list(found) == [f"well {n}" if count == 5 else str(n) for n in range(count)]
    anchors = np.array([text.xy for text in found.values()])
    assert anchors == pytest.approx(2 + 1400 * np.array(places)[:, :2])
    boxes = [Text.get_window_extent(text) for text in found.values()]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.long
def test_a_well_behind_the_surface_is_a_ring(sphere):
    wells = [Well((0, 0, 1), 1), Well((0.6, 0, -0.8), -1)]
    dot, ring = SurfaceDarcy(sphere, wells=wells).solve().plot(view=(90, -90)).axes[0].lines
    assert (dot.get_markerfacecolor(), ring.get_markerfacecolor()) == (BOREHOLE, "none")
    assert ring.get_xydata() - dot.get_xydata() == pytest.approx(np.array([[420, 0]]), abs=3)


@pytest.fixture(scope="module")
def block():
    """A uniform flow along x under gravity, past boreholes that take no part in it."""
    network = Surface.network([Sheet.disc((0.5, 0.5, 0.5), (1, 0, 0), 0.2)], box=UNIT, h=0.25)
    paths = [
        [(0.15, 0.5, 3), (0.15, 0.5, 0.6), (0.15, 0.5, 0.1)],
        [(0.85, 0.1, 0.2), (0.85, 0.9, 0.6)],
        [(0.8, 0.1, 0.9), (0.8, 0.3, 0.9)],
    ]
    wells = [Borehole(path, 0, radius=1e-3) for path in paths]
    rock = Rock(1, order=1, h=0.5)
    return SurfaceDarcy(
        network, force=(0, 0, -WEIGHT), boundary=HEADS, wells=wells, rock=rock
    ).solve()


def test_boreholes_in_a_rock_reach_to_the_box(block):
    figure = block.plot(view=(0, -90), arrows=0)
    first = lines_in(figure, BOREHOLE)[:2]
    assert first[..., 1].ravel() == pytest.approx(2 + 1400 / 0.9 * np.array([0.9, 0.5, 0.5, 0]))
    assert list(labels(figure)) == ["well 0", "well 1", "well 2"]


@pytest.mark.long
def test_a_borehole_that_is_seen_end_on_is_a_dot(block):
    figure = block.plot(view=(90, -90), arrows=0)
    (dot,) = figure.axes[0].lines
    assert dot.get_xydata()[0] == pytest.approx(labels(figure)["well 0"].xy)


def test_a_section_shows_the_boreholes_that_meet_it(block):
    figure = block.rock.plot()
    expected = [[(0.15, 1), (0.15, 0.6)], [(0.15, 0.6), (0.15, 0.1)]]
    assert lines_in(figure, BOREHOLE) == pytest.approx(np.array(expected))
    assert figure.axes[0].lines[0].get_xydata() == pytest.approx(np.array([(0.85, 0.4)]))
    assert list(labels(figure)) == ["well 0", "well 1"]
    level = labels(block.rock.plot(((0, 0, 0.6), (0, 0, 1))))
    assert np.array([text.xy for text in level.values()]) == pytest.approx(
        np.array([(0.15, 0.5), (0.85, 0.9)])
    )


def test_the_excess_in_the_rock_is_the_head_times_the_weight(block):
    figure = block.rock.plot(color="excess", label="$p$")
    assert bar(figure) == pytest.approx((WEIGHT, 2 * WEIGHT), rel=1e-3)
    assert figure.axes[1].get_ylabel() == "$p$"
    # The lines of equal head stand upright.
    assert abs(np.diff(lines_in(figure, "white")[..., 0])).max() < 2e-3


@pytest.fixture(scope="module")
def slope():
    return Surface(y - 0.2 - 0.5 * x, box=SQUARE, h=0.1)


def test_the_excess_and_its_derivative(slope):
    weight = Parameter(WEIGHT)
    heads = {"xmin": Pressure(weight * (2 - y)), "xmax": Pressure(weight * (1 - y))}
    solution = SurfaceDarcy(slope, force=(0, -weight), boundary=heads).solve()
    figure = solution.plot(color="excess")
    assert bar(figure) == pytest.approx((WEIGHT, 2 * WEIGHT))
    assert figure.axes[1].get_ylabel() == "pressure above hydrostatic"
    assert bar(solution.plot()) == pytest.approx((0.3 * WEIGHT, 1.8 * WEIGHT))
    assert bar(solution.derivative(weight).plot(color="excess")) == pytest.approx((1, 2))


def test_separate_pieces_share_one_hydrostatic_pressure():
    """The two lines feel the forces 9 and 11, and have the pressure zero."""
    lines = Surface((y - 0.25) * (y - 0.75), box=SQUARE, h=0.1)
    sides = {"xmin": Pressure(0)}
    solution = SurfaceDarcy(lines, force=(0, -8 - 4 * y), boundary=sides).solve()
    assert bar(solution.plot(color="excess")) == pytest.approx((2.5, 7.5), rel=1e-3)


def test_the_excess_needs_a_uniform_force_or_none(slope):
    for force in (None, (0, 0)):
        solution = SurfaceDarcy(slope, force=force, boundary=DROP).solve()
        assert bar(solution.plot(color="excess")) == pytest.approx((0, 1), abs=1e-8)
    with pytest.raises(SurfaceDarcyError, match="nearly uniform"):
        SurfaceDarcy(slope, force=(x - 0.5, 0), boundary=DROP).solve().plot(color="excess")

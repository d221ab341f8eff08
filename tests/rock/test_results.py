"""What a user can ask of a rock, and what is refused."""

import math
import pickle

import meshio
import numpy as np
import pytest
from examples import DROP, UNIT, ball
from ngsolve import IfPos, Parameter, exp, sqrt, x, y, z
from scipy.sparse.linalg import spsolve

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)


@pytest.fixture(scope="module")
def plane():
    return Surface(x - 0.4, box=UNIT, h=0.34)


@pytest.fixture(scope="module")
def solution(plane):
    """The flow is 0.2, and the pressure jumps from 0.84 to 0.24."""
    return SurfaceDarcy(plane, boundary=DROP, rock=Rock(0.5, resistance=3)).solve()


def test_the_file_keeps_the_jump(solution, tmp_path):
    solution.rock.write_vtk(tmp_path / "rock")
    mesh = meshio.read(tmp_path / "rock.vtu")
    pressure, corners = mesh.point_data["pressure"], mesh.points[mesh.cells_dict["tetra"]]
    assert np.unique(pressure[np.isclose(mesh.points[:, 0], 0.4)].round(8)) == pytest.approx(
        [0.24, 0.84]
    )
    assert mesh.point_data["velocity"] == pytest.approx(
        np.tile([0.2, 0, 0], (len(pressure), 1)), abs=1e-9
    )
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "section", [None, ((0, 0, 0), (0, 0, 1)), ((0.5, 0.5, 0.5), (0.2, 1, 0.4))]
)
def test_a_section_shows_the_pressure_and_the_sheet(solution, section):
    colours, *_, sheet = solution.rock.plot(section).axes[0].collections
    assert colours.get_clim() == pytest.approx((0, 1), abs=1e-6)
    assert 0.99 < sum(np.linalg.norm(b - a) for a, b in sheet.get_segments()) < 1.2


def test_parameters_change_the_rock_and_have_derivatives(plane):
    k, resistance = Parameter(0.5), Parameter(3)
    problem = SurfaceDarcy(plane, boundary=DROP, rock=Rock(k, resistance=resistance))
    first = problem.solve()
    slope = first.derivative(resistance)
    assert slope.flux("xmax") == pytest.approx(-1 / 25, rel=1e-5)
    assert slope.rock.pressure_at((0.7, 0.5, 0.5)) == pytest.approx(-0.6 / 25, rel=1e-5)
    assert first.derivative(k).rock.velocity_at((0.7, 0.5, 0.5))[0] == pytest.approx(
        4 / 25, rel=1e-5
    )
    second = problem.solve()
    k.Set(1)
    assert problem.solve().flux("xmax") == pytest.approx(1 / 4)
    assert second.rock.velocity_at((0.7, 0.5, 0.5))[0] == pytest.approx(1 / 5)


def test_the_matrix_and_the_load_give_the_sheets_pressure(plane, solution):
    problem = SurfaceDarcy(plane, boundary=DROP, rock=Rock(0.5, resistance=3))
    coefficients = problem.embedding() @ spsolve(problem.matrix().tocsc(), problem.load())
    pressure = solution.pressure.vec.FV().NumPy()
    assert coefficients[-len(pressure) :] == pytest.approx(pressure, abs=1e-8)


def test_a_sheet_that_was_left_out_is_not_in_the_rock():
    sheets = [Sheet(x - 0.15), Sheet(ball((0.7, 0.5, 0.5), 0.2))]
    for surface in (
        Surface.network(sheets, box=UNIT, h=0.3),
        Surface(IfPos(x - 0.33, ball((0.7, 0.5, 0.5), 0.2), x - 0.15), box=UNIT, h=0.1),
    ):
        rock = Rock(1, resistance=1, h=0.2)
        solution = SurfaceDarcy(surface.largest_piece(), boundary=DROP, rock=rock).solve()
        assert solution.flux("xmax") == pytest.approx(0.5, rel=1e-6)


def test_a_sealed_block_has_the_mean_zero_and_must_balance(plane):
    def solved(source):
        rock = Rock(1, resistance=math.inf, source=source, boundary={"xmin": Pressure(1)})
        return SurfaceDarcy(plane, rock=rock).solve()

    solution = solved(IfPos(x - 0.4, y - 0.5, 0))
    assert solution.rock.pressure_at([(0.7, 0, 0.5), (0.7, 1, 0.5)]) == pytest.approx(
        [-1 / 24, 1 / 24], rel=0.02
    )
    with pytest.raises(SurfaceDarcyError, match="do not balance on the part of the rock"):
        solved(1)


def test_a_rock_can_be_pickled_and_is_copied(plane):
    zones = {"clay": [[0.5, 0, 0], [1, 1, 1]]}
    rock = pickle.loads(
        pickle.dumps(Rock({"clay": 0.5, "default": 1}, resistance=math.inf, zones=zones))
    )
    assert rock == Rock({"clay": 0.5, "default": 1}, resistance=math.inf, zones=zones)
    problem = SurfaceDarcy(
        plane, boundary=DROP, rock=Rock({"clay": 0.5, "default": 1}, zones=zones)
    )
    zones["clay"][0][0] = 0.9
    assert problem.solve(accuracy=0.1).flux("xmax") == pytest.approx(1 / 1.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"permeability": 0}, "permeability of Rock must be a positive"),
        ({"permeability": x - 0.5}, "not positive definite"),
        ({"permeability": ((1, 2, 0), (2, 1, 0), (0, 0, 1))}, "not positive definite"),
        ({"permeability": ((1, 0.5, 0), (0, 1, 0), (0, 0, 1))}, "not symmetric"),
        ({"permeability": {"clay": 1}}, "unknown name 'clay'"),
        ({"resistance": -1}, "zero or more"),
        ({"resistance": y - 0.5}, "resistance of Rock is negative"),
        ({"resistance": math.nan}, "resistance of Rock"),
        ({"source": sqrt(x - 0.5)}, "NaN or infinite"),
        ({"order": 5}, "order of Rock"),
        ({"h": 1e-9}, "max_elements"),
        ({"zones": [x]}, "must be a dict"),
        ({"zones": {"a": 3}}, "must be a level set"),
        ({"zones": {"a": ((1, 1, 1), (0, 0, 0))}}, "a box is"),
        ({"zones": {"a": ((0, 0), (1, 1))}}, "not in 3D"),
        ({"zones": {"a": ((2, 2, 2), (3, 3, 3))}}, "holds none of the rock"),
        ({"zones": {"a": ((0, 0, 0.5), (1, 1, 0.5))}}, "holds none of the rock"),
        ({"zones": {"a": x + 1}}, "holds none of the rock"),
        ({"zones": {"a": sqrt(x - 0.5) - 0.2}}, "NaN or infinite"),
        ({"zones": {"default": x - 0.5}}, "reserved"),
        ({"patches": {"xmin": x - 0.5}}, "that of a side"),
        ({"patches": {"a": ((0.2,) * 3, (0.8,) * 3)}}, "no part of the rock's outer boundary"),
        ({"patches": {"a": x}}, "no part of the rock's outer boundary"),
        ({"boundary": {"rim": Pressure(0)}}, "no side or patch"),
        ({"boundary": {"xmin": Pressure(0), "xmin|ymin": Flux(1)}}, "two conditions"),
        ({"boundary": {"xmin": {"default": Pressure(0)}}}, "one Pressure or Flux"),
        ({"boundary": {"xmin": Pressure([(0, 1), (1, 2)])}}, "evolve"),
    ],
)
def test_bad_rocks_are_refused(plane, arguments, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        SurfaceDarcy(plane, boundary=DROP, rock=Rock(**{"permeability": 1} | arguments)).solve()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda s: s.rock.pressure_at((2, 0.5, 0.5)), "outside the rock"),
        (lambda s: s.rock.flux("spring"), "no side or patch"),
        (lambda s: s.rock.exchange("a"), "only a Surface.network"),
        (lambda s: s.rock.plot(((0, 0, 5), (0, 0, 1))), "misses the rock"),
        (lambda s: s.rock.plot((0, 0, 1)), r"must be \(point, normal\)"),
        (lambda s: s.track(aperture=1), "needs a porosity"),
        (lambda s: SurfaceDarcy(s.surface, rock=1e-3), "must be a Rock"),
        (lambda s: SurfaceDarcy(s.surface, boundary={"xmin": Flux(1)}, rock=Rock(1)), "not touch"),
    ],
)
def test_bad_uses_are_refused(solution, use, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        use(solution)


def test_cuts_count_towards_the_limit():
    surface = Surface.network(
        [Sheet.disc((0.5,) * 3, (1, 2, 3), 0.1)], box=UNIT, h=0.5, max_elements=300
    )
    with pytest.raises(SurfaceDarcyError, match="The rock would have"):
        SurfaceDarcy(surface, rock=Rock(1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"permeability": IfPos(z - 0.45, 1e3, 1)}, "give the Rock zones"),
        (
            {"permeability": 1, "source": exp(-300 * ball((0.7, 0.5, 0.5), 0) ** 2)},
            "source of Rock varies faster",
        ),
    ],
)
def test_data_that_the_grid_cannot_follow_are_warned_of(plane, arguments, message):
    with pytest.warns(SurfaceDarcyWarning, match=message):
        SurfaceDarcy(plane, boundary=DROP, rock=Rock(**arguments)).solve()

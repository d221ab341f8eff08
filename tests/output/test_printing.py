"""What the package prints and logs fits every code page."""

import logging

import pytest
from examples import DROP, ball, cube
from ngsolve import x, y

from ngs_surface_darcy import Manufactured, Sheet, Surface, SurfaceDarcy, Well, convergence_study
from ngs_surface_darcy.verification import paper


def test_all_that_is_printed_is_ascii(capsys, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "ngs_surface_darcy")
    circle = Manufactured(ball((0, 0), 1), pressure=x * y, velocity=(y, 0))
    convergence_study(circle, box=cube(1.5, 2), h=[0.2, 0.1])
    sheet = Sheet.polygon([(-1, 0), (1, 0.1)])
    line = Surface.network([sheet], box=cube(1, 2), h=0.1)
    problem = SurfaceDarcy(line, boundary=DROP, wells=[Well((0, 0.05), 1)])
    solution = problem.solve(accuracy=0.1)
    solution.draw()
    print(sheet, line, problem, solution, solution.info, solution.wells)
    print(solution.track(2, aperture=1), problem.evolve([1], storage=1))
    monkeypatch.setattr("sys.argv", ["paper", "--help"])
    with pytest.raises(SystemExit):
        paper.main()
    assert (capsys.readouterr().out + caplog.text).isascii()

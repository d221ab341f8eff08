import os

import budget
import pytest
from examples import SPHERE, cube
from ngsolve import TaskManager

from ngs_surface_darcy import Surface


def pytest_addoption(parser):
    parser.addoption("--threads", action="store_true", help="run the tests under a TaskManager")


def pytest_configure(config):
    """Workers get one thread each, as do the programs that they start."""
    if config.getoption("numprocesses", None):
        if config.getoption("threads"):
            raise pytest.UsageError(
                "TaskManagers side by side slow each other 25-fold. Leave out --threads or -n."
            )
        for name in ("NGS_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ[name] = "1"


def pytest_terminal_summary(terminalreporter, config):
    if config.args_source == config.ArgsSource.TESTPATHS and not config.getoption("threads"):
        reports = terminalreporter.getreports("passed") + terminalreporter.getreports("")
        for line in budget.account(reports):
            terminalreporter.write_line(line)


@pytest.fixture(autouse=True)
def threads(request):
    """Tests that start processes never get threads: idle workers would spin beside them."""
    if request.config.getoption("threads") and not request.node.get_closest_marker("processes"):
        with TaskManager():
            yield
    else:
        yield


@pytest.fixture(scope="session")
def sphere():
    return Surface(SPHERE, box=cube(1.3), h=0.2)


@pytest.fixture(scope="session")
def fine_sphere():
    return Surface(SPHERE, box=cube(1.3), h=0.1)

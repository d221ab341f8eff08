import pytest
from examples import SPHERE, cube
from ngsolve import TaskManager

from ngs_surface_darcy import Surface


def pytest_addoption(parser):
    parser.addoption("--threads", action="store_true", help="run the tests under a TaskManager")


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

import pytest
from examples import SPHERE, cube
from ngsolve import TaskManager

from ngs_surface_darcy import Surface


@pytest.fixture(autouse=True)
def threads(request):
    """Use all cores, except in tests that start processes: idle workers would spin beside them."""
    if request.node.get_closest_marker("processes"):
        yield
    else:
        with TaskManager():
            yield


@pytest.fixture(scope="session")
def sphere():
    return Surface(SPHERE, box=cube(1.3), h=0.2)


@pytest.fixture(scope="session")
def fine_sphere():
    return Surface(SPHERE, box=cube(1.3), h=0.1)

"""What the package computes with arrays, against ngsxfem."""

import numpy as np
import pytest
from examples import ball, cube
from ngsolve import CF, GridFunction, LinearForm, grad, sin, x, y
from xfem import ProjectShift

from ngs_surface_darcy import Surface
from ngs_surface_darcy.cut.mapping.shift import LARGEST_SHIFT, projected_shift
from ngs_surface_darcy.cut.moments import shape_integrals


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_shift_is_that_of_ngsxfem(dim, order):
    levelset = ball((0.02,) * dim, 1) + 0.1 * sin(3 * x + 2 * y)
    cut = Surface(levelset, box=cube(1.4, dim), h=0.3, order=order)._geometry.cut
    basis = cut.basis(order)
    curved, expected = GridFunction(basis.space), GridFunction(cut.deformation.space)
    curved.Set(levelset)
    coefficients = curved.vec.FV().NumPy()
    cut.linear.vec.FV().NumPy()[:] = coefficients[: len(cut.band.points)]
    everywhere = -1e9, 1e9
    ProjectShift(
        curved, cut.linear, expected, grad(curved), None, CF(0), *everywhere, LARGEST_SHIFT
    )
    ours = projected_shift(cut.band, basis, coefficients)
    assert abs(ours).max() > 0.01
    np.testing.assert_allclose(ours.ravel(), expected.vec.FV().NumPy(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("order", "degree"), [(1, 1), (1, 3), (2, 2), (3, 1), (4, 4)])
def test_the_shape_functions_have_the_integrals_of_ngsxfem(dim, order, degree):
    cut = Surface(ball((0.02,) * dim, 1), box=cube(1.4, dim), h=0.3, order=order)._geometry.cut
    basis = cut.basis(degree)
    ours = shape_integrals(cut, basis, 7)
    for curved in (cut.deformed, cut.assembling):
        with curved():
            form = LinearForm(basis.space.TestFunction() * cut.measure(7)).Assemble()
        np.testing.assert_allclose(ours, form.vec.FV().NumPy(), atol=1e-13)

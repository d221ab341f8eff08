"""Darcy flow on a surface that is given only as a level set, for NGSolve and ngsxfem."""

from . import versions

# Before anything imports NGSolve or ngsxfem, as a mismatched pair can crash on loading.
versions.check()

from .darcy.boundary import Flux, Pressure
from .darcy.problem import SurfaceDarcy
from .darcy.solution import Solution
from .darcy.well import Well
from .errors import SurfaceDarcyError, SurfaceDarcyWarning
from .network.sheet import Sheet, read_fractures
from .surface import Surface
from .verification.manufactured import Manufactured
from .verification.study import convergence_study

__all__ = [
    "Flux",
    "Manufactured",
    "Pressure",
    "Sheet",
    "Solution",
    "Surface",
    "SurfaceDarcy",
    "SurfaceDarcyError",
    "SurfaceDarcyWarning",
    "Well",
    "convergence_study",
    "read_fractures",
]

"""Darcy flow on a surface that is given only as a level set, for NGSolve and ngsxfem.

The method of Hansbo, Larson and Massing is in `darcy/terms/forms.py` and `stabilization.py`.
"""

from .common import versions

# Before anything imports NGSolve or ngsxfem, as a mismatched pair can crash on loading.
versions.check()

from .common.errors import SurfaceDarcyError, SurfaceDarcyWarning
from .darcy.conditions import Flux, Pressure
from .darcy.rock.given import Rock
from .darcy.wells.well import Borehole, Well
from .geometry.surface import Surface
from .interface.problem import SurfaceDarcy
from .interface.solution import Solution
from .interface.upscaling import block_permeability
from .network.random_sets import random_fractures
from .network.reading import read_fractures
from .network.sheet import Sheet
from .released import keep_old_names
from .tracking.particles import Particles
from .verification.manufactured import Manufactured
from .verification.study import convergence_study

keep_old_names()

__all__ = [
    "Borehole",
    "Flux",
    "Manufactured",
    "Particles",
    "Pressure",
    "Rock",
    "Sheet",
    "Solution",
    "Surface",
    "SurfaceDarcy",
    "SurfaceDarcyError",
    "SurfaceDarcyWarning",
    "Well",
    "block_permeability",
    "convergence_study",
    "random_fractures",
    "read_fractures",
]

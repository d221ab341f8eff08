"""Keep the names by which released pickles call the package's classes.

A pickle names each class by its module, and modules move. Whatever moves after a release gets a
row here. `tests/released` opens what each release has written.
"""

import sys
from importlib import import_module
from types import ModuleType

#: For each module that a release had, the names that have left it, and where they are now.
MOVED = {
    "errors": dict.fromkeys(
        ["SurfaceDarcyError", "SurfaceDarcyWarning", "NoSurface", "TooLarge"], "common.errors"
    ),
    "versions": {"MismatchError": "common.versions"},
    "surface": {"Surface": "geometry.surface"},
    "darcy.boundary": dict.fromkeys(["Pressure", "Flux"], "darcy.conditions"),
    "darcy.norms": {"Errors": "darcy.accuracy.norms"},
    "darcy.problem": {"SurfaceDarcy": "interface.problem"},
    "darcy.solution": {"Info": "darcy.flow", "Solution": "interface.solution"},
    "darcy.upscaling": {"block_permeability": "interface.upscaling"},
    "darcy.well": dict.fromkeys(["Well", "WellResult"], "darcy.wells.well"),
    "darcy.wells": {"Well": "darcy.wells.well"},
    "network.sheet": {"Implicit": "network.implicit", "read_fractures": "network.reading"},
    "transient.evolution": {"Evolution": "interface.evolution"},
}


def keep_old_names() -> None:
    """Call this once the package's own modules are loaded."""
    for old, names in MOVED.items():
        path = f"{__package__}.{old}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for name, home in names.items():
            setattr(module, name, getattr(import_module(f".{home}", __package__), name))

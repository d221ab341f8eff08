"""Refuse an NGSolve or a Netgen other than the one that ngsxfem was built for.

The three share C++ classes, so a mismatch ends in a missing symbol or a crash. pip only warns of
one, as after ``pip install --upgrade ngsolve``. This module must import none of them.
"""

import re
import sys
from importlib import metadata, util
from itertools import pairwise
from pathlib import Path

from .errors import SurfaceDarcyError

#: Each distribution and its module. Each is built for one version of the next.
CHAIN = {"xfem": "xfem", "ngsolve": "ngsolve", "netgen-mesher": "netgen"}


class MismatchError(SurfaceDarcyError, ImportError):
    """Also an ImportError, so that code which tries the import can do without the package."""


def check() -> None:
    """Raise if the wheels that would be imported do not belong together."""
    wheels = [(name, _wheel(name, module)) for name, module in CHAIN.items()]
    for (name, wheel), (needed, found) in pairwise(wheels):
        wanted = wheel and _pinned_version(wheel, needed)
        if wheel and wanted and found and _release(found.version) != _release(wanted):
            raise MismatchError(
                f"{name} {wheel.version} was built for {needed} {wanted}, but {needed} "
                f"{found.version} is installed, and together they can crash. Mend it with\n\n"
                f'    {_python()} -m pip install "{needed}=={wanted}"\n'
            )


def _wheel(name: str, module: str) -> metadata.Distribution | None:
    """The installed distribution, if the module comes from it and not from a build of its own."""
    try:
        wheel, spec = metadata.distribution(name), util.find_spec(module)
    except (metadata.PackageNotFoundError, ValueError):
        return None
    installed = Path(str(wheel.locate_file(module))).resolve()
    return (
        wheel if spec and spec.origin and Path(spec.origin).parent.resolve() == installed else None
    )


def _pinned_version(wheel: metadata.Distribution, needed: str) -> str | None:
    """The one version of `needed` that the wheel asks for, if it does."""
    pattern = rf"{needed.replace('-', '[-_.]')}\s*\(?\s*==\s*([\w.+!]+)\s*\)?"
    matches = (re.fullmatch(pattern, line, re.IGNORECASE) for line in wheel.requires or ())
    return next((match[1] for match in matches if match), None)


def _release(version: str) -> str:
    """A version without its local label, which pip too ignores."""
    return version.partition("+")[0]


def _python() -> str:
    """This interpreter, as it is typed in a shell."""
    return f'"{sys.executable}"' if " " in sys.executable else sys.executable or "python"

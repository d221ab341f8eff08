"""What the checks of a surface report."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True)
class Fault:
    """Something that the grid does not resolve."""

    message: str
    places: Floats  #: (n, d): where smaller cells would help; none if they would not

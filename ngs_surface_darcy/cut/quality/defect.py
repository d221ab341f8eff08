"""What the checks of a surface report."""

from dataclasses import dataclass

from ...common.arrays import Floats


@dataclass(frozen=True)
class Defect:
    """Something that the grid does not resolve."""

    message: str
    places: Floats  #: (n, d): where smaller cells would help; none if they would not
    kind: str = ""
    #: How often it is worth halving them. No size resolves a sharp edge, or the tip of a cone.
    steps: int = 8

"""From a level set to the whole discrete surface, in one process."""

from dataclasses import dataclass

from .arrays import Floats
from .band.background import Background
from .band.band import cut_band
from .band.levelset import LevelSet
from .band.walls import Wall
from .cut.cutmesh import CutMesh
from .cut.fault import Fault
from .cut.mapping import curve
from .cut.meshing import whole_mesh
from .cut.quality import mend_and_check
from .stages import stage


@dataclass(frozen=True)
class Recipe:
    """All that a single surface is made from."""

    levelset: LevelSet
    walls: list[Wall]
    background: Background
    order: int
    max_elements: int

    @property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box."""
        return self.background.bounds

    def build(self, seconds: dict[str, float]) -> tuple[CutMesh, list[Fault]]:
        """Band, mesh and isoparametric map; and what the grid does not resolve."""
        with stage("band", seconds):
            band, walls = cut_band(self.background, self.levelset, self.walls, self.max_elements)
        with stage("mesh", seconds):
            cut = whole_mesh(band, self.order)
        if self.order > 1:
            with stage("mapping", seconds):
                curve(cut, self.levelset, walls)
        with stage("checks", seconds):
            return cut, mend_and_check(cut, self.levelset, walls)

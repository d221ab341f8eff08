"""How messages name what the user gave, and which cures are open to that user."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..common.arrays import Floats
from ..common.errors import NoSurface, SurfaceDarcyError, place


@dataclass(frozen=True)
class Wording:
    """The parts of messages that depend on where a level set comes from. Defaults: a formula."""

    #: What has the values, at the start of a sentence.
    source: str = "levelset"
    #: Its zero set, at the start of a sentence.
    surface: str = "The surface"
    #: What the caller knows as the background.
    domain: str = "box or mesh"
    absent: str = (
        "levelset does not change sign in the box or mesh. Check that the box holds the surface, "
        "and that h is smaller than the surface."
    )
    if_undefined: str = (
        "It must be finite within two cells of the surface: guard roots and divisions, and keep "
        "the box inside the mesh of a GridFunction."
    )
    zero: str = "is zero everywhere round {}, so its zero set is no surface"
    if_zero: str = (
        "Give a function that is negative on one side of the surface and positive on the other."
    )
    if_on_face: str = "Enlarge the box or mesh so that it has room on both sides of the surface."
    #: Empty if the source has no sheets that could cross.
    if_crossing: str = (
        "Give each as a Sheet of Surface.network, or give the outline of their union, such as the "
        "minimum of their level sets in place of the product."
    )
    #: Follows the cure for lost area, if what is lost may be unwanted.
    if_noise: str = ""

    @classmethod
    def of_file(cls, path: Path | str) -> "Wording":
        """For a mesh file, whose reader chooses the box."""
        mesh, repair = f"The mesh in '{path}'", "Repair the mesh there, or export it again."
        return cls(
            source=mesh,
            surface=mesh,
            domain="grid",
            absent=f"all of the mesh in '{path}' is thinner than a cell. Use a smaller h.",
            if_undefined=repair,
            zero="has no inside and outside round {}",
            if_zero=repair,
            if_on_face="Use a slightly different h.",
            if_crossing="",
        )

    def no_surface(self) -> SurfaceDarcyError:
        """The error for a grid on which the sign never changes."""
        return NoSurface(f"No surface found: {self.absent}")

    def undefined_near(self, point: Floats) -> SurfaceDarcyError:
        """The error for a missing value close to the surface."""
        return SurfaceDarcyError(
            f"{self.source} is NaN or infinite near the surface, at {place(point)}. "
            f"{self.if_undefined}"
        )

    def zero_region(self, point: Floats) -> SurfaceDarcyError:
        """The error for a zero set that has a volume."""
        return SurfaceDarcyError(f"{self.source} {self.zero.format(place(point))}. {self.if_zero}")

    def crossing(self, point: Floats) -> str:
        """The text of the warning, or the error, for sheets that cross."""
        return (
            f"{self.source} has sheets that cross at {place(point)}. No grid resolves that: it "
            f"parts and joins them at random, so the flow there is wrong. {self.if_crossing}"
        )

    def on_face(self, point: Floats) -> SurfaceDarcyError:
        """The error for a surface in the boundary of the background."""
        return SurfaceDarcyError(
            f"{self.surface} lies in a face of the {self.domain}, at {place(point)}. "
            f"{self.if_on_face}"
        )


FORMULA = Wording()
SCAN = Wording(
    source="The scan",
    surface="The surface in the scan",
    domain="box",
    absent="all that the scan holds at this level is thinner than a cell. Use a smaller h.",
    if_undefined="Fill in the values within two cells of the surface, or crop the scan.",
    zero="equals level everywhere round {}, so it has no surface there",
    if_zero="Choose a level between the values on the two sides of the surface.",
    if_on_face="Choose a slightly different level, or pad the scan and its box.",
    if_crossing="Choose a slightly different level, at which the sheets part.",
    if_noise=" If it is noise, use more smoothing.",
)
MASK = replace(
    SCAN,
    if_on_face="Pad the scan and its box.",
    if_crossing="",
    if_noise=" If it is noise, clean the mask, as with a median filter.",
)

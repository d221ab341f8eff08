"""A sheet that is given as a level set."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Implicit:
    """A level set and its trims, unread: their dimension is that of the network's box."""

    levelset: Any
    trim: Any

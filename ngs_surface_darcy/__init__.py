from .geometry.surface import Surface

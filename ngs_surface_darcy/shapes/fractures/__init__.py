"""Readers of fracture networks, which give flat polygons and their properties."""

"""A mesh that encloses a volume, as a level set.

Start at `polyhedron.py`. It scales the mesh to the extent one, which all other modules assume.
"""

"""A mesh that encloses a volume, as a level set. Start at `polyhedron.py`."""

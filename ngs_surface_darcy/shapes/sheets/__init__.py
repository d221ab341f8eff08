"""A mesh that may end in a rim, as a level set.

Start at `trianglesheet.py`. It scales the mesh to the extent one, which all other modules assume.
"""

"""A mesh that may end in a rim, as a level set. Start at `trianglesheet.py`."""

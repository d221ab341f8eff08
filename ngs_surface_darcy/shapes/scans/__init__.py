"""Samples on a regular grid, as a level set. Start at `voxels.py`."""

"""Readers of mesh files, which give the vertices and faces as they stand."""

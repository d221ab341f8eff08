"""Darcy flow on a surface: its data, its forms and its solution."""

"""Darcy flow on a surface: its data, its terms, and one solve. Start at `terms/`."""

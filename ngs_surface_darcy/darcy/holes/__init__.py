"""Boreholes where they are open to the rock."""

"""What the grid does not resolve. Start at `inspection.py`."""

"""The rock's grid, which fills the box and is split along the sheets. Start at `grid.py`."""

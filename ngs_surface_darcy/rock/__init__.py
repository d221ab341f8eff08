"""The rock's grid, which fills the box and is split along the sheets. `grid.py` leads through it."""

"""Wells: as the user gives them, and as they are placed on the surface."""

"""Flow in the rock: its data, its ties to the sheets, and its results."""

"""Linear algebra for the block system: matrices in, vectors out, no physics."""

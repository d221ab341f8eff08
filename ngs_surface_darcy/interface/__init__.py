"""The public problem and its results, which stand on top of all that computes them."""

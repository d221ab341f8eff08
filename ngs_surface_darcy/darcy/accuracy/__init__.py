"""How good a solution is: the estimate, refinement, norms and warnings."""

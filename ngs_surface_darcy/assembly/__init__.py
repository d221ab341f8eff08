"""From integrands to matrices, with no physics: domains, unknowns, and their layout."""

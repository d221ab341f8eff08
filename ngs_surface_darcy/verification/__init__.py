"""Check the method against exact solutions: your own, and the paper's."""

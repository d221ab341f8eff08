"""Runs under MPI: the team of ranks, and how the band is spread over it."""

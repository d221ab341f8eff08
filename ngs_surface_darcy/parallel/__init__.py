"""Runs under MPI: how the band is spread over the ranks."""

"""Particles in the flow: conservative fluxes on triangles, and exact paths through them."""

"""The band in NGSolve: map, bases, quadrature, edges, locating and triangulation."""

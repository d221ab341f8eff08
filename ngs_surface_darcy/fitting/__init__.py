"""Derivatives of a solution by parameters in its data, and the fit of those to a well test."""

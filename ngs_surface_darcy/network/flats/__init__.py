"""The grids of flat sheets, fitted to their traces, and the bands made of them."""

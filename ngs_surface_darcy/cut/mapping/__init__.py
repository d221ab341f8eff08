"""The isoparametric map, which curves the band. Start at `isoparametric.py`."""

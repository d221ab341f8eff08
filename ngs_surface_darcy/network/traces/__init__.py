"""Where the true sheets meet, as lines. No grid is involved. Start at `finding.py`."""

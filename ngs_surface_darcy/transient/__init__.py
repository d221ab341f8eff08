"""Flow in time, S ∂p/∂t + div u = f: a few modes that are integrated exactly. Start at `run.py`."""

"""The nearest point of the curved surface. Start at `locate.py`."""

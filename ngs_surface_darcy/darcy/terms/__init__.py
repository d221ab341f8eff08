"""The method, term by term: `forms`, `stabilization`, `boundary` and `traces`, then `assembly`."""

"""The method, term by term: `forms`, `stabilization`, `boundary`, `traces`, then `assembly`."""

"""The one gate for the user's functions: each gives its value in NGSolve, or is refused.

The band is another mesh than the user's: renumbered, curved, and with other regions. The rest
of the package sees what the user gave only as a `Datum`.
"""

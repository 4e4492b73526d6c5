"""Other tools' cases: a reader for each, and the way back to PyPSA."""

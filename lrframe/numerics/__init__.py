"""Linear programs: how they are built, and the simplex method that solves the master's."""
